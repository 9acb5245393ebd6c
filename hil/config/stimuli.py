"""A bench's cage and lamps, as calibrated."""

import itertools
import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializationInfo,
    field_serializer,
    model_validator,
)

from hil.config.air_bearing import AirBearing
from hil.config.coil_response import Responses
from hil.config.quirks import Quirks
from hil.config.scenario import Matrix3
from hil_drivers.settings import (
    SAME_ON_EACH_AXIS,
    Direction,
    Integer,
    NonNegative,
    Number,
    Positive,
    Settings,
    Triple,
)

_WORST_CONDITION = 100


def _invertible(rows: tuple[Triple, Triple, Triple]) -> tuple[Triple, Triple, Triple]:
    largest, _, least = np.linalg.svd(np.array(rows), compute_uv=False)
    if not least * _WORST_CONDITION > largest:
        raise ValueError("cannot be inverted: the three coils must make fields in three different directions")
    return rows


def _outside_the_board(position_m: Triple) -> Triple:
    if not 0.02 <= math.hypot(*position_m) <= 10:
        raise ValueError("must be 0.02 to 10 m from the board; check that it is in metres")
    return position_m


_Channel = Annotated[Integer, Field(ge=1)]
_Field = Annotated[Number, Field(ge=-1000, le=1000)]
_Heat = Annotated[NonNegative, Field(le=1e4)]
AmbientField = tuple[_Field, _Field, _Field]
Position = Annotated[Triple, AfterValidator(_outside_the_board)]


class Heating(Settings):
    """A coil warms as its current squared, with one time constant."""

    continuous_current_a: Positive
    time_constant_s: Positive
    start_a: Annotated[tuple[_Heat, _Heat, _Heat], SAME_ON_EACH_AXIS] = Field(
        default=(0.0, 0.0, 0.0),
        description="Each coil starts at least as warm as this steady current would keep it",
    )


class Relay(Settings):
    device: str
    channel: _Channel = 1


class Coil(Settings):
    supply: str
    channel: _Channel = 1
    polarity: Relay | None = Field(default=None, description="The relay that reverses the coil when closed")
    reversed: bool = Field(default=False, description="The coil's leads are swapped")

    def __str__(self) -> str:
        return self.supply if self.channel == 1 else f"{self.supply}, channel {self.channel}"


def _as_section(coil: object) -> object:
    if not isinstance(coil, str | dict | Coil):
        raise ValueError("must be a supply's name, or a section such as {supply: rigol, channel: 2}")
    return {"supply": coil} if isinstance(coil, str) else coil


_CoilEntry = Annotated[Coil, BeforeValidator(_as_section, json_schema_input_type=str | Coil)]
Wiring = tuple[_CoilEntry, _CoilEntry, _CoilEntry]


class Cage(Settings):
    """field = matrix × current + ambient, in the reference magnetometer's axes, which are the room's."""

    coils: Wiring = Field(default=("coil_x", "coil_y", "coil_z"), validate_default=True)
    matrix_ut_per_a: Annotated[Matrix3, AfterValidator(_invertible)]
    ambient_ut: AmbientField
    lag_s: Annotated[NonNegative, Field(le=0.5, description="Delay plus time constant")] = 0.0
    rate_hz: Annotated[Number, Field(ge=1, le=1000, description="The most set-points a second")] = 20.0
    reference: str | None = Field(
        default="reference_magnetometer", description="Without one: no trim, no check"
    )
    reference_position_m: Position = Field(default=(0.2, 0.0, 0.0), description="From the board's torquers")
    heating: Heating | None = None
    trim_time_s: Annotated[Number, Field(ge=2)] = 20.0
    max_trim_ut: Annotated[
        NonNegative, Field(le=100, description="On each axis; 0 switches the trim off")
    ] = 5.0

    @property
    def coil_devices(self) -> list[str]:
        """The supplies and relay boards."""
        relays = [coil.polarity.device for coil in self.coils if coil.polarity]
        return list(dict.fromkeys([*(coil.supply for coil in self.coils), *relays]))


class Lamp(Settings):
    supply: str = "lamp"
    channel: _Channel = 1
    direction: Direction = Field(
        default=(0.0, 0.0, 1.0), description="From the board to the lamp, in room axes"
    )
    curve_a_w_m2: Annotated[tuple[tuple[NonNegative, NonNegative], ...], Field(min_length=2)] = Field(
        description="Pairs of current and irradiance at the board, once warm"
    )
    warm_up_s: Annotated[NonNegative, Field(le=3600)] = 0.0
    shutter: Relay | None = Field(default=None, description="The relay that opens it")

    @model_validator(mode="after")
    def _curve_rises_from_dark(self) -> Self:
        rises = all(b[0] > a[0] and b[1] > a[1] for a, b in itertools.pairwise(self.curve_a_w_m2))
        if self.curve_a_w_m2[0][1] != 0 or not rises:
            raise ValueError(
                "has an unusable curve_a_w_m2; start at the greatest current that gives 0 W/m², "
                "and let current and irradiance both rise from there"
            )
        return self

    @property
    def brightest_w_m2(self) -> float:
        return self.curve_a_w_m2[-1][1]


class LabTruth(Settings):
    """The virtual lab, which only twins see. What is left out is as the bench's calibration says."""

    devices: dict[str, dict[str, Any]] = Field(
        default={}, description="Keys of a device, nested as under `devices`, whose true values differ"
    )
    quirks: dict[str, Quirks] = Field(default={}, description="By the name of a supply or an axis")
    coils: Wiring | None = Field(default=None, description="What really feeds each column of the matrix")
    matrix_ut_per_a: Matrix3 | None = None
    response: Responses | None = Field(default=None, description="The cage's, unless a matrix is given here")
    ambient_ut: AmbientField | None = None
    coil_time_constant_s: Annotated[NonNegative, Field(le=10)] | None = None
    coil_resistance_ohm: Positive = 6.0
    coil_output: Annotated[Number, Field(ge=-1000, le=1000)] = Field(
        default=1.0, description="Scales the coils' field; 0 is coils that make none"
    )
    reference_position_m: Position | None = None
    reference_noise_ut: Annotated[NonNegative, Field(le=100)] = 0.05
    board_magnetometer: Matrix3 | None = Field(
        default=None, description="Miswires it: the field that the board reads = this × the true one"
    )
    board_torquers: Matrix3 | None = Field(
        default=None, description="Miswires them: the true dipole = this × the one that the board asks for"
    )
    lamps: Annotated[tuple[Lamp, ...], Field(max_length=12)] | None = None
    lamp_resistance_ohm: Positive = 2.0
    lamp_output: Annotated[NonNegative, Field(le=1000)] = Field(
        default=1.0, description="Scales the lamps' light; 0 is dead lamps"
    )
    air_bearing: AirBearing = Field(default=AirBearing(), description="Of a floating board or a CMG rig")

    @field_serializer("air_bearing")
    def _only_the_keys_given(self, bearing: AirBearing, info: SerializationInfo) -> dict[str, object]:
        """A CMG rig takes the others from its scenario, so a stored bench must not seem to give them."""
        return bearing.model_dump(mode=info.mode, exclude_unset=True)
