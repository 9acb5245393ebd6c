"""What a trace holds: its topics, their spans and their columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import msgspec

from hil.trace.fields import content_of, dotted, flatten, is_journal, matches, time_zero_ns
from hil.trace.messages import OPERATOR, Outcome
from hil.trace.topics import topic_name
from hil_drivers.clock import SECOND

if TYPE_CHECKING:
    from hil.trace.reader import Trace


class TopicInfo(msgspec.Struct):
    messages: int
    first_s: float
    last_s: float


class TraceInfo(msgspec.Struct):
    trace_version: int
    mode: str
    origin: str
    scenario: str | None
    bench: str | None
    seed: int | None
    started_utc: str | None
    versions: dict[str, str]
    history: list[str]
    outcome: dict[str, Any] | None  # None if the run never came to one
    cut_short: bool
    damaged_chunks: int
    messages: int
    first_s: float
    last_s: float
    topics: dict[str, TopicInfo]


def survey(trace: Trace) -> TraceInfo:
    zero_ns, header, outcome = time_zero_ns(trace), trace.header, None
    outcome_topic = topic_name(OPERATOR, Outcome)
    topics: dict[str, TopicInfo] = {}
    for topic, _, time_ns, payload in trace.records():
        time_s = (time_ns - zero_ns) / SECOND
        info = topics.get(topic) or topics.setdefault(topic, TopicInfo(0, time_s, time_s))
        info.messages += 1
        if not info.first_s <= time_s <= info.last_s:
            info.first_s, info.last_s = min(info.first_s, time_s), max(info.last_s, time_s)
        if topic == outcome_topic:
            outcome = content_of(topic, payload)
    return TraceInfo(
        header.trace_version,
        header.mode,
        header.origin,
        (header.scenario or {}).get("name"),
        (header.bench or {}).get("name"),
        header.seed,
        header.started_utc,
        header.versions,
        header.history,
        outcome,
        trace.cut_short,
        trace.damaged_chunks,
        sum(info.messages for info in topics.values()),
        min((info.first_s for info in topics.values()), default=0.0),
        max((info.last_s for info in topics.values()), default=0.0),
        {dotted(topic): topics[topic] for topic in sorted(topics)},
    )


def survey_columns(trace: Trace, patterns: Sequence[str] = ()) -> dict[str, dict[str, type]]:
    """Each topic's columns that any pattern selects, in order, with the type that holds all their values."""
    found: dict[str, dict[tuple[str, type], None]] = {}
    for topic, _, _, payload in trace.records():
        if not is_journal(topic):
            seen = found.setdefault(topic, {})
            for column, value in flatten(content_of(topic, payload)):
                seen[column, float if isinstance(value, int) and abs(value) >= 2**63 else type(value)] = None
    tables: dict[str, dict[str, type]] = {}
    for topic, seen in found.items():
        types: dict[str, set[type]] = {}
        for column, kind in seen:
            types.setdefault(column, set()).add(kind)
        parents = {column[:end] for column in types for end, mark in enumerate(column) if mark == "."}
        columns: dict[str, type] = {
            column: next((kind for kind in (str, float, int, bool) if kind in kinds), float)
            for column, kinds in types.items()
            if column not in parents  # a vector that was sometimes left out
            and (not patterns or any(matches(f"{dotted(topic)}.{column}", pattern) for pattern in patterns))
        }
        if columns:
            tables[topic] = columns
    return tables
