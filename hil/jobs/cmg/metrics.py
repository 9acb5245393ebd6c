"""The figures of a sequence of slews, gathered tick by tick in constant memory."""

import math

import numpy as np
from msgspec.structs import astuple

from hil.jobs.cmg.messages import RigState
from hil.jobs.cmg.schema import CmgScenario
from hil.jobs.cmg.tally import TALLY, count, settling_s
from hil.jobs.cmg_rig.settling import dwell_s
from hil.jobs.records import Records, record_type

STATE = record_type(RigState)

_HELD_SHARE = 0.2  # the last part of a target's time, over which the peak error is taken


class SlewMetrics:
    """Compiled by the time the constructor returns."""

    def __init__(self, scenario: CmgScenario) -> None:
        self._target_count = len(scenario.targets)
        self._tally, self._row = np.zeros(1, TALLY), np.zeros(1, STATE)
        self._tally["target"], self._tally["least_singularity"] = -1, math.inf
        self._tally["dwell_s"], self._tally["held_error_rad"] = dwell_s(scenario), -math.inf
        starts_s = [0.0, *(target.start_s for target in scenario.targets), math.inf]
        self._held_from_s = (1 - _HELD_SHARE) * np.diff(np.minimum(starts_s, scenario.duration_s))
        self.add_rows(self._row[:0])
        self.result()

    def add(self, state: RigState) -> None:
        self._row[0] = astuple(state)
        self.add_rows(self._row)

    def add_rows(self, states: Records) -> None:
        count(self._tally, self._held_from_s, states)

    def result(self) -> dict[str, float | None]:
        """Settling is that of the slowest target, and None unless every target settled."""
        tally = self._tally[0]
        metrics = {
            "settling_time_s": round(float(max(settling_s(tally), tally["earlier_settling_s"])), 9),
            "overshoot_deg": math.degrees(tally["overshoot_rad"]),
            "pointing_error_deg": math.degrees(tally["error_rad"]),
            "peak_pointing_error_deg": math.degrees(tally["held_error_rad"]),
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
