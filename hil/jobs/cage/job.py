"""The cage job, as the engine sees it."""

from hil.bench.host import Loop
from hil.bench.plan import Plan
from hil.config.bench import Bench
from hil.config.scenario import Mode
from hil.errors import InputError
from hil.job_table import job_for
from hil.jobs.cage.messages import CoilCurrents, LampStep
from hil.jobs.cage.schema import CageScenario
from hil.run.job import BlockSink, Job, Metrics, StateSink
from hil.trace.messages import FieldComparison, Flown


class CageJob(Job[CageScenario]):
    state_type = CoilCurrents
    also_plotted = (FieldComparison, LampStep)
    usual_bench = "virtual"

    def plan(self, bench: Bench) -> Plan:
        from hil.jobs.cage.polarity.plan import plan

        return plan(self.scenario, bench) if self.scenario.polarity else super().plan(bench)

    def loop(self, bench: Bench) -> Loop:
        from hil.jobs.cage.polarity.loop import PolarityLoop

        return PolarityLoop(self.scenario, bench) if self.scenario.polarity else super().loop(bench)

    def flown(self, bench: Bench | None, mode: Mode) -> Flown | None:
        """Only the polarity test lets a board's code fly."""
        from hil.jobs.cage.lab import twin_scenario

        if bench is None or not self.scenario.polarity:
            return None
        return job_for(twin_scenario(self.scenario, bench)).flown(bench, mode)

    def simulate(
        self, record: StateSink | None, record_period_s: float, watch: BlockSink | None = None
    ) -> Metrics:
        raise InputError("is cage, which needs a bench, and `hil sim` has none; use `hil run --fast`", "job")


JOB = CageJob
