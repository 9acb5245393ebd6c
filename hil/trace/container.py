"""MCAP's framing, read front to back.

The mcap library's reader gives up a whole chunk that was cut short, and is too slow for replay.
"""

import io
import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import lz4.frame  # type: ignore[import-untyped]
import zstandard
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode

from hil.errors import InputError

MAGIC = b"\x89MCAP0\r\n"
FRAME = struct.Struct("<BQ")  # a record's opcode and length
LARGEST_RECORD_BYTES = 64 << 20  # packed or unpacked
LARGEST_MESSAGE_BYTES = 8 << 20

_CHUNK_HEAD = struct.Struct("<16xQII")  # uncompressed size, CRC, length of the compression's name
_PIECE_BYTES = 1 << 20


def records(file: BinaryIO, wanted: frozenset[int]) -> Iterator[tuple[int, bytes, bool]]:
    """Opcode, body, and whether the body is whole. Ends with DATA_END unless the file breaks off."""
    file.seek(len(MAGIC))
    while len(frame := file.read(FRAME.size)) == FRAME.size:
        opcode, length = FRAME.unpack(frame)
        if opcode == 0:  # a power cut can leave zeros
            return
        if length > LARGEST_RECORD_BYTES:
            if length > os.fstat(file.fileno()).st_size - file.tell():  # no length, but damage
                return
            if opcode in wanted:
                raise too_large(file.name, "record", LARGEST_RECORD_BYTES)
        if opcode in wanted:
            body = file.read(length)
            yield opcode, body, len(body) == length
        else:
            file.seek(length, io.SEEK_CUR)
        if opcode == Opcode.DATA_END:
            return


def unpack_chunk(body: bytes, whole: bool, path: Path) -> bytes | None:
    """The records inside, or None if they are damaged. Of a part of a chunk, as much as can be had."""
    try:
        size, crc, name_length = _CHUNK_HEAD.unpack_from(body)
        name_end = _CHUNK_HEAD.size + name_length
        most = min(size, LARGEST_RECORD_BYTES + 1)
        data = _decompress(body[_CHUNK_HEAD.size : name_end], body[name_end + 8 :], most)
    except (struct.error, zstandard.ZstdError, RuntimeError):
        return None if whole else b""
    if len(data) > LARGEST_RECORD_BYTES:
        raise too_large(path, "chunk", LARGEST_RECORD_BYTES)
    if whole and (len(data) != size or (crc and zlib.crc32(data) != crc)):
        return None
    return data


def too_large(path: object, what: str, limit_bytes: int) -> InputError:
    return InputError(
        f"{path}: holds a {what} that is larger than the limit of {limit_bytes >> 20} MiB; "
        "use the trace as adcs-hil wrote it"
    )


def _decompress(compression: bytes, data: bytes, size: int) -> bytes:
    if compression == b"lz4":
        return bytes(lz4.frame.LZ4FrameDecompressor().decompress(data, max_length=size))
    if compression != b"zstd":
        return data
    reader, pieces = zstandard.ZstdDecompressor().stream_reader(data), []
    while size > 0 and (piece := reader.read(min(size, _PIECE_BYTES))):
        pieces.append(piece)
        size -= len(piece)
    return b"".join(pieces)


def stream_of(body: bytes) -> ReadDataStream:
    return ReadDataStream(io.BytesIO(body))
