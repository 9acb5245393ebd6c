"""A trace whose topics are not the bench's own."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import msgspec

from hil import __version__
from hil.errors import InputError
from hil.readers.understanding import Understanding
from hil.trace.topics import encode
from hil.trace.writer import TraceWriter, new_trace
from hil_drivers.clock import SECOND
from hil_drivers.units import ASCII_SIGNS

LATEST_NS = 2**63 - 1
MOST_TOPICS = 10_000
LARGEST_DESCRIPTION_BYTES = 4 * 2**20  # of a DBC or an EDS

EARLIEST_DATE_NS = 10**8 * SECOND  # 1973: a smaller time counts from a log's start, not from 1970


class ImportResult(msgspec.Struct):
    trace: str | None
    messages: int  # the log's frames or rows
    decoded: int | None = None  # frames, if a way to decode them was given
    notes: list[str] = []
    understood: Understanding | None = None


class ImportedTrace:
    def __init__(self, writer: TraceWriter) -> None:
        self._writer = writer
        self._sequences: Counter[str] = Counter()

    def __contains__(self, topic: str) -> bool:
        return topic in self._sequences

    def declare(self, topic: str, properties: dict[str, dict[str, Any]]) -> None:
        if topic not in self._sequences:
            if len(self._sequences) >= MOST_TOPICS:
                raise InputError(f"the log makes more than the limit of {MOST_TOPICS:,} topics; split it")
            self._sequences[topic] = 0
            self._writer.declare(
                topic, f"import{topic.replace('/', '.')}", encode({"properties": properties})
            )

    def write(self, topic: str, time_ns: int, content: dict[str, Any]) -> None:
        """Fields that were not declared get their types from their first values."""
        self.declare(topic, {})
        self._writer.write(topic, self._sequences[topic] % 2**32, time_ns, encode(content))
        self._sequences[topic] += 1


@contextlib.contextmanager
def imported_trace(out: Path, source: Path, first_ns: int, zero_ns: int) -> Iterator[ImportedTrace]:
    dated = first_ns >= EARLIEST_DATE_NS
    header = {
        "mode": "import",
        "origin": "imported",
        "started_utc": datetime.fromtimestamp(first_ns / SECOND, UTC).isoformat() if dated else None,
        "zero_ns": first_ns if dated else zero_ns,
        "versions": {"adcs-hil": __version__},
        "history": [f"imported from {source.name}"],
    }
    with new_trace(out, header) as writer:
        yield ImportedTrace(writer)


def number_property(title: str) -> dict[str, Any]:
    return {"title": title, "type": "number"}


def identifier(text: str) -> str:
    """A name that viewers take in a path, and that holds no dot."""
    words = re.sub(r"\W+", "_", text.translate(ASCII_SIGNS)).strip("_")
    return words.lower() if words[:1].isalpha() else f"column_{words.lower()}".rstrip("_")
