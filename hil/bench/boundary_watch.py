"""Watches a run's states, whatever its job, and keeps `boundary_ratio_max`."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from hil.analysis.boundary import boundary_ratio
from hil.config.boundary import Boundary
from hil.config.scenario import Scenario
from hil.job_table import job_file, job_for
from hil.maths.types import Vector, as_vector
from hil.trace.messages import PhasePoint
from hil_drivers.signals import Signal


class Phase(NamedTuple):
    """Of one state, about each body axis."""

    angle_rad: Vector  # from the target
    rate_rad_s: Vector
    inertia_kg_m2: Vector


class PhaseView(NamedTuple):
    """What a job's `boundary.py` gives."""

    look: Callable[[Any], Phase]
    max_torque_n_m: Vector | None  # None if its actuators have no limit of their own


class BoundaryWatch:
    """Constant in memory, and compiled by the time the constructor returns."""

    def __init__(self, scenario: Scenario, boundary: Boundary) -> None:
        self._look, own_torque = job_file(scenario.job, "boundary").phase_view(scenario)
        self._state_type = job_for(scenario).state_type
        torque_n_m = boundary.max_torque_n_m or own_torque
        assert torque_n_m is not None  # the scenario was refused otherwise
        self._torque_n_m = torque_n_m
        self._max_angle_rad = math.radians(boundary.max_angle_deg)
        self._from_s = boundary.from_s
        self._peak: float | None = None

    def see(self, message: Signal) -> PhasePoint | None:
        """Give it the state of every tick. Other messages, and states that do not count, give None."""
        if not isinstance(message, self._state_type):
            return None
        time_s, (angle, rate, inertia) = message.time_s, self._look(message)
        if time_s < self._from_s or not math.isfinite(sum((*angle, *rate))):
            return None
        braking = as_vector(torque / moment for torque, moment in zip(self._torque_n_m, inertia, strict=True))
        ratio = as_vector(
            boundary_ratio(angle[n], rate[n], self._max_angle_rad, braking[n]) for n in range(3)
        )
        self._peak = max(self._peak or 0.0, *ratio)
        return PhasePoint(time_s, angle, rate, braking, self._max_angle_rad, ratio)

    def metrics(self) -> dict[str, float | None]:
        return {"boundary_ratio_max": self._peak}
