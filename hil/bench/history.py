"""What happened during a run and when, from what the operator hears. Its memory is bounded."""

import msgspec

from hil.bench.signal_watch import SignalWatch
from hil.trace.findings import FailedCheck
from hil.trace.messages import (
    BOARD,
    HOST,
    OPERATOR,
    BoardTelemetry,
    Fault,
    GuardStatus,
    Heartbeat,
    HostState,
    HostStatus,
    InjectedFault,
    NodeStatus,
)
from hil.trace.topics import Topic
from hil_drivers.clock import SECOND
from hil_drivers.signals import BoardCommand, Signal

_MOST_CHANGES = 1000
_MOST_LATENESSES = 1000


class Event(msgspec.Struct, frozen=True):
    time_s: float  # on the bench's clock, which starts before the scenario's
    source: str
    text: str
    fault: bool = False
    mark: str = ""  # a few words, if the plots are to show it


class History:
    def __init__(self) -> None:
        self.events: list[Event] = []
        self.left_out = 0
        # The scenario's time at the end of each stretch, and the worst lateness in it, in µs.
        self.lateness: list[tuple[float, float]] = []
        self._states: dict[str, str] = {}
        self._faults: set[Fault] = set()
        self._stretch, self._filled = 1, 0  # statuses in a stretch, and in the newest one
        self.signals: SignalWatch | None = None
        self.failed_checks: dict[str, FailedCheck] = {}

    def follow(self, signals: SignalWatch, devices: list[str]) -> list[Topic]:
        """Returns the topics that `see` needs."""
        self.signals = signals
        commands: list[Topic] = [(name, BoardCommand) for name in (OPERATOR, *devices)]
        return [(HOST, FailedCheck), (BOARD, BoardTelemetry), *commands, *signals.topics]

    @property
    def zero_s(self) -> float | None:
        """When the scenario's time began, on the bench's clock."""
        zero_ns = self.signals.zero_ns if self.signals else None
        return None if zero_ns is None else zero_ns / SECOND

    def see(self, owner: str, message: Signal, now_ns: int) -> None:
        """Give it every message."""
        if self.signals:
            self.signals.see(owner, message, now_ns)
        if isinstance(message, FailedCheck):
            if message.name not in self.failed_checks:
                self.events.append(Event(now_ns / SECOND, owner, message.finding, True, message.name))
            self.failed_checks[message.name] = message
        elif isinstance(message, BoardCommand):
            values = "".join(f", {name} = {value:g}" for name, value in message.values.items())
            self._append(Event(now_ns / SECOND, owner, f"command {message.name}{values}", mark=message.name))

    def add(self, owner: str, status: NodeStatus | HostStatus | GuardStatus | Heartbeat, now_ns: int) -> None:
        if status.fault:
            self.add_fault(owner, status.fault, now_ns)
        if isinstance(status, HostStatus):
            self._note(owner, status.activity if status.state is HostState.RUNNING else status.state, now_ns)
            if status.time_s > (self.lateness[-1][0] if self.lateness else 0):
                self._add_lateness(status.time_s, status.lateness_us)
        elif not isinstance(status, Heartbeat):
            self._note(owner, status.permit if isinstance(status, GuardStatus) else status.state, now_ns)

    def add_fault(self, owner: str, fault: Fault, now_ns: int) -> None:
        """Once, however many pass it on."""
        if fault not in self._faults:
            self._faults.add(fault)
            self.events.append(Event(now_ns / SECOND, owner, fault.cause, fault=True, mark="stopped"))

    def add_injection(self, fault: InjectedFault, now_ns: int) -> None:
        self._append(
            Event(
                now_ns / SECOND,
                fault.target,
                f"injected {fault.kind} fault {'starts' if fault.active else 'ends'}",
                mark=f"{fault.kind} {fault.target}{'' if fault.active else ' ends'}",
            )
        )

    def _note(self, owner: str, state: str, now_ns: int) -> None:
        if self._states.get(owner) != state:
            self._states[owner] = state
            self._append(Event(now_ns / SECOND, owner, str(state)))

    def _append(self, event: Event) -> None:
        self.events.append(event)
        if len(self.events) > _MOST_CHANGES:  # the start and the end tell most
            middle = _MOST_CHANGES // 2
            del self.events[next((i for i in range(middle, _MOST_CHANGES) if not self.events[i].fault), -1)]
            self.left_out += 1

    def _add_lateness(self, time_s: float, lateness_us: float) -> None:
        if self._filled:
            lateness_us = max(lateness_us, self.lateness.pop()[1])
        self.lateness.append((time_s, lateness_us))
        self._filled = (self._filled + 1) % self._stretch
        if not self._filled and len(self.lateness) == _MOST_LATENESSES:
            pairs = zip(self.lateness[::2], self.lateness[1::2], strict=True)
            self.lateness = [(later[0], max(earlier[1], later[1])) for earlier, later in pairs]
            self._stretch *= 2
