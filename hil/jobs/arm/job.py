"""The arm job, as the engine sees it."""

from hil.config.bench import Bench
from hil.jobs.arm.messages import ArmState
from hil.jobs.arm.schema import ArmScenario
from hil.notices import notice
from hil.run.job import Job


class ArmJob(Job[ArmScenario]):
    state_type = ArmState
    usual_bench = "virtual-arm"

    def check_before_run(self, bench: Bench | None, used: list[str]) -> None:
        super().check_before_run(bench, used)
        end_s, duration_s = self.scenario.move.end_s, self.scenario.duration_s
        if end_s > duration_s:
            notice(
                f"the run ends at {duration_s:g} s, before the arm stops at {end_s:g} s, "
                "so its stop is not judged"
            )


JOB = ArmJob
