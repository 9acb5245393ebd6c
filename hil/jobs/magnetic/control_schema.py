"""How the board of a magnetic scenario estimates and controls. Every default is ours."""

from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from hil.config.believed import ControlSettings
from hil.config.faults import Condition
from hil.config.own_law import law_kind, located
from hil.jobs.magnetic.board_cycle import BoardCycle
from hil.jobs.magnetic.laws import LAWS, OWN_LAW, LawSettings
from hil.jobs.magnetic.laws.law import MagneticLaw
from hil_drivers.settings import (
    Direction,
    NonNegative,
    Number,
    Positive,
    Rotation,
    Settings,
    error_at,
    suggest,
)
from hil_drivers.signals import BoardCommand, BoardMode


class Pointing(Settings):
    target: Literal["inertial", "nadir", "sun"] = "inertial"
    attitude: Rotation = Field(
        default=(0.0, 0.0, 0.0, 1.0), description="Body to `frame` (inertial) or to the orbit frame (nadir)"
    )
    frame: Literal["teme", "j2000"] = Field(default="teme", description="Of an inertial target's attitude")
    sun_axis: Direction = Field(default=(0.0, 0.0, 1.0), description="The body axis to turn to the sun")
    natural_frequency_rad_s: Annotated[Positive, Field(le=100)] = 0.0014
    damping: Annotated[NonNegative, Field(le=100)] = 1.3
    unloading_gain_per_s: Annotated[NonNegative, Field(le=100, description="With wheels")] = 0.002

    max_slew_deg_s: Annotated[Positive, Field(le=1000)] | None = Field(
        default=None, description="By default half of the rate at which the board detumbles again"
    )
    cancel_friction: bool = Field(default=False, description="The wheels', as the board believes it")
    cancel_residual_dipole: bool = Field(default=False, description="As the board believes it")


CommandWord = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_.-]*$", max_length=64)]


class PlannedCommand(Settings):
    """It is sent once, at `at_s` or at the first tick from then on at which `when` holds."""

    at_s: NonNegative = 0.0
    when: Condition | None = None
    mode: Literal["idle", "detumble", "pointing", "auto"] | None = None
    send: CommandWord | None = Field(default=None, description="A command of the flight code's own")
    values: Annotated[dict[CommandWord, Number], Field(max_length=32)] = {}

    @property
    def message(self) -> BoardMode | BoardCommand:
        return BoardMode[self.mode.upper()] if self.mode else BoardCommand(self.send or "", self.values)

    @model_validator(mode="after")
    def _is_one_command(self) -> Self:
        if (self.mode is None) == (self.send is None):
            raise ValueError("must have either `mode` or `send`")
        if self.values and self.mode:
            raise error_at(("values",), "go with `send`; a mode takes none")
        return self


class FmuVariables(Settings):
    signals: Annotated[tuple[str, ...], Field(min_length=1, description="A leading minus reverses one")]
    unit: str | None = Field(default=None, description="By default as the FMU declares it, or else SI")
    valid: str | None = Field(default=None, description="An input that is told whether there is a reading")

    @model_validator(mode="before")
    @classmethod
    def _may_be_names_alone(cls, given: object) -> object:
        return (
            {"signals": [given] if isinstance(given, str) else given}
            if isinstance(given, str | list)
            else given
        )


class MagneticControl(ControlSettings, LawSettings):
    law: str = Field(default="bdot", json_schema_extra={"anyOf": [{"enum": list(LAWS)}, {"type": "string"}]})
    gain: Annotated[Number, Field(ge=-1e15, le=1e15, description="B-dot's, in A·m²·s/T")] = 1e5
    rate_hz: Annotated[Number, Field(ge=0.1, le=1000, description="The board's cycle")] = 10.0
    torquer_duty: Annotated[
        Number, Field(ge=0.01, le=1, description="The share of each cycle for which the torquers are on")
    ] = 1.0
    delay_s: Annotated[NonNegative, Field(le=10, description="From a sample to its command's effect")] = 0.0
    pointing: Pointing = Pointing()
    commands: tuple[PlannedCommand, ...] = Field(default=(), description="Until the first, the mode is auto")
    law_variables: dict[str, FmuVariables] = Field(
        default={}, description="An FMU's, for each of our signals"
    )
    runs_on: Literal["board", "host"] = "board"
    board_owns: tuple[str, ...] = Field(default=(), description="Settings that the board keeps for itself")

    @property
    def flown_law(self) -> MagneticLaw:
        return LAWS.get(self.law, OWN_LAW)

    @property
    def is_own_law(self) -> bool:
        return self.law not in LAWS

    @property
    def cycle(self) -> BoardCycle:
        return BoardCycle.of(self.rate_hz, self.delay_s)

    @field_validator("law")
    @classmethod
    def _names_a_law(cls, law: str, info: ValidationInfo) -> str:
        if law not in LAWS and law_kind(law) == "built-in":
            own = "name your own as FILE.py:Class, package.module:Class, FILE.so or FILE.fmu"
            raise ValueError(f"is {law!r}, which is no law; {suggest(law, LAWS)} ({own})")
        return located(law, info)

    @model_validator(mode="after")
    def _commands_are_in_order(self) -> Self:
        times_s = [command.at_s for command in self.commands if command.when is None]
        if times_s != sorted(times_s):
            raise ValueError("has commands out of order; list them by rising at_s")
        return self
