"""How the board sits in the lab, and so what the cage and the lamps must play."""

import math
from abc import ABC, abstractmethod

from hil.bench.rates import RateEstimator
from hil.jobs.magnetic.actuators import ActuatorLog
from hil.jobs.magnetic.spacecraft import Spacecraft
from hil.maths.quaternions import conjugate, from_rotation_vector, multiply, rotate
from hil.maths.types import NO_ROTATION, ZERO, Quaternion, Vector
from hil.maths.vectors import cross, dot, norm, scale, unit
from hil_drivers.clock import SECOND
from hil_drivers.signals import AttitudeSample


class Mount(ABC):
    def __init__(self, spacecraft: Spacecraft) -> None:
        self.spacecraft = spacecraft
        self.held_field_t: Vector | None = None  # in room axes, in place of the orbit's

    @abstractmethod
    def move(self, time_s: float, now_ns: int) -> None:
        """Bring the spacecraft to this scenario time, which is 0 until the run starts."""

    @abstractmethod
    def body_to_lab(self, ahead_s: float) -> Quaternion: ...

    def field_lab_t(self, ahead_s: float) -> Vector:
        return self.held_field_t or rotate(self.body_to_lab(ahead_s), self.spacecraft.field_body_t(ahead_s))


class FixedMount(Mount):
    """The board is still, with its axes along the cage's, and the host integrates attitude."""

    def __init__(self, spacecraft: Spacecraft, actuators: ActuatorLog) -> None:
        super().__init__(spacecraft)
        self._actuators = actuators

    def move(self, time_s: float, now_ns: int) -> None:
        if time_s == 0:
            self._actuators.start_delivering(now_ns)
        else:
            dipole, wheel_torque = self._actuators.deliver(now_ns)
            elapsed_s = time_s - self.spacecraft.time_s
            self.spacecraft.advance(elapsed_s, dipole, wheel_torque, self._actuators.wheel_speed_rad_s)

    def body_to_lab(self, ahead_s: float) -> Quaternion:
        return NO_ROTATION

    def field_lab_t(self, ahead_s: float) -> Vector:
        return self.held_field_t or self.spacecraft.field_body_t(ahead_s)


class FloatingMount(Mount):
    """The board turns on the air bearing. Its attitude is measured, and the lab stands for inertial space."""

    def __init__(self, spacecraft: Spacecraft) -> None:
        super().__init__(spacecraft)
        self._sample: AttitudeSample | None = None
        self._rates = RateEstimator()
        self._rate_rad_s = ZERO
        self._heading = NO_ROTATION  # from the attitude sensor's north to the cage's axes
        self._lab_to_inertial = NO_ROTATION
        self._body_to_lab = NO_ROTATION

    @property
    def measured(self) -> bool:
        return self._sample is not None

    def add(self, sample: AttitudeSample) -> None:
        self._sample, self._rate_rad_s = sample, self._rates.rate_rad_s(sample)

    def align_heading(self, field_body_t: Vector, time_ns: int, field_lab_t: Vector) -> None:
        """An attitude sensor's yaw starts anywhere; the room's field, seen from both sides, fixes it."""
        self._heading = NO_ROTATION
        seen = rotate(self._attitude_at(time_ns), field_body_t)
        turn_rad = math.atan2(field_lab_t[1], field_lab_t[0]) - math.atan2(seen[1], seen[0])
        self._heading = from_rotation_vector((0.0, 0.0, turn_rad))

    def anchor(self, now_ns: int, lamp_direction: Vector | None) -> None:
        """Give the platform the scenario's attitude, or the nearest that puts the sun at the lamp."""
        body_to_lab = self._attitude_at(now_ns)
        if lamp_direction is not None:
            sun_lab = rotate(body_to_lab, self.spacecraft.sunlight_body()[0])
            body_to_lab = multiply(_shortest_turn(sun_lab, lamp_direction), body_to_lab)
        self._lab_to_inertial = multiply(self.spacecraft.attitude, conjugate(body_to_lab))

    def move(self, time_s: float, now_ns: int) -> None:
        self._body_to_lab = self._attitude_at(now_ns)
        self.spacecraft.place(time_s, multiply(self._lab_to_inertial, self._body_to_lab), self._rate_rad_s)

    def body_to_lab(self, ahead_s: float) -> Quaternion:
        return self._turned(self._body_to_lab, ahead_s)

    def _attitude_at(self, time_ns: int) -> Quaternion:
        assert self._sample is not None
        attitude = multiply(self._heading, self._sample.attitude)
        return self._turned(attitude, (time_ns - self._sample.time_ns) / SECOND)

    def _turned(self, attitude: Quaternion, ahead_s: float) -> Quaternion:
        return multiply(attitude, from_rotation_vector(scale(self._rate_rad_s, ahead_s)))


def _shortest_turn(start: Vector, end: Vector) -> Quaternion:
    axis = cross(start, end)
    angle_rad = math.atan2(norm(axis), dot(start, end))
    if norm(axis) < 1e-9:  # along or against: any axis across them serves
        axis = cross(start, (1.0, 0.0, 0.0) if abs(start[0]) < 0.9 else (0.0, 1.0, 0.0))
    return from_rotation_vector(scale(unit(axis), angle_rad))
