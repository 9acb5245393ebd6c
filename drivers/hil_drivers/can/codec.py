"""Classic CAN frames, packed as the bytes that a CAN driver and its port exchange. Traces store these.

A record is: C1 (format 1); an info byte; the identifier, little-endian, in 2 bytes or in 4 if extended;
the data; a CRC-16/CCITT-FALSE of all that, big-endian. The info byte holds the data length in bits 0-3,
then one bit each for remote, extended and notice. A notice is news from the port, not a frame: it travels
with the frames so that a replay counts what the run counted.
"""

import enum
import struct
from binascii import crc_hqx
from collections import Counter

import msgspec

_MARKER = 0xC1
_LENGTH, _REMOTE, _EXTENDED, _NOTICE = 0x0F, 0x10, 0x20, 0x40
_STANDARD_HEAD, _EXTENDED_HEAD = struct.Struct("<BBH"), struct.Struct("<BBI")
_CRC_SEED = 0xFFFF
_VALID_INFO = frozenset(
    kind | length for kind in (0, _REMOTE, _EXTENDED, _REMOTE | _EXTENDED, _NOTICE) for length in range(9)
)


class CanFrame(msgspec.Struct, frozen=True, gc=False):
    """A remote frame's `data` is as many zeros as it asks for."""

    can_id: int
    data: bytes = b""
    extended: bool = False
    remote: bool = False


class PortNotice(enum.IntEnum):
    DROPPED_FRAMES = 1  # the transmit queue stayed full
    ADAPTER_GARBAGE = 2
    ERROR_FRAMES = 3
    ADAPTER_REFUSALS = 4
    ADAPTER_SERIAL = 5  # the data is its serial number


def frame_bits(length: int, extended: bool = False) -> int:
    """Bits on the bus for `length` data bytes, with worst-case stuffing and the gap after the frame."""
    return (80 if extended else 55) + 10 * length


def pack(frame: CanFrame) -> bytes:
    data = frame.data
    info = len(data) | _REMOTE if frame.remote else len(data)
    if frame.extended:
        record = _EXTENDED_HEAD.pack(_MARKER, info | _EXTENDED, frame.can_id) + data
    else:
        record = _STANDARD_HEAD.pack(_MARKER, info, frame.can_id) + data
    return record + crc_hqx(record, _CRC_SEED).to_bytes(2)


def pack_notice(notice: PortNotice, data: bytes = b"") -> bytes:
    record = _STANDARD_HEAD.pack(_MARKER, _NOTICE | len(data), notice) + data
    return record + crc_hqx(record, _CRC_SEED).to_bytes(2)


class CanFrameReader:
    """Unpacks records split anywhere. Notices and damaged bytes are counted in `counters`."""

    def __init__(self, counters: Counter[str] | None = None) -> None:
        self.counters: Counter[str] = Counter() if counters is None else counters
        self.adapter_serial = ""
        self._partial = b""

    def feed(self, data: bytes) -> list[CanFrame]:
        data = self._partial + data
        frames = []
        start, size = 0, len(data)
        while start + 1 < size:
            info = data[start + 1]
            if data[start] == _MARKER and info in _VALID_INFO:
                body = start + (6 if info & _EXTENDED else 4)
                end = body + (info & _LENGTH) + 2
                if end > size:
                    break
                if crc_hqx(data[start:end], _CRC_SEED) == 0:
                    can_id, payload = int.from_bytes(data[start + 2 : body], "little"), data[body : end - 2]
                    if info <= _LENGTH:
                        frames.append(CanFrame(can_id, payload))
                    elif info & _NOTICE:
                        self._note(can_id, payload)
                    else:
                        frames.append(CanFrame(can_id, payload, bool(info & _EXTENDED), bool(info & _REMOTE)))
                    start = end
                    continue
            self.counters["damaged_bytes"] += 1
            start += 1
        self._partial = data[start:]
        return frames

    def _note(self, code: int, data: bytes) -> None:
        if code == PortNotice.ADAPTER_SERIAL:
            self.adapter_serial = data.decode("ascii", "replace")
        elif code in list(PortNotice):
            self.counters[PortNotice(code).name.lower()] += 1
