"""`hil nodes`: run device nodes for a host on another computer, one run at a time."""

import contextlib
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import msgspec
import zmq

from hil import __version__
from hil.bench.bus import Bus, Envelope
from hil.bench.node import NodePlan
from hil.config.machines import is_loopback
from hil.errors import InputError
from hil.run.child import EXIT_PATIENCE_S, Child, Start
from hil.run.interruption import Interruption, deferred_signals
from hil.run.priority import cores_awake, raise_priority
from hil.run.remote.clocks import SharedOrigin
from hil.run.remote.keys import Keys
from hil.run.remote.protocol import Close, Forwarded, Open, Opened, Ping, Pong, RemoteMessage, RemoteSocket
from hil.run.takeover import Takeovers, prepare_takeovers
from hil.trace.messages import OPERATOR, Fault, NodeStatus
from hil.trace.topics import encode, topic_name
from hil_drivers.clock import SECOND
from hil_drivers.state import DriverState

_START_TIMEOUT_S = 5.0
_LOST_LINK_NS = 2 * SECOND  # armed nodes have stopped long before, when their permit ran out
_STOPPED = (DriverState.SAFE, DriverState.UNCONFIRMED)


def serve_nodes(address: str, keys: Keys | None, say: Callable[[str], None]) -> None:
    """Until a signal comes. Whoever holds the host's key may open any port that this user may."""
    if keys is None and not is_loopback(address):
        raise InputError(
            f"--listen {address}: any address but loopback needs --keys; make them with `hil keys`"
        )
    raise_priority("node")
    try:
        channel = RemoteSocket(address, keys, listening=True)
    except zmq.ZMQError as error:
        raise InputError(
            f"--listen {address}: {error.strerror}; give an address of this computer, and a free port"
        ) from None
    with contextlib.closing(channel), deferred_signals() as interruption:
        say(f"Listening on {address}. Ctrl-C ends it.")
        while not interruption.cause:
            channel.wait(0.1)
            for peer, message in channel.receive(1):
                if isinstance(message, Ping):
                    channel.send(Pong(message.sent_ns, time.monotonic_ns()), peer)
                elif isinstance(message, Open) and message.version != __version__:
                    cause = f"runs adcs-hil {__version__}, not {message.version}; install the same on both"
                    channel.send(Opened(Fault(cause, bad_input=True)), peer)
                elif isinstance(message, Open) and message.nodes:
                    with tempfile.TemporaryDirectory(prefix="hil-") as folder, cores_awake():
                        say(_ServedRun(channel, peer, message.nodes, Path(folder), interruption).run())


