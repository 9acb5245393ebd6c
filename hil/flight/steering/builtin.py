"""The built-in steering laws, chosen by number inside compiled code."""

import math
from typing import NamedTuple

from hil.flight.steering.algebra import Five, add_rates
from hil.flight.steering.inverses import Robustness, adaptive_inverse, pseudo_inverse, robust_inverse
from hil.flight.steering.null_motion import NullMotion, null_rates
from hil.maths.compiled import compiled
from hil.maths.types import Vector
from hil.plant.cmg_array import Pyramid

PINV, GSR, AS_GSR, AS_GSR_LG, AS_GSR_SCHEDULED = range(5)
LAW_NUMBERS = {
    "pinv": PINV,
    "gsr": GSR,
    "as-gsr": AS_GSR,
    "as-gsr-lg": AS_GSR_LG,
    "as-gsr-scheduled": AS_GSR_SCHEDULED,
}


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


@compiled
def steer(
    law: int, tuning: Tuning, time_s: float, array: Pyramid, skew_rad: float, momentum_rate: Vector
) -> Five:
    """Unlimited rates for `momentum_rate`, which like `array` is in units of one wheel's momentum."""
    if law == PINV:
        return pseudo_inverse(array, momentum_rate)
    if law == GSR:
        return robust_inverse(array, momentum_rate, tuning.robustness, time_s)
    weight = tuning.skew_weight
    if law == AS_GSR_SCHEDULED:
        weight *= schedule_factor(tuning.schedule, skew_rad)
    rates = adaptive_inverse(array, momentum_rate, tuning.robustness, time_s, weight)
    if law == AS_GSR:
        return rates
    return add_rates(rates, null_rates(array, skew_rad, weight, tuning.null_motion), 1.0)
