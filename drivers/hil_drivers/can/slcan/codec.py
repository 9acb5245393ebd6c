"""Packed frames to and from slcan text."""

import functools
import re
from binascii import hexlify, unhexlify

from hil_drivers.can.codec import CanFrame, PortNotice, pack, pack_notice

# Without 750 and 800 kbit/s: python-can and most adapters disagree on which of them S7 means.
BITRATE_CODES = {
    10_000: 0,
    20_000: 1,
    50_000: 2,
    100_000: 3,
    125_000: 4,
    250_000: 5,
    500_000: 6,
    1_000_000: 8,
}
ASK_SERIAL_NUMBER = b"N\r"
ACKNOWLEDGEMENT_BYTES = 2  # many adapters answer each frame that they take with `z` and CR

_LONGEST_LINE = 31
_ACKNOWLEDGEMENTS = (b"", b"z", b"Z")
# Anchored at the end alone, so that a frame is still found after noise or half of another frame.
_FRAME = re.compile(rb"([tr][0-7][0-9A-Fa-f]{2}|[TRx][01][0-9A-Fa-f]{7})([0-8])([0-9A-Fa-f]*)\Z")
_SERIAL_NUMBER = re.compile(rb"N[0-9A-Za-z]{4}")
_TIMESTAMP_DIGITS = 4
_GARBAGE = pack_notice(PortNotice.ADAPTER_GARBAGE)


def line_bytes(length: int, extended: bool = False) -> int:
    """Bytes on the serial link for a frame of `length` data bytes."""
    return (11 if extended else 6) + 2 * length


def encode(frame: CanFrame) -> bytes:
    if frame.remote:
        return (b"R%08X%d\r" if frame.extended else b"r%03X%d\r") % (frame.can_id, len(frame.data))
    layout = b"T%08X%d%s\r" if frame.extended else b"t%03X%d%s\r"
    return layout % (frame.can_id, len(frame.data), hexlify(frame.data).upper())


class SlcanReader:
    """Turns what an adapter sends, split anywhere, into packed frames and notices."""

    def __init__(self) -> None:
        self._partial = b""
        self._heard_bus = False

    def feed(self, data: bytes) -> bytes:
        # A refusal is a lone BEL, with no CR after it.
        *lines, rest = (self._partial + data.replace(b"\a", b"\r\a\r")).split(b"\r")
        self._partial = rest[-_LONGEST_LINE:]
        return b"".join(
            [self._decode(line[-_LONGEST_LINE:]) for line in lines if line not in _ACKNOWLEDGEMENTS]
        )

    def _decode(self, line: bytes) -> bytes:
        if line == b"\a":
            # Opening draws refusals that mean nothing, such as for closing a closed channel.
            return pack_notice(PortNotice.ADAPTER_REFUSALS) if self._heard_bus else b""
        if records := _frame_in(line):
            self._heard_bus = True
            return records
        return (
            pack_notice(PortNotice.ADAPTER_SERIAL, line[1:]) if _SERIAL_NUMBER.fullmatch(line) else _GARBAGE
        )


@functools.lru_cache(maxsize=256)  # a drive that is at rest, or at a steady speed, repeats itself
def _frame_in(line: bytes) -> bytes | None:
    """Packed, and after a notice if the line begins with something else."""
    if (match := _FRAME.search(line)) is None:
        return None
    head, length_digit, digits = match.groups()
    length, remote = int(length_digit), head[0] in b"rR"
    if len(digits) - (0 if remote else 2 * length) not in (0, _TIMESTAMP_DIGITS):
        return None
    data = bytes(length) if remote else unhexlify(digits[: 2 * length])
    record = pack(CanFrame(int(head[1:], 16), data, len(head) > 4, remote))
    return _GARBAGE + record if match.start() else record
