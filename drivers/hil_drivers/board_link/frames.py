"""Frames of the board link: a header, a payload and a CRC, in COBS."""

import struct
import zlib
from typing import NamedTuple

from hil_drivers.cobs import stuff, unstuff
from hil_drivers.lines import LineSplitter

VERSION = 1
LONGEST_PAYLOAD = 240
FRAMING_BYTES = 11  # on the line, besides the payload

_HEADER = struct.Struct("<BBH")
_CRC = struct.Struct("<I")


class Frame(NamedTuple):
    kind: int
    sequence: int
    payload: bytes
    version: int = VERSION


def encode_frame(frame: Frame) -> bytes:
    if len(frame.payload) > LONGEST_PAYLOAD:
        raise ValueError(f"a payload of {len(frame.payload)} bytes is over the limit of {LONGEST_PAYLOAD}")
    body = _HEADER.pack(frame.version, frame.kind, frame.sequence) + frame.payload
    return b"\0" + stuff(body + _CRC.pack(zlib.crc32(body))) + b"\0"


class FrameReader:
    """Finds the frames whose CRC holds, and counts the rest."""

    def __init__(self) -> None:
        self._splitter = LineSplitter(b"\0", _HEADER.size + LONGEST_PAYLOAD + _CRC.size + 1)
        self._damaged = 0

    @property
    def bad_frames(self) -> int:
        return self._damaged + self._splitter.dropped

    def feed(self, data: bytes) -> list[Frame]:
        frames = []
        for encoded in filter(None, self._splitter.feed(data)):
            raw = unstuff(encoded) or b""
            body, check = raw[: -_CRC.size], raw[-_CRC.size :]
            if len(body) < _HEADER.size or _CRC.pack(zlib.crc32(body)) != check:
                self._damaged += 1
                continue
            version, kind, sequence = _HEADER.unpack_from(body)
            frames.append(Frame(kind, sequence, body[_HEADER.size :], version))
        return frames
