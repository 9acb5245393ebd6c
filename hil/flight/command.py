"""What a user's own flight code is given in each cycle, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from numpy.typing import ArrayLike

from hil.maths.types import Array


@dataclass(slots=True, kw_only=True)
class Sensed:
    """In SI units. None where there is no such sensor, or no valid reading."""

    time_s: float = 0.0  # since time zero
    utc_s: float | None = None  # since 1970
    field_t: Array | None = None  # this and the next two in body axes
    rate_rad_s: Array | None = None
    sun_sensors: Array | None = None
    wheel_momentum_n_m_s: Array | None = None  # one for each wheel
    wheel_speed_rad_s: Array | None = None
    attitude: Array | None = None  # the star tracker's: x, y, z, w, from the body to its frame
    position_m: Array | None = None  # the GNSS receiver's, in its frame
    velocity_m_s: Array | None = None
    commands: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # since the last cycle


@dataclass(slots=True)
class Command:
    """An actuator that is left out is off."""

    dipole_a_m2: ArrayLike | None = None
    wheel_torque_n_m: ArrayLike | None = None  # one for each wheel; it acts on the wheel
    telemetry: Mapping[str, ArrayLike] | None = None
    on_time_s: float | None = None  # of the dipole; by default as `control.torquer_duty` says
    mode: str | None = None  # any name
    attitude: ArrayLike | None = None  # the code's estimate, in the star tracker's frame, or else in TEME
    wheel_speed_rad_s: ArrayLike | None = None  # in place of their torque
