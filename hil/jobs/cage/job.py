"""The cage job, as the engine sees it."""

from hil.errors import InputError
from hil.jobs.cage.messages import CoilCurrents, LampStep
from hil.jobs.cage.schema import CageScenario
from hil.run.job import BlockSink, Job, Metrics, StateSink
from hil.trace.messages import FieldComparison


class CageJob(Job[CageScenario]):
    state_type = CoilCurrents
    also_plotted = (FieldComparison, LampStep)
    usual_bench = "virtual"

    def simulate(
        self, record: StateSink | None, record_period_s: float, watch: BlockSink | None = None
    ) -> Metrics:
        raise InputError("is cage, which needs a bench, and `hil sim` has none; use `hil run --fast`", "job")


JOB = CageJob
