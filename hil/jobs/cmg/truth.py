"""A slew's true error."""

from hil.jobs.cmg.messages import RigState
from hil.jobs.cmg.schema import CmgScenario
from hil.jobs.cmg_rig.truth import pointing_findings
from hil.maths.quaternions import angle_between
from hil.maths.types import NO_ROTATION, Quaternion
from hil.twins.witness import LabFindings


def compare_with_truth(scenario: CmgScenario, last: RigState, turned: Quaternion) -> LabFindings:
    """`turned` is how the platform has really turned from the first tick to the last."""
    goal = scenario.targets[last.target - 1].quaternion if last.target else NO_ROTATION
    return pointing_findings(last.attitude_error_rad, last.rate_rad_s, angle_between(turned, goal))
