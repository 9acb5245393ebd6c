"""The virtual lab's clock: events in order of time, then of scheduling, so that runs repeat exactly."""

import heapq
import itertools
import logging
from collections.abc import Callable
from typing import Any

from hil_drivers.clock import NEVER


class Timeline:
    """Lockstep runs it as fast as it can; in real time it is kept level with the monotonic clock."""

    def __init__(self) -> None:
        self.now_ns = 0
        # Told why, when the user's code behind a twin fails. The twin itself only falls silent.
        self.on_code_failure: Callable[[str], None] = logging.getLogger(__name__).error
        self.code_patience_s = 10.0  # of wall time, after which a program in lockstep counts as hung
        self._events: list[tuple[int, int, Callable[..., None], tuple[Any, ...]]] = []
        self._order = itertools.count()

    @property
    def next_ns(self) -> int:
        return self._events[0][0] if self._events else NEVER

    def call_at(self, time_ns: int, action: Callable[..., None], *arguments: Any) -> None:
        time_ns = time_ns if time_ns > self.now_ns else self.now_ns
        heapq.heappush(self._events, (time_ns, next(self._order), action, arguments))

    def call_later(self, delay_ns: int, action: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self._events, (self.now_ns + delay_ns, next(self._order), action, arguments))

    def run_until(self, time_ns: int) -> None:
        events = self._events
        while events and events[0][0] <= time_ns:
            self.now_ns, _, action, arguments = heapq.heappop(events)
            action(*arguments)
        self.now_ns = max(self.now_ns, time_ns)
