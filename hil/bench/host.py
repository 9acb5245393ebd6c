"""The host: it ticks a job's loop on absolute deadlines, and never waits for anything."""

import enum
from abc import ABC, abstractmethod

from hil.bench.boundary_watch import BoundaryWatch
from hil.bench.component import HEARTBEAT_NS, Component, Publish
from hil.bench.fault_schedule import FaultSchedule
from hil.bench.timing import TickTimer
from hil.config.scenario import Scenario
from hil.errors import InputError
from hil.notices import notices_to
from hil.trace.findings import FailedCheck
from hil.trace.messages import (
    GUARD,
    HOST,
    OPERATOR,
    EndRun,
    Fault,
    GuardStatus,
    HoldField,
    HostResult,
    HostState,
    HostStatus,
    InjectedFault,
    InterimMetrics,
    Notice,
    Permit,
)
from hil.trace.topics import Topic
from hil_drivers.clock import NEVER, SECOND, nanoseconds
from hil_drivers.signals import BoardCommand, Signal, Vector


class BenchFault(Exception):
    """A loop has found that the run cannot go on. The message is for the operator."""


class Loop(ABC):
    """A job's work on the bench. It is compiled and warm once constructed.

    Each stage is called once a tick, with the tick's deadline, until it returns True.
    """

    publish: Publish
    subscriptions: list[Topic]
    activity = "connecting"
    behind = False  # this tick starts over half a period late, or follows lost ones

    @abstractmethod
    def on_reading(self, device: str, reading: Signal, now_ns: int) -> None: ...

    @abstractmethod
    def check(self, now_ns: int) -> bool:
        """Outputs are off. Whether the readings allow arming; raise BenchFault if they never will."""

    @abstractmethod
    def prepare(self, now_ns: int) -> bool:
        """Armed. True makes this tick the scenario's time zero."""

    @abstractmethod
    def tick(self, time_s: float, now_ns: int) -> None: ...

    def on_fault(self, fault: InjectedFault) -> None:  # noqa: B027
        """An injected fault starts or ends. Those of devices are their nodes' to apply."""

    def hold_field(self, field_t: Vector | None) -> None:
        """Play this field in place of the scenario's, until it is None."""
        raise InputError("this scenario plays no field that could be held; use one such as demo")

    def send_command(self, command: BoardCommand) -> None:
        """Pass one of the user's own commands to the flight code."""
        raise InputError("this scenario's job takes no commands")

    def fail(self, name: str, finding: str) -> None:
        """Fail the run, and let it go on. Of several findings under one name, the last counts."""
        self.publish(HOST, FailedCheck(name, finding))

    def wind_down(self, now_ns: int) -> bool:
        """An orderly end while still armed. A fault skips it."""
        return True

    @abstractmethod
    def metrics(self) -> dict[str, float | None]: ...

    @abstractmethod
    def figures(self) -> dict[str, float]:
        """What the operator watches, by metric-style name."""


class _HostStage(enum.Enum):
    CHECKING = enum.auto()
    READY = enum.auto()
    PREPARING = enum.auto()
    RUNNING = enum.auto()
    WINDING_DOWN = enum.auto()


_STATES = {_HostStage.CHECKING: HostState.CHECKING, _HostStage.READY: HostState.READY}