class _ServedRun:
    def __init__(
        self,
        channel: RemoteSocket,
        peer: bytes,
        nodes: list[NodePlan],
        folder: Path,
        interruption: Interruption,
    ) -> None:
        self._channel = channel
        self._peer = peer
        self._nodes = {node.name: node for node in nodes}
        self._folder = folder
        self._interruption = interruption
        self._dead_man_ns = nodes[0].dead_man_ns
        self._children = {node.name: Child("node", node.name) for node in nodes}
        self._watched = dict(self._children)
        self._status_topics = {topic_name(name, NodeStatus): name for name in self._nodes}
        self._statuses: dict[str, tuple[Envelope, NodeStatus]] = {}
        self._takeovers = Takeovers()

    def run(self) -> str:
        """How it ended, in words."""
        try:
            for name, child in self._children.items():
                child.tell(self._nodes[name])
            prepare_takeovers(list(self._nodes.values()))
            fault = next(filter(None, [child.answer().fault for child in self._children.values()]), None)
            self._channel.send(Opened(fault), self._peer)
            if fault:
                return f"Refused a run: {fault.cause}"
            origin_ns = self._await_start()
            if origin_ns is None:
                return "A run was called off before it started."
            self._relay(origin_ns)
        finally:
            for child in self._children.values():
                child.release()
            self._takeovers.wait()
            for child in self._children.values():
                child.end(EXIT_PATIENCE_S)
        self._channel.send(Close(), self._peer)
        unsafe = [
            n
            for n in self._nodes
            if n not in self._statuses or self._statuses[n][1].state is not DriverState.SAFE
        ]
        return (
            f"A run ended. NOT CONFIRMED SAFE: {', '.join(unsafe)}"
            if unsafe
            else "A run ended with every device safe."
        )

    def _from_host(self) -> list[RemoteMessage]:
        """Pings are answered here, and any other host is told that the ports are taken."""
        messages = []
        for peer, message in self._channel.receive():
            if isinstance(message, Ping):
                self._channel.send(Pong(message.sent_ns, time.monotonic_ns()), peer)
            if peer == self._peer:
                messages.append(message)
            elif isinstance(message, Open):
                self._channel.send(
                    Opened(Fault("is busy with another run; wait for it to end", bad_input=True)), peer
                )
        return messages

    def _await_start(self) -> int | None:
        deadline = time.monotonic() + _START_TIMEOUT_S
        while time.monotonic() < deadline and not self._interruption.cause:
            self._channel.wait(0.05)
            for message in self._from_host():
                if isinstance(message, Close):
                    return None
                if isinstance(message, Ping) and message.origin_ns is not None:
                    return message.origin_ns
        return None

    def _relay(self, origin_ns: int) -> None:
        origin = SharedOrigin(self._folder / "clock", origin_ns)
        clock = origin.clock()
        addresses = {
            name: f"ipc://{self._folder / str(number)}"
            for number, name in enumerate((OPERATOR, *self._nodes))
        }
        for child in self._children.values():
            child.tell(Start(addresses, origin_ns, str(self._folder / "clock")))
        with contextlib.closing(Bus(OPERATOR, addresses, None)) as bus:
            deadline = time.monotonic() + _START_TIMEOUT_S
            if not bus.await_subscribers(
                lambda: time.monotonic() > deadline or not all(c.running for c in self._children.values())
            ):
                return
            heard_ns = started_ns = clock()
            while self._watched or self._takeovers.busy:
                self._channel.wait(0.02, bus)
                now_ns, stop = clock(), bool(self._interruption.cause)
                for message in self._from_host():
                    heard_ns, stop = now_ns, stop or isinstance(message, Close)
                    if isinstance(message, Ping) and message.origin_ns is not None:
                        origin.steer(message.origin_ns)
                    # A permit that lay in a stalled link's queue must not keep outputs on.
                    elif isinstance(message, Forwarded) and now_ns - message.time_ns < self._dead_man_ns:
                        bus.send(message.topic, message.sequence, message.time_ns, message.payload)
                self._pass_on(bus, 500)
                for child in list(self._watched.values()):
                    if stop or now_ns - heard_ns > _LOST_LINK_NS:
                        child.process.terminate()
                    if not bus.has_input():
                        self._look_at(child, now_ns, started_ns)
            self._channel.wait(0.05, bus)
            self._pass_on(bus, 5000)
        for name in self._takeovers.made_safe:
            self._speak_for(name, DriverState.SAFE, clock())

    def _pass_on(self, bus: Bus, most: int) -> None:
        for envelope in bus.receive(most):
            self._channel.send(Forwarded(*envelope), self._peer)
            if name := self._status_topics.get(envelope.topic):
                self._statuses[name] = envelope, msgspec.json.decode(envelope.payload, type=NodeStatus)

    def _look_at(self, child: Child, now_ns: int, started_ns: int) -> None:
        name = child.name
        envelope, status = self._statuses.get(name, (None, None))
        if status and status.state is DriverState.SAFE:
            del self._watched[name]
        elif (
            (status and status.state in _STOPPED)
            or child.process.poll()
            or now_ns - (envelope.time_ns if envelope else started_ns + SECOND) > self._dead_man_ns
        ):
            del self._watched[name]
            child.process.kill()
            self._speak_for(name, DriverState.STOPPING, now_ns)
            self._takeovers.begin(self._nodes[name], child.end)

    def _speak_for(self, name: str, state: DriverState, now_ns: int) -> None:
        """Carry on the statuses of a node that is gone."""
        last, status = self._statuses.get(name, (None, NodeStatus(state)))
        fault = status.fault or Fault(f"{name}: its process died or froze")
        status = msgspec.structs.replace(status, state=state, fault=fault)
        envelope = Envelope(
            topic_name(name, NodeStatus), last.sequence + 1 if last else 0, now_ns, encode(status)
        )
        self._statuses[name] = envelope, status
        self._channel.send(Forwarded(*envelope), self._peer)
