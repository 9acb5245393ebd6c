"""The CMG job, as the engine sees it."""

from hil.jobs.cmg.messages import RigState
from hil.jobs.cmg.schema import CmgScenario
from hil.run.job import Job


class CmgJob(Job[CmgScenario]):
    state_type = RigState
    usual_bench = "virtual-cmg"
    gives_blocks = True


JOB = CmgJob
