"""What the spacecraft really sees, and how far it is from where it should be."""

import math

from hil.flight.targets import Target, target_error
from hil.maths.compiled import compiled
from hil.maths.quaternions import angle_between, from_rotation_vector, multiply, unrotate
from hil.maths.types import NO_ROTATION, Quaternion, Vector
from hil.maths.vectors import scale
from hil.world.table import Environment, EnvironmentTable, sample


@compiled
def view(
    table: EnvironmentTable, time_s: float, attitude: Quaternion, rate_rad_s: Vector, ahead_s: float
) -> tuple[Vector, Vector, float, float]:
    """Field and sun in body axes, the sunlit share and the flux, `ahead_s` later at a steady rate."""
    attitude = multiply(attitude, from_rotation_vector(scale(rate_rad_s, ahead_s)))
    around = sample(table, time_s + ahead_s)
    return (
        unrotate(attitude, around.field_t),
        unrotate(attitude, around.sun),
        around.sunlit,
        around.solar_flux_w_m2,
    )


@compiled
def pointing_error_deg(target: Target, table: EnvironmentTable, time_s: float, attitude: Quaternion) -> float:
    return degrees_off(target, sample(table, time_s), attitude)


@compiled
def degrees_off(target: Target, around: Environment, attitude: Quaternion) -> float:
    """The angle of the shortest turn that would put the body on its target."""
    error, _ = target_error(target, attitude, around.position_m, around.velocity_m_s, around.sun)
    return math.degrees(angle_between(NO_ROTATION, error))
