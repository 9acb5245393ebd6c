"""How the board of a magnetic scenario estimates and controls. Every default is ours."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hil.flight.interface import FlightMode
from hil_drivers.settings import Direction, Integer, NonNegative, Number, Positive, Rotation, Settings


class Estimator(Settings):
    """The noise figures are what the board believes, so they must cover its models' errors too."""

    method: Literal["mekf", "foam", "triad"] = "mekf"
    triad_trusts: Literal["field", "sun"] = "field"
    field_degree: Annotated[Integer, Field(ge=1, le=13, description="Of the on-board IGRF")] = 10
    field_noise_ut: Annotated[Number, Field(ge=1e-4, le=1000)] = 0.5
    sun_noise_deg: Annotated[Number, Field(ge=1e-4, le=1000)] = 3.0
    gyro_noise_deg_s: Annotated[Number, Field(ge=1e-7, le=100)] = 0.02
    gyro_bias_deg_s: Annotated[NonNegative, Field(le=100, description="Uncertainty at the start")] = 0.2
    gyro_bias_walk_deg_s_per_sqrt_s: Annotated[NonNegative, Field(le=1)] = 1e-5
    sun_threshold: Annotated[
        Positive, Field(le=1, description="Less light than this, in suns, is not the sun")
    ] = 0.6


class Pointing(Settings):
    target: Literal["inertial", "nadir", "sun"] = "inertial"
    attitude: Rotation = Field(
        default=(0.0, 0.0, 0.0, 1.0), description="Body to TEME (inertial) or to the orbit frame (nadir)"
    )
    sun_axis: Direction = Field(default=(0.0, 0.0, 1.0), description="The body axis to turn to the sun")
    natural_frequency_rad_s: Annotated[Positive, Field(le=100)] = 0.0014
    damping: Annotated[NonNegative, Field(le=100)] = 1.3
    unloading_gain_per_s: Annotated[NonNegative, Field(le=100, description="With wheels")] = 0.002


class ModeRule(Settings):
    """When the automatic mode changes between detumbling and pointing."""

    point_below_deg_s: Annotated[Positive, Field(le=1000)] = 0.5
    hold_s: Annotated[NonNegative, Field(le=1e6, description="For how long the rate must be low")] = 30.0
    detumble_above_deg_s: Annotated[Positive, Field(le=1000)] = 2.0

    @model_validator(mode="after")
    def _has_hysteresis(self) -> Self:
        if self.detumble_above_deg_s <= self.point_below_deg_s:
            raise ValueError("would chatter; set detumble_above_deg_s higher than point_below_deg_s")
        return self


class ModeCommand(Settings):
    at_s: NonNegative
    mode: Literal["idle", "detumble", "pointing", "auto"]

    @property
    def flight_mode(self) -> FlightMode:
        return FlightMode[self.mode.upper()]


class MagneticControl(Settings):
    law: Literal["bdot", "cross-product"] = "bdot"
    gain: Annotated[Number, Field(ge=-1e15, le=1e15, description="B-dot's, in A·m²·s/T")] = 1e5
    rate_hz: Annotated[Number, Field(ge=0.1, le=1000, description="The board's cycle")] = 10.0
    torquer_duty: Annotated[
        Number, Field(ge=0.01, le=1, description="The share of each cycle for which the torquers are on")
    ] = 1.0
    delay_s: Annotated[NonNegative, Field(le=10, description="From a sample to its command's effect")] = 0.0
    estimator: Estimator = Estimator()
    pointing: Pointing = Pointing()
    mode_rule: ModeRule = ModeRule()
    commands: tuple[ModeCommand, ...] = Field(default=(), description="Until the first, the mode is auto")
    runs_on: Literal["board", "host"] = "board"
    board_owns: tuple[str, ...] = Field(default=(), description="Settings that the board keeps for itself")

    @model_validator(mode="after")
    def _commands_are_in_order(self) -> Self:
        times_s = [command.at_s for command in self.commands]
        if times_s != sorted(times_s):
            raise ValueError("has commands out of order; list them by rising at_s")
        return self
