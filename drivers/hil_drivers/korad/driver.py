"""A Korad tells commands apart by the silence between them, and drops one that comes too soon."""

from collections.abc import Callable
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from hil_drivers.clock import MILLISECOND, SECOND, nanoseconds
from hil_drivers.driver import Result, Script
from hil_drivers.errors import DeviceError, SetupError
from hil_drivers.korad import codec
from hil_drivers.lines import quote
from hil_drivers.settings import Number
from hil_drivers.supply import Supply, SupplySettings

_REPLY_TIMEOUT_NS = 250 * MILLISECOND
_IDENTITY_NS = 150 * MILLISECOND  # it has no set length, so it is given time to end
_ATTEMPTS = 3
_VOLTAGE_STEP_V = 0.01
_LONGEST_COMMAND = 11


class KoradSettings(SupplySettings):
    ratings: ClassVar = {1: (5.1, 61.0)}  # the most of any model

    readback_hz: Annotated[Number, Field(ge=2, le=50)] = 2.0
    gap_s: Annotated[Number, Field(ge=0.05, le=0.6, description="From one command to the next")] = 0.08
    line_end: Literal["none", "lf"] = Field(default="none", description="Of commands; newer models want lf")


class Korad(Supply[KoradSettings]):
    settings_type = KoradSettings

    def __init__(self, settings: KoradSettings) -> None:
        super().__init__(settings)
        self._reply = b""
        self._gap_ns = nanoseconds(settings.gap_s)

    @property
    def time_to_safe_s(self) -> float:
        return 2 * self.settings.gap_s + _LONGEST_COMMAND * self.settings.byte_ns / SECOND

    @property
    def _command_s(self) -> float:
        return self.settings.gap_s

    @property
    def _query_s(self) -> float:
        return self.settings.gap_s

    def _connect(self) -> Script[str]:
        for _ in range(_ATTEMPTS):
            if identity := (yield from self._read_identity()):
                break
        else:
            raise DeviceError(
                f"does not answer *IDN? as a Korad at {self.settings.baud} baud; check its power and cable"
                + quote(self._reply)
            )
        yield from self._shut_down()
        yield from self._write(b"OCP0")  # it would cut the output on reaching the set current
        yield from self._set_voltage(self.outputs[1].max_voltage_v)
        return identity

    def _set_voltage(self, voltage_v: float) -> Script[None]:
        """It reports no errors, so the setting is read back."""
        for _ in range(_ATTEMPTS):
            yield from self._write(codec.encode_voltage(voltage_v))
            setting_v = yield from self._query(b"VSET1?", codec.decode_voltage)
            if setting_v is not None and abs(setting_v - voltage_v) <= _VOLTAGE_STEP_V:
                return
        raise SetupError(
            f"did not take {voltage_v:g} V; check `max_voltage_v` against its rating, or raise `gap_s`"
            + quote(self._reply)
        )

    def _set_current(self, channel: int, current_a: float) -> Script[None]:
        yield from self._write(codec.encode_current(current_a))

    def _switch_on(self, channel: int) -> Script[None]:
        for _ in range(_ATTEMPTS):
            yield from self._write(b"OUT1")
            if (yield from self._read_output(channel)):
                return
        raise DeviceError("did not switch its output on; check that its protections are off")

    def _switch_all_off(self) -> Script[None]:
        """The first may fall within the gap after another command."""
        yield from self._write(b"OUT0")
        yield from self._write(b"OUT0")

    def _measure_current(self, channel: int) -> Script[float | None]:
        return (yield from self._query(b"IOUT1?", codec.decode_current))

    def _read_setting(self, channel: int) -> Script[float | None]:
        return (yield from self._query(b"ISET1?", codec.decode_current))

    def _read_output(self, channel: int) -> Script[bool | None]:
        return (yield from self._query(b"STATUS?", codec.decode_output))

    def _read_identity(self) -> Script[str | None]:
        return (yield from self._query(b"*IDN?", codec.decode_identity, _IDENTITY_NS))

    def _decode(self, data: bytes) -> None:
        self._reply = (self._reply + data)[-64:]

    def _write(self, command: bytes, least_ns: int = 0) -> Script[None]:
        self.outgoing.append(command + b"\n" * (self.settings.line_end == "lf"))
        yield from self._sleep(max(self._gap_ns, least_ns))

    def _query(
        self, command: bytes, decode: Callable[[bytes], Result | None], least_ns: int = 0
    ) -> Script[Result | None]:
        """The reply is judged only after the gap, by when its stray bytes have come too."""
        self._reply = b""
        yield from self._write(command, least_ns)
        if not (yield from self._wait_for(lambda: decode(self._reply) is not None, _REPLY_TIMEOUT_NS)):
            self._out_of_step, self._misunderstood.reply = True, self._reply
        elif command != b"*IDN?":  # which is asked after every miss, to get back in step
            self._misunderstood.reply = b""
        return decode(self._reply)
