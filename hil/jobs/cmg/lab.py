"""The CMG job's virtual lab is the rig's."""

import functools

from hil.config.bench import Bench
from hil.jobs.cmg.schema import CmgScenario
from hil.jobs.cmg.truth import compare_with_truth
from hil.jobs.cmg_rig.lab import RigLab
from hil.twins.timeline import Timeline


def make_lab(timeline: Timeline, scenario: CmgScenario, bench: Bench) -> RigLab:
    return RigLab(timeline, scenario, bench, scenario.seed, functools.partial(compare_with_truth, scenario))