class Host(Component):
    punctual = True
    replayable = True

    def __init__(self, scenario: Scenario, loop: Loop) -> None:
        requests = [(OPERATOR, kind) for kind in (InjectedFault, HoldField, EndRun, BoardCommand)]
        super().__init__(HOST, [(GUARD, GuardStatus), *requests, *loop.subscriptions])
        self._loop = loop
        self._faults = FaultSchedule(scenario.faults, scenario.seed) if scenario.faults else None
        self._watch = BoundaryWatch(scenario, scenario.boundary) if scenario.boundary else None
        self._rate_hz = scenario.host.rate_hz
        self._last_tick = scenario.ticks
        self._timer = TickTimer(nanoseconds(1 / self._rate_hz))
        self._stage = _HostStage.CHECKING
        self._zero_ns = 0  # the deadline of tick 0
        self._tick = 0  # the next one due
        self._time_s = self._interim_due_s = 0.0
        self._status_due_ns = 0

    def start(self, now_ns: int) -> None:
        self._loop.publish = self._publish_watched if self._watch else self.publish
        self._zero_ns = now_ns
        self.on_wake(now_ns)

    def on_message(self, owner: str, message: Signal, now_ns: int) -> None:
        if isinstance(message, InjectedFault):
            self._inject(message)
        elif isinstance(message, HoldField):
            self._loop.hold_field(message.field_t)
        elif isinstance(message, BoardCommand):
            self._loop.send_command(message)
        elif isinstance(message, EndRun):
            if self._stage is _HostStage.RUNNING:
                self._last_tick = self._tick
        elif not isinstance(message, GuardStatus):
            self._loop.on_reading(owner, message, now_ns)
        elif message.permit is Permit.STOP:
            self.abort(None, now_ns)
        elif message.permit is Permit.ARMED and self._stage is _HostStage.READY:
            self._stage = _HostStage.PREPARING

    def on_wake(self, now_ns: int) -> None:
        stage = self._stage
        if now_ns >= self._deadline_ns(self._tick):
            try:
                with notices_to(self._publish_notice):
                    self._run_tick(now_ns)
            except BenchFault as fault:
                self.abort(Fault(str(fault)), now_ns)
        if not self.finished:
            if now_ns >= self._status_due_ns or stage is not self._stage:
                self._report(_STATES.get(self._stage, HostState.RUNNING), None, now_ns)
            self.wake_ns = min(self._deadline_ns(self._tick), self._status_due_ns)

    def abort(self, fault: Fault | None, now_ns: int) -> None:
        if self.finished:
            return
        self.finished, self.wake_ns = True, NEVER
        self._report(HostState.DONE, fault, now_ns)
        self.publish(HOST, HostResult(self._metrics(), self._timer.summary()))

    def _metrics(self) -> dict[str, float | None]:
        return self._loop.metrics() | (self._watch.metrics() if self._watch else {})

    def _publish_watched(self, owner: str, message: Signal) -> None:
        self.publish(owner, message)
        if self._watch and (point := self._watch.see(message)):
            self.publish(HOST, point)

    def _publish_notice(self, text: str) -> None:
        self.publish(HOST, Notice(text))

    def _deadline_ns(self, tick: int) -> int:
        return self._zero_ns + round(tick * SECOND / self._rate_hz)

    def _run_tick(self, now_ns: int) -> None:
        # After an overrun the scenario's time stays tied to the clock: the ticks in between are lost.
        tick = max(self._tick, int((now_ns - self._zero_ns) * self._rate_hz / SECOND))
        if self._stage is _HostStage.RUNNING:
            tick = min(tick, self._last_tick)
        skipped, deadline_ns, self._tick = tick - self._tick, self._deadline_ns(tick), tick + 1
        if self._stage is _HostStage.RUNNING:
            self._time_s = tick / self._rate_hz
            self._loop.behind = skipped > 0 or 2 * (now_ns - deadline_ns) * self._rate_hz > SECOND
            self._fly(deadline_ns)
            self._timer.add(deadline_ns, now_ns, self.clock(), skipped)
            if self._time_s >= self._interim_due_s:
                self._interim_due_s = self._time_s + 1
                self.publish(HOST, InterimMetrics(self._metrics()))
            if tick == self._last_tick:
                self._stage = _HostStage.WINDING_DOWN
        elif self._stage is _HostStage.CHECKING:
            if self._loop.check(deadline_ns):
                self._stage = _HostStage.READY
        elif self._stage is _HostStage.PREPARING:
            if self._loop.prepare(deadline_ns):
                self._stage, self._zero_ns, self._tick = _HostStage.RUNNING, deadline_ns, 1
                self._fly(deadline_ns)
        elif self._stage is _HostStage.WINDING_DOWN and self._loop.wind_down(deadline_ns):
            self.abort(None, now_ns)

    def _fly(self, deadline_ns: int) -> None:
        self._loop.tick(self._time_s, deadline_ns)
        if self._faults:
            for change in self._faults.changes(self._time_s, self._loop.figures):
                self._inject(change)

    def _inject(self, fault: InjectedFault) -> None:
        self._loop.on_fault(fault)
        self.publish(HOST, fault)

    def _report(self, state: HostState, fault: Fault | None, now_ns: int) -> None:
        self._status_due_ns = now_ns + HEARTBEAT_NS
        timer, loop = self._timer, self._loop
        self.publish(
            HOST,
            HostStatus(
                state,
                loop.activity,
                self._time_s,
                timer.missed,
                timer.take_recent_worst_us(),
                loop.figures(),
                fault,
            ),
        )
