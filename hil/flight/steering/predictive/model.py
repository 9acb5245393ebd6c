"""The planner's model of the platform, and what a plan costs.

Total momentum is conserved, so the gimbal and skew angles set the platform's rate. A plan is a table of their
rates, one row a step. No Jacobian is inverted, and a singularity is a point like any other.
"""

import math
from typing import NamedTuple

from hil.flight.steering.algebra import Five
from hil.maths.compiled import compiled
from hil.maths.quaternions import from_rotation_vector, unrotate
from hil.maths.types import Array, Matrix, Vector
from hil.maths.vectors import add_scaled, cross, dot, norm, scale, subtract, transform
from hil.plant.cmg_array import Four, Pyramid, array_momentum, pyramid

STEPS = 20
JOINTS = 5
STATES = 3 + JOINTS  # the attitude error, then the joints

# The penalty on the platform's rate starts at this share of its limit, and outweighs all gain at the limit.
_RATE_ONSET = 0.95

# Weights against the attitude error, which counts as the seconds needed to cover it at `Model.pace_rad_s`.
EFFORT_WEIGHT = 0.05
HOME_WEIGHT = 0.05
_OFF_AXIS_WEIGHT = 3.0  # how many times more an error beside the slew's axis counts
_OVERSHOOT_WEIGHT = 4.0  # and one beyond the target
_ROUNDING_RAD = math.radians(0.5)  # the error's cost is a parabola below this, and a cone above


class Model(NamedTuple):
    inverse_inertia: Matrix
    step_s: float
    top_rad_s: Five
    lower_rad: Five
    upper_rad: Five
    home_skew_rad: float
    max_rate_rad_s: float
    pace_rad_s: float


class Problem(NamedTuple):
    """What changes from tick to tick."""

    error_rad: Vector
    joints_rad: Five
    total_n_m_s: Vector  # of platform and array, in the target's axes
    wheels_n_m_s: Four
    axis: Vector  # the direction of the error when the slew began


@compiled
def body_rate(model: Model, problem: Problem, error: Vector, stored: Vector) -> Vector:
    total = unrotate(from_rotation_vector(error), problem.total_n_m_s)
    return transform(model.inverse_inertia, subtract(total, stored))


@compiled
def error_rate(error: Vector, rate: Vector) -> Vector:
    """Bortz's equation. The series for its last factor is within 1 % up to a half turn."""
    squared, turned = dot(error, error), cross(error, rate)
    factor = 1.0 / 12.0 + squared * (1.0 / 720.0 + squared / 30240.0)
    return add_scaled(add_scaled(rate, turned, 0.5), cross(error, turned), factor)


@compiled
def array_midway(model: Model, problem: Problem, path: Array, plan: Array, step: int) -> Pyramid:
    half = 0.5 * model.step_s
    gimbals = (
        path[step, 3] + half * plan[step, 0],
        path[step, 4] + half * plan[step, 1],
        path[step, 5] + half * plan[step, 2],
        path[step, 6] + half * plan[step, 3],
    )
    return pyramid(gimbals, path[step, 7] + half * plan[step, 4], problem.wheels_n_m_s)


@compiled
def error_cost(model: Model, axis: Vector, error: Vector) -> tuple[float, float, float]:
    """The cost, and the curvatures beside and along `axis` of the parabola that touches it from above.

    A cost that grows with the error, and not with its square, makes the cheapest plan nearly the quickest.
    """
    along = dot(error, axis)
    beside, ahead = _OFF_AXIS_WEIGHT**2, 1.0 if along > 0.0 else _OVERSHOOT_WEIGHT**2
    size = math.sqrt(beside * dot(error, error) + (ahead - beside) * along**2 + _ROUNDING_RAD**2)
    factor = 1.0 / (size * model.pace_rad_s)
    return size / model.pace_rad_s, beside * factor, ahead * factor


@compiled
def rate_excess(model: Model, rate: Vector) -> tuple[float, Vector]:
    """A residual whose half square is the cost of turning too fast, and its slope by the rate."""
    room = (1.0 - _RATE_ONSET) * model.max_rate_rad_s
    stiffness = math.sqrt(STEPS * model.step_s / (model.pace_rad_s * room))
    speed = norm(rate)
    excess = speed - _RATE_ONSET * model.max_rate_rad_s
    if excess <= 0.0:
        return 0.0, (0.0, 0.0, 0.0)
    return stiffness * excess, scale(rate, stiffness / speed)


@compiled
def rate_bounds(model: Model, joint: int, angle_rad: float) -> tuple[float, float]:
    """The rates that keep a joint within its speed and, for one step, within its travel."""
    top = model.top_rad_s[joint]
    lower = (model.lower_rad[joint] - angle_rad) / model.step_s
    upper = (model.upper_rad[joint] - angle_rad) / model.step_s
    return min(max(lower, -top), top), max(min(upper, top), -top)


@compiled
def take_step(model: Model, problem: Problem, path: Array, plan: Array, step: int) -> float:
    """Bring one row of `plan` within bounds, fill in the next row of `path`, and return the step's cost."""
    effort = 0.0
    for joint in range(JOINTS):
        lower, upper = rate_bounds(model, joint, path[step, 3 + joint])
        plan[step, joint] = min(max(plan[step, joint], lower), upper)
        path[step + 1, 3 + joint] = path[step, 3 + joint] + model.step_s * plan[step, joint]
        effort += (plan[step, joint] / model.top_rad_s[0]) ** 2
    error = (path[step, 0], path[step, 1], path[step, 2])
    rate = body_rate(model, problem, error, array_momentum(array_midway(model, problem, path, plan, step)))
    error = add_scaled(error, error_rate(error, rate), model.step_s)
    for index in range(3):
        path[step + 1, index] = error[index]
    away: float = path[step + 1, 7] - model.home_skew_rad
    squares = EFFORT_WEIGHT * effort + HOME_WEIGHT * away**2 + rate_excess(model, rate)[0] ** 2
    return error_cost(model, problem.axis, error)[0] + 0.5 * squares


@compiled
def roll_out(model: Model, problem: Problem, path: Array, plan: Array) -> float:
    """Fill `path` with the states that `plan` leads through, and return its cost."""
    for index, value in enumerate((*problem.error_rad, *problem.joints_rad)):
        path[0, index] = value
    cost = 0.0
    for step in range(STEPS):
        cost += take_step(model, problem, path, plan, step)
    return cost
