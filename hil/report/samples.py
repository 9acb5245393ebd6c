"""Keep enough of a run's messages to plot it, however long it lasts."""

from typing import TypeVar

from hil.trace.messages import JobState
from hil_drivers.signals import Signal

SignalT = TypeVar("SignalT", bound=Signal)
StateT = TypeVar("StateT", bound=JobState)

_MOST_KEPT = 2000


class _Thinned:
    """Every nth message and the last, where n doubles whenever there are too many."""

    def __init__(self) -> None:
        self.kept: list[Signal] = []
        self.last: Signal | None = None
        self.mode_changes: list[Signal] = []
        self.more_changes = False  # than could be kept
        self._seen = 0
        self._stride = 1

    def add(self, message: Signal) -> None:
        if getattr(message, "mode", None) != getattr(self.last, "mode", None):
            self.more_changes = len(self.mode_changes) == _MOST_KEPT
            if not self.more_changes:
                self.mode_changes.append(message)
        if self._seen % self._stride == 0:
            self.kept.append(message)
            if len(self.kept) > _MOST_KEPT:
                del self.kept[1::2]
                self._stride *= 2
        self._seen += 1
        self.last = message


class Samples:
    def __init__(self) -> None:
        self._by_type: dict[type[Signal], _Thinned] = {}

    def add(self, message: Signal) -> None:
        thinned = self._by_type.get(type(message))
        if thinned is None:
            thinned = self._by_type[type(message)] = _Thinned()
        thinned.add(message)

    def of(self, signal_type: type[SignalT]) -> list[SignalT]:
        thinned = self._by_type.get(signal_type, _Thinned())
        tail = [thinned.last] if thinned.kept and thinned.kept[-1] is not thinned.last else []
        return [message for message in [*thinned.kept, *tail] if isinstance(message, signal_type)]

    def modes_of(self, state_type: type[StateT]) -> list[StateT]:
        """Each state at which its `mode` changed, however briefly, and the last."""
        thinned, kept = self._by_type.get(state_type, _Thinned()), self.of(state_type)
        changes = [message for message in thinned.mode_changes if isinstance(message, state_type)]
        if thinned.more_changes:
            return changes + [state for state in kept if state.time_s > changes[-1].time_s]
        return changes + kept[-1:]
