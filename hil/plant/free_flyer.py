"""A free-floating base with panels on elastic hinges, a driven arm and three wheels along its axes.

The base's rate and velocity are solved from the total momenta, which are zero, and each hinge's rate from its
own generalised momentum. Whatever the drives do, they can then trade momentum but never make it.

The linkage lists the panels before the arm's links. The axes are the arm's joints, then the wheels. The state
is the attitude, the hinge angles, and the hinges' momenta.
"""

import math

from hil.maths.compiled import compiled
from hil.maths.quaternions import multiply, normalise
from hil.maths.types import Array
from hil.maths.vectors import add, add_scaled, cross, dot
from hil.plant.axis import Axes, advance_axis
from hil.plant.linkage import (
    DAMPING,
    PARENT,
    STIFFNESS,
    Linkage,
    carried_momentum,
    joint_motion,
    place,
    vector_at,
)

# Rows of the scratch array, which has a column for each number of the state or degree of freedom.
SPEEDS, _TRIAL, _SLOPE, _END = range(4)
SCRATCH_ROWS = 4


@compiled
def _solve(matrix: Array, size: int, values: Array) -> None:
    """Cholesky's method, in place, on the lower triangle of the leading block."""
    for row in range(size):
        for column in range(row + 1):
            rest = matrix[row, column]
            for inner in range(column):
                rest -= matrix[row, inner] * matrix[column, inner]
            matrix[row, column] = math.sqrt(rest) if row == column else rest / matrix[column, column]
        for column in range(row):
            values[row] -= matrix[row, column] * values[column]
        values[row] /= matrix[row, row]
    for row in range(size - 1, -1, -1):
        for later in range(row + 1, size):
            values[row] -= matrix[later, row] * values[later]
        values[row] /= matrix[row, row]


@compiled
def _hinge_torque(bodies: Array, poses: Array, scratch: Array, panel: int, panels: int) -> float:
    """The rate of a hinge's momentum: its spring and damper, and the turning and sliding of its axis."""
    rate, velocity = vector_at(scratch, SPEEDS, 0), vector_at(scratch, SPEEDS, 3)
    bearer = panel
    while bearer:
        spin, sweep = joint_motion(poses, bearer)
        speed = scratch[SPEEDS, 5 + bearer]
        rate, velocity = add_scaled(rate, spin, speed), add_scaled(velocity, sweep, speed)
        bearer = int(bodies[bearer, PARENT])
    angular, linear = carried_momentum(poses, panel, rate, velocity)
    outer = panel + 1
    while outer <= panels and bodies[outer, PARENT] == outer - 1:
        spin, sweep = joint_motion(poses, outer)
        more_angular, more_linear = carried_momentum(poses, outer, spin, sweep)
        speed = scratch[SPEEDS, 5 + outer]
        angular, linear = add_scaled(angular, more_angular, speed), add_scaled(linear, more_linear, speed)
        outer += 1
    spin, sweep = joint_motion(poses, panel)
    moving = dot(cross(rate, spin), angular) + dot(add(cross(rate, sweep), cross(velocity, spin)), linear)
    spring = bodies[panel, STIFFNESS] * scratch[_TRIAL, 3 + panel]
    return float(moving - spring - bodies[panel, DAMPING] * scratch[SPEEDS, 5 + panel])


@compiled
def _differentiate(linkage: Linkage, wheel_kg_m2: float, axes: Axes, scratch: Array) -> None:
    """From the trial state, fill the speeds and the state's slope."""
    bodies, angles_rad, poses, matrix = linkage
    joints = len(axes) - 3
    panels = len(bodies) - 1 - joints
    trial, speeds, slope = scratch[_TRIAL], scratch[SPEEDS], scratch[_SLOPE]
    for index in range(panels):
        angles_rad[1 + index], speeds[6 + index] = trial[4 + index], trial[4 + panels + index]
    for index in range(joints):
        angles_rad[1 + panels + index] = axes[index]["position"]
    place(bodies, angles_rad, poses, matrix)
    for row in range(6):
        speeds[row] = -wheel_kg_m2 * axes[joints + row]["speed"] if row < 3 else 0.0
        for index in range(joints):
            speeds[row] -= matrix[6 + panels + index, row] * axes[index]["speed"]
    _solve(matrix, 6 + panels, speeds)
    half_rate = (0.5 * speeds[0], 0.5 * speeds[1], 0.5 * speeds[2], 0.0)
    slope[0], slope[1], slope[2], slope[3] = multiply((trial[0], trial[1], trial[2], trial[3]), half_rate)
    for index in range(panels):
        slope[4 + index] = speeds[6 + index]
        slope[4 + panels + index] = _hinge_torque(bodies, poses, scratch, 1 + index, panels)


@compiled
def advance_flyer(
    linkage: Linkage, wheel_kg_m2: float, axes: Axes, state: Array, scratch: Array, steps: int, step_s: float
) -> None:
    """Move `axes` and `state` on by Runge-Kutta steps, and leave the speeds and poses of the new state."""
    for index in range(len(state)):
        scratch[_TRIAL, index] = scratch[_END, index] = state[index]
    for count in range(4 * steps + 1):
        stage = count % 4
        if stage % 2:  # the drives do not feel the base, so they are simply moved on by half a step
            for index in range(len(axes)):
                advance_axis(axes[index], 0.5 * step_s)
        _differentiate(linkage, wheel_kg_m2, axes, scratch)
        if count == 4 * steps:
            break
        weight = step_s * (1.0 / 3.0 if 0 < stage < 3 else 1.0 / 6.0)
        reach = step_s if stage == 2 else 0.5 * step_s
        for index in range(len(state)):
            scratch[_END, index] += weight * scratch[_SLOPE, index]
            scratch[_TRIAL, index] = state[index] + reach * scratch[_SLOPE, index]
            if stage == 3:
                state[index] = scratch[_TRIAL, index] = scratch[_END, index]
    state[0], state[1], state[2], state[3] = normalise((state[0], state[1], state[2], state[3]))
