"""Twins of SCPI supplies with several outputs, and of one that a bench's own templates describe."""

import math
import re
from collections.abc import Callable

from hil.twins.loads import Load
from hil.twins.outputs import TwinOutput
from hil.twins.scpi import Refused, ScpiTwin, number, switch
from hil.twins.timeline import Timeline
from hil_drivers.clock import MILLISECOND
from hil_drivers.scpi.commands import fill, pattern_of, templates_in
from hil_drivers.scpi.driver import TemplateSettings
from hil_drivers.settings import SerialSettings

LoadOf = Callable[[int], Load]  # by channel


class MultiOutputTwin(ScpiTwin):
    """It works through its commands one at a time."""

    command_ns = query_ns = 4 * MILLISECOND

    def __init__(self, timeline: Timeline, settings: SerialSettings, outputs: dict[int, TwinOutput]) -> None:
        super().__init__(timeline, settings)
        self.outputs = outputs
        self._busy_until_ns = 0

    @property
    def outputs_on(self) -> bool:
        return any(output.on for output in self.outputs.values())

    def _begin(self, line: bytes) -> None:
        duration_ns = self.query_ns if b"MEAS" in line.upper() else self.command_ns
        self._busy_until_ns = max(self._busy_until_ns, self.timeline.now_ns) + duration_ns
        self.timeline.call_at(self._busy_until_ns, self._execute, line)

    def _apply(self) -> None:
        for output in self.outputs.values():
            output.apply()


def _set(output: TwinOutput, voltage: str | None = None, current: str | None = None) -> None:
    voltages_v = min(0.0, output.rating_v), max(0.0, output.rating_v)
    voltage_v = output.voltage_v if voltage is None else number(voltage, voltages_v)
    output.current_a = output.current_a if current is None else number(current, (0.0, output.rating_a))
    output.voltage_v = voltage_v


class Dp832Twin(MultiOutputTwin):
    """It wakes with every channel set to 3 A, and sets and measures to the milliampere."""

    identity = "RIGOL TECHNOLOGIES,DP832,TWIN,00.01.16"
    command_ns = query_ns = 50 * MILLISECOND  # ours

    def __init__(self, timeline: Timeline, settings: SerialSettings, load_of: LoadOf) -> None:
        ratings_v = {1: 32.0, 2: 32.0, 3: 5.3}
        outputs = {n: TwinOutput(load_of(n), 3.2, volts, current_a=3.0) for n, volts in ratings_v.items()}
        super().__init__(timeline, settings, outputs)

    def _obey(self, header: str, argument: str) -> None:
        if header == "OUTP":
            name, _, state = argument.partition(",")
            self._named(name).on = switch(state.strip())
        elif source := re.fullmatch(r"SOUR([123]):(CURR|VOLT)", header):
            output = self.outputs[int(source[1])]
            _set(output, **{"voltage" if source[2] == "VOLT" else "current": argument})
            output.current_a = round(output.current_a, 3)
        else:
            super()._obey(header, argument)

    def _answer(self, header: str, argument: str) -> str:
        if header == "MEAS:CURR?":
            return f"{self._named(argument).load.current_a:.3f}"
        if header == "OUTP?":
            return "ON" if self._named(argument).on else "OFF"
        if source := re.fullmatch(r"SOUR([123]):CURR\?", header):
            return f"{self.outputs[int(source[1])].current_a:.3f}"
        return super()._answer(header, argument)

    def _named(self, name: str) -> TwinOutput:
        if name not in ("CH1", "CH2", "CH3"):
            raise Refused(-224)
        return self.outputs[int(name[2])]


