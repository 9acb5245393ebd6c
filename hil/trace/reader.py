"""Read a trace as a stream, in bounded memory and without its index."""

import contextlib
import json
import os
import struct
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import msgspec
from mcap import records as mcap_records
from mcap.exceptions import McapError
from mcap.opcode import Opcode

from hil.errors import InputError
from hil.trace.container import (
    FRAME,
    LARGEST_MESSAGE_BYTES,
    MAGIC,
    records,
    stream_of,
    too_large,
    unpack_chunk,
)
from hil.trace.schemas import restore_nulls
from hil.trace.topics import SCHEMA_VERSION, decode, parse_topic
from hil.trace.writer import METADATA_NAME, TRACE_VERSION
from hil_drivers.signals import Signal

_MESSAGE_HEAD = struct.Struct("<HIQ8x")  # channel, sequence, log time
_CONTENT = frozenset({Opcode.SCHEMA, Opcode.CHANNEL, Opcode.MESSAGE, Opcode.CHUNK, Opcode.DATA_END})
_MALFORMED = (McapError, struct.error, ValueError, RecursionError)

RawMessage = tuple[str, int, int, bytes]  # topic, sequence, time in nanoseconds, JSON


class ForeignMcap(InputError):
    """A sound MCAP file that another program wrote."""


class Header(msgspec.Struct, frozen=True):
    """What a trace says of itself."""

    trace_version: int
    mode: str = ""  # real-time, fast, sim, import or baseline
    origin: str = ""  # hardware, twins, mixed, simulation or imported
    started_utc: str | None = None
    seed: int | None = None
    scenario: dict[str, Any] | None = None
    bench: dict[str, Any] | None = None
    versions: dict[str, str] = {}
    history: list[str] = []  # what was done to it after recording
    zero_ns: int | None = None  # the time that counts as zero, where the messages do not show it
    flown: dict[str, Any] | None = None  # whose control code flew


class Message(NamedTuple):
    topic: str
    sequence: int
    time_ns: int
    signal: Signal


