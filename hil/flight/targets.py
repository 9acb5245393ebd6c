"""Where to point: at a fixed attitude, along the orbit frame, or one axis at the sun."""

from collections.abc import Iterable
from typing import NamedTuple

from hil.maths.compiled import compiled
from hil.maths.directions import perpendicular
from hil.maths.quaternions import attitude_error, multiply, normalise, unrotate
from hil.maths.types import ZERO, Quaternion, Vector, as_quaternion, as_vector
from hil.maths.vectors import cross, dot, scale, unit
from hil.world.frames import orbit_attitude

TARGETS = ("inertial", "nadir", "sun")
_NADIR, _SUN = TARGETS.index("nadir"), TARGETS.index("sun")


class Target(NamedTuple):
    kind: int  # its place in TARGETS
    attitude: Quaternion
    sun_axis: Vector


def make_target(kind: float, attitude: Iterable[float], sun_axis: Iterable[float]) -> Target:
    return Target(int(kind), normalise(as_quaternion(attitude)), unit(as_vector(sun_axis)))


@compiled
def target_error(
    target: Target, attitude: Quaternion, position_m: Vector, velocity_m_s: Vector, sun: Vector
) -> tuple[Quaternion, Vector]:
    """The body's rotation away from the target, the short way round, and the target's rate in body axes."""
    if target.kind == _NADIR:
        wanted = multiply(orbit_attitude(position_m, velocity_m_s), target.attitude)
        orbit_rate = scale(cross(position_m, velocity_m_s), 1.0 / dot(position_m, position_m))
        return attitude_error(attitude, wanted), unrotate(attitude, orbit_rate)
    if target.kind == _SUN:
        sun_body, axis = unrotate(attitude, sun), target.sun_axis
        x, y, z = cross(sun_body, axis)
        w = 1.0 + dot(sun_body, axis)
        if w < 1e-12:  # facing dead away: any way round is as short
            x, y, z = perpendicular(axis)
            w = 0.0
        return normalise((x, y, z, w)), ZERO
    return attitude_error(attitude, target.attitude), ZERO
