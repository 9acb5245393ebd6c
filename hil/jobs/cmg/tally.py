"""What is kept of a run's ticks for its metrics, compiled."""

import math

import numpy as np

from hil.jobs.records import Record, Records
from hil.maths.compiled import compiled
from hil.maths.types import ZERO, Array
from hil.maths.vectors import dot, norm, store, unit

_SETTLED_RAD = math.radians(1.0)
TALLY = np.dtype(
    [
        ("target", np.int64),  # -1 before the first state
        ("dwell_s", float),  # inside the band, before a target counts as settled
        ("began_s", float),
        ("since_s", float),  # from then to the latest state
        ("approach", float, 3),  # the direction of the error when this target came into force
        ("settling_s", float),  # of this target; inf while outside the band
        ("earlier_settling_s", float),  # the longest of the targets before it
        ("overshoot_rad", float),
        ("held_error_rad", float),  # the greatest while a target should be held; -inf before that
        ("initial_rate_rad_s", float),
        ("peak_rate_rad_s", float),
        ("peak_tilt_rad", float),
        ("least_singularity", float),
        ("rate_rad_s", float),
        ("error_rad", float),
        ("skew_rad", float),
    ]
)


@compiled
def settling_s(tally: Record) -> float:
    """Of the present target. It is inf for a platform that may only be passing through the band."""
    dwelt = tally["since_s"] - tally["settling_s"] >= tally["dwell_s"] - 1e-9
    return float(tally["settling_s"]) if dwelt else math.inf


@compiled
def count(tallies: Records, held_from_s: Array, states: Records) -> None:
    """`held_from_s` has, for each target, how long after its start the platform should be holding it."""
    tally = tallies[0]
    for state in states:
        error, rate, target = norm(state["attitude_error_rad"]), norm(state["rate_rad_s"]), state["target"]
        if target != tally["target"]:
            if tally["target"] < 0:
                tally["initial_rate_rad_s"] = rate
            if target > max(tally["target"], 0) + 1:  # one was passed over between two states
                tally["earlier_settling_s"] = math.inf
            elif tally["target"] > 0:
                tally["earlier_settling_s"] = max(tally["earlier_settling_s"], settling_s(tally))
            tally["target"], tally["began_s"], tally["settling_s"] = target, state["time_s"], math.inf
            store(tally["approach"], unit(state["attitude_error_rad"]) if error > _SETTLED_RAD else ZERO)
        since_s = tally["since_s"] = state["time_s"] - tally["began_s"]
        if since_s >= held_from_s[target]:
            tally["held_error_rad"] = max(tally["held_error_rad"], error)
        tally["settling_s"] = min(tally["settling_s"], since_s) if error <= _SETTLED_RAD else math.inf
        beyond_rad = -dot(state["attitude_error_rad"], tally["approach"])
        tally["overshoot_rad"] = max(tally["overshoot_rad"], beyond_rad)
        tally["peak_rate_rad_s"] = max(tally["peak_rate_rad_s"], rate)
        tally["peak_tilt_rad"] = max(tally["peak_tilt_rad"], state["tilt_rad"])
        tally["least_singularity"] = min(tally["least_singularity"], state["singularity"])
        tally["rate_rad_s"], tally["error_rad"], tally["skew_rad"] = rate, error, state["skew_rad"]
