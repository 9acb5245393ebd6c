"""The five laws that invert the Jacobian. Each adds one thing to the one before it."""

import math
from typing import TYPE_CHECKING, NamedTuple

from hil.flight.steering.algebra import Five, add_rates
from hil.flight.steering.inverses import Robustness, adaptive_inverse, pseudo_inverse, robust_inverse
from hil.flight.steering.null_motion import NullMotion, null_rates
from hil.jobs.cmg.laws.law import BuiltInLaw, LawOutput, Situation
from hil.maths.compiled import compiled

if TYPE_CHECKING:
    from hil.jobs.cmg.schema import CmgScenario


class SkewSchedule(NamedTuple):
    """The skew weight is halved at `lower_rad` and `upper_rad`, and fades beyond them."""

    lower_rad: float
    upper_rad: float
    width_rad: float


class Tuning(NamedTuple):
    robustness: Robustness
    skew_weight: float
    null_motion: NullMotion
    schedule: SkewSchedule


@compiled
def schedule_factor(schedule: SkewSchedule, skew_rad: float) -> float:
    below = math.exp((schedule.lower_rad - skew_rad) / schedule.width_rad)
    above = math.exp((skew_rad - schedule.upper_rad) / schedule.width_rad)
    return 1.0 / ((1.0 + below) * (1.0 + above))


def build_tuning(scenario: "CmgScenario") -> Tuning:
    steering, skew = scenario.control.steering, scenario.cmg.skew
    lower, upper = skew.travel_rad
    margin = math.radians(steering.schedule_margin_deg)
    return Tuning(
        Robustness(steering.damping, steering.damping_decay, steering.dither, steering.dither_rad_s),
        steering.skew_weight,
        NullMotion(steering.null_gain, steering.home_weight, skew.home_rad, steering.null_max_rate_rad_s),
        SkewSchedule(lower + margin, upper - margin, math.radians(steering.schedule_width_deg)),
    )


class InverseLaw(NamedTuple):
    tuning: Tuning
    robust: bool = True
    adaptive: bool = True  # skew is a fifth freedom
    null_motion: bool = True
    scheduled: bool = True

    @compiled
    def steer(self, now: Situation, skip_solver: bool) -> LawOutput:
        return LawOutput(inverse_rates(self, now), now.torque_n_m, False)


@compiled
def inverse_rates(law: InverseLaw, now: Situation) -> Five:
    tuning, array = law.tuning, now.array
    if not law.robust:
        return pseudo_inverse(array, now.momentum_rate)
    if not law.adaptive:
        return robust_inverse(array, now.momentum_rate, tuning.robustness, now.time_s)
    weight = tuning.skew_weight
    if law.scheduled:
        weight *= schedule_factor(tuning.schedule, now.skew_rad)
    rates = adaptive_inverse(array, now.momentum_rate, tuning.robustness, now.time_s, weight)
    if not law.null_motion:
        return rates
    return add_rates(rates, null_rates(array, now.skew_rad, weight, tuning.null_motion), 1.0)


def _law(description: str, **features: bool) -> BuiltInLaw:
    return BuiltInLaw(
        description,
        build=lambda scenario, design: InverseLaw(build_tuning(scenario), **features),
        moves_skew=lambda steering: features.get("adaptive", True),
    )


PINV = _law("pseudo-inverse, fixed skew", robust=False, adaptive=False)
GSR = _law("generalised singularity-robust inverse, fixed skew", adaptive=False)
AS_GSR = _law("gsr with skew as a fifth freedom", null_motion=False, scheduled=False)
AS_GSR_LG = _law("as-gsr with null motion that brings skew home", scheduled=False)
AS_GSR_SCHEDULED = _law("as-gsr-lg with skew fading near its stops")
