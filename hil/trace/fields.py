"""Signals by name: the topic with dots, then the path to a value, as in board.board_reading.field_t.0."""

from __future__ import annotations

import base64
import fnmatch
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import msgspec

from hil.errors import InputError
from hil.trace.messages import BOARD, HOST, BoardTelemetry, HostStatus
from hil.trace.topics import topic_name
from hil_drivers.clock import SECOND

if TYPE_CHECKING:
    from hil.trace.reader import Trace

Value = float | int | bool | str | None

TELEMETRY_TOPIC = topic_name(BOARD, BoardTelemetry)


def dotted(topic: str) -> str:
    return topic.strip("/").replace("/", ".")


def is_journal(topic: str) -> bool:
    return topic.endswith("/journal") and topic.count("/") == 2


def matches(name: str, pattern: str) -> bool:
    """A pattern may hold * and ?, and covers all that is beneath what it names."""
    return fnmatch.fnmatchcase(name, pattern) or fnmatch.fnmatchcase(name, f"{pattern}.*")


def content_of(topic: str, payload: bytes) -> dict[str, Any]:
    """A message as plain data, whether or not this version knows its kind. A port's bytes are in hex."""
    try:
        content = msgspec.json.decode(payload, type=dict[str, Any])
        if "/bytes_" in topic and isinstance(content.get("data"), str):
            content["data"] = base64.b64decode(content["data"]).hex(" ")
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"a message on {topic} is damaged ({error}); use another copy of the trace"
        ) from None
    return with_telemetry_named(content) if topic == TELEMETRY_TOPIC else content


def with_telemetry_named(content: dict[str, Any]) -> dict[str, Any]:
    """The flight code's values beside the message's own fields, so that each is board.telemetry.NAME."""
    values = content.get("values")
    if not isinstance(values, dict):
        return content
    own = {key: value for key, value in content.items() if key != "values"}
    return own | {name: value for name, value in values.items() if name not in own}


def named_value(values: Mapping[str, Any], steps: Sequence[str]) -> Any:
    """Where names may hold dots. NAME_0, NAME_1 and so on make the vector NAME. Raises KeyError."""
    name = ".".join(steps)
    if name in values or f"{name}_0" not in values:
        return values[name]
    names = (f"{name}_{index}" for index in itertools.count())
    return [values[each] for each in itertools.takewhile(values.__contains__, names)]


def flatten(content: Any, prefix: str = "") -> Iterator[tuple[str, Value]]:
    for key, value in content.items() if isinstance(content, dict) else enumerate(content):
        if isinstance(value, dict | list | tuple):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def time_zero_ns(trace: Trace) -> int:
    """When the scenario's time began, after connecting and preparing; 0 for a run that never got there."""
    if trace.header.zero_ns is not None:
        return trace.header.zero_ns
    if trace.header.mode == "sim":
        return 0
    status, earliest = topic_name(HOST, HostStatus), None
    for topic, _, time_ns, payload in trace.records():
        if topic.startswith(f"/{HOST}/") and b'"time_s"' in payload:
            time_s = content_of(topic, payload).get("time_s")
            # A status also says 0 while the bench prepares. No message is sent before the time that it gives.
            if isinstance(time_s, float) and (time_s > 0 or topic != status):
                zero_ns = time_ns - round(time_s * SECOND)
                earliest = zero_ns if earliest is None else min(earliest, zero_ns)
                if topic == status:
                    break
    return earliest or 0
