"""The twin of a Korad KA3005P."""

import re

from hil.twins.loads import Load
from hil.twins.outputs import TwinOutput
from hil.twins.timeline import Timeline
from hil.twins.twin import Twin
from hil_drivers.clock import MILLISECOND
from hil_drivers.settings import SerialSettings

# Both are ours, within the 50 to 80 ms that other programs leave between commands.
_SILENCE_NS = 10 * MILLISECOND  # that ends a command
_BUSY_NS = 25 * MILLISECOND
_COMMAND = re.compile(rb"\*IDN\?|STATUS\?|[IV](?:SET|OUT)1\?|(?:OUT|OCP)[01]|[IV]SET1:\d+\.?\d*")


class KoradTwin(Twin):
    """It drops what comes while it is busy, reports no errors, and adds stray bytes to some replies."""

    identity = b"KORADKA3005PV2.0\xbc"

    def __init__(self, timeline: Timeline, settings: SerialSettings, load: Load) -> None:
        super().__init__(timeline, settings.byte_ns)
        self.output = TwinOutput(load, 5.1, 31.0)
        self.cuts_out = True  # over-current protection, as someone may have left it
        self.dropped = 0
        self._heard = b""
        self._heard_ns = self._busy_until_ns = 0

    @property
    def outputs_on(self) -> bool:
        return self.output.on

    def receive(self, data: bytes) -> None:
        if self.timeline.now_ns < self._busy_until_ns:
            self.dropped += 1
            return
        self._heard, self._heard_ns = (self._heard + data)[:64], self.timeline.now_ns
        self.timeline.call_later(_SILENCE_NS, self._execute)

    def _execute(self) -> None:
        if not self._heard or self.timeline.now_ns < self._heard_ns + _SILENCE_NS:
            return
        heard, self._heard = self._heard.removesuffix(b"\n"), b""
        self._busy_until_ns = self.timeline.now_ns + _BUSY_NS
        command = _COMMAND.match(heard)
        self.dropped += command is None or command[0] != heard
        if command and command[0].endswith(b"?"):
            self.send(self._answer(command[0]))
        elif command:
            self._obey(command[0])

    def _obey(self, command: bytes) -> None:
        output = self.output
        name, _, value = command.partition(b":")
        if name == b"ISET1" and float(value) <= output.rating_a:
            output.current_a = round(float(value), 3)
        elif name == b"VSET1" and float(value) <= output.rating_v:
            output.voltage_v = round(float(value), 2)
        elif name.startswith(b"OUT"):
            output.on = name == b"OUT1"
        elif name.startswith(b"OCP"):
            self.cuts_out = name == b"OCP1"
        if self.cuts_out and not output.limits_voltage:
            output.on = False
        output.apply()

    def _answer(self, query: bytes) -> bytes:
        output, load = self.output, self.output.load
        status = output.limits_voltage | self.cuts_out << 5 | output.on << 6
        return {
            b"*IDN?": self.identity,
            b"STATUS?": bytes((status,)),
            b"ISET1?": b"%05.3fK" % output.current_a,
            b"IOUT1?": b"%05.3f\0" % load.current_a,
            b"VSET1?": b"%05.2f" % output.voltage_v,
            b"VOUT1?": b"%05.2f" % (load.current_a * load.resistance_ohm),
        }[query]
