"""The figures of a sequence of slews, gathered tick by tick in constant memory."""

import math

import numpy as np
from msgspec.structs import astuple

from hil.jobs.cmg.messages import RigState
from hil.jobs.cmg.schema import CmgScenario
from hil.jobs.records import Records, record_type
from hil.maths.compiled import compiled
from hil.maths.types import ZERO
from hil.maths.vectors import dot, norm, store, unit

STATE = record_type(RigState)

_SETTLED_RAD = math.radians(1.0)
_TALLY = np.dtype(
    [
        ("target", np.int64),  # -1 before the first state
        ("began_s", float),
        ("approach", float, 3),  # the direction of the error when this target came into force
        ("settling_s", float),  # of this target; inf while outside the band
        ("earlier_settling_s", float),  # the longest of the targets before it
        ("overshoot_rad", float),
        ("initial_rate_rad_s", float),
        ("peak_rate_rad_s", float),
        ("peak_tilt_rad", float),
        ("least_singularity", float),
        ("rate_rad_s", float),
        ("error_rad", float),
        ("skew_rad", float),
    ]
)


class SlewMetrics:
    """Compiled by the time the constructor returns."""

    def __init__(self, scenario: CmgScenario) -> None:
        self._target_count = len(scenario.targets)
        self._tally, self._row = np.zeros(1, _TALLY), np.zeros(1, STATE)
        self._tally["target"], self._tally["least_singularity"] = -1, math.inf
        self.add_rows(self._row[:0])

    def add(self, state: RigState) -> None:
        self._row[0] = astuple(state)
        self.add_rows(self._row)

    def add_rows(self, states: Records) -> None:
        _count(self._tally, states)

    def result(self) -> dict[str, float | None]:
        """Settling is that of the slowest target, and None unless every target settled."""
        tally = self._tally[0]
        metrics = {
            "settling_time_s": round(float(max(tally["settling_s"], tally["earlier_settling_s"])), 9),
            "overshoot_deg": math.degrees(tally["overshoot_rad"]),
            "pointing_error_deg": math.degrees(tally["error_rad"]),
            "final_skew_deg": math.degrees(tally["skew_rad"]),
            "initial_rate_deg_s": math.degrees(tally["initial_rate_rad_s"]),
            "final_rate_deg_s": math.degrees(tally["rate_rad_s"]),
            "peak_rate_deg_s": math.degrees(tally["peak_rate_rad_s"]),
            "peak_tilt_deg": math.degrees(tally["peak_tilt_rad"]),
            "least_singularity_measure": float(tally["least_singularity"]),
        }
        if tally["target"] < self._target_count:
            metrics["settling_time_s"] = math.inf
        measured = tally["target"] >= 0
        return {name: value if measured and math.isfinite(value) else None for name, value in metrics.items()}


@compiled
def _count(tallies: Records, states: Records) -> None:
    tally = tallies[0]
    for state in states:
        error, rate, target = norm(state["attitude_error_rad"]), norm(state["rate_rad_s"]), state["target"]
        if target != tally["target"]:
            if tally["target"] < 0:
                tally["initial_rate_rad_s"] = rate
            if target > max(tally["target"], 0) + 1:  # one was passed over between two states
                tally["earlier_settling_s"] = math.inf
            elif tally["target"] > 0:
                tally["earlier_settling_s"] = max(tally["earlier_settling_s"], tally["settling_s"])
            tally["target"], tally["began_s"], tally["settling_s"] = target, state["time_s"], math.inf
            store(tally["approach"], unit(state["attitude_error_rad"]) if error > _SETTLED_RAD else ZERO)
        since_s = state["time_s"] - tally["began_s"]
        tally["settling_s"] = min(tally["settling_s"], since_s) if error <= _SETTLED_RAD else math.inf
        beyond_rad = -dot(state["attitude_error_rad"], tally["approach"])
        tally["overshoot_rad"] = max(tally["overshoot_rad"], beyond_rad)
        tally["peak_rate_rad_s"] = max(tally["peak_rate_rad_s"], rate)
        tally["peak_tilt_rad"] = max(tally["peak_tilt_rad"], state["tilt_rad"])
        tally["least_singularity"] = min(tally["least_singularity"], state["singularity"])
        tally["rate_rad_s"], tally["error_rad"], tally["skew_rad"] = rate, error, state["skew_rad"]
