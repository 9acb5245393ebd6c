"""The slew controller that the host calls each tick."""

import copy
import math
from collections.abc import Iterable

import numpy as np
from msgspec.structs import astuple

from hil.flight.slew import NOT_STARTED, Regulator
from hil.flight.steering.limits import STILL, AxisLimits, Limits
from hil.jobs.cmg.laws import LAWS
from hil.jobs.cmg.laws.law import ControllerDesign, LawOutput
from hil.jobs.cmg.laws.own import UserLaw
from hil.jobs.cmg.messages import RigState
from hil.jobs.cmg.metrics import STATE
from hil.jobs.cmg.schema import CmgScenario
from hil.jobs.cmg.tick import RigMeasurement, assess, build_law, control, finish
from hil.jobs.cmg_rig.schema import GearedDrive
from hil.jobs.records import as_state
from hil.maths.types import NO_ROTATION, ZERO, Vector, as_matrix, as_vector
from hil.plant.cmg_array import Four

_ZEROS: Four = (0.0, 0.0, 0.0, 0.0)


def _axis_limits(drive: GearedDrive, margin_deg: float) -> AxisLimits:
    lower, upper = drive.travel_rad
    margin = math.radians(margin_deg)
    return AxisLimits(drive.max_rate_rad_s, drive.max_acceleration_rad_s2, lower + margin, upper - margin)


def _design(scenario: CmgScenario, has_skew_drive: bool, imbalance_n_m: Vector) -> ControllerDesign:
    settings, array = scenario.control, scenario.cmg
    skew = _axis_limits(array.skew, settings.travel_margin_deg)
    return ControllerDesign(
        Regulator(
            as_matrix(scenario.platform.inertia_kg_m2),
            settings.attitude_gain,
            settings.rate_gain,
            math.radians(settings.max_rate_deg_s),
            settings.max_momentum_fraction,
        ),
        Limits(
            _axis_limits(array.gimbal, settings.travel_margin_deg),
            skew if has_skew_drive else skew._replace(max_rate_rad_s=0.0),
            settings.max_delay_s + 1 / scenario.host.rate_hz,
        ),
        array.wheel.momentum_n_m_s,
        array.wheel.speed_rad_s,
        imbalance_n_m,
    )


def _four(values: Iterable[float]) -> Four:
    a, b, c, d = values
    return float(a), float(b), float(c), float(d)


class SlewController:
    """For one run. A user's law is loaded, and everything compiled, by the time the constructor returns."""

    def __init__(
        self, scenario: CmgScenario, *, has_skew_drive: bool = True, imbalance_n_m: Vector = ZERO
    ) -> None:
        scenario = scenario.as_believed()
        self.design = _design(scenario, has_skew_drive, imbalance_n_m)
        # The first row holds the starting attitude until the first target is due.
        rows = [(target.start_s, *target.quaternion) for target in scenario.targets]
        self.targets = np.array([(0.0, *NO_ROTATION), *rows])
        self._progress = NOT_STARTED
        self.latest = np.zeros(1, STATE)  # what `step` last returned, as a row
        self._state = self.latest[0]
        idle = RigMeasurement(0.0, NO_ROTATION, ZERO, _ZEROS, 1.0, _ZEROS)
        self.is_compiled = scenario.control.law in LAWS
        if self.is_compiled:
            self.law = build_law(scenario, self.design)
            control(self.design, copy.deepcopy(self.law), self.targets, NOT_STARTED, idle, False, self._state)
        else:
            self.law = UserLaw(scenario.control.law, scenario.control.law_settings, self.design)
            now = assess(self.design, self.targets, NOT_STARTED, idle)
            finish(self.design, idle, now, LawOutput(STILL, ZERO, False), self._state)

    def step(
        self,
        time_s: float,
        attitude: Iterable[float],
        rate_rad_s: Iterable[float],
        gimbal_rad: Iterable[float],
        skew_rad: float,
        wheel_speed_rad_s: Iterable[float],
        *,
        fall_back: bool = False,
    ) -> RigState:
        """The first call fixes the attitude and the time that targets count from.

        A measurement that is not finite gets rates of zero and is forgotten. Raises `FlightCodeError` if a
        user's law fails. `fall_back` is for a host that is late: a law that has a solver then
        skips it for this step.
        """
        x, y, z, w = _four(attitude)
        length = math.hypot(x, y, z, w) or math.nan
        attitude = (x / length, y / length, z / length, w / length)
        rate, gimbals, wheels = as_vector(rate_rad_s), _four(gimbal_rad), _four(wheel_speed_rad_s)
        measured = RigMeasurement(float(time_s), attitude, rate, gimbals, float(skew_rad), wheels)
        if not math.isfinite(sum((time_s, *attitude, *rate, *gimbals, skew_rad, *wheels))):
            unknown = (math.nan, math.nan, math.nan)
            state = RigState(
                **measured._asdict(),
                gimbal_rate_rad_s=_ZEROS,
                skew_rate_rad_s=0.0,
                torque_n_m=ZERO,
                attitude_error_rad=unknown,
                momentum_n_m_s=unknown,
                singularity=math.nan,
                tilt_rad=math.nan,
                target=self._progress.target,
            )
            self.latest[0] = astuple(state)
            return state
        tick = control if self.is_compiled else control.py_func  # type: ignore[attr-defined]
        self._progress, _ = tick(
            self.design, self.law, self.targets, self._progress, measured, bool(fall_back), self._state
        )
        return as_state(RigState, self._state)
