"""Compare two traces signal by signal, in the scenario's time."""

import heapq
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import msgspec

from hil.errors import InputError
from hil.trace.fields import Value, content_of, dotted, flatten, matches, time_zero_ns
from hil.trace.reader import Trace
from hil.trace.survey import survey_columns
from hil.trace.tolerances import Difference, Tolerances
from hil_drivers.clock import SECOND

# These tell of the bench's own workings, which no two real-time runs share.
_HOUSEKEEPING = ("*.bytes_*", "*.heartbeat.fault", "*_status", "host.host_result.timing", "*_ns")
_MOST_WAITING = 20_000


class Comparison(msgspec.Struct):
    verdict: Literal["pass", "fail"]
    first_difference: Difference | None
    compared: int  # values
    largest: dict[str, float]  # each numeric signal's largest difference
    notes: list[str]


class _TimedValues(NamedTuple):
    time_s: float
    topic: str
    side: int
    values: dict[str, Value]


def compare(first: Trace, second: Trace, tolerances: Tolerances, patterns: Sequence[str] = ()) -> Comparison:
    """`second` is interpolated to the times of `first`. Only signals that both hold are compared."""
    ours, theirs = (_signals(trace, patterns) for trace in (first, second))
    shared = {
        topic: [name for name in names if name in theirs.get(topic, ())] for topic, names in ours.items()
    }
    shared = {topic: names for topic, names in shared.items() if names}
    result = Comparison("pass", None, 0, {}, [flaw for flaw in (first.flaw, second.flaw) if flaw])
    for trace, own, other in ((first, ours, theirs), (second, theirs, ours)):
        if alone := sorted(map(dotted, own.keys() - other.keys())):
            result.notes.append(f"only in {trace.path}: {', '.join(alone)}")
    ends_s = [0.0, 0.0]
    queues = {
        topic: (deque[_TimedValues](maxlen=_MOST_WAITING), deque[_TimedValues](maxlen=_MOST_WAITING))
        for topic in shared
    }
    before: dict[str, _TimedValues] = {}
    streams = _samples(first, 0, shared), _samples(second, 1, shared)
    for sample in heapq.merge(*streams, key=lambda sample: sample.time_s):
        topic, ends_s[sample.side] = sample.topic, max(ends_s[sample.side], sample.time_s)
        expected, actual = queues[topic]
        queues[topic][sample.side].append(sample)
        while expected and actual:
            if actual[0].time_s > expected[0].time_s:
                wanted = expected.popleft()
                if topic in before:
                    _judge(wanted, _between(before[topic], actual[0], wanted.time_s), tolerances, result)
            else:
                before[topic] = found = actual.popleft()
                if found.time_s == expected[0].time_s:
                    _judge(expected.popleft(), found.values, tolerances, result)
    if not result.compared:
        raise InputError(
            f"{first.path} and {second.path} share no selected signal over the same time; "
            "`hil trace info --signals` lists what each holds"
        )
    if abs(ends_s[0] - ends_s[1]) > 0.5:
        result.notes.append(f"they end at {ends_s[0]:g} s and {ends_s[1]:g} s; the rest was not compared")
    return result


def _signals(trace: Trace, patterns: Sequence[str]) -> dict[str, list[str]]:
    found = {
        topic: [
            column
            for column in columns
            if patterns or not any(matches(f"{dotted(topic)}.{column}", pattern) for pattern in _HOUSEKEEPING)
        ]
        for topic, columns in survey_columns(trace, patterns).items()
    }
    return {topic: columns for topic, columns in found.items() if columns}


def _samples(trace: Trace, side: int, shared: dict[str, list[str]]) -> Iterator[_TimedValues]:
    zero_ns = time_zero_ns(trace)
    for topic, _, time_ns, payload in trace.records(shared):
        values = dict(flatten(content_of(topic, payload)))
        own_s = values.get("time_s") if topic.startswith("/host/") else None  # free of the loop's jitter
        time_s = own_s if isinstance(own_s, float) else (time_ns - zero_ns) / SECOND
        names = shared[topic]
        yield _TimedValues(
            round(time_s, 9), topic, side, dict(zip(names, map(values.get, names), strict=True))
        )


def _between(before: _TimedValues, after: _TimedValues, time_s: float) -> dict[str, Value]:
    share = (time_s - before.time_s) / ((after.time_s - before.time_s) or 1.0)
    return {
        name: old + share * (new - old) if isinstance(old, float) and isinstance(new, float) else old
        for (name, old), new in zip(before.values.items(), after.values.values(), strict=True)
    }


def _judge(wanted: _TimedValues, found: dict[str, Value], tolerances: Tolerances, result: Comparison) -> None:
    prefix = dotted(wanted.topic)
    result.compared += len(found)
    for name, expected in wanted.values.items():
        signal, actual = f"{prefix}.{name}", found[name]
        if isinstance(expected, int | float) and isinstance(actual, int | float):
            result.largest[signal] = max(result.largest.get(signal, 0.0), abs(actual - expected))
        earlier = result.first_difference is None or wanted.time_s < result.first_difference.time_s
        if earlier and not tolerances.allow(signal, expected, actual):
            result.verdict = "fail"
            result.first_difference = Difference(wanted.time_s, signal, expected, actual)
