"""The spacecraft of a magnetic scenario: body, sensors, actuators and what disturbs it."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from hil.config.scenario import Inertia
from hil.jobs.magnetic.sensors import Sensors
from hil.maths.types import ZERO
from hil.world.constants import STRONGEST_FIELD_T
from hil_drivers.settings import (
    SAME_ON_EACH_AXIS,
    Fraction,
    Number,
    Positive,
    Rotation,
    Settings,
)

_FASTEST_SPIN_UP_RAD_S2 = 10.0
_FASTEST_NUTATION_RAD_S = 100.0
_Dipole = Annotated[Number, Field(ge=0, le=10_000)]
_Residual = Annotated[Number, Field(ge=-100, le=100)]
_Rate = Annotated[Number, Field(ge=-720, le=720)]
_Side = Annotated[Positive, Field(le=100)]
_Offset = Annotated[Number, Field(ge=-100, le=100)]


class Torquers(Settings):
    """Three, along the body axes."""

    max_dipole_a_m2: Annotated[tuple[_Dipole, _Dipole, _Dipole], SAME_ON_EACH_AXIS]


class SpacecraftSettings(Sensors):
    inertia_kg_m2: Inertia
    initial_attitude: Rotation = Field(default=(0.0, 0.0, 0.0, 1.0), description="x, y, z, w; body to TEME")
    initial_rate_deg_s: tuple[_Rate, _Rate, _Rate] = ZERO
    torquers: Torquers

    @model_validator(mode="after")
    def _actuators_suit_the_body(self) -> Self:
        # A slip of units here would ask for millions of integration steps in one tick.
        least_inertia = np.linalg.eigvalsh(np.array(self.inertia_kg_m2))[0]
        torque_n_m = max(self.torquers.max_dipole_a_m2) * STRONGEST_FIELD_T
        if self.wheels is not None:
            torque_n_m = max(torque_n_m, self.wheels.max_torque_n_m)
        if torque_n_m > _FASTEST_SPIN_UP_RAD_S2 * least_inertia:
            raise ValueError(
                f"has actuators that would spin it up at more than {_FASTEST_SPIN_UP_RAD_S2:g} rad/s²; "
                "check the units of inertia_kg_m2 and of the actuators' limits"
            )
        if self.wheels and self.wheels.max_momentum_n_m_s > _FASTEST_NUTATION_RAD_S * least_inertia:
            raise ValueError(
                f"has wheels that could spin it at more than {_FASTEST_NUTATION_RAD_S:g} rad/s; "
                "check the units of inertia_kg_m2 and of wheels.max_momentum_n_m_s"
            )
        return self


class OuterShape(Settings):
    """The outer shape that air and light push on, with its edges along the body axes."""

    size_m: Annotated[tuple[_Side, _Side, _Side], SAME_ON_EACH_AXIS]
    pressure_offset_m: tuple[_Offset, _Offset, _Offset] = Field(
        description="From the centre of mass to the centre of the box"
    )
    drag_coefficient: Annotated[Positive, Field(le=10)] = 2.2
    specular_reflectance: Fraction = 0.1
    diffuse_reflectance: Fraction = 0.2

    @model_validator(mode="after")
    def _reflects_no_more_than_it_gets(self) -> Self:
        if self.specular_reflectance + self.diffuse_reflectance > 1:
            raise ValueError("reflects more light than it gets; the two reflectances may add up to 1 at most")
        return self


class SpaceWeatherSettings(Settings):
    """The indices that set the density of the air."""

    f107_sfu: Annotated[Number, Field(ge=50, le=400, description="10.7 cm flux of the day before")] = 150.0
    f107_mean_sfu: Annotated[Number, Field(ge=50, le=300, description="Its 81-day mean")] = 150.0
    ap: Annotated[Number, Field(ge=0, le=400)] = 4.0


class DisturbanceSettings(Settings):
    gravity_gradient: bool = False
    drag: bool = False
    solar_pressure: bool = False
    residual_dipole_a_m2: tuple[_Residual, _Residual, _Residual] = ZERO
    box: OuterShape | None = None
    space_weather: SpaceWeatherSettings = SpaceWeatherSettings()

    @model_validator(mode="after")
    def _pressure_has_a_shape(self) -> Self:
        if (self.drag or self.solar_pressure) and self.box is None:
            raise ValueError(
                "has drag or solar_pressure but no shape; add box.size_m and box.pressure_offset_m"
            )
        return self
