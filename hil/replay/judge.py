"""Compare what was sent then with what is sent today, and keep the earliest difference."""

import itertools
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import msgspec

from hil.bench.node import NodePlan
from hil.replay.batches import SentMessage
from hil.replay.heartbeats import Heartbeats
from hil.replay.result import Curves
from hil.replay.spelling import differ_only_in_spelling
from hil.replay.wire import printable, wire_values
from hil.trace.fields import TELEMETRY_TOPIC, Value, content_of, dotted, flatten
from hil.trace.findings import FailedCheck
from hil.trace.messages import HOST, BytesSent, InjectedFault
from hil.trace.tolerances import IGNORE, Difference, Tolerances
from hil.trace.topics import topic_name
from hil_drivers.clock import SECOND

# How punctual the loop was, and the wording of messages for people, are not behaviour.
_NOT_BEHAVIOUR = (
    "host.host_status.missed",
    "host.host_status.lateness_us",
    "host.host_status.activity",
    "host.host_result.timing",
    "*.node_status.identity",
    "*.fault.cause",
    "*.fault.key",
    "host.notice",
    "host.failed_check.finding",
)
_MAY_GROW = (".figures", ".metrics", ".fault")  # as a message's own fields may, in a later version
_KEPT_BATCHES = 48  # some twelve seconds
_LONGEST_TEXT = 200

_Mismatch = tuple[str, Value, Value]


class Judge:
    def __init__(self, rules: Sequence[str], nodes: Sequence[NodePlan], zero_ns: int) -> None:
        self._tolerances = Tolerances(rules, dict.fromkeys(_NOT_BEHAVIOUR, IGNORE))
        self._ports: Mapping[str, NodePlan] = {topic_name(node.name, BytesSent): node for node in nodes}
        self._zero_ns = zero_ns
        self._heartbeats = Heartbeats(min((node.dead_man_ns for node in nodes), default=None))
        self._recent: dict[str, deque[tuple[list[SentMessage], list[SentMessage]]]] = defaultdict(
            lambda: deque(maxlen=_KEPT_BATCHES)
        )
        self._place = "", ""  # the publisher and topic of the first difference
        self._recorded_topics = {topic_name(HOST, InjectedFault), topic_name(HOST, FailedCheck)}
        self.first: Difference | None = None
        self.compared = 0

    def seconds(self, time_ns: int) -> float:
        return (time_ns - self._zero_ns) / SECOND

    def compare(self, name: str, expected: list[SentMessage], actual: list[SentMessage]) -> None:
        self.compared += len(expected)
        self._recent[name].append((expected, actual))
        self._recorded_topics.update([output.topic for output in expected])
        expected, actual = self._heartbeats.without_lone_repeats(expected, actual)
        if expected == actual:
            return
        for topic, time_ns, old, new in _pairs(expected, actual):
            if self.first and self.seconds(time_ns) >= self.first.time_s:
                return
            if old != new and (mismatch := next(self._mismatches(topic, old, new), None)):
                self.first, self._place = Difference(self.seconds(time_ns), *mismatch), (name, topic)

    def curves(self) -> Curves | None:
        """The first differing signal or, where that is no number, the count of its topic's messages."""
        if self.first is None:
            return None
        name, topic = self._place
        sides = [
            [output for batch in self._recent[name] for output in batch[side] if output.topic == topic]
            for side in (0, 1)
        ]
        expected, actual = (list(self._points(outputs, self.first.signal)) for outputs in sides)
        if expected or actual:
            return Curves(self.first.signal, expected, actual)
        counts = ([(self.seconds(out.time_ns), float(n)) for n, out in enumerate(side, 1)] for side in sides)
        return Curves(f"messages on {dotted(topic)}", *counts)

    def _points(self, outputs: list[SentMessage], signal: str) -> Iterator[tuple[float, float]]:
        for sent in outputs:
            port = self._ports.get(sent.topic)
            content = wire_values(port, _data(sent.payload)) if port else content_of(sent.topic, sent.payload)
            if isinstance(value := dict(flatten(content, f"{dotted(sent.topic)}.")).get(signal), int | float):
                yield self.seconds(sent.time_ns), float(value)

    def _mismatches(self, topic: str, old: bytes | None, new: bytes | None) -> Iterator[_Mismatch]:
        name, port = dotted(topic), self._ports.get(topic)
        own_state = topic.startswith(f"/{HOST}/") or topic == TELEMETRY_TOPIC
        if old is None and own_state and topic not in self._recorded_topics:
            return  # a later version reports more of its own state
        if port:
            yield from self._byte_mismatches(name, port, old and _data(old), new and _data(new))
        elif old is None or new is None:
            yield from self._walk(name, old and content_of(topic, old), new and content_of(topic, new))
        else:
            actual = content_of(topic, new)
            for key, value in content_of(topic, old).items():
                if key in actual:  # else it is a field of a later version
                    yield from self._walk(f"{name}.{key}", value, actual[key])

    def _byte_mismatches(
        self, name: str, port: NodePlan, old: bytes | None, new: bytes | None
    ) -> Iterator[_Mismatch]:
        if old and new and differ_only_in_spelling(old, new):
            return
        expected, actual = (wire_values(port, data) if data else {} for data in (old, new))
        # Values that are all the same mean that a checksum or the framing differs.
        if (
            expected != actual
            and list(expected) == list(actual)
            and expected.get("text") == actual.get("text")
        ):
            yield from self._walk(name, expected, actual)
        elif "sequence" in expected | actual and expected != actual:
            yield from self._walk(name, _brief(expected or None), _brief(actual or None))
        else:
            yield from self._walk(name, *(None if data is None else printable(data) for data in (old, new)))

    def _walk(self, name: str, expected: Any, actual: Any) -> Iterator[_Mismatch]:
        if expected == actual:
            return
        if isinstance(expected, dict) and isinstance(actual, dict):
            for key in expected if name.endswith(_MAY_GROW) else expected | actual:
                yield from self._walk(f"{name}.{key}", expected.get(key), actual.get(key))
        elif isinstance(expected, list | tuple) and isinstance(actual, list | tuple):
            for index, pair in enumerate(itertools.zip_longest(expected, actual)):
                yield from self._walk(f"{name}.{index}", *pair)
        elif not self._tolerances.allow(
            name, *(_brief(value, shorten=False) for value in (expected, actual))
        ):
            yield name, _brief(expected), _brief(actual)


