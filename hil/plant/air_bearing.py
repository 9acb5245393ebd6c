"""A platform on a spherical air bearing: imbalance, drag and tilt stops. Lab z is up."""

import math
from typing import NamedTuple

from hil.maths.compiled import compiled
from hil.maths.quaternions import unrotate
from hil.maths.types import Quaternion, Vector
from hil.maths.vectors import add, add_scaled, cross, dot, norm, scale, unit


class Bearing(NamedTuple):
    weight_n: float
    centre_of_mass_m: Vector  # from the centre of rotation, in body axes
    drag_n_m_s: float
    stop_cosine: float  # of the tilt at which the stop is met; -inf without one
    stop_stiffness_n_m_rad: float
    stop_damping_n_m_s: float


@compiled
def tilt_rad(attitude: Quaternion) -> float:
    """The angle between the platform's z axis and the vertical."""
    x, y, z, w = attitude
    return 2.0 * math.atan2(math.sqrt(x * x + y * y), math.sqrt(z * z + w * w))


@compiled
def gravity_torque(imbalance_n_m: Vector, attitude: Quaternion) -> Vector:
    """In body axes. The imbalance is the weight times the centre of mass' offset."""
    return cross(unrotate(attitude, (0.0, 0.0, 1.0)), imbalance_n_m)


@compiled
def bearing_torque(bearing: Bearing, attitude: Quaternion, rate_rad_s: Vector, shift_m: Vector) -> Vector:
    """The torque in body axes, with the centre of mass moved by `shift_m` from its usual place."""
    up = unrotate(attitude, (0.0, 0.0, 1.0))
    gravity = scale(cross(up, add(bearing.centre_of_mass_m, shift_m)), bearing.weight_n)
    torque = add_scaled(gravity, rate_rad_s, -bearing.drag_n_m_s)
    if up[2] >= bearing.stop_cosine:
        return torque
    # The stop is a frictionless ring: it pushes the platform upright and never pulls.
    upright = unit((-up[1], up[0], 0.0))
    depth = tilt_rad(attitude) - math.acos(bearing.stop_cosine)
    push = bearing.stop_stiffness_n_m_rad * depth - bearing.stop_damping_n_m_s * dot(rate_rad_s, upright)
    return add_scaled(torque, upright, max(push, 0.0))


def longest_step_s(bearing: Bearing, least_inertia_kg_m2: float) -> float:
    """The longest Runge-Kutta step that resolves the stop, the pendulum and the drag."""
    stiffness = bearing.stop_stiffness_n_m_rad + bearing.weight_n * norm(bearing.centre_of_mass_m)
    damping = bearing.stop_damping_n_m_s + bearing.drag_n_m_s
    fastest = max(math.sqrt(stiffness / least_inertia_kg_m2), damping / least_inertia_kg_m2)
    return 0.2 / fastest if fastest > 0.0 else math.inf
