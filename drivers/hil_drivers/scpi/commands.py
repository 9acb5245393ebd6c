"""A supply's commands as templates. Only numbers are ever put into one, and nothing in it is evaluated."""

import functools
import math
import re
from typing import Annotated, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from hil_drivers.mapped.text import Pattern, one_line
from hil_drivers.settings import Integer, Settings, error_at

PER_CHANNEL = ("set_current", "set_voltage", "measure_current", "read_current")

_VALUES = {"set_current": "current_a", "set_voltage": "voltage_v"}
_QUERIES = ("measure_current", "read_current", "read_voltage", "read_output", "read_error")
_WHOLE_SUPPLY = ("remote", "clear", "read_error")
_FEWEST_DECIMALS = 2  # rounding any coarser could carry a value well past its limit

pattern_of = functools.lru_cache(maxsize=256)(Pattern.parse)


def fill(template: str, **values: float) -> str:
    return pattern_of(template).write(values)


def names_channel(template: str) -> bool:
    return any(hole.name == "channel" for hole in pattern_of(template).holes)


def templates_in(given: object) -> tuple[str, ...]:
    """Of one field of `ScpiCommands`."""
    return (given,) if isinstance(given, str) else given if isinstance(given, tuple) else ()


def _check(template: str, key: str) -> None:
    if not re.fullmatch(r"[ -~]{1,120}", template) or not template.strip():
        raise ValueError("must be one line of 1 to 120 plain ASCII characters, without its line end")
    value = _VALUES.get(key)
    known = [name for name in (value, None if key in _WHOLE_SUPPLY else "channel") if name]
    holes = {hole.name: hole.decimals for hole in pattern_of(template).holes}
    if holes.keys() - known or re.search(r"\{_[:}]", template):
        allowed = " and ".join(f"{{{name}}}" for name in known) or "none"
        raise ValueError(f"holds a name that means nothing here; it may hold {allowed}")
    if value and value not in holes:
        raise ValueError(f"has no place for the value; put {{{value}:.3f}} in it")
    if value and (decimals := holes[value]) is not None and decimals < _FEWEST_DECIMALS:
        raise ValueError(f"would round {value} past its limit; give it at least {_FEWEST_DECIMALS} decimals")
    if template.count("?") != (key in _QUERIES):
        raise ValueError("must hold one query, with its ?" if key in _QUERIES else "must hold no query")


class ScpiReplies(Settings):
    """Patterns with `{value}`, for answers that are not plain. Each is named as its query is."""

    measure_current: str | None = None
    read_current: str | None = None
    read_voltage: str | None = None
    read_output: str | None = Field(default=None, description="Zero is off")
    read_error: str | None = Field(default=None, description="Zero is no error")
    output_bit: Annotated[Integer, Field(ge=0, le=31)] | None = Field(
        default=None, description="If `read_output` gives a status word: channel 1's bit. The others follow"
    )

    @field_validator(*_QUERIES)
    @classmethod
    def _hold_a_value(cls, pattern: str | None) -> str | None:
        if pattern is not None and {hole.name for hole in pattern_of(one_line(pattern)).holes} - {
            "channel"
        } != {"value"}:
            raise ValueError("must hold {value}, and besides it only {channel} or {_} for what is skipped")
        return pattern

    @model_validator(mode="after")
    def _bit_has_a_word(self) -> Self:
        if self.output_bit is not None and self.read_output is None:
            raise error_at(("read_output",), 'is missing; for a status word in hexadecimal, give "{value:x}"')
        return self

    def value(self, query: str, channel: int, reply: str) -> float | None:
        """None if the reply is not of this query's pattern, or is about another channel."""
        values = pattern_of(getattr(self, query)).read(reply)
        if values is None or values.get("channel", channel) != channel or not math.isfinite(values["value"]):
            return None
        return values["value"]

    def could_be(self, command: str) -> bool:
        """An Aim-TTi gives its set-point in the very words that set it."""
        current, voltage = self.read_current, self.read_voltage
        return bool(current and pattern_of(current).read(command)) or bool(
            voltage and pattern_of(voltage).read(command)
        )

    def is_on(self, channel: int, reply: str) -> bool | None:
        if (value := self.value("read_output", channel, reply)) is None:
            return None
        return bool(value if self.output_bit is None else int(value) >> self.output_bit + channel - 1 & 1)


class ScpiCommands(Settings):
    """The defaults are the standard's. Null leaves out a command that the supply lacks."""

    remote: str | None = Field(default="SYST:REM", description="Takes control from the front panel")
    clear: str | None = Field(default="*CLS", description="Empties the error queue")
    set_up: tuple[str, ...] = Field(default=(), max_length=16, description="Sent once, with outputs off")
    output_on: str = "OUTP 1"
    output_off: str = "OUTP 0"
    set_current: str = "CURR {current_a:.4f}"  # a Kepco silently ignores more than eight decimals
    set_voltage: str = "VOLT {voltage_v:.4f}"
    measure_current: str = "MEAS:CURR?"
    read_current: str = Field(default="CURR?", description="The set-point")
    read_voltage: str = Field(default="VOLT?", description="The set-point, of a supply driven in volts")
    read_output: str = "OUTP?"
    read_error: str | None = "SYST:ERR?"
    replies: ScpiReplies = ScpiReplies()

    @field_validator("*")
    @classmethod
    def _are_templates(cls, given: object, info: ValidationInfo) -> object:
        for template in templates_in(given):
            _check(template, info.field_name or "")
        return given

    @model_validator(mode="after")
    def _off_undoes_on(self) -> Self:
        if self.output_off == self.output_on:
            raise error_at(("output_off",), "is the same as `output_on`; a toggle cannot be used safely")
        tells_each = names_channel(self.read_output) or self.replies.output_bit is not None
        if names_channel(self.output_off) and not tells_each:
            raise error_at(("read_output",), "must name {channel}, since `output_off` does")
        if names_channel(self.output_off) and not names_channel(self.output_on):
            raise error_at(("output_on",), "must name {channel}, since `output_off` does")
        return self
