"""Run one component on the real clock, the bus and its port."""

import select
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import msgspec

from hil.bench.bus import Bus
from hil.bench.component import Component, fault_from
from hil.bench.journalled import JournalledComponent
from hil.trace.messages import Fault
from hil.trace.topics import decode, encode, parse_topic, topic_name
from hil_drivers.clock import MICROSECOND, MILLISECOND, SECOND
from hil_drivers.errors import DeviceError
from hil_drivers.signals import Signal

if TYPE_CHECKING:
    from hil_drivers.ports import Port

_LONGEST_WAIT_NS = 50 * MILLISECOND  # so that a signal is noticed soon
_SPIN_NS = 150 * MICROSECOND  # about as late as a sleep usually ends
_POLL_NS = MILLISECOND  # for a port that cannot be waited on
_MOST_MESSAGES_AT_ONCE = 500  # a flood must not starve the component's own deadlines


def run_clock(origin_ns: int) -> Callable[[], int]:
    """The one clock that stamps everything: monotonic, shared by all processes, zero at the run's start."""
    return lambda: time.monotonic_ns() - origin_ns


def subscribed_topics(component: Component) -> list[str]:
    return [topic_name(*topic) for topic in component.subscriptions]


class Runner:
    def __init__(
        self, component: Component, bus: Bus, clock: Callable[[], int], port: "Port | None" = None
    ) -> None:
        self.component = component
        self.clock = clock
        self._member = JournalledComponent(component)
        self._bus = bus
        self._port = port
        self._spin_ns = _SPIN_NS if component.punctual else 0
        self._now_ns = 0
        self._sequences: Counter[str] = Counter()
        component.publish, component.clock = self.publish, clock
        if port is not None:
            component.write = port.write

    @property
    def caught_up(self) -> bool:
        return not self._bus.has_input()

    def publish(self, owner: str, message: Signal) -> None:
        topic = topic_name(owner, type(message))
        self._bus.send(topic, self._sequences[topic], self._now_ns, encode(message))
        self._sequences[topic] += 1

    def start(self) -> None:
        self._member.start(self.now())

    def abort(self, fault: Fault) -> None:
        self._member.abort(fault, self.now())

    def now(self) -> int:
        """Read the clock; what is published next bears this time."""
        self._now_ns = self.clock()
        return self._now_ns

    def step(self, also: Sequence[int] = ()) -> list[int]:
        """Wait for something to do, and do it. Returns those of the descriptors `also` that are readable."""
        port_descriptor = self._port.fileno() if self._port else None
        polled = self._port is not None and port_descriptor is None
        wait_ns = min(
            self.component.wake_ns - self._spin_ns - self.clock(), _POLL_NS if polled else _LONGEST_WAIT_NS
        )
        watched = [self._bus.fileno(), *also, *([] if port_descriptor is None else [port_descriptor])]
        readable = select.select(watched, [], [], 0 if self._bus.has_input() else max(wait_ns, 0) / SECOND)[0]
        if self.component.gives_way_ns and readable:
            time.sleep(self.component.gives_way_ns / SECOND)
        # Input comes first: after a stall, what has queued up shows that the others were alive.
        if polled or port_descriptor in readable:
            self._read_port()
        for topic, sequence, _, payload in self._bus.receive(_MOST_MESSAGES_AT_ONCE):
            owner, signal_type = parse_topic(topic)
            try:
                message = decode(signal_type, payload)
            except msgspec.DecodeError as error:  # JSON has no NaN, so none gets past here
                self.abort(Fault(f"{self.component.name}: unreadable message on {topic} ({error})"))
            else:
                self._member.deliver(topic, sequence, owner, message, self.now())
        if self.now() >= (wake_ns := self.component.wake_ns) - self._spin_ns:
            while self._now_ns < wake_ns:
                self.now()
            self._member.wake(self._now_ns)
        return [descriptor for descriptor in also if descriptor in readable]

    def _read_port(self) -> None:
        assert self._port is not None
        try:
            data = self._port.read()
        except DeviceError as error:
            self._port = None  # a lost port stays readable for ever
            self.abort(fault_from(error, self.component.name))
            return
        if data:
            self._member.feed(data, self.now())
