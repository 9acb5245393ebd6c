"""The body, its actuators and its surroundings, moved on together.

An absent part is None, which numba compiles away: a plain detumble pays for no wheels and no air.
"""

import math
from typing import NamedTuple

from hil.maths.compiled import compiled
from hil.maths.quaternions import from_rotation_vector, multiply
from hil.maths.types import ZERO, Vector
from hil.maths.vectors import add, norm, scale
from hil.plant.disturbances import Disturbances, disturbance_torque
from hil.plant.rigid_body import Body, Loads, Motion, integrate
from hil.plant.wheels import WheelSet, strongest_torque_n_m, turn_wheels
from hil.world.constants import STRONGEST_FIELD_T
from hil.world.table import EnvironmentTable, field_at, sample

_LONGEST_STEP_S = 0.25  # the field is held for a step, at its value half way
_WIDEST_STEP_RAD = 0.01
_FASTEST_RESOLVED_RAD_S = 1000.0


class Plant(NamedTuple):
    body: Body
    least_inertia_kg_m2: float
    max_dipole_a_m2: Vector
    residual_dipole_a_m2: Vector


@compiled
def advance(
    plant: Plant,
    wheels: WheelSet | None,
    disturbances: Disturbances | None,
    table: EnvironmentTable,
    motion: Motion,
    time_s: float,
    duration_s: float,
    dipole_a_m2: Vector,
) -> Motion:
    """The motion `duration_s` later, under commands that are held, and clipped to the actuators."""
    dipole = add(clip(dipole_a_m2, plant.max_dipole_a_m2), plant.residual_dipole_a_m2)
    strongest_n_m = norm(dipole) * STRONGEST_FIELD_T
    pace_rad_s = norm(motion.rate_rad_s)
    if wheels is not None:
        strongest_n_m += strongest_torque_n_m(wheels)
        pace_rad_s += norm(motion.wheel_momentum_n_m_s) / plant.least_inertia_kg_m2  # nutation
    pace_rad_s += math.sqrt(strongest_n_m / plant.least_inertia_kg_m2)
    steps_per_s = max(min(pace_rad_s, _FASTEST_RESOLVED_RAD_S) / _WIDEST_STEP_RAD, 1.0 / _LONGEST_STEP_S)
    steps = math.ceil(duration_s * steps_per_s)
    step_s = duration_s / steps
    for step in range(steps):
        midway_s = time_s + (step + 0.5) * step_s
        torque, net = ZERO, ZERO
        if disturbances is not None:
            midway = multiply(motion.attitude, from_rotation_vector(scale(motion.rate_rad_s, 0.5 * step_s)))
            torque = disturbance_torque(
                disturbances, plant.body.inertia_kg_m2, midway, sample(table, midway_s)
            )
        if wheels is not None:
            net = turn_wheels(wheels, step_s)
        motion = integrate(plant.body, motion, Loads(dipole, field_at(table, midway_s), torque, net), step_s)
    return motion


@compiled
def clip(command: Vector, limit: Vector) -> Vector:
    """What an actuator makes of a command. One that is not a number switches its axis off."""
    return _clipped(command[0], limit[0]), _clipped(command[1], limit[1]), _clipped(command[2], limit[2])


@compiled
def _clipped(value: float, limit: float) -> float:
    return value if abs(value) <= limit else limit if value > 0.0 else -limit if value < 0.0 else 0.0
