"""The pointing law, and its torque made by torquers or by wheels."""

import math
from typing import NamedTuple

from hil.maths.compiled import compiled
from hil.maths.types import Matrix, Vector
from hil.maths.vectors import add, add_scaled, cross, dot, norm, scale, subtract, transform


class PointingLaw(NamedTuple):
    inertia_kg_m2: Matrix
    natural_frequency_rad_s: float
    damping: float
    max_slew_rad_s: float


@compiled
def wanted_torque(law: PointingLaw, error: Vector, rate_error_rad_s: Vector) -> Vector:
    """N = −J·(2ωn²·q + 2ζωn·ω), with q the vector part of the error quaternion."""
    frequency = law.natural_frequency_rad_s
    # The body settles at a rate of ωn·|q|/ζ on its way, so a smaller error limits the slew.
    slew_rad_s = frequency * norm(error) / law.damping
    if law.max_slew_rad_s < slew_rad_s < math.inf:
        error = scale(error, law.max_slew_rad_s / slew_rad_s)
    acceleration = add_scaled(
        scale(error, -2.0 * frequency**2), rate_error_rad_s, -2.0 * law.damping * frequency
    )
    return transform(law.inertia_kg_m2, acceleration)


@compiled
def dipole_for(torque_n_m: Vector, field_t: Vector, duty: float, limit_a_m2: Vector) -> Vector:
    """m = B×N/‖B‖², raised so that its mean over the cycle gives the part of N across the field."""
    return _shrunk(scale(cross(field_t, torque_n_m), 1.0 / (dot(field_t, field_t) * duty)), limit_a_m2)


@compiled
def wheel_torque_for(
    law: PointingLaw, torque_n_m: Vector, rate_rad_s: Vector, momentum_n_m_s: Vector, magnetic_n_m: Vector
) -> Vector:
    """What the wheels must take for the body to feel `torque_n_m`, given the torquers' own."""
    gyroscopic = cross(add(transform(law.inertia_kg_m2, rate_rad_s), momentum_n_m_s), rate_rad_s)
    return subtract(add(gyroscopic, magnetic_n_m), torque_n_m)


@compiled
def _shrunk(vector: Vector, limit: Vector) -> Vector:
    """Within the limits, in the same direction. An axis whose limit is zero is dead, and is left out."""
    excess = 1.0
    for i in range(3):
        if limit[i] > 0.0:
            excess = max(excess, abs(vector[i]) / limit[i])
    return (
        min(max(vector[0] / excess, -limit[0]), limit[0]),
        min(max(vector[1] / excess, -limit[1]), limit[1]),
        min(max(vector[2] / excess, -limit[2]), limit[2]),
    )
