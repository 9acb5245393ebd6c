"""SCPI supplies, run as current sources."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from hil_drivers.clock import MILLISECOND, SECOND, nanoseconds
from hil_drivers.driver import Result, Script
from hil_drivers.errors import DeviceError, SetupError
from hil_drivers.lines import QUOTED_BYTES
from hil_drivers.port_names import is_visa
from hil_drivers.ports import Port
from hil_drivers.scpi.codec import (
    XOFF,
    XON,
    ScpiCodec,
    may_be_error,
    means_no_error,
    parse_error,
    parse_identity,
    parse_number,
    parse_switch,
)
from hil_drivers.scpi.commands import PER_CHANNEL, ScpiCommands, fill, names_channel
from hil_drivers.scpi.presets import PRESETS, with_preset
from hil_drivers.settings import Number, Positive, error_at, suggest
from hil_drivers.state import DriverState
from hil_drivers.supply import Supply, SupplySettings
from hil_drivers.visa import VisaPort

Pause = Annotated[Number, Field(ge=0, le=1, description="After each command")]
ReplyTimeout = Annotated[Number, Field(ge=0.05, le=2)]
LineEnd = Literal["lf", "crlf", "cr"]

_LINE_ENDS = {"lf": "\n", "crlf": "\r\n", "cr": "\r"}
_XON_TIMEOUT_NS = 100 * MILLISECOND
_RESET_NS = 100 * MILLISECOND
_CONNECT_ATTEMPTS = 3
_REPLY_BYTES = 16
_ERROR_QUERIES_MISSED = 3  # in a row, before the supply is taken not to answer them


class ScpiSettings(SupplySettings):
    line_end: LineEnd = "lf"
    pause_s: Pause = 0.01
    reply_timeout_s: ReplyTimeout = 0.3


class TemplateSettings(ScpiSettings):
    preset: str | None = Field(default=None, description=f"One of {', '.join(PRESETS)}")
    commands: ScpiCommands = ScpiCommands()
    bipolar: bool = Field(default=False, description="It takes negative set-points")
    driven_by: Literal["current", "voltage"] = "current"
    resistance_ohm: Positive | None = Field(default=None, description="Of each load, if driven by voltage")

    @model_validator(mode="before")
    @classmethod
    def _start_from_the_preset(cls, data: object) -> object:
        if not isinstance(data, dict) or not isinstance(name := data.get("preset"), str):
            return data
        if name not in PRESETS:
            raise error_at(("preset",), f"is {name!r}, which is not known; {suggest(name, PRESETS)}")
        return with_preset(PRESETS[name], data)

    @model_validator(mode="after")
    def _voltage_gives_each_current(self) -> Self:
        if (self.driven_by == "voltage") != (self.resistance_ohm is not None):
            raise error_at(("resistance_ohm",), "goes with `driven_by: voltage`; give both, or neither")
        for output in self.outputs.values():
            if (needed_v := output.max_current_a * (self.resistance_ohm or 0)) > output.max_voltage_v * (
                1 + 1e-9
            ):
                raise error_at(
                    ("resistance_ohm",),
                    f"needs {needed_v:g} V for `max_current_a`; lower that, or raise `max_voltage_v`",
                )
        return self

    @model_validator(mode="after")
    def _commands_reach_each_channel(self) -> Self:
        keys = (*PER_CHANNEL, "read_voltage") if self.resistance_ohm else PER_CHANNEL
        for key in keys if list(self.outputs) != [1] else ():
            if not names_channel(getattr(self.commands, key)):
                raise error_at(("commands", key), "must hold {channel}, or it could reach the wrong output")
        return self


class ScpiDriver(Supply[ScpiSettings]):
    commands: ScpiCommands
    model: ClassVar[str] = ""  # part of its identity
    slowest_command_s: ClassVar[float] = 0.0  # where that is more than the pause
    slowest_query_s: ClassVar[float] = 0.0

    def __init__(self, settings: ScpiSettings) -> None:
        super().__init__(settings)
        self._codec = ScpiCodec(_LINE_ENDS[settings.line_end])
        self._replies: list[str] = []
        self._came = b""  # since the last query
        self._errors_unanswered = 0
        self._byte_ns = settings.byte_ns
        self._pause_ns = nanoseconds(settings.pause_s)
        self._reply_timeout_ns = nanoseconds(settings.reply_timeout_s)

    def open_port(self, port: str) -> Port:
        return VisaPort(port, self.settings.reply_timeout_s) if is_visa(port) else super().open_port(port)

    @property
    def time_to_safe_s(self) -> float:
        """What is already on its way, then the stop; and that again, if the front panel had control."""
        stop_s = len(self._for_each_channel([self.commands.output_off])) * self._command_s
        round_s = len(self.outputs) * self._command_s + self._query_s
        return round_s + stop_s + (self._query_s + self._command_s + stop_s if self.commands.remote else 0.0)

    @property
    def _command_s(self) -> float:
        length = len(fill(self.commands.set_current)) + 3
        return length * self._byte_ns / SECOND + max(self.settings.pause_s, self.slowest_command_s)

    @property
    def _query_s(self) -> float:
        length = len(fill(self.commands.measure_current)) + 2 + _REPLY_BYTES
        return length * self._byte_ns / SECOND + max(self.settings.pause_s, self.slowest_query_s)

    def _connect(self) -> Script[str]:
        with self._misunderstood.quoted():
            identity = yield from self._identify()
            yield from self._prepare()
        return identity

    def _prepare(self) -> Script[None]:
        yield from self._confirm_off()
        if self.commands.clear:
            yield from self._write(self.commands.clear)
        yield from self._set_up()
        for channel in self.outputs:
            yield from self._set_limit(channel)
        if error := (yield from self._read_error()):
            raise SetupError(f"refused its set-up ({error}); check `max_voltage_v` against its rating")

    def _set_limit(self, channel: int) -> Script[None]:
        yield from self._set_voltage(channel, self.outputs[channel].max_voltage_v)

    def _identify(self) -> Script[str]:
        for _ in range(_CONNECT_ATTEMPTS):
            yield from self._take_control()
            if identity := (yield from self._read_identity()):
                if self.model.upper() not in identity.upper():
                    raise SetupError(
                        f"answers as {identity!r}, which is no {self.model}; correct `port` or `driver`"
                    )
                return identity
        raise DeviceError(
            f"does not answer *IDN? at {self.settings.baud} baud; check its power, cable and `baud`"
        )

    def _confirm_off(self) -> Script[None]:
        if not (yield from self._switch_off()):
            raise DeviceError("did not confirm that its output is off")

    def _set_up(self) -> Script[None]:
        """A bench supply needs none: it limits current by itself once its voltage is set high enough."""
        for command in self._for_each_channel(self.commands.set_up):
            yield from self._write(command)
        if self.commands.set_up:  # which may have reset the set-points
            yield from self._confirm_off()

    def _take_control(self) -> Script[None]:
        if self.commands.remote:
            yield from self._write(self.commands.remote)

    def _set_current(self, channel: int, current_a: float) -> Script[None]:
        return self._write(fill(self.commands.set_current, channel=channel, current_a=current_a))

    def _set_voltage(self, channel: int, voltage_v: float) -> Script[None]:
        yield from self._write(fill(self.commands.set_voltage, channel=channel, voltage_v=voltage_v))

    def _switch_on(self, channel: int) -> Script[None]:
        yield from self._write(fill(self.commands.output_on, channel=channel))

    def _switch_all_off(self) -> Script[None]:
        yield from self._write(*self._for_each_channel([self.commands.output_off]))

    def _measure_current(self, channel: int) -> Script[float | None]:
        return self._read_number("measure_current", channel)

    def _read_setting(self, channel: int) -> Script[float | None]:
        return self._read_number("read_current", channel)

    def _read_number(self, query: str, channel: int) -> Script[float | None]:
        replies = self.commands.replies
        parse = functools.partial(replies.value, query, channel) if getattr(replies, query) else parse_number
        return self._query(fill(getattr(self.commands, query), channel=channel), parse)

    def _read_output(self, channel: int) -> Script[bool | None]:
        replies = self.commands.replies
        parse = functools.partial(replies.is_on, channel) if replies.read_output else parse_switch
        return self._query(fill(self.commands.read_output, channel=channel), parse)

    def _read_identity(self) -> Script[str | None]:
        return (yield from self._query("*IDN?", parse_identity))

    def _read_error(self) -> Script[str | None]:
        if not self.commands.read_error:
            return None
        strange: list[str] = []
        strict = self.rules_version > 1

        def parse(reply: str) -> tuple[int, str] | None:
            replies = self.commands.replies
            if replies.read_error and (code := replies.value("read_error", 1, reply)) is not None:
                return int(code), reply
            if (error := parse_error(reply)) or not strict:
                return error
            if may_be_error(reply) and reply != self.identity:
                strange.append(reply)  # judged once it is clear that no proper reply follows
            return (0, reply) if means_no_error(reply) else None

        error = yield from self._query(self.commands.read_error, parse)
        self._errors_unanswered = 0 if error else self._errors_unanswered + 1
        if error:
            return f"{error[0]}, {error[1]}" if error[0] else None
        if strict and not strange and self._errors_unanswered >= _ERROR_QUERIES_MISSED:
            raise DeviceError(
                f"does not answer {self.commands.read_error}, so its errors would go unseen; check its "
                "cable or, if it has no such query, set `commands: {read_error: null}`"
            )
        return repr(strange[-1]) if strange else None

    def _check_errors(self) -> Script[None]:
        if error := (yield from self._read_error()):
            raise DeviceError(f"reports error {error}")

    def _for_each_channel(self, templates: Iterable[str]) -> list[str]:
        """One that names no channel is sent once."""
        return [
            command
            for template in templates
            for command in dict.fromkeys(fill(template, channel=channel) for channel in self.outputs)
        ]

    def _decode(self, data: bytes) -> None:
        self._came = (self._came + data)[-QUOTED_BYTES:]
        if replies := self._codec.feed(data):
            self._replies = (self._replies + replies)[-8:]

    def _send(self, command: str) -> int:
        data = self._codec.encode(command, self.commands.replies.could_be(command))
        self.outgoing.append(data)
        return len(data) * self._byte_ns

    def _write(self, *commands: str) -> Script[None]:
        yield from self._sleep(sum(map(self._send, commands)) + len(commands) * self._pause_ns)
        if self._codec.paused:
            yield from self._await_xon()

    def _query(self, command: str, parse: Callable[[str], Result | None]) -> Script[Result | None]:
        """The first reply that `parse` understands; a late answer to another query is passed over."""
        self._replies, self._came = [], b""
        deadline_ns = self.now_ns + self._send(command) + self._reply_timeout_ns
        # Until it is answered, so that a stop which cuts it short knows.
        was_out_of_step, self._out_of_step = self._out_of_step, True
        while self.now_ns < deadline_ns:
            yield deadline_ns
            while self._replies:
                if (value := parse(self._replies.pop(0))) is not None:
                    self._out_of_step = was_out_of_step
                    if command != "*IDN?":  # which is asked after every miss, to get back in step
                        self._misunderstood.reply = b""
                    if self._codec.paused:
                        yield from self._await_xon()
                    return value
                self.counters["garbled replies"] += 1
        self._misunderstood.reply = self._came.strip(XON + XOFF)
        return None

    def _await_xon(self) -> Script[None]:
        if not (yield from self._wait_for(lambda: not self._codec.paused, _XON_TIMEOUT_NS)):
            self.counters["lost XON"] += 1
            self._codec.paused = False


class ScpiSupply(ScpiDriver):
    """Any supply, on the standard's commands or on those that its settings give."""

    settings_type = TemplateSettings

    def __init__(self, settings: TemplateSettings) -> None:
        super().__init__(settings)
        self.commands = settings.commands
        self.bipolar = settings.bipolar  # type: ignore[misc]
        self.regulates = settings.resistance_ohm is None
        self._resistance_ohm = settings.resistance_ohm

    def _set_limit(self, channel: int) -> Script[None]:
        if self._resistance_ohm:
            return super()._set_current(channel, self.outputs[channel].max_current_a)
        return super()._set_limit(channel)

    def _set_current(self, channel: int, current_a: float) -> Script[None]:
        if self._resistance_ohm:
            return self._set_voltage(channel, current_a * self._resistance_ohm)
        return super()._set_current(channel, current_a)

    def _read_setting(self, channel: int) -> Script[float | None]:
        if not self._resistance_ohm:
            return (yield from super()._read_setting(channel))
        voltage_v = yield from self._read_number("read_voltage", channel)
        return None if voltage_v is None else voltage_v / self._resistance_ohm


