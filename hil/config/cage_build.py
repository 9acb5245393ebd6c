"""A bench's cage: how its coils are built, and whether it has been calibrated yet."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from hil.config.coil_response import LINEAR, Responses
from hil.config.stimuli import AmbientField, Cage
from hil_drivers.settings import SAME_ON_EACH_AXIS, Integer, NonNegative, Positive, Settings, Triple, error_at

CALIBRATED_KEYS = ("matrix_ut_per_a", "ambient_ut")

if TYPE_CHECKING:
    CageMatrix = tuple[Triple, Triple, Triple]
else:  # with the cage's own checks
    CageMatrix = Cage.__annotations__["matrix_ut_per_a"]


_Length = Annotated[Positive, Field(ge=0.001, le=20)]
_Turns = Annotated[Integer, Field(ge=1, le=100_000)]
Lengths = Annotated[tuple[_Length, _Length, _Length], SAME_ON_EACH_AXIS]


class Windings(Settings):
    """Of each axis' pair of coils with its leads. One number stands for all three axes."""

    resistance_ohm: Annotated[tuple[Positive, Positive, Positive], SAME_ON_EACH_AXIS] | None = None
    inductance_h: Annotated[tuple[NonNegative, NonNegative, NonNegative], SAME_ON_EACH_AXIS] = (0.0, 0.0, 0.0)
    max_slew_a_s: Annotated[tuple[Positive, Positive, Positive], SAME_ON_EACH_AXIS] | None = Field(
        default=None, description="The fastest that each supply can change its current"
    )


class Geometry(Settings):
    """Three pairs about one centre. One number stands for all three axes."""

    shape: Literal["square", "circle"] = "square"
    size_m: Lengths = Field(description="A coil's side or diameter")
    spacing_m: Lengths = Field(description="Between the two coils of a pair")
    turns: Annotated[tuple[_Turns, _Turns, _Turns], SAME_ON_EACH_AXIS] = Field(description="Of one coil")
    test_volume_m: Lengths = Field(default=(0.1, 0.1, 0.1), description="The edges of a box about the centre")


class BenchCage(Cage):
    """Until it is calibrated, the defaults stand in for its twin alone: no field is computed from them."""

    matrix_ut_per_a: CageMatrix = ((70.0, 0.0, 0.0), (0.0, 70.0, 0.0), (0.0, 0.0, 70.0))
    ambient_ut: AmbientField = (20.0, 0.0, -45.0)
    response: Responses = Field(default=LINEAR, description="Of each coil, or one for all")
    windings: Windings = Windings()
    geometry: Geometry | None = None

    @property
    def calibrated(self) -> bool:
        return self.model_fields_set.issuperset(CALIBRATED_KEYS)

    @property
    def time_constants_s(self) -> list[float]:
        """The longest that each coil's can be, by what the bench knows."""
        ohms = self.windings.resistance_ohm or (math.inf,) * 3
        return [
            max(self.lag_s, henry / ohm) for henry, ohm in zip(self.windings.inductance_h, ohms, strict=True)
        ]

    @model_validator(mode="after")
    def _calibration_is_whole(self) -> Self:
        missing = [key for key in CALIBRATED_KEYS if key not in self.model_fields_set]
        if len(missing) == 1:
            raise error_at((missing[0],), "is missing; add it, or name a file under `calibrations`")
        return self

    @model_serializer(mode="wrap")
    def _without_stand_ins(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {
            key: value for key, value in dump(self).items() if self.calibrated or key not in CALIBRATED_KEYS
        }
