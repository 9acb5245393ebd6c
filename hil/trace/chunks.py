"""Write an indexed MCAP file from the mcap library's records.

The library's own writer takes six times as long over a message, which would halve the speed of `hil sim`,
and keeps its index in memory, which grows for as long as a run lasts.
"""

import shutil
import struct
import tempfile
import zlib
from collections import Counter, defaultdict
from typing import BinaryIO

import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode

from hil.trace.container import MAGIC

_CHUNK_BYTES = 1 << 20
_MESSAGE = struct.Struct("<BQHIQQ")  # opcode, length, channel, sequence, log time, publish time
_MESSAGE_FIELDS_BYTES = _MESSAGE.size - 9
_MESSAGE_OPCODE = int(Opcode.MESSAGE)


def _serialised(record: records.McapRecord) -> bytes:
    builder = RecordBuilder()
    record.write(builder)
    return bytes(builder.end())  # type: ignore[no-untyped-call]


class ChunkWriter:
    def __init__(self, file: BinaryIO, library: str, metadata: records.Metadata) -> None:
        self._file = file
        self._compressor = zstandard.ZstdCompressor(level=1)
        self._chunk = bytearray()
        self._entries: dict[int, list[int]] = defaultdict(list)  # by channel: a time, then an offset
        self._schemas: list[bytes] = []
        self._channels: list[bytes] = []
        self._counts: Counter[int] = Counter()
        self._chunk_indexes = tempfile.SpooledTemporaryFile(max_size=1 << 18)  # noqa: SIM115
        self._chunk_count = 0
        self._span_ns: tuple[int, int] | None = None
        file.write(MAGIC + _serialised(records.Header(profile="", library=library)))
        offset, length = file.tell(), file.write(_serialised(metadata))
        self._metadata_index = records.MetadataIndex(offset=offset, length=length, name=metadata.name)

    def add_schema(self, name: str, encoding: str, data: bytes) -> int:
        number = len(self._schemas) + 1
        self._schemas.append(_serialised(records.Schema(id=number, name=name, encoding=encoding, data=data)))
        self._chunk += self._schemas[-1]
        return number

    def add_channel(self, topic: str, encoding: str, schema: int, metadata: dict[str, str]) -> int:
        number = len(self._channels) + 1
        channel = records.Channel(
            id=number, topic=topic, message_encoding=encoding, metadata=metadata, schema_id=schema
        )
        self._channels.append(_serialised(channel))
        self._chunk += self._channels[-1]
        return number

    def add_message(self, channel: int, sequence: int, time_ns: int, payload: bytes) -> None:
        chunk = self._chunk
        self._entries[channel] += time_ns, len(chunk)
        length = _MESSAGE_FIELDS_BYTES + len(payload)
        chunk += _MESSAGE.pack(_MESSAGE_OPCODE, length, channel, sequence, time_ns, time_ns)
        chunk += payload
        if len(chunk) >= _CHUNK_BYTES:
            self._write_chunk()

    def flush(self) -> None:
        self._write_chunk()
        self._file.flush()

    def finish(self) -> None:
        self._write_chunk()
        file, (first_ns, last_ns) = self._file, self._span_ns or (0, 0)
        file.write(_serialised(records.DataEnd(data_section_crc=0)))
        summary_start = file.tell()
        statistics = records.Statistics(
            attachment_count=0,
            channel_count=len(self._channels),
            channel_message_counts=self._counts,
            chunk_count=self._chunk_count,
            message_count=self._counts.total(),
            message_end_time=last_ns,
            message_start_time=first_ns,
            metadata_count=1,
            schema_count=len(self._schemas),
        )
        file.write(b"".join([*self._schemas, *self._channels, _serialised(statistics)]))
        self._chunk_indexes.seek(0)
        shutil.copyfileobj(self._chunk_indexes, file)
        footer = records.Footer(summary_start=summary_start, summary_offset_start=0, summary_crc=0)
        file.write(_serialised(self._metadata_index) + _serialised(footer) + MAGIC)

    def close(self) -> None:
        with self._file:
            self._chunk_indexes.close()

    def _write_chunk(self) -> None:
        if not self._entries:
            return
        file, data = self._file, self._compressor.compress(self._chunk)
        times_ns = [entries[::2] for entries in self._entries.values()]
        first_ns, last_ns = min(map(min, times_ns)), max(map(max, times_ns))
        sizes = {
            "message_start_time": first_ns,
            "message_end_time": last_ns,
            "uncompressed_size": len(self._chunk),
        }
        chunk = records.Chunk(
            compression="zstd", data=data, uncompressed_crc=zlib.crc32(self._chunk), **sizes
        )
        start, length = file.tell(), file.write(_serialised(chunk))
        offsets, end = {}, start + length
        for channel, entries in self._entries.items():
            size = 8 * len(entries)
            offsets[channel] = end
            end += file.write(
                struct.pack(f"<BQHI{len(entries)}Q", Opcode.MESSAGE_INDEX, 6 + size, channel, size, *entries)
            )
            self._counts[channel] += len(entries) // 2
        index = records.ChunkIndex(
            chunk_length=length,
            chunk_start_offset=start,
            compression="zstd",
            compressed_size=len(data),
            message_index_length=end - start - length,
            message_index_offsets=offsets,
            **sizes,
        )
        self._chunk_indexes.write(_serialised(index))
        self._chunk_count += 1
        earlier = self._span_ns or (first_ns, last_ns)
        self._span_ns = min(earlier[0], first_ns), max(earlier[1], last_ns)
        self._chunk.clear()
        self._entries.clear()
