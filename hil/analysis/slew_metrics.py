"""The figures of a sequence of slews, gathered tick by tick in constant memory."""

import math
from typing import NamedTuple

from hil.maths.compiled import compiled
from hil.maths.types import ZERO, Vector
from hil.maths.vectors import dot, norm, unit

SETTLED_RAD = math.radians(1.0)


class Sample(NamedTuple):
    time_s: float
    target: int  # counted from 1; 0 while the starting attitude is held
    error_rad: Vector
    rate_rad_s: Vector
    skew_rad: float
    tilt_rad: float
    singularity: float


class SlewTally(NamedTuple):
    target: int = -1  # before the first sample
    began_s: float = 0.0
    approach: Vector = ZERO  # the direction of the error when this target came into force
    settling_s: float = math.inf  # of this target; inf while outside the band
    earlier_settling_s: float = 0.0  # the longest of the targets before it
    overshoot_rad: float = 0.0
    initial_rate_rad_s: float = 0.0
    peak_rate_rad_s: float = 0.0
    peak_tilt_rad: float = 0.0
    least_singularity: float = math.inf
    rate_rad_s: float = 0.0
    error_rad: float = 0.0
    skew_rad: float = 0.0


@compiled
def count(tally: SlewTally, sample: Sample) -> SlewTally:
    error, rate = norm(sample.error_rad), norm(sample.rate_rad_s)
    began_s, approach = tally.began_s, tally.approach
    settling_s, earlier_s = tally.settling_s, tally.earlier_settling_s
    if sample.target != tally.target:
        if sample.target > max(tally.target, 0) + 1:  # one was passed over between two samples
            earlier_s = math.inf
        elif tally.target > 0:
            earlier_s = max(earlier_s, settling_s)
        began_s, settling_s = sample.time_s, math.inf
        approach = unit(sample.error_rad) if error > SETTLED_RAD else ZERO
    return SlewTally(
        sample.target,
        began_s,
        approach,
        min(settling_s, sample.time_s - began_s) if error <= SETTLED_RAD else math.inf,
        earlier_s,
        max(tally.overshoot_rad, -dot(sample.error_rad, approach)),
        rate if tally.target < 0 else tally.initial_rate_rad_s,
        max(tally.peak_rate_rad_s, rate),
        max(tally.peak_tilt_rad, sample.tilt_rad),
        min(tally.least_singularity, sample.singularity),
        rate,
        error,
        sample.skew_rad,
    )


def summarise(tally: SlewTally, target_count: int) -> dict[str, float | None]:
    """The metrics by name. Settling is that of the slowest target, and None unless every target settled."""
    metrics = {
        "settling_time_s": round(max(tally.settling_s, tally.earlier_settling_s), 9),
        "overshoot_deg": math.degrees(tally.overshoot_rad),
        "pointing_error_deg": math.degrees(tally.error_rad),
        "final_skew_deg": math.degrees(tally.skew_rad),
        "initial_rate_deg_s": math.degrees(tally.initial_rate_rad_s),
        "final_rate_deg_s": math.degrees(tally.rate_rad_s),
        "peak_rate_deg_s": math.degrees(tally.peak_rate_rad_s),
        "peak_tilt_deg": math.degrees(tally.peak_tilt_rad),
        "least_singularity_measure": tally.least_singularity,
    }
    if tally.target < target_count:
        metrics["settling_time_s"] = math.inf
    measured = tally.target >= 0
    return {name: value if measured and math.isfinite(value) else None for name, value in metrics.items()}
