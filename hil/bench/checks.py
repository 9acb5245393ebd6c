"""What every check of the guard is. Its plan is data, so the guard knows no job."""

from abc import ABC, abstractmethod

import msgspec

from hil_drivers.signals import Signal

_DOUBT_DRAINS = 0.05  # as fast as a sample that is surely within the limit


class CheckPlan(msgspec.Struct, frozen=True, kw_only=True, tag=True):
    age_ns: int = 0  # it watches this long after each usable message; 0 for commands, which are all judged
    only_running: bool = False  # it has nothing to see before time zero, or after the last tick
    only_notice: bool = False  # what it finds goes into the result, and stops nothing
    if_blind: str = "check that device"  # the remedy

    def start(self) -> "GuardCheck":
        raise NotImplementedError


class GuardCheck(ABC):
    def __init__(self, plan: CheckPlan, name: str, topics: list[str]) -> None:
        self.plan = plan
        self.name = name  # in words, for the operator
        self.topics = topics
        self.seen_ns: int | None = None  # when it last had something to judge

    @abstractmethod
    def judge(self, message: Signal, now_ns: int) -> str | None:
        """The cause of a trip, if there is one. Sets `seen_ns` if the message was usable."""


class Persistence:
    """Time spent over a limit, less time spent within it. An error that comes and goes still adds up."""

    def __init__(self, hold_ns: int) -> None:
        self._hold_ns = hold_ns
        self._total_ns = 0.0
        self._over = self._doubted = False
        self._sure_ns = self._last_ns = 0

    def held(self, over: bool | None, time_ns: int) -> bool:
        """Take one sample; None is one that proves nothing. True once it has been over for too long."""
        if over is None:
            self._total_ns = max(0.0, self._total_ns - _DOUBT_DRAINS * max(0, time_ns - self._last_ns))
            self._doubted, self._last_ns = True, time_ns
            return False
        if over == self._over:
            step_ns = max(0, time_ns - self._sure_ns)
            if self._doubted:  # two sure samples say little of a long time between them
                step_ns = min(step_ns, self._hold_ns // 3)
            self._total_ns = max(0.0, self._total_ns + (step_ns if over else -step_ns))
        self._over, self._doubted, self._sure_ns, self._last_ns = over, False, time_ns, time_ns
        return over and self._total_ns >= self._hold_ns
