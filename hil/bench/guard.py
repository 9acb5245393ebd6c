"""The guard: it arms the bench once all is ready, and stops it at the first sign of trouble."""

from collections import defaultdict

import msgspec

from hil.bench.checks import GuardCheck
from hil.bench.component import HEARTBEAT_NS, Component
from hil.bench.coverage import Coverage
from hil.bench.following import CurrentFollowing, SpeedAgreement, SpeedFollowing
from hil.bench.heating import HeatCheck, HeatLimit
from hil.bench.limits import Limit
from hil.trace.messages import (
    GUARD,
    HOST,
    Fault,
    GuardStatus,
    Heartbeat,
    HostState,
    HostStatus,
    NodeStatus,
    Notice,
    Permit,
)
from hil.trace.topics import Topic, parse_topic
from hil_drivers.clock import MILLISECOND, NEVER, SECOND
from hil_drivers.signals import Reading, Signal
from hil_drivers.state import DriverState

_CONNECT_TIMEOUT_NS = 60 * SECOND
_STATUSES = (NodeStatus, HostStatus, Heartbeat)

AnyCheckPlan = Limit | HeatLimit | CurrentFollowing | SpeedFollowing | SpeedAgreement


class GuardPlan(msgspec.Struct, frozen=True):
    nodes: list[str]
    readings: dict[str, int]  # topics that must stay fresh, and the greatest age of each
    checks: list[AnyCheckPlan]
    dead_man_ns: int
    bystanders: list[str] = []  # other processes that must stay alive
    unwatched: list[str] = []  # checks that this bench cannot make, by name


class Guard(Component):
    """It never goes back: after a stop, only a new run arms the bench."""

    # A set-point wakes the guard and its node at once. The node's driver holds its limits by itself.
    gives_way_ns = 2 * MILLISECOND

    def __init__(self, plan: GuardPlan) -> None:
        self._plan = plan
        checks = [check.start() for check in plan.checks]
        self._checks: dict[Topic, list[GuardCheck]] = defaultdict(list)
        for check in checks:
            for topic in check.topics:
                self._checks[parse_topic(topic)].append(check)
        self._coverage = Coverage(checks, plan.unwatched)
        self._coils = sorted((c for c in checks if isinstance(c, HeatCheck)), key=lambda c: c.limit.coil)
        self._noticed: set[GuardCheck] = set()
        self._greatest_age_ns = {parse_topic(topic): age_ns for topic, age_ns in plan.readings.items()}
        statuses: list[Topic] = [
            (HOST, HostStatus),
            *((name, NodeStatus) for name in plan.nodes),
            *((name, Heartbeat) for name in plan.bystanders),
        ]
        super().__init__(GUARD, list(dict.fromkeys([*statuses, *self._greatest_age_ns, *self._checks])))
        self._permit = Permit.WAITING
        self._states = {name: "" for name, _ in statuses}
        self._heard_ns: dict[str, int] = {}
        self._measured_ns: dict[Topic, int] = {}
        self._status_due_ns = 0
        self._ready_by_ns = NEVER

    def start(self, now_ns: int) -> None:
        self._ready_by_ns = now_ns + _CONNECT_TIMEOUT_NS
        self.on_wake(now_ns)

    def on_message(self, owner: str, message: Signal, now_ns: int) -> None:
        if isinstance(message, _STATUSES):
            self._take_status(owner, message, now_ns)
            return
        topic = owner, type(message)
        if isinstance(message, Reading):
            self._measured_ns[topic] = message.time_ns if message.time_ns < now_ns else now_ns
        for check in self._checks.get(topic, ()):
            if cause := check.judge(message, now_ns):
                self._act_on(check, cause, now_ns)

    def on_wake(self, now_ns: int) -> None:
        deadline_ns = self._next_deadline_ns()
        if now_ns >= deadline_ns:
            self.abort(Fault(self._what_was_due(deadline_ns)), now_ns)
        elif now_ns >= self._status_due_ns:
            self._announce(self._permit, now_ns)
        self.wake_ns = min(self._status_due_ns, deadline_ns)

    def abort(self, fault: Fault | None, now_ns: int) -> None:
        if not self.finished:
            self.publish(GUARD, GuardStatus(Permit.STOP, fault, self._coverage.summary(), self._heat_a()))
            self._permit, self.finished = Permit.STOP, True

    def _announce(self, permit: Permit, now_ns: int) -> None:
        self._permit, self._status_due_ns = permit, now_ns + HEARTBEAT_NS
        self.publish(GUARD, GuardStatus(permit, coil_heat_a=self._heat_a()))

    def _heat_a(self) -> tuple[float, ...]:
        return tuple(coil.heat_a for coil in self._coils)

    def _act_on(self, check: GuardCheck, cause: str, now_ns: int) -> None:
        if not check.plan.only_notice:
            self.abort(Fault(cause), now_ns)
        elif check not in self._noticed:
            self._noticed.add(check)
            self.publish(GUARD, Notice(cause))

    def _take_status(self, owner: str, status: NodeStatus | HostStatus | Heartbeat, now_ns: int) -> None:
        self._heard_ns[owner] = now_ns
        self._states[owner] = state = "ready" if isinstance(status, Heartbeat) else status.state
        if status.fault or state is HostState.DONE:
            self.abort(status.fault, now_ns)
        elif self._permit is Permit.ARMED:
            if isinstance(status, HostStatus):
                self._look_for_blindness(status.time_s, now_ns)
        elif self._permit is Permit.WAITING and not self._not_ready(now_ns):
            self._announce(Permit.ARMING, now_ns)
        elif self._permit is Permit.ARMING and all(
            self._states[n] is DriverState.ARMED for n in self._plan.nodes
        ):
            self._announce(Permit.ARMED, now_ns)

    def _look_for_blindness(self, time_s: float, now_ns: int) -> None:
        if cause := self._coverage.look(time_s, now_ns):
            self.abort(Fault(cause), now_ns)

    def _not_ready(self, now_ns: int) -> list[str]:
        """One that was ready but has since fallen silent counts too."""
        unread = (
            topic[0]
            for topic, age_ns in self._greatest_age_ns.items()
            if topic not in self._measured_ns or now_ns - self._measured_ns[topic] >= age_ns
        )
        unready = (
            name
            for name, state in self._states.items()
            if state != "ready" or now_ns - self._heard_ns[name] >= self._plan.dead_man_ns
        )
        return sorted({*unready, *unread})

    def _next_deadline_ns(self) -> int:
        """When the guard trips unless it hears more."""
        if self._permit is Permit.WAITING:
            return self._ready_by_ns
        stale_ns = [self._measured_ns[topic] + age_ns for topic, age_ns in self._greatest_age_ns.items()]
        return min([min(self._heard_ns.values()) + self._plan.dead_man_ns, *stale_ns])

    def _what_was_due(self, deadline_ns: int) -> str:
        if self._permit is Permit.WAITING:
            late = ", ".join(self._not_ready(deadline_ns))
            return f"not ready after {_CONNECT_TIMEOUT_NS // SECOND} s: {late}"
        dead_man_ns = self._plan.dead_man_ns
        for name, heard_ns in self._heard_ns.items():
            if heard_ns + dead_man_ns == deadline_ns:
                return f"{name}: its process was silent for {dead_man_ns / SECOND:g} s"
        return next(
            f"{topic[0]}: stale data, no reading for {age_ns / SECOND:g} s; check its power and cable"
            for topic, age_ns in self._greatest_age_ns.items()
            if self._measured_ns[topic] + age_ns == deadline_ns
        )
