"""How far a coil's field is from proportional to its set-point, as behind an H-bridge."""

import math
from typing import Annotated, Self

from pydantic import BeforeValidator, Field

from hil_drivers.settings import NonNegative, Number, Settings

_LEAST_A = 0.002  # a smaller current is not worth crossing a dead band for


class CoilResponse(Settings):
    """The cage's matrix multiplies the effective current, which `effective_a` gives."""

    dead_band_a: Annotated[
        tuple[NonNegative, NonNegative],
        BeforeValidator(lambda value: (value, value) if isinstance(value, int | float) else value),
    ] = Field(
        default=(0.0, 0.0), description="The set-point at which a field begins: positive, then negative"
    )
    negative_gain: Annotated[Number, Field(ge=0.5, le=2, description="As a share of the positive gain")] = 1.0

    def __str__(self) -> str:
        positive_a, negative_a = self.dead_band_a
        return (
            f"dead band +{positive_a:.3g} A and -{negative_a:.3g} A, negative gain {self.negative_gain:.4g}"
        )

    def effective_a(self, set_a: float) -> float:
        beyond_a = max(abs(set_a) - self.dead_band_a[set_a < 0], 0.0)
        return -beyond_a * self.negative_gain if set_a < 0 else beyond_a

    def set_point_a(self, effective_a: float) -> float:
        dead_a = self.dead_band_a[effective_a < 0]
        if dead_a and abs(effective_a) < _LEAST_A:
            return 0.0
        size_a = abs(effective_a) / (self.negative_gain if effective_a < 0 else 1.0)
        return math.copysign(dead_a + size_a, effective_a)

    def with_leads_swapped(self) -> Self:
        """The coil's column of the matrix must then be multiplied by minus the old `negative_gain`."""
        return self.model_copy(
            update={"dead_band_a": self.dead_band_a[::-1], "negative_gain": 1 / self.negative_gain}
        )


Responses = Annotated[
    tuple[CoilResponse, CoilResponse, CoilResponse],
    BeforeValidator(lambda value: (value,) * 3 if isinstance(value, dict) else value),
]
LINEAR = (CoilResponse(),) * 3