def _pairs(
    expected: list[SentMessage], actual: list[SentMessage]
) -> Iterator[tuple[str, int, bytes | None, bytes | None]]:
    """Topic, time, and the expected and actual payloads, in time order. None is one that was not sent."""
    if [(old.topic, old.time_ns) for old in expected] == [(new.topic, new.time_ns) for new in actual]:
        for old, new in zip(expected, actual, strict=True):
            yield old.topic, old.time_ns, old.payload, new.payload
        return
    moments: dict[tuple[str, int], tuple[list[bytes], list[bytes]]] = defaultdict(lambda: ([], []))
    for side, outputs in enumerate((expected, actual)):
        for sent in outputs:
            moments[sent.topic, sent.time_ns][side].append(sent.payload)
    for topic, time_ns in sorted(moments, key=lambda moment: moment[1]):
        for pair in itertools.zip_longest(*moments[topic, time_ns]):
            yield topic, time_ns, *pair


def _data(payload: bytes) -> bytes:
    return msgspec.json.decode(payload, type=BytesSent).data


def _brief(value: Any, shorten: bool = True) -> Value:
    if isinstance(value, dict | list | tuple):
        text = msgspec.json.encode(value).decode()
        return f"{text[: _LONGEST_TEXT - 3]}..." if shorten and len(text) > _LONGEST_TEXT else text
    if isinstance(value, float) and shorten:
        return float(value)  # without the step that it was rounded to
    result: Value = value
    return result
