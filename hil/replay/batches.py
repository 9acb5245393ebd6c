"""Sort a trace's messages into batches: one journal of the host or a node, with its inputs and outputs."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import msgspec

from hil.trace.messages import HOST, BytesReceived, BytesRefused, BytesSent, Journal, NodeStatus
from hil.trace.reader import Trace, signal_type_of
from hil.trace.topics import topic_name
from hil_drivers.clock import NEVER, SECOND
from hil_drivers.signals import Reading

# Inputs wait about a quarter of a second for their journal. This many mean that it will never come.
_MOST_WAITING = 100_000
# A lost message shows only when the next of its topic comes, and must not pass for one that was never sent.
_HELD_BACK_NS = SECOND
_FROM_NODES = (Reading, BytesSent, BytesRefused, NodeStatus)

Step = tuple[int, str, int]  # time, source, number

_decode_journal = msgspec.json.Decoder(Journal).decode


class SentMessage(msgspec.Struct, frozen=True, gc=False):
    topic: str
    time_ns: int
    payload: bytes


class Batch(NamedTuple):
    name: str
    journal: Journal
    steps: list[Step]
    inputs: dict[str, dict[int, bytes]]  # by topic and sequence; take out what is used
    received: list[bytes]
    outputs: list[SentMessage]

    @property
    def end_ns(self) -> int:
        return max((time_ns for time_ns, _, _ in self.steps[-1:]), default=self.journal.start_ns)


class _Publisher:
    """What has been gathered for the host or for one node."""

    def __init__(self, name: str, subscriptions: Sequence[str]) -> None:
        self.name = name
        self.inputs: dict[str, dict[int, bytes]] = {topic: {} for topic in subscriptions}
        self.received: list[bytes] = []
        self.outputs: list[SentMessage] = []
        self.waiting: deque[Batch] = deque()  # for inputs that lie further on in the file
        self.lost = False

    def close_batch(self, journal: Journal) -> None:
        """A publisher's messages keep their order, so all that precede a journal belong to it."""
        steps, time_ns, numbers = [], journal.start_ns, iter(journal.steps)
        for elapsed_ns, place, number in zip(numbers, numbers, numbers, strict=True):
            time_ns += elapsed_ns
            steps.append((time_ns, journal.inputs[place], number))
        self.waiting.append(Batch(self.name, journal, steps, self.inputs, self.received, self.outputs))
        self.received, self.outputs = [], []

    def ready(self) -> bool:
        inputs = self.inputs
        return all(number in inputs[topic] for _, topic, number in self.waiting[0].steps if topic in inputs)

    def give_up(self) -> None:
        self.lost = True
        self.waiting, self.received, self.outputs = deque(), [], []
        for store in self.inputs.values():
            store.clear()


class _TopicStore:
    __slots__ = ("kind", "publisher", "sequence", "stores")

    def __init__(self, topic: str, parts: Mapping[str, _Publisher], accepted: set[str]) -> None:
        self.kind = signal_type_of(topic)
        self.stores = [(part, part.inputs[topic]) for part in parts.values() if topic in part.inputs]
        self.sequence = 0
        self.publisher = None
        if self.kind:
            owner = topic.split("/")[1]
            if owner == HOST or issubclass(self.kind, (*_FROM_NODES, BytesReceived, Journal)):
                self.publisher = parts.get(owner)
            elif topic in accepted:  # a command bears the name of the device that it is for
                self.publisher = parts[HOST]


class Batches:
    """`subscriptions` names the host and each node. Once read, `incomplete` names those that broke off."""

    def __init__(self, trace: Trace, subscriptions: Mapping[str, Sequence[str]]) -> None:
        self._trace = trace
        self._parts = {name: _Publisher(name, topics) for name, topics in subscriptions.items()}
        self._commands = {
            t for name, topics in subscriptions.items() for t in topics if t.startswith(f"/{name}/")
        }

    @property
    def incomplete(self) -> list[str]:
        return [name for name, part in self._parts.items() if part.lost or part.waiting or part.outputs]

    @property
    def strangers(self) -> list[str]:
        """Those that kept a journal then, and take no part today."""
        owners = (topic.split("/")[1] for topic in self._trace.schemas if signal_type_of(topic) is Journal)
        return [owner for owner in owners if owner not in self._parts]

    def __iter__(self) -> Iterator[Batch]:
        routes: dict[str, _TopicStore] = {}
        for topic, sequence, time_ns, payload in self._trace.records():
            route = routes.get(topic) or routes.setdefault(
                topic, _TopicStore(topic, self._parts, self._commands)
            )
            for listener, store in route.stores:
                if not listener.lost:
                    store[sequence] = payload
                    if len(store) > _MOST_WAITING:
                        listener.give_up()
            part = route.publisher
            if part is None or part.lost:
                continue
            if sequence != route.sequence:
                part.give_up()
            elif route.kind is BytesReceived:
                part.received.append(payload)
            elif route.kind is not Journal:
                part.outputs.append(SentMessage(topic, time_ns, payload))
            else:
                try:
                    part.close_batch(_decode_journal(payload))
                except (ValueError, IndexError):
                    part.give_up()
                yield from self._ready(time_ns - _HELD_BACK_NS)
            route.sequence += 1
        yield from self._ready(NEVER)

    def _ready(self, before_ns: int) -> Iterator[Batch]:
        for part in self._parts.values():
            while part.waiting and part.waiting[0].journal.start_ns < before_ns and part.ready():
                yield part.waiting.popleft()


def refusals(batch: Batch) -> list[bytes | None]:
    """For each write to the port in turn: None, or the message that says why the port refused it."""
    sent, refused = topic_name(batch.name, BytesSent), topic_name(batch.name, BytesRefused)
    return [
        None if out.topic == sent else out.payload for out in batch.outputs if out.topic in (sent, refused)
    ]