class Trace:
    """A trace file. Raises InputError if the file is no trace, or is of a newer format.

    Messages come in the file's order, which is time order within each publisher but only roughly so
    between those of a real-time run. `cut_short` is known at once; the counts, once all has been read.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.damaged_chunks = 0
        self.unreadable_messages = 0
        self.schemas: dict[str, tuple[str, bytes]] = {}  # name and JSON Schema, of each topic met so far
        with self._open() as file:
            self.entries = self._read_entries(file)  # the header as stored, unknown keys included
            file.seek(-len(MAGIC), os.SEEK_END)
            self.cut_short = file.read() != MAGIC
        try:
            self.header = msgspec.convert(self.entries, Header)
        except msgspec.ValidationError as error:
            raise InputError(f"{self.path}: its header is damaged ({error}); use another copy") from None

    @property
    def flaw(self) -> str | None:
        """Words for the user, if the file is not whole."""
        if self.damaged_chunks:
            return f"{self.path} is damaged: {self.damaged_chunks} of its chunks could not be read"
        return f"{self.path} was cut short; all that it holds was read" if self.cut_short else None

    def messages(self, topics: Container[str] | None = None) -> Iterator[Message]:
        """The bench's messages. Those of a kind that this version does not know are left to `records`."""
        types: dict[str, type[Signal] | None] = {}
        self.unreadable_messages = 0
        for topic, sequence, time_ns, payload in self.records(topics):
            if topic not in types:
                types[topic] = signal_type_of(topic)
            if signal_type := types[topic]:
                try:
                    signal = decode(signal_type, payload)
                except ValueError:  # as when a number was not finite, which JSON stores as null
                    self.unreadable_messages += 1
                else:
                    yield Message(topic, sequence, time_ns, signal)

    def records(self, topics: Container[str] | None = None) -> Iterator[RawMessage]:
        """Every message, undecoded."""
        channels: dict[int, str] = {}
        schemas: dict[int, tuple[str, bytes]] = {}
        unframe, unpack = FRAME.unpack_from, _MESSAGE_HEAD.unpack_from
        frame_size, head_size, message_opcode = FRAME.size, _MESSAGE_HEAD.size, int(Opcode.MESSAGE)
        for data in self._blocks():
            end, size = 0, len(data)
            while end + frame_size <= size:
                opcode, length = unframe(data, end)
                start = end + frame_size
                end = start + length
                if end > size:
                    break
                if opcode == message_opcode and length >= head_size:
                    channel, sequence, time_ns = unpack(data, start)
                    if length > LARGEST_MESSAGE_BYTES:
                        raise too_large(self.path, "message", LARGEST_MESSAGE_BYTES)
                    if topic := channels.get(channel):
                        yield topic, sequence, time_ns, restore_nulls(data[start + head_size : end])
                elif opcode == Opcode.SCHEMA:
                    with contextlib.suppress(*_MALFORMED):
                        schema = mcap_records.Schema.read(stream_of(data[start:end]))
                        schemas[schema.id] = schema.name, schema.data
                elif opcode == Opcode.CHANNEL and (found := self._read_channel(data[start:end])):
                    self.schemas[found.topic] = schemas.get(found.schema_id, ("unknown", b"{}"))
                    if topics is None or found.topic in topics:
                        channels[found.id] = found.topic

    def _blocks(self) -> Iterator[bytes]:
        """Runs of framed records."""
        damaged = 0
        with self._open() as file:
            for opcode, body, whole in records(file, _CONTENT):
                if opcode == Opcode.DATA_END:
                    return
                if opcode != Opcode.CHUNK:
                    yield FRAME.pack(opcode, len(body)) + body if whole else b""
                elif (data := unpack_chunk(body, whole, self.path)) is not None:
                    yield data
                else:
                    damaged += 1
                    self.damaged_chunks = max(self.damaged_chunks, damaged)
        self.cut_short = True

    def _read_channel(self, body: bytes) -> mcap_records.Channel | None:
        try:
            channel: mcap_records.Channel = mcap_records.Channel.read(stream_of(body))
            version = int(channel.metadata.get("schema_version", SCHEMA_VERSION))
        except _MALFORMED:
            return None
        if version > SCHEMA_VERSION:
            raise self._newer(f"{channel.topic} has message format {version}", SCHEMA_VERSION)
        return channel if channel.message_encoding == "json" else None

    @contextlib.contextmanager
    def _open(self) -> Iterator[BinaryIO]:
        if not self.path.is_file():
            cause = "is not a file" if self.path.exists() else "no such file"
            raise InputError(f"{self.path}: {cause}; name a trace, such as trace.mcap in a run's folder")
        try:
            with self.path.open("rb") as file:
                yield file
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}") from None

    def _read_entries(self, file: BinaryIO) -> dict[str, Any]:
        start = file.read(len(MAGIC))
        if not MAGIC.startswith(start):
            raise InputError(
                f"{self.path}: is no trace; traces are .mcap files, and `hil trace import` makes one of a log"
            )
        for opcode, body, whole in records(file, frozenset({Opcode.METADATA, Opcode.DATA_END})):
            if opcode == Opcode.DATA_END:
                raise ForeignMcap(f"{self.path}: is an MCAP file, but no trace of adcs-hil; name another")
            with contextlib.suppress(*_MALFORMED):
                found = mcap_records.Metadata.read(stream_of(body))
                if whole and found.name == METADATA_NAME:
                    version = int(found.metadata.get("trace_version", ""))
                    if version > TRACE_VERSION:
                        break
                    return {key: json.loads(text) for key, text in found.metadata.items()}
        else:
            raise InputError(
                f"{self.path}: is no trace: it is empty, or was cut short or damaged before its first message"
            )
        raise self._newer(f"has trace format {version}", TRACE_VERSION)

    def _newer(self, found: str, known: int) -> InputError:
        return InputError(
            f"{self.path}: {found}, newer than the {known} that is known here; upgrade adcs-hil"
        )


def signal_type_of(topic: str) -> type[Signal] | None:
    """None for a topic that is not the bench's own, or is of a later version."""
    try:
        return parse_topic(topic)[1]
    except (KeyError, ValueError):
        return None
