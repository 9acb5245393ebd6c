"""CSP packets in CAN frames: libcsp's fragmentation protocol, versions 1 and 2."""

from collections import Counter
from typing import NamedTuple

from hil_drivers.can.codec import CanFrame
from hil_drivers.mapped.csp import HEADER_SIZES

LONGEST_PACKET = 2040  # version 1 can count no more fragments

_MOST_UNFINISHED = 8
# Version 1: source 5, destination 5, more 1, fragments left 8, packet number 10.
_MORE, _LEFT_AT, _PACKET_BITS_1 = 1 << 18, 10, 0x1FF8_03FF
# Version 2: priority 2, destination 14, sender 6, packet number 2, fragment number 3, begin 1, end 1.
_BEGIN, _END, _PACKET_BITS_2 = 0b10, 0b01, 0x1FFF_FFE0


def fragment(packet: bytes, version: int, number: int) -> list[CanFrame]:
    """`number` counts the sender's packets."""
    header = int.from_bytes(packet[: HEADER_SIZES[version]])
    if version == 1:
        pieces = _in_eights(packet[:4] + (len(packet) - 4).to_bytes(2) + packet[4:])
        base = (header >> 20 & 0x3FF) << 19 | number & 0x3FF
        marks = [(_MORE if i else 0) | len(pieces) - 1 - i << _LEFT_AT for i in range(len(pieces))]
    else:
        pieces = _in_eights(packet[2:])
        base = header >> 32 << 13 | (header >> 18 & 0x3F) << 7 | (number & 3) << 5
        marks = [(i & 7) << 2 for i in range(len(pieces))]
        marks[0] |= _BEGIN
        marks[-1] |= _END
    return [CanFrame(base | mark, piece, True) for mark, piece in zip(marks, pieces, strict=True)]


def _in_eights(data: bytes) -> list[bytes]:
    return [data[at : at + 8] for at in range(0, len(data), 8)]


class _Unfinished(NamedTuple):
    frames: list[CanFrame]
    data: bytearray


class Reassembler:
    """Takes the packets that go to one address. One with a fragment lost or out of order is dropped whole."""

    def __init__(self, version: int, address: int, counters: Counter[str]) -> None:
        self._version = version
        self._address = address
        self._counters = counters
        self._unfinished: dict[int, _Unfinished] = {}

    def take(self, frame: CanFrame) -> tuple[bytes, list[CanFrame]] | None:
        """The packet that this frame completes, and its frames."""
        can_id, first = frame.can_id, self._version == 1
        destination = can_id >> 19 & 0x1F if first else can_id >> 13 & 0x3FFF
        if not frame.extended or frame.remote or destination != self._address:
            return None
        key = can_id & (_PACKET_BITS_1 if first else _PACKET_BITS_2)
        packet = self._unfinished.pop(key, None)
        if packet and frame == packet.frames[-1]:  # CAN itself can deliver a frame twice
            self._counters["repeated fragments"] += 1
            self._unfinished[key] = packet
            return None
        if (not can_id & _MORE) if first else can_id & _BEGIN:
            if packet:
                self._counters["incomplete packets"] += 1
            packet = _Unfinished([], bytearray())
        elif packet is None or not self._follows(packet.frames[-1], frame):
            self._counters["incomplete packets" if packet else "stray fragments"] += 1
            return None
        packet.frames.append(frame)
        packet.data.extend(frame.data)
        if (not can_id >> _LEFT_AT & 0xFF) if first else can_id & _END:
            return self._finish(packet)
        if len(packet.data) > LONGEST_PACKET:
            self._counters["overlong frames"] += 1
            return None
        self._unfinished[key] = packet
        if len(self._unfinished) > _MOST_UNFINISHED:
            del self._unfinished[next(iter(self._unfinished))]
            self._counters["incomplete packets"] += 1
        return None

    def _follows(self, earlier: CanFrame, frame: CanFrame) -> bool:
        if self._version == 1:
            return (earlier.can_id >> _LEFT_AT & 0xFF) - 1 == frame.can_id >> _LEFT_AT & 0xFF
        return (earlier.can_id >> 2) + 1 & 7 == frame.can_id >> 2 & 7

    def _finish(self, packet: _Unfinished) -> tuple[bytes, list[CanFrame]] | None:
        data = bytes(packet.data)
        if self._version == 2:
            return (packet.frames[0].can_id >> 13 & 0xFFFF).to_bytes(2) + data, packet.frames
        if int.from_bytes(data[4:6]) != len(data) - 6:
            self._counters["incomplete packets"] += 1
            return None
        return data[:4] + data[6:], packet.frames
