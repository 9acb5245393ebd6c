"""Shares a torque among any wheels, cancels their friction, and notices one that no longer answers."""

import math
from typing import Any, NamedTuple

import numpy as np

from hil.maths.compiled import compiled
from hil.maths.types import ZERO, Array, Vector
from hil.maths.vectors import add_scaled, cross, dot, load, scale

_MOST_MOMENTUM_N_M_S = 1e6  # a reading beyond this is a sensor's fault
_LOST_SHARE = 0.1  # of its greatest momentum: a wheel that falls this far behind its commands is given up
_CORRECTION_SHARE = 0.2  # of its greatest torque: the most that goes to catching up
_STATE = np.dtype(
    [
        ("axis", float, 3),
        ("share", float, 3),  # its row of the pseudo-inverse
        ("momentum_n_m_s", float),  # as read
        ("expected_n_m_s", float),  # from the commands so far; NaN until there are some
        ("working", bool),
    ],
    align=True,
)


class WheelControl(NamedTuple):
    each: Any  # an array of _STATE, changed in place; empty without wheels
    max_torque_n_m: float
    max_momentum_n_m_s: float
    coulomb_friction_n_m: float
    viscous_friction_per_s: float
    tracking_gain_per_s: float  # zero commands torque alone, and notices no lost wheel
    unloading_gain_per_s: float


def wheel_states(axes: Array) -> Any:
    each = np.zeros(len(axes), _STATE)
    each["axis"], each["share"], each["expected_n_m_s"], each["working"] = (
        axes,
        np.linalg.pinv(axes).T,
        math.nan,
        True,
    )
    return each


@compiled
def read_wheels(control: WheelControl, readings: Array) -> Vector:
    """Their momentum in body axes."""
    total = ZERO
    for i in range(len(control.each)):
        wheel = control.each[i]
        wheel["momentum_n_m_s"] = readings[i] if abs(readings[i]) < _MOST_MOMENTUM_N_M_S else 0.0
        total = add_scaled(total, load(wheel["axis"]), wheel["momentum_n_m_s"])
    return total


@compiled
def let_coast(control: WheelControl) -> None:
    for wheel in control.each:
        wheel["expected_n_m_s"] = math.nan


@compiled
def share_torque(control: WheelControl, torque_n_m: Vector, step_s: float, commands: Array) -> None:
    """Fill in `commands`, so that the wheels together take this torque, or as much of it as they can."""
    each, limit, working_n_m_s = control.each, control.max_torque_n_m, ZERO
    for wheel in each:
        working_n_m_s = add_scaled(
            working_n_m_s, load(wheel["axis"]), wheel["momentum_n_m_s"] * wheel["working"]
        )
    excess = 1.0
    for i in range(len(each)):
        share = load(each[i]["share"])
        commands[i] = dot(share, torque_n_m)
        if (
            len(each) > 3 and each[i]["working"]
        ):  # momentum that the wheels hold against each other is run down
            commands[i] -= control.unloading_gain_per_s * (
                each[i]["momentum_n_m_s"] - dot(share, working_n_m_s)
            )
        excess = max(excess, abs(commands[i]) / limit)
    for i in range(len(each)):
        commands[i] /= excess
        if control.tracking_gain_per_s > 0.0 and each[i]["working"]:
            commands[i] += _correction_n_m(control, i, commands[i], step_s)
        commands[i] = min(max(commands[i], -limit), limit)


@compiled
def _correction_n_m(control: WheelControl, index: int, torque_n_m: float, step_s: float) -> float:
    """The known friction, and whatever else keeps the wheel from the momentum that it was commanded."""
    wheel, most = control.each[index], control.max_momentum_n_m_s
    momentum, lost_n_m_s = wheel["momentum_n_m_s"], _LOST_SHARE * most
    behind = 0.0 if math.isnan(wheel["expected_n_m_s"]) else wheel["expected_n_m_s"] - momentum
    # Readings lag, so a wheel at full torque is always a little behind.
    if abs(behind) > lost_n_m_s + 3.0 * abs(torque_n_m) * step_s:
        _give_up(control, index)
        behind = math.copysign(lost_n_m_s, behind)
    wheel["expected_n_m_s"] = min(max(momentum + behind + torque_n_m * step_s, -most), most)
    reach = _CORRECTION_SHARE * control.max_torque_n_m
    dry_n_m = control.coulomb_friction_n_m * np.sign(wheel["expected_n_m_s"])
    return float(
        dry_n_m
        + control.viscous_friction_per_s * momentum
        + min(max(control.tracking_gain_per_s * behind, -reach), reach)
    )


@compiled
def _give_up(control: WheelControl, index: int) -> None:
    """Unless the others could then not turn the body about every axis."""
    each = control.each
    x, y, z = ZERO, ZERO, ZERO  # the rows of A·Aᵀ, of the others
    for i in range(len(each)):
        axis = scale(load(each[i]["axis"]), 1.0 * (each[i]["working"] and i != index))
        x, y, z = add_scaled(x, axis, axis[0]), add_scaled(y, axis, axis[1]), add_scaled(z, axis, axis[2])
    determinant = dot(x, cross(y, z))
    if determinant > 1e-3:
        each[index]["working"] = False
        for wheel in each:
            axis = scale(load(wheel["axis"]), wheel["working"] / determinant)
            share = wheel["share"]
            share[0], share[1], share[2] = (
                dot(cross(y, z), axis),
                dot(cross(z, x), axis),
                dot(cross(x, y), axis),
            )
