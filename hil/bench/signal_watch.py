"""Judge a scenario's requirements on signals as the run goes: from single messages, or blocks of states."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hil.bench.requirement_signals import make_tallies
from hil.bench.requirement_tally import SignalMeasurement
from hil.config.requirements import Mode
from hil.config.scenario import Scenario
from hil.maths.types import Array
from hil.trace.messages import HOST, JobState, PhasePoint
from hil.trace.sources import SignalSource
from hil.trace.topics import Topic, owner_of_state
from hil_drivers.clock import SECOND
from hil_drivers.signals import Signal

if TYPE_CHECKING:
    from hil.config.bench import Bench

_BATCH = 512  # messages of one topic

_Taker = tuple[SignalSource, Callable[[Array, Array], None]]


class SignalWatch:
    """A job's state counts at its own `time_s`, and any other message when it was sent.

    Raises InputError for a requirement that names no signal, or has a unit of the wrong kind.
    """

    def __init__(self, scenario: Scenario, bench: Bench | None, mode: Mode, outlined: bool = True) -> None:
        self.tallies = make_tallies(scenario, bench, mode, outlined)
        self.zero_ns: int | None = None  # the scenario's time zero on the bench's clock
        self._takers: dict[Topic, list[_Taker]] = {}
        for tally in self.tallies.values():
            takers = [(tally.condition.source, tally.add_condition)] if tally.condition else []
            for source, take in (*takers, (tally.signal.source, tally.add_signal)):
                self._takers.setdefault(source.topic, []).append((source, take))
        self._batches: dict[Topic, list[tuple[int, Signal]]] = defaultdict(list)

    @property
    def topics(self) -> list[Topic]:
        return list(self._takers)

    def see(self, owner: str, message: Signal, now_ns: int) -> None:
        if owner == HOST and isinstance(message, JobState):  # none is sent before the time that it gives
            zero_ns = now_ns - round(message.time_s * SECOND)
            self.zero_ns = zero_ns if self.zero_ns is None else min(self.zero_ns, zero_ns)
        self._keep((owner, type(message)), message, now_ns)

    def see_state(self, message: Signal) -> None:
        """Of a simulation, which has no clock but the messages' own."""
        self._keep((owner_of_state(type(message)), type(message)), message, 0)

    def see_rows(self, message_type: type[Signal], rows: NDArray[np.void]) -> None:
        """Records of consecutive states, or of telemetry with a field for each name."""
        topic = owner_of_state(message_type), message_type
        if len(rows) and topic in self._takers:
            times_s = np.array(rows["time_s"])
            for source, take in self._takers[topic]:
                take(times_s, source.of_rows(rows))

    def measurements(self) -> dict[int, SignalMeasurement]:
        """By each requirement's place in the scenario's list. Call once the run is over."""
        for topic in self._takers:
            self._hand_over(topic)
        return {index: tally.measurement() for index, tally in self.tallies.items()}

    def _keep(self, topic: Topic, message: Signal, now_ns: int) -> None:
        if topic in self._takers:
            self._batches[topic].append((now_ns, message))
            if len(self._batches[topic]) >= _BATCH:
                self._hand_over(topic)

    def _hand_over(self, topic: Topic) -> None:
        batch = self._batches.pop(topic, [])
        if not batch:
            return
        if issubclass(topic[1], JobState | PhasePoint):
            times_s = np.array([message.time_s for _, message in batch])  # type: ignore[attr-defined]
        elif self.zero_ns is None:
            self._batches[topic] = batch[-_BATCH // 4 :]  # the newest may be of time zero's own tick
            return
        else:
            times_s = (np.array([now_ns for now_ns, _ in batch]) - self.zero_ns) / SECOND
        for source, take in self._takers[topic]:
            take(times_s, np.array([source.of_message(message) for _, message in batch]))
