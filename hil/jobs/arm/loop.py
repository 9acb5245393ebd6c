"""The arm job's loop: on the arm's own drives, or with an air-bearing rig for its base."""

from hil.bench.host import Loop
from hil.config.bench import Bench
from hil.jobs.arm.drives_loop import DrivesLoop
from hil.jobs.arm.plan import has_cmgs
from hil.jobs.arm.schema import ArmScenario
from hil.jobs.arm.stand_in_loop import StandInLoop


def make_loop(scenario: ArmScenario, bench: Bench) -> Loop:
    return StandInLoop(scenario, bench) if has_cmgs(bench) else DrivesLoop(scenario, bench)
