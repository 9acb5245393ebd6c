"""A run's metrics, for a host that has one `RigState` a tick."""

from hil.analysis.slew_metrics import Sample, SlewTally, count, summarise
from hil.jobs.cmg.messages import RigState
from hil.jobs.cmg.schema import CmgScenario
from hil.maths.types import ZERO


class SlewMetrics:
    """Constant in memory, and compiled by the time the constructor returns."""

    def __init__(self, scenario: CmgScenario) -> None:
        self._target_count = len(scenario.targets)
        self._tally = SlewTally()
        count(self._tally, Sample(0.0, 0, ZERO, ZERO, 0.0, 0.0, 0.0))

    def add(self, state: RigState) -> None:
        sample = Sample(
            state.time_s,
            state.target,
            state.attitude_error_rad,
            state.rate_rad_s,
            state.skew_rad,
            state.tilt_rad,
            state.singularity,
        )
        self._tally = count(self._tally, sample)

    def result(self) -> dict[str, float | None]:
        return summarise(self._tally, self._target_count)
