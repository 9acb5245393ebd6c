"""Reaction wheels on any axes, with friction and saturation."""

import math
from typing import Any, NamedTuple

import numpy as np

from hil.maths.compiled import compiled
from hil.maths.types import ZERO, Array, Vector
from hil.maths.vectors import add_scaled, load

MOST_WHEELS = 8
WHEEL = np.dtype(
    [
        ("axis", float, 3),
        ("momentum_n_m_s", float),
        ("torque_n_m", float),  # commanded
        ("speed_rad_s", float),  # commanded; NaN while it is commanded by torque
        ("motor_gain", float),  # 1, but for a fault
        ("braking_n_m", float),  # 0, but for a seized bearing
    ]
)


class WheelSet(NamedTuple):
    each: Any  # an array of WHEEL; changed in place
    max_torque_n_m: float
    max_momentum_n_m_s: float
    coulomb_friction_n_m: float
    viscous_friction_per_s: float
    inertia_kg_m2: float  # NaN if it is not known, and then no speed is commanded
    speed_time_constant_s: float


@compiled
def command_wheels(wheels: WheelSet, torque_n_m: Array, speed_rad_s: Array) -> None:
    """A torque that is not a number switches its motor off."""
    for i in range(len(wheels.each)):
        wheels.each[i]["torque_n_m"] = 0.0 if math.isnan(torque_n_m[i]) else torque_n_m[i]
        wheels.each[i]["speed_rad_s"] = speed_rad_s[i]


@compiled
def strongest_torque_n_m(wheels: WheelSet) -> float:
    squares = 0.0
    for wheel in wheels.each:
        squares += _motor_n_m(wheels, wheel, 0.0) ** 2
    return math.sqrt(squares)


@compiled
def turn_wheels(wheels: WheelSet, step_s: float) -> Vector:
    """Move them on by a step. Gives the mean rate of change of their momentum, in body axes."""
    net, decay = ZERO, 0.5 * wheels.viscous_friction_per_s * step_s
    for wheel in wheels.each:
        before = wheel["momentum_n_m_s"]
        free = before * (1.0 - decay) + _motor_n_m(wheels, wheel, step_s) * step_s
        # Dry friction can stop a wheel and hold it, but never turn it back.
        dry_n_m = wheels.coulomb_friction_n_m + wheel["braking_n_m"]
        size = max(abs(free) - dry_n_m * step_s, 0.0) / (1.0 + decay)
        torque_n_m = (math.copysign(min(size, wheels.max_momentum_n_m_s), free) - before) / step_s
        wheel["momentum_n_m_s"] = before + torque_n_m * step_s
        net = add_scaled(net, load(wheel["axis"]), torque_n_m)
    return net


@compiled
def _motor_n_m(wheels: WheelSet, wheel: Any, step_s: float) -> float:
    """A wheel's own speed loop is of the first order, and makes up for its friction."""
    torque_n_m, momentum = wheel["torque_n_m"], wheel["momentum_n_m_s"]
    wanted = wheel["speed_rad_s"] * wheels.inertia_kg_m2
    if not math.isnan(wanted):
        torque_n_m = (wanted - momentum) / max(wheels.speed_time_constant_s, step_s)
        torque_n_m += wheels.coulomb_friction_n_m * np.sign(wanted) + wheels.viscous_friction_per_s * momentum
    return float(min(max(torque_n_m, -wheels.max_torque_n_m), wheels.max_torque_n_m) * wheel["motor_gain"])
