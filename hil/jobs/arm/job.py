"""A robot satellite whose arm moves: on its own drives, or with an air-bearing rig for its base."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING

from hil.config.bench import Bench
from hil.jobs.arm.messages import ArmState
from hil.jobs.arm.schema import ArmScenario
from hil.run.job import Job, Metrics, StateSink
from hil.trace.messages import HOST

if TYPE_CHECKING:
    from hil.bench.host import Loop
    from hil.bench.plan import Plan
    from hil.twins.lab import Lab
    from hil.twins.timeline import Timeline

log = logging.getLogger(__name__)


class ArmJob(Job[ArmScenario]):
    plotted = ((HOST, ArmState),)
    usual_bench = "virtual-arm"

    def plan(self, bench: Bench) -> Plan:
        from hil.jobs.arm.plan import plan_arm

        plan = plan_arm(self.scenario, bench)
        self._warn_if_cut_short()
        return plan

    def loop(self, bench: Bench) -> Loop:
        from hil.jobs.arm.plan import has_cmgs

        if has_cmgs(bench):
            from hil.jobs.arm.stand_in_loop import StandInLoop

            return StandInLoop(self.scenario, bench)
        from hil.jobs.arm.drives_loop import DrivesLoop

        return DrivesLoop(self.scenario, bench)

    def lab(self, timeline: Timeline, bench: Bench) -> Lab:
        from hil.jobs.arm.plan import has_cmgs, rig_scenario

        if has_cmgs(bench):
            from hil.jobs.cmg.lab import CmgLab

            return CmgLab(timeline, rig_scenario(self.scenario), bench)
        from hil.jobs.arm.lab import ArmLab

        return ArmLab(timeline, self.scenario, bench)

    def simulate(self, record: StateSink | None, record_period_s: float) -> Metrics:
        from hil.jobs.arm.simulation import simulate

        self._warn_if_cut_short()
        return simulate(self.scenario, record, record_period_s)

    def _warn_if_cut_short(self) -> None:
        end_s, duration_s = self.scenario.move.end_s, self.scenario.duration_s
        if end_s > duration_s:
            log.warning(
                "the run ends at %g s, before the arm stops at %g s, so its stop is not judged",
                duration_s,
                end_s,
            )


JOB = ArmJob
