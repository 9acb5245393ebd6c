"""The arm job, as the engine sees it."""

import logging

from hil.config.bench import Bench
from hil.jobs.arm.messages import ArmState
from hil.jobs.arm.schema import ArmScenario
from hil.run.job import Job


class ArmJob(Job[ArmScenario]):
    state_type = ArmState
    usual_bench = "virtual-arm"

    def check_before_run(self, bench: Bench | None, used: list[str]) -> None:
        super().check_before_run(bench, used)
        end_s, duration_s = self.scenario.move.end_s, self.scenario.duration_s
        if end_s > duration_s:
            warning = "the run ends at %g s, before the arm stops at %g s, so its stop is not judged"
            logging.getLogger(__name__).warning(warning, duration_s, end_s)


JOB = ArmJob
