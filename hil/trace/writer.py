"""Write a trace: an MCAP file of JSON messages with JSON Schemas, which common viewers decode."""

import contextlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgspec
from mcap.records import Metadata

from hil import __version__
from hil.trace.chunks import ChunkWriter
from hil.trace.output import new_output
from hil.trace.schemas import Schema, add_fields, has_free_keys, hide_nulls, json_schema, plain_schema
from hil.trace.topics import SCHEMA_VERSION, encode, parse_topic

TRACE_VERSION = 1
METADATA_NAME = "adcs-hil"

Entry = tuple[str, int, int, bytes]  # topic, sequence, time and payload

_MOST_SCHEMAS_A_TOPIC = 100
_MOST_SCHEMAS = 30_000  # MCAP numbers them in 16 bits


@dataclass(slots=True)
class _WrittenChannel:
    name: str  # of its schema
    schema: Schema
    may_grow: bool
    number: int = 0  # until its first message
    versions: int = 0
    last_strings: list[bytes] | None = None

    def grows_by(self, stored: bytes) -> bool:
        """Declare the fields that this message is the first to have. True if there was one."""
        strings = stored.split(b'"')[1::2]
        if strings == self.last_strings:  # the keys are among them, and decoding is slower
            return False
        self.last_strings = None if stored.count(b"\\") else strings
        try:
            return add_fields(self.schema, msgspec.json.decode(stored))
        except (ValueError, RecursionError):
            self.last_strings = None
            return False  # it is kept as it came, and whoever reads it is told


class TraceWriter:
    """`header` values are stored as JSON text. Raises OSError when the disk fails."""

    def __init__(self, path: Path, header: dict[str, Any]) -> None:
        entries = {
            key: json.dumps(value) for key, value in ({"trace_version": TRACE_VERSION} | header).items()
        }
        self._writer = ChunkWriter(
            path.open("xb"), f"adcs-hil {__version__}", Metadata(METADATA_NAME, entries)
        )
        self._channels: dict[str, _WrittenChannel] = {}
        self._schemas: dict[tuple[str, bytes], int] = {}
        self.flush()

    def write(self, topic: str, sequence: int, time_ns: int, payload: bytes) -> None:
        self.write_all([(topic, sequence, time_ns, payload)])

    def write_all(self, entries: Iterable[Entry]) -> None:
        """A message with a field that is new to its topic starts a new channel, whose schema declares it."""
        channels, add_message = self._channels, self._writer.add_message
        for topic, sequence, time_ns, payload in entries:
            channel, stored = channels.get(topic) or self._open_own(topic), hide_nulls(payload)
            if (channel.may_grow and channel.grows_by(stored)) or not channel.number:
                channel.number = self._write_channel(topic, channel)
            add_message(channel.number, sequence, time_ns, stored)

    def flush(self) -> None:
        """Hand everything so far to the operating system, where it outlives this process."""
        self._writer.flush()

    def close(self) -> None:
        with contextlib.closing(self._writer):
            self._writer.finish()

    def abandon(self) -> None:
        """Close after a failed write, adding nothing to a file that may end in half a record."""
        self._writer.close()

    def declare(self, topic: str, name: str, schema: bytes) -> None:
        """Give a topic its JSON Schema, before its first message. The bench's own topics need not."""
        self._channels[topic] = _WrittenChannel(name, plain_schema(json.loads(schema)), may_grow=True)

    def _open_own(self, topic: str) -> _WrittenChannel:
        _, signal_type = parse_topic(topic)
        schema = json_schema(signal_type)
        channel = _WrittenChannel(f"hil.{signal_type.__name__}", schema, may_grow=has_free_keys(schema))
        if channel.may_grow:  # viewers keep one set of fields for each name, and these are the topic's own
            channel.name += f".{topic.split('/')[1]}"
        self._channels[topic] = channel
        return channel

    def _write_channel(self, topic: str, channel: _WrittenChannel) -> int:
        key = channel.name, encode(channel.schema)
        if key not in self._schemas:
            self._schemas[key] = self._writer.add_schema(key[0], "jsonschema", key[1])
        channel.versions += 1
        channel.may_grow &= channel.versions < _MOST_SCHEMAS_A_TOPIC and len(self._schemas) < _MOST_SCHEMAS
        metadata = {"schema_version": str(SCHEMA_VERSION)}
        return self._writer.add_channel(topic, "json", self._schemas[key], metadata)


@contextlib.contextmanager
def new_trace(path: Path, header: dict[str, Any]) -> Iterator[TraceWriter]:
    """A trace that is either written whole or not left behind."""
    with new_output(path, lambda: TraceWriter(path, header)) as writer:
        try:
            yield writer
        except BaseException:
            writer.abandon()
            raise
        writer.close()
