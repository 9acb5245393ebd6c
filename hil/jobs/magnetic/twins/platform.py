"""A board's platform on the air bearing, turned by its torquers in the lab's field."""

import math
from collections.abc import Callable

import numpy as np

from hil.config.air_bearing import AirBearing
from hil.jobs.air_bearing import build_bearing
from hil.jobs.magnetic.spacecraft_schema import SpacecraftSettings
from hil.maths.types import NO_ROTATION, ZERO, Quaternion, Vector, as_vector
from hil.plant.air_bearing import bearing_torque, longest_step_s
from hil.plant.rigid_body import Loads, Motion, integrate, rigid_body
from hil.twins.timeline import Timeline
from hil_drivers.clock import SECOND

_LONGEST_STEP_S = 0.01


class FloatingPlatform:
    """Level at first, and spinning at the scenario's initial rate, as if an operator had pushed it."""

    def __init__(
        self,
        timeline: Timeline,
        spacecraft: SpacecraftSettings,
        bearing: AirBearing,
        field_t: Callable[[], Vector],
    ) -> None:
        self._timeline = timeline
        self._body = rigid_body(spacecraft.inertia_kg_m2)
        self._bearing = build_bearing(bearing)
        least_inertia = float(np.linalg.eigvalsh(np.array(spacecraft.inertia_kg_m2))[0])
        self._step_s = min(_LONGEST_STEP_S, longest_step_s(self._bearing, least_inertia))
        self._field_t = field_t
        self._motion = Motion(NO_ROTATION, as_vector(map(math.radians, spacecraft.initial_rate_deg_s)), ZERO)
        self._dipole_a_m2 = ZERO
        self._time_ns = timeline.now_ns
        self._step(ZERO, 0.0)  # compiles

    def attitude(self) -> Quaternion:
        return self._catch_up().attitude

    def rate_rad_s(self) -> Vector:
        return self._catch_up().rate_rad_s

    def field_lab_t(self) -> Vector:
        return self._field_t()

    def set_dipole(self, dipole_a_m2: Vector) -> None:
        self._catch_up()
        self._dipole_a_m2 = dipole_a_m2

    def _catch_up(self) -> Motion:
        elapsed_s, self._time_ns = (self._timeline.now_ns - self._time_ns) / SECOND, self._timeline.now_ns
        if elapsed_s:
            field_t, steps = self._field_t(), math.ceil(elapsed_s / self._step_s)
            for _ in range(steps):
                self._step(field_t, elapsed_s / steps)
        return self._motion

    def _step(self, field_t: Vector, step_s: float) -> None:
        # The bearing's torque is taken half a step ahead; held from the start, it would pump the pendulum.
        middle = self._advance(self._motion, field_t, step_s / 2)
        self._motion = self._advance(middle, field_t, step_s)

    def _advance(self, torque_at: Motion, field_t: Vector, step_s: float) -> Motion:
        torque_n_m = bearing_torque(self._bearing, torque_at.attitude, torque_at.rate_rad_s, ZERO)
        return integrate(
            self._body, self._motion, Loads(self._dipole_a_m2, field_t, torque_n_m, ZERO), step_s
        )
