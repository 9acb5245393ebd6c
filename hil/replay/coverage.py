"""What a replay exercises, and whose code it runs."""

import logging
from collections.abc import Sequence

from hil.bench.node import NodePlan
from hil.config.scenario import Scenario
from hil.report.result import NOT_JUDGED
from hil.report.wording import flown_text
from hil.run.user_code import flown_law
from hil.trace.messages import Flown
from hil.trace.reader import Trace

BEFORE_ZERO = f"{NOT_JUDGED}: the trace ends before time zero, so only the bench's start was compared."
LAW_ON_BOARD = (
    f"{NOT_JUDGED}: the control law. It ran on the board, so only the host and the drivers were replayed. "
    "`hil replay --into` plays the recording into flight code."
)


def replayed_law(scenario: Scenario, simulated: bool) -> tuple[Flown | None, list[str]]:
    """The law that a replay runs, or else a notice of the one that it does not."""
    control = getattr(scenario, "control", None)
    if control is None:
        return None, []
    if not simulated and getattr(control, "runs_on", "host") != "host":
        return None, [LAW_ON_BOARD]
    return flown_law(control.law), []


def name_users_code(trace: Trace, law: Flown | None, nodes: Sequence[NodePlan] = ()) -> list[str]:
    """Notices. They are also logged at once, since that code may never return."""
    notices = [f"This replay runs your driver {node.driver}." for node in nodes if ":" in node.driver]
    if law and law.kind != "built-in":
        recorded = (trace.header.flown or {}).get("sha256")
        changed = " It is not the file that was recorded." if recorded not in (None, law.sha256) else ""
        notices.append(f"This replay runs {flown_text(law)}.{changed}")
    for notice in notices:
        logging.getLogger(__name__).info("%s", notice)
    return notices
