"""The host's end: a process that stands on the bus for the nodes of one other computer."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import msgspec

from hil import __version__
from hil.bench.bus import Bus
from hil.bench.node import DeviceNode, NodePlan
from hil.bench.runner import subscribed_topics
from hil.errors import InputError
from hil.run.child import Start
from hil.run.remote.clocks import OffsetEstimator
from hil.run.remote.keys import read_keys
from hil.run.remote.protocol import Close, Forwarded, Open, Opened, Ping, Pong, RemoteMessage, RemoteSocket
from hil.trace.messages import Fault, Heartbeat
from hil.trace.topics import encode, topic_name
from hil_drivers.clock import MILLISECOND
from hil_drivers.signals import Signal

_PING_PERIOD_NS = 100 * MILLISECOND
_FIRST_PINGS = 10
_ANSWER_TIMEOUT_S = 3.0
_OPEN_TIMEOUT_S = 60.0


def link_name(machine: str) -> str:
    return f"link.{machine}"  # no device's name has a dot


class LinkOrders(msgspec.Struct, frozen=True):
    machine: str
    address: str
    keys: str | None
    nodes: list[NodePlan]
    dead_man_ns: int


class RemoteLink:
    def __init__(self, orders: LinkOrders) -> None:
        self._orders = orders
        self._key = f"bench.machines.{orders.machine}"
        try:
            keys = read_keys(Path(orders.keys), "host") if orders.keys else None
        except InputError as error:
            raise InputError(str(error), f"{self._key}.keys") from None
        self._channel = RemoteSocket(orders.address, keys, listening=False)
        self._offsets = OffsetEstimator()
        self._sequences: Counter[str] = Counter()
        self._own_topics = tuple(f"/{node.name}/" for node in orders.nodes)
        self._topics = {topic for node in orders.nodes for topic in subscribed_topics(DeviceNode(node))}
        self._ended = False

    def open_ports(self) -> Fault | None:
        for _ in range(_FIRST_PINGS):
            pong = self._ask(Ping(time.monotonic_ns()), _ANSWER_TIMEOUT_S)
            if isinstance(pong, Pong):
                self._offsets.add(pong.sent_ns, pong.remote_ns, time.monotonic_ns())
        answer = self._ask(Open(__version__, self._orders.nodes), _OPEN_TIMEOUT_S)
        fault = answer.fault if isinstance(answer, Opened) else Fault("the other computer made no sense")
        return fault and msgspec.structs.replace(fault, key=fault.key or self._key)

    def relay(self, start: Start, called_off: Callable[[], bool]) -> None:
        """Until every node has stopped, or the link is lost."""
        with contextlib.closing(Bus(link_name(self._orders.machine), start.addresses, self._topics)) as bus:
            if not bus.await_subscribers(called_off):
                return
            heard_ns = ping_due_ns = time.monotonic_ns()
            while not self._ended:
                self._channel.wait(0.02, bus)
                now_ns = time.monotonic_ns()
                for envelope in bus.receive(500):
                    self._channel.send(Forwarded(*envelope))
                for _, message in self._channel.receive():
                    heard_ns = now_ns
                    self._take(message, bus, now_ns)
                if now_ns - heard_ns > self._orders.dead_man_ns:
                    cause = f"{self._orders.machine}: the link was lost, so its nodes stop by themselves"
                    self._publish(bus, Heartbeat(Fault(cause)), now_ns - start.origin_ns)
                    return
                if now_ns >= ping_due_ns:
                    ping_due_ns, offset = now_ns + _PING_PERIOD_NS, self._offsets.best
                    self._channel.send(Ping(time.monotonic_ns(), start.origin_ns + offset.offset_ns))
                    self._publish(bus, Heartbeat(), now_ns - start.origin_ns)
                    self._publish(bus, offset, now_ns - start.origin_ns)
                    if called_off():
                        self._channel.send(Close())

    def close(self) -> None:
        self._channel.send(Close())
        self._channel.close()

    def _ask(self, question: RemoteMessage, timeout_s: float) -> RemoteMessage:
        self._channel.send(question)
        deadline = time.monotonic() + timeout_s
        while time.monotonic() < deadline:
            self._channel.wait(0.05)
            for _, answer in self._channel.receive(1):
                return answer
        raise InputError(
            f"nothing answers at {self._orders.address}; start `hil nodes` there, with matching keys",
            self._key,
        )

    def _take(self, message: RemoteMessage, bus: Bus, now_ns: int) -> None:
        if isinstance(message, Pong):
            self._offsets.add(message.sent_ns, message.remote_ns, now_ns)
        elif isinstance(message, Forwarded):
            if message.topic.startswith(self._own_topics):  # it speaks only for its own devices
                bus.send(message.topic, message.sequence, message.time_ns, message.payload)
        elif isinstance(message, Close):
            self._ended = True

    def _publish(self, bus: Bus, message: Signal, time_ns: int) -> None:
        topic = topic_name(link_name(self._orders.machine), type(message))
        bus.send(topic, self._sequences[topic], time_ns, encode(message))
        self._sequences[topic] += 1