class KepcoSettings(ScpiSettings):
    ratings: ClassVar = {1: (math.inf, math.inf)}


class KepcoBop(ScpiDriver):
    """A bipolar Kepco BOP with a BIT 4886 card, or a 1 kW GL or MG."""

    settings_type = KepcoSettings
    bipolar = True
    model = "Kepco"
    commands = ScpiCommands(remote="SYST:REM 1")
    _stops_ignored = 0

    def _prepare(self) -> Script[None]:
        try:
            yield from super()._prepare()
        except DeviceError as error:
            if isinstance(error, SetupError) or self.rules_version < 2:
                raise
            yield from self._reset()
            yield from super()._prepare()

    def _take_control(self) -> Script[None]:
        self._stops_ignored += self.state is DriverState.STOPPING
        if self._stops_ignored == 2 and self.rules_version > 1:
            return self._reset()
        return super()._take_control()

    def _reset(self) -> Script[None]:
        """Firmware up to 2.0 has no `SYST:REM`, and only this takes it out of local mode."""
        yield from self._write("*RST")
        yield from self._sleep(_RESET_NS)

    def _set_up(self) -> Script[None]:
        yield from self._write("FUNC:MODE CURR")
        # In voltage mode `VOLT` would put the whole compliance voltage across the coil.
        if not (yield from self._query("FUNC:MODE?", parse_switch)):
            raise DeviceError("did not enter current mode")
