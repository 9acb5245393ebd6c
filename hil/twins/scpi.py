"""Twins of SCPI supplies."""

import functools
import math
import re
from abc import abstractmethod
from collections import deque

from hil.maths.types import clamp
from hil.twins.loads import Load
from hil.twins.timeline import Timeline
from hil.twins.twin import Twin
from hil_drivers.clock import MILLISECOND
from hil_drivers.lines import LineSplitter
from hil_drivers.settings import SerialSettings

_EXECUTION_NS = 4 * MILLISECOND
_KEYWORDS = ("CURRent", "VOLTage", "OUTPut", "MEASure", "SYSTem", "ERRor", "REMote", "FUNCtion", "MODE")
_OPTIONAL = ("SOURce", "LEVel", "IMMediate", "AMPLitude", "STATe", "SCALar", "DC")
_SHORT_FORMS = {
    spelling: "" if word in _OPTIONAL else short
    for word in _KEYWORDS + _OPTIONAL
    for short in [re.sub("[a-z]", "", word)]
    for spelling in (short, word.upper())
}
_NINE_DECIMALS = re.compile(r"\.\d{9}")
_ESCAPE = 0x1B
_SWITCH = {"1": True, "ON": True, "0": False, "OFF": False}
_ERRORS = {
    -113: "Undefined header",
    -120: "Numeric data error",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    550: "Command not allowed in local",
}


class Refused(Exception):
    """With the SCPI error code."""


@functools.lru_cache(maxsize=256)
def _short_header(header: str) -> str:
    words = (_SHORT_FORMS.get(word, word) for word in header.strip(":?").split(":"))
    return ":".join(filter(None, words)) + "?" * header.endswith("?")


class ScpiTwin(Twin):
    """Lines, headers and the error queue. No supply has a watchdog: what it was last told, it keeps doing."""

    identity: str
    reply_end = b"\n"
    error_layout = '{code},"{text}"'

    def __init__(self, timeline: Timeline, settings: SerialSettings) -> None:
        super().__init__(timeline, settings.byte_ns)
        self.errors: deque[int] = deque(maxlen=16)
        self._lines = LineSplitter(longest=127)

    def receive(self, data: bytes) -> None:
        for line in self._lines.feed(data.replace(b"\r", b"\n")):
            if line:
                self._begin(line)

    def _begin(self, line: bytes) -> None:
        self.timeline.call_later(_EXECUTION_NS, self._execute, line)

    def _execute(self, line: bytes) -> None:
        replies = []
        for command in line.decode("ascii", "replace").upper().split(";"):
            header, _, argument = command.strip().partition(" ")
            try:
                if header.endswith("?"):
                    replies.append(self._answer(_short_header(header), argument.strip()))
                elif header:
                    self._obey(_short_header(header), argument.strip())
                    self._apply()
            except Refused as refusal:
                self.errors.append(refusal.args[0])
        self._finish(";".join(replies).encode() + self.reply_end if replies else b"")

    def _finish(self, reply: bytes) -> None:
        if reply:
            self.send(reply)

    @abstractmethod
    def _apply(self) -> None:
        """Drive the loads as the settings now say."""

    def _obey(self, header: str, argument: str) -> None:
        if header == "*CLS":
            self.errors.clear()
        elif header != "SYST:REM":
            raise Refused(-113)

    def _answer(self, header: str, argument: str) -> str:
        if header == "*IDN?":
            return self.identity
        if header == "SYST:ERR?":
            code = self.errors.popleft() if self.errors else 0
            return self.error_layout.format(code=code, text=_ERRORS.get(code, "No error"))
        raise Refused(-113)


