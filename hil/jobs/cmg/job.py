"""A CMG platform that slews on its air bearing."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hil.config.bench import Bench
from hil.jobs.cmg.messages import RigState
from hil.jobs.cmg.schema import CmgScenario
from hil.run.job import Job, Metrics, StateSink
from hil.trace.messages import HOST

if TYPE_CHECKING:
    from hil.bench.host import Loop
    from hil.bench.plan import Plan
    from hil.twins.lab import Lab
    from hil.twins.timeline import Timeline


class CmgJob(Job[CmgScenario]):
    plotted = ((HOST, RigState),)
    usual_bench = "virtual-cmg"

    def check_alone(self) -> None:
        from hil.jobs.cmg.controller import SlewController

        SlewController(self.scenario)  # loads a user's law

    def plan(self, bench: Bench) -> Plan:
        from hil.jobs.cmg.plan import plan_cmg

        return plan_cmg(self.scenario, bench)

    def loop(self, bench: Bench) -> Loop:
        from hil.jobs.cmg.loop import CmgLoop

        return CmgLoop(self.scenario, bench)

    def lab(self, timeline: Timeline, bench: Bench) -> Lab:
        from hil.jobs.cmg.lab import CmgLab

        return CmgLab(timeline, self.scenario, bench)

    def simulate(self, record: StateSink | None, record_period_s: float) -> Metrics:
        from hil.jobs.cmg.simulation import simulate

        return simulate(self.scenario, record, record_period_s)


JOB = CmgJob
