"""The operator's part on the bus: it hears how the run goes, and can ask for a stop."""

from collections.abc import Callable

from hil.bench.component import HEARTBEAT_NS, Component
from hil.bench.history import History
from hil.bench.stop_watch import StopWatch
from hil.trace.messages import (
    GUARD,
    HOST,
    OPERATOR,
    RECORDER,
    CheckCoverage,
    Fault,
    GuardStatus,
    Heartbeat,
    HostResult,
    HostStatus,
    InjectedFault,
    NodeStatus,
    Notice,
    Permit,
)
from hil.trace.topics import Topic
from hil_drivers.signals import FieldSample, Signal
from hil_drivers.state import DriverState


class Operator(Component):
    def __init__(self, nodes: list[str], plotted: list[Topic], plot: Callable[[Signal], None]) -> None:
        statuses: list[Topic] = [
            (GUARD, GuardStatus),
            (HOST, HostStatus),
            (HOST, HostResult),
            (HOST, InjectedFault),
            (HOST, Notice),
            (GUARD, Notice),
            (RECORDER, Heartbeat),
        ]
        super().__init__(OPERATOR, [*statuses, *((name, NodeStatus) for name in nodes), *plotted])
        self._plot = plot
        self.nodes = dict.fromkeys(nodes, NodeStatus(DriverState.NEW))
        self.heard_ns: dict[str, int] = {}
        self.guard_stopped = False
        self.was_armed = False
        self.host: HostStatus | None = None
        self.result: HostResult | None = None
        self.fault: Fault | None = None  # the first
        self.history = History()
        self.notices: list[str] = []
        self.guard_checks: list[CheckCoverage] = []
        self.coil_heat_a: tuple[float, ...] = ()
        self.stop_watch: StopWatch | None = None

    def on_message(self, owner: str, message: Signal, now_ns: int) -> None:
        self.history.see(owner, message, now_ns)
        if isinstance(message, NodeStatus):
            if message == self.nodes[owner] and owner in self.heard_ns:  # most often, it is only alive
                self.heard_ns[owner] = now_ns
                return
            self.nodes[owner] = message
        elif isinstance(message, HostStatus):
            self.host = message
        elif isinstance(message, GuardStatus):
            self.guard_stopped = message.permit is Permit.STOP
            self.was_armed |= message.permit in (Permit.ARMING, Permit.ARMED)
            self.guard_checks = message.checks or self.guard_checks
            self.coil_heat_a = message.coil_heat_a
        elif isinstance(message, Notice):
            self.notices.append(message.text)
            return
        elif isinstance(message, HostResult):
            self.result = message
            return
        elif isinstance(message, InjectedFault):
            self.history.add_injection(message, now_ns)
            return
        elif isinstance(message, FieldSample) and self.stop_watch and owner == self.stop_watch.reference:
            self.stop_watch.see(message.field_t, self.was_armed)
            return
        elif not isinstance(message, Heartbeat):
            self._plot(message)
            return
        self.heard_ns[owner] = now_ns
        self.history.add(owner, message, now_ns)
        self.fault = self.fault or message.fault

    def stopped(self, made_safe: frozenset[str] = frozenset()) -> frozenset[str]:
        """The devices that took their stop, from their node or from whoever `made_safe` names them."""
        taken = made_safe | {name for name, node in self.nodes.items() if node.state is DriverState.SAFE}
        return taken.difference(self.stop_watch.still_on if self.stop_watch else ())

    def on_wake(self, now_ns: int) -> None:
        self.publish(OPERATOR, Heartbeat(self.fault))
        self.wake_ns = now_ns + HEARTBEAT_NS

    def abort(self, fault: Fault, now_ns: int) -> None:
        self.fault = self.fault or fault
        self.history.add_fault(OPERATOR, fault, now_ns)
        self.on_wake(now_ns)


# A test puts its own kind of operator in its place.
MakeOperator = Callable[[list[str], list[Topic], Callable[[Signal], None]], Operator]