class ScpiSupplyTwin(ScpiTwin):
    """A one-channel bench supply."""

    identity = "ADCS-HIL,SCPI SUPPLY,TWIN,1.0"
    current_rating_a = (0.0, 10.0)
    voltage_rating_v = (0.0, 60.0)

    def __init__(self, timeline: Timeline, settings: SerialSettings, load: Load) -> None:
        super().__init__(timeline, settings)
        self.load = load
        if getattr(settings, "bipolar", False):
            self.current_rating_a = (-self.current_rating_a[1], self.current_rating_a[1])
            self.voltage_rating_v = (-self.voltage_rating_v[1], self.voltage_rating_v[1])
        self._driven_by_voltage = getattr(settings, "driven_by", "") == "voltage"
        self.output = False
        self.current_a = 0.0
        self.voltage_v = 0.0

    @property
    def outputs_on(self) -> bool:
        return self.output

    def leave_on(self, current_a: float) -> None:
        """As a crash, or someone at its panel, may have left it."""
        self.output, self.current_a, self.voltage_v = True, current_a, self.voltage_rating_v[1]
        self._apply()

    def _apply(self) -> None:
        self.load.drive(self._steady_current_a() if self.output else 0.0)

    def _steady_current_a(self) -> float:
        if self._driven_by_voltage:
            return clamp(self.voltage_v / self.load.resistance_ohm, abs(self.current_a))
        return clamp(self.current_a, abs(self.voltage_v) / self.load.resistance_ohm)

    def _obey(self, header: str, argument: str) -> None:
        if header == "CURR":
            self.current_a = number(argument, self.current_rating_a)
        elif header == "VOLT":
            self.voltage_v = number(argument, self.voltage_rating_v)
        elif header == "OUTP":
            self.output = switch(argument)
        elif header == "*RST":
            self.output, self.current_a, self.voltage_v = False, 0.0, 0.0
        else:
            super()._obey(header, argument)

    def _answer(self, header: str, argument: str) -> str:
        match header:
            case "MEAS:CURR?":
                return self._format(self.load.current_a)
            case "MEAS:VOLT?":
                return self._format(self.load.current_a * self.load.resistance_ohm)
            case "CURR?":
                return self._format(self.current_a)
            case "VOLT?":
                return self._format(self.voltage_v)
            case "OUTP?":
                return str(int(self.output))
        return super()._answer(header, argument)

    def _format(self, value: float) -> str:
        return f"{value:.4f}"


class KepcoTwin(ScpiSupplyTwin):
    """A BOP 50-8 with a BIT 4886 card. It wakes in voltage mode and under its front panel's control."""

    identity = "KEPCO,BIT 4886 50-8,TWIN,1.0"
    current_rating_a = (-8.0, 8.0)
    voltage_rating_v = (-50.0, 50.0)
    reply_end = b"\r\n"

    def __init__(self, timeline: Timeline, settings: SerialSettings, load: Load, echo: bool = False) -> None:
        super().__init__(timeline, settings, load)
        self.echo = echo
        self.remote = False
        self._driven_by_voltage = True

    @property
    def current_mode(self) -> bool:
        return not self._driven_by_voltage

    def receive(self, data: bytes) -> None:
        if _ESCAPE in data:
            self._lines.clear()
            self.send(b"\r\n")
            data = data[data.rindex(_ESCAPE) + 1 :]
        super().receive(data)

    def _begin(self, line: bytes) -> None:
        self.send(line + b"\x13\r" if self.echo else b"\x13")
        super()._begin(line)

    def _finish(self, reply: bytes) -> None:
        self.send(reply + b"\x11")

    def _obey(self, header: str, argument: str) -> None:
        if header == "SYST:REM":
            self.remote = switch(argument)
        elif not self.remote or _NINE_DECIMALS.search(argument):
            return  # without an error
        elif header == "FUNC:MODE":
            if _short_header(argument) not in ("CURR", "VOLT"):
                raise Refused(-224)
            self._driven_by_voltage = _short_header(argument) == "VOLT"
        else:
            super()._obey(header, argument)

    def _answer(self, header: str, argument: str) -> str:
        return str(int(self.current_mode)) if header == "FUNC:MODE?" else super()._answer(header, argument)

    def _format(self, value: float) -> str:
        mantissa, exponent = f"{value * 0.99998:.5E}".split("E")  # replies include its calibration
        return f"{mantissa}E{int(exponent)}"


def number(argument: str, rating: tuple[float, float]) -> float:
    try:
        value = float(argument)
    except ValueError:
        raise Refused(-120) from None
    if not (math.isfinite(value) and rating[0] <= value <= rating[1]):
        raise Refused(-222)
    return value


def switch(argument: str) -> bool:
    if argument not in _SWITCH:
        raise Refused(-224)
    return _SWITCH[argument]
