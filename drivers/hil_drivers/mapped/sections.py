"""The sections of a board's mapping, as a bench file gives them."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from hil_drivers.mapped.attitude import AttitudeQuantity
from hil_drivers.mapped.injection import Injected, InjectedAttitude
from hil_drivers.mapped.quantities import Measured, Quantity
from hil_drivers.settings import Number, Settings, error_at


class ModeSignal(Settings):
    signal: str
    values: Annotated[
        dict[str, Number], Field(description="What the signal reads in each mode, ours or its own")
    ]


class BoardReports(Settings):
    """The first of these that is mapped sets the pace of readings."""

    dipole: Measured | None = None
    field: Measured | None = None
    rate: Measured | None = None
    sun_sensors: Measured | None = None
    wheel_torque: Measured | None = None
    wheel_speed: Measured | None = Field(default=None, description="As commanded, for wheels driven by speed")
    on_time: Measured | None = None
    sun_direction: Measured | None = None
    uptime: Quantity | None = Field(default=None, description="A clock that restarts with the board")
    attitude: AttitudeQuantity | None = None
    mode: ModeSignal | None = None
    telemetry: dict[str, Quantity] = Field(default={}, description="Names and units for further signals")


class Injects(Settings):
    field: Injected | None = None
    rate: Injected | None = None
    sun_sensors: Injected | None = None
    wheel_momentum: Injected | None = None
    wheel_speed: Injected | None = None
    attitude: InjectedAttitude | None = Field(default=None, description="The star tracker's")
    position: Injected | None = None
    velocity: Injected | None = None
    utc: Injected | None = Field(default=None, description="Since 1970; `offset` moves that")


class Actuates(Settings):
    dipole: Quantity | None = None
    on_time: Quantity | None = None
    wheel_torque: Quantity | None = None
    wheel_speed: Quantity | None = None


def _text_or_values(command: object) -> object:
    numbers = isinstance(command, dict) and all(type(value) in (int, float) for value in command.values())
    if not (command and (numbers or isinstance(command, str))):
        raise ValueError("must be text in quotes, or signals and their numbers, as in {mode: 1}")
    return command


UserCommand = Annotated[str | dict[str, Number], BeforeValidator(_text_or_values)]


class Commands(Settings):
    """Each is a line of text, the name of a message, or values for the signals of one message."""

    wake: str | dict[str, Number] | None = Field(
        default=None, description="Makes it report; actuators stay off"
    )
    stop: str | dict[str, Number] | None = None
    start: str | dict[str, Number] | None = Field(
        default=None, description="Sent at the scenario's time zero"
    )
    detumble: str | dict[str, Number] | None = None
    pointing: str | dict[str, Number] | None = None
    direct: str | dict[str, Number] | None = Field(
        default=None, description="`start`, when the host runs the law"
    )

    @field_validator("*", mode="before")
    @classmethod
    def _each_is_text_or_values(cls, command: object) -> object:
        return None if command is None else _text_or_values(command)

    @model_validator(mode="after")
    def _starts_and_stops(self) -> Self:
        if self.stop is None and (self.start or self.detumble or self.pointing or self.direct):
            raise error_at(("stop",), "is missing; a board that the bench starts, it must also stop")
        if self.stop is not None and not (self.start or self.direct):
            raise error_at(("start",), "is missing; the board is stopped on connecting, and would stay so")
        return self
