"""A robot satellite: its base, arm, wheels and solar paddles."""

import math
from typing import Annotated

from pydantic import Field

from hil.config.rig import Travel
from hil.config.scenario import Inertia
from hil.jobs.cmg_rig.schema import RAD_S_PER_RPM
from hil_drivers.settings import Direction, Integer, NonNegative, Number, Positive, Rotation, Settings

_Length = Annotated[Number, Field(ge=1e-3, le=100)]
_Mass = Annotated[Number, Field(ge=1e-3, le=1e6)]
_Coordinate = Annotated[Number, Field(ge=-100, le=100)]
_Point = tuple[_Coordinate, _Coordinate, _Coordinate]


class Solid(Settings):
    mass_kg: _Mass
    size_m: tuple[_Length, _Length, _Length]
    inertia_kg_m2: Inertia | None = Field(
        default=None, description="About the box's centre; that of a uniform box if left out."
    )


class ArmLink(Solid):
    """A joint, and the box that reaches from it along its own x axis to the next."""

    axis: Annotated[Direction, Field(description="Of the joint, in the link's frame.")]
    rotation: Rotation = Field(
        default=(0.0, 0.0, 0.0, 1.0),
        description="x, y, z, w: from the link's frame to the one before, with the joint at zero.",
    )
    travel_deg: Travel = (-170.0, 170.0)
    max_rate_deg_s: Annotated[Positive, Field(le=3600)] = 5.0
    max_acceleration_deg_s2: Annotated[Positive, Field(le=1e6)] = 20.0


class ReactionWheels(Settings):
    """Three uniform discs at the base's centre, one along each of its axes."""

    mass_kg: _Mass
    radius_m: _Length
    max_torque_n_m: Annotated[Number, Field(ge=1e-6, le=1e4)]
    max_speed_rpm: Annotated[Number, Field(ge=1, le=1e6)] = 5000.0

    @property
    def inertia_kg_m2(self) -> float:
        return self.mass_kg * self.radius_m**2 / 2

    @property
    def max_speed_rad_s(self) -> float:
        return self.max_speed_rpm * RAD_S_PER_RPM

    @property
    def max_acceleration_rad_s2(self) -> float:
        return self.max_torque_n_m / self.inertia_kg_m2


class Paddle(Settings):
    """A row of like panels along its own x axis, each on an elastic hinge about y."""

    root_m: Annotated[_Point, Field(description="The first hinge, from the base's centre.")]
    rotation: Annotated[Rotation, Field(description="x, y, z, w: from the paddle's frame to the base's.")]
    panels: Annotated[Integer, Field(ge=1, le=8)]
    panel: Solid
    stiffness_n_m_rad: Positive
    damping_n_m_s: NonNegative = 0.0


class Robot(Settings):
    base: Solid
    mount_m: Annotated[_Point, Field(description="The first joint, from the base's centre.")]
    links: Annotated[tuple[ArmLink, ...], Field(min_length=1, max_length=12)]
    payload: Solid | None = Field(default=None, description="Held at the end of the last link.")
    wheels: ReactionWheels
    paddles: Annotated[tuple[Paddle, ...], Field(max_length=4)] = ()

    @property
    def panels(self) -> int:
        return sum(paddle.panels for paddle in self.paddles)

    @property
    def joint_names(self) -> tuple[str, ...]:
        return tuple(f"joint_{number}" for number in range(1, len(self.links) + 1))

    @property
    def max_rates_rad_s(self) -> list[float]:
        return [math.radians(link.max_rate_deg_s) for link in self.links]
