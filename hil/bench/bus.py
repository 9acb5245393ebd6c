"""The bus between processes: every process publishes on its own ZeroMQ socket and subscribes to all.

There is no broker to fail. A publisher never waits: what a slow subscriber cannot take is dropped, and
shows as a gap in the sequence numbers.
"""

import struct
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import zmq

from hil.trace.topics import SCHEMA_VERSION

LARGEST_MESSAGE_BYTES = 1 << 20

_HEADER = struct.Struct("<HIq")  # schema version, sequence, time
_QUEUED_MESSAGES = 50_000
_LINGER_MS = 300
_PRESENT = b"?"  # starts no topic
_EVENTS, _POLLIN, _NOBLOCK = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.NOBLOCK)


class Envelope(NamedTuple):
    topic: str
    sequence: int  # counts each topic's messages from 0
    time_ns: int
    payload: bytes


class Listener:
    """The receiving half of the bus. Alone, it may join late and nobody waits for it."""

    def __init__(self, addresses: Iterable[str], topics: Iterable[str] | None) -> None:
        """No `topics` subscribes to all."""
        self._context = zmq.Context()
        self._context.setsockopt(zmq.MAXMSGSIZE, LARGEST_MESSAGE_BYTES)
        self._in = self._context.socket(zmq.SUB)
        self._in.setsockopt(zmq.RCVHWM, _QUEUED_MESSAGES)
        self._in.setsockopt(zmq.RECONNECT_IVL, 20)
        for address in addresses:
            self._in.connect(address)
        for prefix in [b"/"] if topics is None else [topic.encode() + b"\0" for topic in topics]:
            self._in.setsockopt(zmq.SUBSCRIBE, prefix)
        self._descriptor = self._in.fileno()

    def fileno(self) -> int:
        """Edge-triggered: wait on it only after `receive` has run dry."""
        return self._descriptor

    def has_input(self) -> bool:
        return bool(int(self._in.getsockopt(_EVENTS)) & _POLLIN)

    def receive(self, most: int) -> Iterator[Envelope]:
        """What has arrived, without waiting."""
        for _ in range(most):
            if not self.has_input():
                return
            topic, _, rest = self._in.recv(_NOBLOCK).partition(b"\0")
            version, sequence, time_ns = _HEADER.unpack_from(rest)
            if version != SCHEMA_VERSION:
                raise ValueError(f"a peer speaks message version {version}, not {SCHEMA_VERSION}")
            yield Envelope(topic.decode(), sequence, time_ns, rest[_HEADER.size :])

    def close(self) -> None:
        self._in.close(linger=0)
        self._context.term()


class Bus(Listener):
    def __init__(self, name: str, addresses: Mapping[str, str], topics: Iterable[str] | None) -> None:
        """`addresses` names every process, this one included."""
        self._absent = set(addresses) - {name}
        super().__init__([addresses[peer] for peer in self._absent], topics)
        # Subscriptions arrive in order, or sorted after a reconnection; either way this one is the last.
        self._in.setsockopt(zmq.SUBSCRIBE, _PRESENT + name.encode())
        self._out = self._context.socket(zmq.XPUB)
        self._out.setsockopt(zmq.SNDHWM, _QUEUED_MESSAGES)
        self._out.bind(addresses[name])

    def await_subscribers(self, give_up: Callable[[], bool]) -> bool:
        """Wait until every other process listens, so that not even the first message is lost."""
        while self._absent:
            if give_up():
                return False
            if self._out.poll(20):
                subscription = self._out.recv()
                if subscription.startswith(b"\1" + _PRESENT):
                    self._absent.discard(subscription[2:].decode(errors="replace"))
        return True

    def send(self, topic: str, sequence: int, time_ns: int, payload: bytes) -> None:
        self._out.send(
            topic.encode() + b"\0" + _HEADER.pack(SCHEMA_VERSION, sequence, time_ns) + payload, _NOBLOCK
        )

    def close(self) -> None:
        self._out.close(linger=_LINGER_MS)
        super().close()
