"""The platform, and the CMG array's wheels and drives. The defaults are our reference case."""

import math
from typing import Annotated, Protocol

from pydantic import Field, ValidationInfo, field_validator

from hil.config.air_bearing import AirBearing
from hil.config.scenario import Inertia
from hil_drivers.settings import Integer, NonNegative, Number, Positive, Settings

GIMBALS = ("gimbal_1", "gimbal_2", "gimbal_3", "gimbal_4")
WHEELS = ("wheel_1", "wheel_2", "wheel_3", "wheel_4")
GEARED = (*GIMBALS, "skew")
AXES = (*GEARED, *WHEELS)

RAD_S_PER_RPM = math.pi / 30
TRAVEL_MARGIN_DEG = 0.5  # kept clear of every hard stop, unless a scenario gives its own

_Shift = Annotated[Number, Field(ge=-1, le=1)]


class Wheel(Settings):
    momentum_n_m_s: Annotated[Number, Field(ge=1e-6, le=1e4, description="Of one, at `speed_rpm`.")] = 0.05
    speed_rpm: Annotated[Number, Field(ge=1, le=1e6)] = 4000.0
    max_speed_rpm: Annotated[Positive, Field(validate_default=True)] = 5000.0
    spin_up_s: Annotated[Number, Field(ge=1e-3, le=3600, description="From rest to `speed_rpm`.")] = 4.0
    coast_down_s: Annotated[Number, Field(ge=1e-3, description="From `speed_rpm` to rest, unpowered.")] = 60.0

    @field_validator("max_speed_rpm")
    @classmethod
    def _reaches_its_speed(cls, most: float, info: ValidationInfo) -> float:
        if most < info.data.get("speed_rpm", 0):
            raise ValueError(
                f"is {most:g}, so the wheels never reach speed_rpm ({info.data['speed_rpm']:g}); "
                "raise the one or lower the other"
            )
        return most

    @property
    def speed_rad_s(self) -> float:
        return self.speed_rpm * RAD_S_PER_RPM

    @property
    def inertia_kg_m2(self) -> float:
        return self.momentum_n_m_s / self.speed_rad_s


class GearedDrive(Settings):
    """Every figure is that of the output shaft."""

    max_rate_rad_s: Annotated[Positive, Field(le=100)] = 1.0
    max_acceleration_rad_s2: Annotated[Positive, Field(le=1e9)] = 10.0
    backlash_deg: Annotated[NonNegative, Field(le=10, description="The whole width of the play.")] = 0.0
    encoder_steps: Annotated[Integer, Field(ge=16, le=2**40)] | None = Field(
        default=262_144, description="Per turn; null for exact readings."
    )
    travel_deg: tuple[Number, Number] | None = Field(
        default=None, description="Hard stops; null with slip rings."
    )

    @property
    def travel_rad(self) -> tuple[float, float]:
        lower, upper = self.travel_deg or (-math.inf, math.inf)
        return math.radians(lower), math.radians(upper)


class Gimbal(GearedDrive):
    @field_validator("travel_deg")
    @classmethod
    def _holds_home(cls, travel: tuple[float, float] | None) -> tuple[float, float] | None:
        if travel and not travel[0] < 0 < travel[1]:
            raise ValueError(
                "leaves no room either side of home at 0°, so no slew could both start and stop; "
                "give a negative angle, then a positive one"
            )
        return travel


def _check_skew(angle_deg: float) -> None:
    if not 0 < angle_deg < 90:
        raise ValueError(
            f"puts the skew at {angle_deg:g}°; keep it between 0° and 90°, ends excluded: "
            "at either end the pyramid with its gimbals home cannot turn the platform about every axis"
        )


class Skew(GearedDrive):
    max_rate_rad_s: Annotated[Positive, Field(le=100)] = 0.2
    max_acceleration_rad_s2: Annotated[Positive, Field(le=1e9)] = 2.0
    travel_deg: tuple[Number, Number] = Field(default=(10.0, 80.0), description="Hard stops.")
    home_deg: Annotated[Number, Field(validate_default=True)] = 54.73
    centre_of_mass_shift_m_per_rad: tuple[_Shift, _Shift, _Shift] = Field(
        default=(0.0, 0.0, 0.0),
        description="How the platform's centre of mass moves as skew rises from home.",
    )

    @field_validator("travel_deg")
    @classmethod
    def _is_a_range_of_skews(cls, travel: tuple[float, float]) -> tuple[float, float]:
        for end in travel:
            _check_skew(end)
        if travel[0] >= travel[1]:
            raise ValueError("is empty; give the lower stop, then the upper")
        return travel

    @field_validator("home_deg")
    @classmethod
    def _within_travel(cls, home: float, info: ValidationInfo) -> float:
        _check_skew(home)
        lower, upper = info.data.get("travel_deg", (0, 90))
        if not lower <= home <= upper:
            raise ValueError(
                f"is {home:g}°, outside travel_deg ({lower:g}° to {upper:g}°); move it, or widen the travel"
            )
        return home

    @property
    def home_rad(self) -> float:
        return math.radians(self.home_deg)


class CmgArray(Settings):
    wheel: Wheel = Wheel()
    gimbal: Gimbal = Gimbal()
    skew: Skew = Skew()


class PlatformSettings(Settings):
    inertia_kg_m2: Inertia = Field(
        default=((1.5, 0.0, 0.0), (0.0, 1.5, 0.0), (0.0, 0.0, 2.0)),
        description="Of everything that floats, about the centre of rotation.",
    )
    air_bearing: AirBearing = AirBearing()


class RigSettings(Protocol):
    """The part of a scenario that describes the rig."""

    @property
    def platform(self) -> PlatformSettings: ...

    @property
    def cmg(self) -> CmgArray: ...
