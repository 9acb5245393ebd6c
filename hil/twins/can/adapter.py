"""A USB-to-CAN adapter that speaks Lawicel's slcan text."""

import re

from hil.twins.can.bus import CanBus, Station
from hil.twins.twin import PortTranslator, Twin
from hil_drivers.can.codec import CanFrame, CanFrameReader
from hil_drivers.can.slcan import codec as slcan
from hil_drivers.lines import LineSplitter

_OK, _REFUSED = b"\r", b"\a"
_BITRATES = {
    b"S%d" % code: kbit * 1000 for code, kbit in enumerate((10, 20, 50, 100, 125, 250, 500, 800, 1000))
}
_ANSWERS = {b"": _OK, b"V": b"V1013\r", b"N": b"NTWIN\r", b"F": b"F00\r"}
_TRANSMIT = re.compile(rb"([tr][0-7][0-9A-F]{2}|[TR][01][0-9A-F]{7})([0-8])((?:[0-9A-F]{2})*)")
_BUFFER_BYTES = 2048


class SlcanAdapter(Twin):
    """Frames that come faster than the serial link can pass them on are lost, and counted in `overruns`."""

    def __init__(self, bus: CanBus, byte_ns: int) -> None:
        super().__init__(bus.timeline, byte_ns)
        self.bus = bus
        self.overruns = 0
        self._station = Station(bus, self._hear)
        self._lines = LineSplitter(b"\r", longest=32)
        self._open = False
        self._bitrate = bus.bitrate
        self._backlog = b""
        self._line_free_ns = 0

    def port_translator(self) -> PortTranslator:
        return _SlcanTranslator(self.bus.bitrate)

    def receive(self, data: bytes) -> None:
        if answers := b"".join([self._obey(line) for line in self._lines.feed(data)]):
            self._to_host(answers)

    def _obey(self, line: bytes) -> bytes:
        if match := _TRANSMIT.fullmatch(line):
            return self._transmit(*match.groups())
        if line in _BITRATES and not self._open:
            self._bitrate = _BITRATES[line]
        elif line == (b"C" if self._open else b"O"):
            self._open = not self._open
        else:
            return _ANSWERS.get(line, _REFUSED)
        self._station.silent = self._bitrate != self.bus.bitrate
        return _OK

    def _transmit(self, head: bytes, length_digit: bytes, digits: bytes) -> bytes:
        length, remote, extended = int(length_digit), head[0] in b"rR", len(head) > 4
        if not self._open or len(digits) != (0 if remote else 2 * length):
            return _REFUSED
        data = bytes(length) if remote else bytes.fromhex(digits.decode())
        if not self._station.send(CanFrame(int(head[1:], 16), data, extended, remote)):
            return _REFUSED
        return b"Z\r" if extended else b"z\r"

    def _hear(self, frame: CanFrame) -> None:
        if self._open:
            self._to_host(slcan.encode(frame))

    def _to_host(self, text: bytes) -> None:
        """What gathers while the line is busy leaves as one piece, as in a USB packet."""
        if self._backlog:
            if len(self._backlog) < _BUFFER_BYTES:
                self._backlog += text
            else:
                self.overruns += 1
            return
        self._backlog = text
        if self.timeline.now_ns >= self._line_free_ns:
            self._flush()
        else:
            self.timeline.call_at(self._line_free_ns, self._flush)

    def _flush(self) -> None:
        text, self._backlog = self._backlog, b""
        self._line_free_ns = self.timeline.now_ns + len(text) * self.byte_ns
        self.send(text)


class _SlcanTranslator(PortTranslator):
    """Does in memory what the driver's port does on a cable."""

    def __init__(self, bitrate: int) -> None:
        code = slcan.BITRATE_CODES.get(bitrate)
        self.opening = (
            b"C\r" + (b"" if code is None else b"S%d\r" % code) + b"\rO\rO\r" + slcan.ASK_SERIAL_NUMBER
        )
        self._outgoing, self._incoming = CanFrameReader(), slcan.SlcanReader()

    def to_cable(self, data: bytes) -> bytes:
        return b"".join(map(slcan.encode, self._outgoing.feed(data)))

    def from_cable(self, data: bytes) -> bytes:
        return self._incoming.feed(data)