class E3631aTwin(MultiOutputTwin):
    """As slow as its data sheet allows. It obeys nothing in local mode, and is deaf while it answers."""

    identity = "HEWLETT-PACKARD,E3631A,0,TWIN"
    reply_end = b"\r\n"
    command_ns, query_ns = 50 * MILLISECOND, 100 * MILLISECOND

    def __init__(self, timeline: Timeline, settings: SerialSettings, load_of: LoadOf) -> None:
        outputs = {
            1: TwinOutput(load_of(1), 5.15, 6.18, current_a=5.0),
            2: TwinOutput(load_of(2), 1.03, 25.75, current_a=1.0),
            3: TwinOutput(load_of(3), 1.03, -25.75, current_a=1.0),
        }
        super().__init__(timeline, settings, outputs)
        self.remote = False
        self._deaf_until_ns = 0

    def _begin(self, line: bytes) -> None:
        if self.timeline.now_ns >= self._deaf_until_ns:
            super()._begin(line)
            if b"?" in line:
                self._deaf_until_ns = self._busy_until_ns

    def _obey(self, header: str, argument: str) -> None:
        if header == "SYST:REM":
            self.remote = True
        elif not self.remote:
            raise Refused(550)
        elif header == "OUTP":
            for output in self.outputs.values():
                output.on = switch(argument)
        elif header == "APPL":
            name, *values = (part.strip() for part in argument.split(","))
            _set(self._named(name), *values[:2])
        elif header != "OUTP:TRAC":
            super()._obey(header, argument)

    def _answer(self, header: str, argument: str) -> str:
        if not self.remote:
            raise Refused(550)
        if header == "MEAS:CURR?":
            return f"{self._named(argument).load.current_a:+.8E}"
        if header == "APPL?":
            output = self._named(argument)
            return f'"{output.voltage_v:.6f},{output.current_a:.6f}"'
        if header == "OUTP?":
            return str(int(self.outputs_on))
        return "+" * (header == "SYST:ERR?" and not self.errors) + super()._answer(header, argument)

    def _named(self, name: str) -> TwinOutput:
        names = ("P6V", "P25V", "N25V")
        if name not in names:
            raise Refused(-224)
        return self.outputs[names.index(name) + 1]


class TemplateTwin(MultiOutputTwin):
    """It reads the templates backwards, so it shows that they are consistent and not that they are right."""

    identity = "ADCS-HIL,SCPI SUPPLY FROM TEMPLATES,TWIN,1.0"

    def __init__(self, timeline: Timeline, settings: TemplateSettings, load_of: LoadOf) -> None:
        outputs = {
            channel: TwinOutput(load_of(channel), math.inf, math.inf, bipolar=settings.bipolar)
            for channel in settings.outputs
        }
        super().__init__(timeline, settings, outputs)
        self._replies = settings.commands.replies
        self._templates = [
            (key, pattern_of(template.strip()))
            for key, given in settings.commands
            for template in templates_in(given)
        ]
        self._templates.sort(key=lambda entry: entry[0] == "set_up")  # which may repeat another command

    def _execute(self, line: bytes) -> None:
        text = line.decode("ascii", "replace").strip()
        for key, pattern in self._templates:
            values = pattern.read(text)
            if values is not None and values.get("channel", min(self.outputs)) in self.outputs:
                if reply := self._carry_out(key, values):
                    self.send(reply.encode() + self.reply_end)
                self._apply()
                return
        super()._execute(line)

    def _carry_out(self, key: str, values: dict[str, float]) -> str | None:
        outputs = [output for n, output in self.outputs.items() if values.get("channel", n) == n]
        if any(values.get("current_a", 0.0) > output.rating_a for output in outputs):
            self.errors.append(-222)
            return None
        for output in outputs:
            output.on = {"output_on": True, "output_off": False}.get(key, output.on)
            output.current_a = values.get("current_a", output.current_a)
            output.voltage_v = values.get("voltage_v", output.voltage_v)
        pattern, bit = getattr(self._replies, key, None), self._replies.output_bit
        if key == "read_error":
            code = self.errors.popleft() if pattern and self.errors else 0
            return fill(pattern, value=abs(code)) if pattern else self._answer("SYST:ERR?", "")
        status = sum(output.on << (bit or 0) + n - 1 for n, output in self.outputs.items())
        value = {
            "measure_current": round(outputs[0].load.current_a, 4),
            "read_current": outputs[0].current_a,
            "read_voltage": outputs[0].voltage_v,
            "read_output": any(output.on for output in outputs) if bit is None else status,
        }.get(key)
        if value is None:
            return None
        plain = "{value:d}" if key == "read_output" else "{value:.4f}"
        return fill(pattern or plain, value=value, channel=values.get("channel", 1))
