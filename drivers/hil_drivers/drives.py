"""What the bench needs to know of any device that turns shafts, whatever its link."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hil_drivers.settings import Number, Positive, Settings, error_at


class DriveAxis(Settings):
    mode: Literal["velocity", "position"] = "velocity"
    rate_hz: Annotated[Number, Field(ge=1)] | None = Field(
        default=None, description="The bus's rate divided by a whole number; the bus's rate if left out"
    )
    speed_limit_rad_s: Annotated[Positive, Field(le=1e5)] = Field(description="Of the output shaft")
    stop: Literal["quick-stop", "coast"] = Field(
        description="quick-stop brakes, for gimbals; coast only cuts power, for wheels"
    )
    response_s: Annotated[Positive, Field(le=60)] = Field(
        default=0.5, description="The longest that its speed lags behind a set-point"
    )
    speed_noise_rad_s: Annotated[Number, Field(ge=0)] = Field(
        default=0.0, description="The noise of its reported speed, if that is over 2 % of the speed limit"
    )
    reports_position: bool = Field(default=True, description="False for a wheel that has no encoder")

    @property
    def position_step_rad(self) -> float:
        """The least change in the position that it reports for the output shaft."""
        return math.tau / 4096

    @property
    def speed_step_rad_s(self) -> float:
        return 0.0

    @model_validator(mode="after")
    def _has_the_position_that_it_needs(self) -> Self:
        if not self.reports_position and (self.mode == "position" or self.stop != "coast"):
            raise error_at(("reports_position",), "can be false only for a wheel; remove it")
        return self


class DrivesSettings(Settings):
    """Of a driver that takes `SetAxes` and gives `AxesReading`. The guard's checks follow from them."""

    rate_hz: Annotated[Number, Field(ge=1, le=1000)] = Field(default=100.0, description="Cycles a second")
    axes: Mapping[str, DriveAxis] = Field(min_length=1)

    def cycles_per_period(self, axis: DriveAxis) -> int:
        return round(self.rate_hz / (axis.rate_hz or self.rate_hz))
