"""Twins of relay boards. Their relays stay where they were last put, whatever becomes of the host."""

import re
from collections.abc import Callable

from hil.twins.timeline import Timeline
from hil.twins.twin import Twin
from hil_drivers.lines import LineSplitter
from hil_drivers.relays.driver import LcusSettings, NumatoSettings, RelaySettings

Switch = Callable[[int, bool], None]  # told the channel, and whether it now closes


class RelayTwin(Twin):
    def __init__(self, timeline: Timeline, settings: RelaySettings, switch: Switch) -> None:
        super().__init__(timeline, settings.byte_ns)
        self.closed = dict.fromkeys(range(1, settings.channels + 1), False)
        self._switch = switch

    def put(self, channel: int, closed: bool) -> None:
        if self.closed.get(channel, closed) != closed:
            self.closed[channel] = closed
            self._switch(channel, closed)


class LcusTwin(RelayTwin):
    """Of the variant that its settings describe: one that answers in text, or a mute one."""

    def __init__(self, timeline: Timeline, settings: LcusSettings, switch: Switch) -> None:
        super().__init__(timeline, settings, switch)
        self.answers = settings.read_back
        self._last_four = b""

    def receive(self, data: bytes) -> None:
        for byte in data:
            self._last_four = frame = self._last_four[-3:] + bytes((byte,))
            if len(frame) == 4 and frame[0] == 0xA0 and sum(frame[:3]) & 0xFF == frame[3]:
                self._last_four = b""
                if frame[2] in (0, 1):
                    self.put(frame[1], frame[2] == 1)
            elif byte == 0xFF and self.answers:
                states = ((n, b"ON" if closed else b"OFF") for n, closed in self.closed.items())
                self.send(b"".join(b"CH%d: %s\r\n" % state for state in states))


class NumatoTwin(RelayTwin):
    """It echoes, ends its lines with LF then CR, prompts, and ignores an unknown command."""

    def __init__(self, timeline: Timeline, settings: NumatoSettings, switch: Switch) -> None:
        super().__init__(timeline, settings, switch)
        self._lines = LineSplitter(b"\r", 64)
        digits = settings.relay_digits
        self._command = re.compile(
            rb"relay (on|off|read) (%s)" % (rb"\d" * digits if digits > 1 else b"[0-9A-V]")
        )
        self._base = 10 if digits > 1 else 32

    def receive(self, data: bytes) -> None:
        for line in self._lines.feed(data):
            answer = self._execute(line)
            self.send(line + b"\n\r" + (answer + b"\n\r" if answer else b"") + b">")

    def _execute(self, line: bytes) -> bytes:
        if line == b"ver":
            return b"00000008"
        match = self._command.fullmatch(line)
        if match is None or (channel := int(match[2], self._base) + 1) not in self.closed:
            return b""
        if match[1] == b"read":
            return b"on" if self.closed[channel] else b"off"
        self.put(channel, match[1] == b"on")
        return b""
