"""The slew controller that the host calls each tick."""

import copy
import math
from collections.abc import Iterable

import numpy as np

from hil.flight.slew import NOT_STARTED, Regulator
from hil.flight.steering import SteeringInput
from hil.flight.steering.builtin import AS_GSR_SCHEDULED, GSR, LAW_NUMBERS, SkewSchedule, Tuning
from hil.flight.steering.inverses import Robustness
from hil.flight.steering.limits import STILL, AxisLimits, Limits
from hil.flight.steering.null_motion import NullMotion
from hil.jobs.cmg.control_schema import BUILT_IN_LAWS, SlewControl
from hil.jobs.cmg.laws import build_laws
from hil.jobs.cmg.messages import RigState
from hil.jobs.cmg.schema import CmgScenario
from hil.jobs.cmg.tick import (
    ControllerDesign,
    RigMeasurement,
    SlewCommand,
    TorqueDemand,
    control,
    finish,
    guide,
)
from hil.jobs.cmg.user_law import UserLaw
from hil.jobs.cmg_rig.schema import Gimbal, Skew
from hil.maths.types import NO_ROTATION, ZERO, as_matrix, as_vector
from hil.plant.cmg_array import Four


def _axis_limits(drive: Gimbal | Skew, margin_deg: float) -> AxisLimits:
    lower, upper = drive.travel_rad
    margin = math.radians(margin_deg)
    return AxisLimits(drive.max_rate_rad_s, drive.max_acceleration_rad_s2, lower + margin, upper - margin)


def _tuning(scenario: CmgScenario) -> Tuning:
    steering, skew = scenario.control.steering, scenario.cmg.skew
    lower, upper = skew.travel_rad
    margin = math.radians(steering.schedule_margin_deg)
    return Tuning(
        Robustness(steering.damping, steering.damping_decay, steering.dither, steering.dither_rad_s),
        steering.skew_weight,
        NullMotion(steering.null_gain, steering.home_weight, skew.home_rad, steering.null_max_rate_rad_s),
        SkewSchedule(lower + margin, upper - margin, math.radians(steering.schedule_width_deg)),
    )


def _simple_law(settings: SlewControl) -> int:
    if settings.law == "as-predictive" and settings.steering.lock_skew:
        return GSR
    return LAW_NUMBERS.get(settings.law, AS_GSR_SCHEDULED)


def _design(scenario: CmgScenario) -> ControllerDesign:
    settings, array = scenario.control, scenario.cmg
    return ControllerDesign(
        Regulator(
            as_matrix(scenario.platform.inertia_kg_m2),
            settings.attitude_gain,
            settings.rate_gain,
            math.radians(settings.max_rate_deg_s),
            settings.max_momentum_fraction,
        ),
        _simple_law(settings),
        _tuning(scenario),
        Limits(
            _axis_limits(array.gimbal, settings.travel_margin_deg),
            _axis_limits(array.skew, settings.travel_margin_deg),
            settings.max_delay_s + 1 / scenario.host.rate_hz,
        ),
        array.wheel.momentum_n_m_s,
        array.wheel.speed_rad_s,
    )


def _four(values: Iterable[float]) -> Four:
    a, b, c, d = values
    return float(a), float(b), float(c), float(d)


class SlewController:
    """For one run. A user's law is loaded, and everything compiled, by the time the constructor returns."""

    def __init__(self, scenario: CmgScenario) -> None:
        self.design = _design(scenario)
        # The first row holds the starting attitude until the first target is due.
        rows = [(target.start_s, *target.quaternion) for target in scenario.targets]
        self.targets = np.array([(0.0, *NO_ROTATION), *rows])
        law, settings = scenario.control.law, scenario.control.law_settings
        self._user_law = None if law in BUILT_IN_LAWS else UserLaw(law, settings)
        self.laws = build_laws(scenario, self.design)
        self._progress = NOT_STARTED
        self._latest: tuple[RigMeasurement, SlewCommand] | None = None
        idle = RigMeasurement(0.0, NO_ROTATION, ZERO, STILL[:4], 1.0, STILL[:4])
        if self._user_law:
            finish(self.design, idle, guide(self.design, self.targets, NOT_STARTED, idle), STILL, False)
        else:
            control(self.design, self.targets, NOT_STARTED, idle, False, *copy.deepcopy(self.laws))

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
    ) -> SlewCommand:
        """The first call fixes the attitude and the time that targets count from.

        A measurement that is not finite gets rates of zero and is forgotten. Raises `LawError` if a
        user's law fails. `fall_back` is for a host that is late: `mpc` and `as-predictive` then skip their
        solver for this step. The other laws have none, and ignore it.
        """
        x, y, z, w = _four(attitude)
        length = math.hypot(x, y, z, w) or math.nan
        attitude = (x / length, y / length, z / length, w / length)
        rate, gimbals, wheels = as_vector(rate_rad_s), _four(gimbal_rad), _four(wheel_speed_rad_s)
        measured = RigMeasurement(float(time_s), attitude, rate, gimbals, float(skew_rad), wheels)
        if not math.isfinite(sum((time_s, *attitude, *rate, *gimbals, skew_rad, *wheels))):
            unknown = (math.nan, math.nan, math.nan)
            command = SlewCommand(
                STILL[:4], 0.0, ZERO, unknown, unknown, math.nan, math.nan, self._progress.target, False
            )
        elif self._user_law:
            demand = guide(self.design, self.targets, self._progress, measured)
            self._progress = demand.progress
            rates = self._user_law.steer(self._steering_input(measured, demand))
            command = finish(self.design, measured, demand, rates, False)
        else:
            self._progress, command = control(
                self.design, self.targets, self._progress, measured, bool(fall_back), *self.laws
            )
        self._latest = measured, command
        return command

    @property
    def state(self) -> RigState:
        """The latest step, for the trace and the metrics."""
        if self._latest is None:
            raise RuntimeError("the controller has no state before its first step")
        measured, command = self._latest
        fields = (*measured, *command)
        return RigState(*fields)

    def _steering_input(self, measured: RigMeasurement, demand: TorqueDemand) -> SteeringInput:
        array, wheel, limits = demand.array, self.design.wheel_momentum_n_m_s, self.design.limits
        return SteeringInput(
            time_s=measured.time_s - demand.progress.start_s,
            gimbal_rad=np.array(measured.gimbal_rad),
            skew_rad=measured.skew_rad,
            momentum_n_m_s=wheel * np.array(array.wheels).sum(axis=0),
            jacobian_n_m_s=wheel * np.array((*array.by_gimbal, array.by_skew)).T,
            momentum_rate_n_m=-np.array(demand.torque_n_m),
            attitude_error_rad=np.array(demand.attitude_error_rad),
            rate_rad_s=np.array(measured.rate_rad_s),
            max_rates_rad_s=np.array([limits.gimbal.max_rate_rad_s] * 4 + [limits.skew.max_rate_rad_s]),
        )
