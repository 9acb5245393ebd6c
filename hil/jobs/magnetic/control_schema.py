"""How the board of a magnetic scenario estimates and controls. Every default is ours."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from hil.config.believed import ControlSettings
from hil.flight.targets import TARGETS, Target, make_target
from hil.jobs.magnetic.board_cycle import BoardCycle
from hil.jobs.magnetic.laws import LAWS, LawSettings
from hil.jobs.magnetic.laws.law import MagneticLaw
from hil_drivers.settings import (
    Direction,
    NonNegative,
    Number,
    Positive,
    Rotation,
    Settings,
    suggest,
)
from hil_drivers.signals import BoardMode


class Pointing(Settings):
    target: Literal["inertial", "nadir", "sun"] = "inertial"
    attitude: Rotation = Field(
        default=(0.0, 0.0, 0.0, 1.0), description="Body to TEME (inertial) or to the orbit frame (nadir)"
    )
    sun_axis: Direction = Field(default=(0.0, 0.0, 1.0), description="The body axis to turn to the sun")
    natural_frequency_rad_s: Annotated[Positive, Field(le=100)] = 0.0014
    damping: Annotated[NonNegative, Field(le=100)] = 1.3
    unloading_gain_per_s: Annotated[NonNegative, Field(le=100, description="With wheels")] = 0.002

    def build(self) -> Target:
        return make_target(TARGETS.index(self.target), self.attitude, self.sun_axis)


class ModeCommand(Settings):
    at_s: NonNegative
    mode: Literal["idle", "detumble", "pointing", "auto"]

    @property
    def board_mode(self) -> BoardMode:
        return BoardMode[self.mode.upper()]


class MagneticControl(ControlSettings, LawSettings):
    law: str = Field(default="bdot", json_schema_extra={"anyOf": [{"enum": list(LAWS)}, {"type": "string"}]})
    gain: Annotated[Number, Field(ge=-1e15, le=1e15, description="B-dot's, in A·m²·s/T")] = 1e5
    rate_hz: Annotated[Number, Field(ge=0.1, le=1000, description="The board's cycle")] = 10.0
    torquer_duty: Annotated[
        Number, Field(ge=0.01, le=1, description="The share of each cycle for which the torquers are on")
    ] = 1.0
    delay_s: Annotated[NonNegative, Field(le=10, description="From a sample to its command's effect")] = 0.0
    pointing: Pointing = Pointing()
    commands: tuple[ModeCommand, ...] = Field(default=(), description="Until the first, the mode is auto")
    runs_on: Literal["board", "host"] = "board"
    board_owns: tuple[str, ...] = Field(default=(), description="Settings that the board keeps for itself")

    @property
    def flown_law(self) -> MagneticLaw:
        return LAWS[self.law]

    @property
    def cycle(self) -> BoardCycle:
        return BoardCycle.of(self.rate_hz, self.delay_s)

    @field_validator("law")
    @classmethod
    def _names_a_law(cls, law: str) -> str:
        if law not in LAWS:
            raise ValueError(f"is {law!r}, which is no law; {suggest(law, LAWS)}")
        return law

    @model_validator(mode="after")
    def _commands_are_in_order(self) -> Self:
        times_s = [command.at_s for command in self.commands]
        if times_s != sorted(times_s):
            raise ValueError("has commands out of order; list them by rising at_s")
        return self
