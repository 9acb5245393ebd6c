"""Whether a bench can fly a CMG scenario's slews."""

from hil.bench.drives import rig_limits
from hil.bench.plan import Plan
from hil.config.bench import Bench
from hil.errors import InputError
from hil.jobs.cmg.laws import LAWS
from hil.jobs.cmg.messages import RigState
from hil.jobs.cmg.schema import CmgScenario
from hil.jobs.cmg_rig.plan import has_skew_drive, max_tilt_deg, plan_rig
from hil.trace.messages import HOST
from hil.trace.topics import topic_name


def plan(scenario: CmgScenario, bench: Bench) -> Plan:
    planned = plan_rig(scenario, bench, scenario.control.travel_margin_deg, topic_name(HOST, RigState))
    if not has_skew_drive(bench):
        _check_law_does_without_skew(scenario)
    rig = rig_limits(bench)
    most_deg = max_tilt_deg(scenario, rig)
    for index, target in enumerate(scenario.targets):
        if most_deg < 180 and target.tilt_deg >= most_deg:
            raise InputError(
                f"tilts the platform by {target.tilt_deg:.3g}°, but the guard stops it at {most_deg:g}°; "
                "tilt less, or turn about z",
                f"targets.{index}",
            )
    if scenario.control.max_rate_deg_s >= rig.max_rate_deg_s:
        raise InputError(
            f"must be under the {rig.max_rate_deg_s:g} deg/s at which this bench's guard stops; lower it",
            "control.max_rate_deg_s",
        )
    return planned


def _check_law_does_without_skew(scenario: CmgScenario) -> None:
    """What a user's law needs shows only once it runs."""
    name, steering = scenario.control.law, scenario.control.steering
    if name in LAWS and LAWS[name].needs_skew(steering):
        locked = steering.model_copy(update={"lock_skew": True})
        choices = [
            f"{other} with control.steering.lock_skew=true" if law.needs_skew(steering) else other
            for other, law in LAWS.items()
            if not law.needs_skew(locked)
        ]
        raise InputError(
            f"is {name}, which moves the skew, but this bench has no axis called skew; "
            f"choose {', '.join(choices[:-1])} or {choices[-1]}",
            "control.law",
        )
