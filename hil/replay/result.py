"""What a replay came to."""

from typing import Literal, NamedTuple

import msgspec

from hil.trace.messages import Flown
from hil.trace.tolerances import Difference

OPEN_LOOP = "Replay is open loop: it shows where behaviour first changes, not what would have followed."


class ReplayResult(msgspec.Struct, kw_only=True):
    verdict: Literal["pass", "fail"]
    first_difference: Difference | None
    trace: str
    origin: str
    baseline: str | None = None  # the accepted one, if it stood in for the recorded outputs
    compared: int  # messages
    until_s: float  # the scenario time that was reached
    notes: list[str] = []
    plot: str | None = None
    judged: int | None = None  # of the messages compared, those from time zero on; by default all
    notices: list[str] = []  # what it did not exercise, and whose code it ran
    flown: Flown | None = None  # the control code that the replay ran

    def __post_init__(self) -> None:
        self.judged = self.compared if self.judged is None else self.judged


class Curves(NamedTuple):
    """Times and values around a difference."""

    label: str
    expected: list[tuple[float, float]]
    actual: list[tuple[float, float]]


class Finding(NamedTuple):
    result: ReplayResult
    curves: Curves | None
