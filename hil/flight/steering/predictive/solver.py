"""Improves a plan by differential dynamic programming with bounded rates."""

from typing import NamedTuple

import numpy as np

from hil.flight.steering.predictive.box import SLOPE, solve_box
from hil.flight.steering.predictive.model import (
    EFFORT_WEIGHT,
    HOME_WEIGHT,
    JOINTS,
    STATES,
    STEPS,
    Model,
    Problem,
    array_midway,
    body_rate,
    error_cost,
    error_rate,
    rate_bounds,
    rate_excess,
    roll_out,
    take_step,
)
from hil.maths.compiled import compiled
from hil.maths.types import Array, Vector
from hil.maths.vectors import add_scaled, dot, scale, transform
from hil.plant.cmg_array import FourVectors, array_momentum

_NUDGE_RAD = 1e-6
_STEP_LENGTHS = (1.0, 0.5, 0.2, 0.05, 0.01)  # of a Newton step, tried in turn
_CONVERGED = 1e-6
_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


class Workspace(NamedTuple):
    path: Array
    trial_path: Array
    trial_plan: Array
    gains: Array
    value: Array  # the Hessian of the cost to go, and its gradient in one more column
    jacobian: Array  # of the next attitude error, by this step's states and rates
    product: Array
    quadratic: Array
    bounds: Array
    system: Array


def new_workspace() -> Workspace:
    return Workspace(
        path=np.zeros((STEPS + 1, STATES)),
        trial_path=np.zeros((STEPS + 1, STATES)),
        trial_plan=np.zeros((STEPS, JOINTS)),
        gains=np.zeros((STEPS, JOINTS, STATES + 1)),
        value=np.zeros((STATES, STATES + 1)),
        jacobian=np.zeros((3, SLOPE)),
        product=np.zeros((STATES, SLOPE + 1)),
        quadratic=np.zeros((SLOPE, SLOPE + 1)),
        bounds=np.zeros((JOINTS, 4)),
        system=np.zeros((JOINTS, SLOPE + 1)),
    )


@compiled
def copy_rows(source: Array, target: Array) -> None:
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@compiled
def _add_state_cost(model: Model, problem: Problem, path: Array, step: int, value: Array) -> None:
    error, axis = (path[step, 0], path[step, 1], path[step, 2]), problem.axis
    _, beside, ahead = error_cost(model, axis, error)
    for row in range(3):
        value[row, row] += beside
        value[row, STATES] += beside * error[row] + (ahead - beside) * axis[row] * dot(axis, error)
        for column in range(3):
            value[row, column] += (ahead - beside) * axis[row] * axis[column]
    value[7, 7] += HOME_WEIGHT
    value[7, STATES] += HOME_WEIGHT * (path[step, 7] - model.home_skew_rad)


@compiled
def _propagate_cost(step_s: float, value: Array, jacobian: Array, product: Array, quadratic: Array) -> None:
    """The next state's cost to go, as a quadratic in this step's states and rates."""
    for row in range(STATES):
        a, b, c = value[row, 0], value[row, 1], value[row, 2]
        for column in range(SLOPE):
            product[row, column] = a * jacobian[0, column] + b * jacobian[1, column] + c * jacobian[2, column]
        for joint in range(JOINTS):
            product[row, 3 + joint] += value[row, 3 + joint]
            product[row, STATES + joint] += step_s * value[row, 3 + joint]
        product[row, SLOPE] = value[row, STATES]
    for row in range(SLOPE):
        a, b, c = jacobian[0, row], jacobian[1, row], jacobian[2, row]
        own = row if row < STATES else row - JOINTS
        factor = 0.0 if row < 3 else 1.0 if row < STATES else step_s
        for column in range(SLOPE + 1):
            turning = a * product[0, column] + b * product[1, column] + c * product[2, column]
            quadratic[row, column] = turning + factor * product[own, column]


@compiled
def _add_midway(quadratic: Array, half_s: float, first: int, second: int, curvature: float) -> None:
    """A second derivative by two joints' angles halfway through the step."""
    quadratic[3 + first, 3 + second] += curvature
    quadratic[3 + first, STATES + second] += half_s * curvature
    quadratic[STATES + first, 3 + second] += half_s * curvature
    quadratic[STATES + first, STATES + second] += half_s * half_s * curvature


@compiled
def _expand(model: Model, problem: Problem, plan: Array, step: int, work: Workspace) -> None:
    """Fill `work.quadratic` for one step."""
    path, jacobian, quadratic, value = work.path, work.jacobian, work.quadratic, work.value
    step_s, half_s = model.step_s, 0.5 * model.step_s
    error = (path[step, 0], path[step, 1], path[step, 2])
    array = array_midway(model, problem, path, plan, step)
    stored = array_momentum(array)
    rate = body_rate(model, problem, error, stored)
    drift, columns = error_rate(error, rate), (*array.by_gimbal, array.by_skew)
    for column in range(3):
        nudged = add_scaled(error, _AXES[column], _NUDGE_RAD)
        other = error_rate(nudged, body_rate(model, problem, nudged, stored))
        for row in range(3):
            jacobian[row, column] = _AXES[column][row] + step_s * (other[row] - drift[row]) / _NUDGE_RAD
    for joint in range(JOINTS):
        moved = error_rate(error, transform(model.inverse_inertia, columns[joint]))
        for row in range(3):
            jacobian[row, 3 + joint] = -step_s * moved[row]
            jacobian[row, STATES + joint] = -step_s * half_s * moved[row]
    _propagate_cost(step_s, value, jacobian, work.product, quadratic)

    excess, by_rate = rate_excess(model, rate)
    by_stored = transform(model.inverse_inertia, by_rate)
    # Bortz's matrix is transposed by negating the rotation.
    costate = error_rate(scale(error, -1.0), (value[0, STATES], value[1, STATES], value[2, STATES]))
    costate = add_scaled(scale(transform(model.inverse_inertia, costate), step_s), by_stored, excess)
    effort = EFFORT_WEIGHT / model.top_rad_s[0] ** 2
    for joint in range(JOINTS):
        # On the envelope the first derivatives vanish, and only this curvature holds the joints there. Taking
        # its size keeps the problem convex, and pushes a joint off a summit.
        curvature = array.wheels[joint] if joint < 4 else _skew_curvature(array.wheels)
        _add_midway(quadratic, half_s, joint, joint, abs(dot(costate, curvature)))
        quadratic[STATES + joint, STATES + joint] += effort
        quadratic[STATES + joint, SLOPE] += effort * plan[step, joint]
        if excess > 0.0:
            slope = -dot(by_stored, columns[joint])
            quadratic[3 + joint, SLOPE] += excess * slope
            quadratic[STATES + joint, SLOPE] += half_s * excess * slope
            for second in range(JOINTS):
                _add_midway(quadratic, half_s, joint, second, -slope * dot(by_stored, columns[second]))


@compiled
def _skew_curvature(wheels: FourVectors) -> Vector:
    """Minus the second derivative of the array's momentum by skew."""
    first, second, third, fourth = wheels
    return first[0] + third[0], second[1] + fourth[1], first[2] + second[2] + third[2] + fourth[2]


@compiled
def _close_loop(quadratic: Array, gains: Array, system: Array, value: Array) -> None:
    """The cost to go once the rates follow `gains`."""
    for joint in range(JOINTS):
        for column in range(STATES + 1):
            total = quadratic[STATES + joint, column if column < STATES else SLOPE]
            for other in range(JOINTS):
                total += quadratic[STATES + joint, STATES + other] * gains[other, column]
            system[joint, column] = total
    for row in range(STATES):
        for column in range(row, STATES + 1):
            total = quadratic[row, column if column < STATES else SLOPE]
            for joint in range(JOINTS):
                total += quadratic[row, STATES + joint] * gains[joint, column]
                total += gains[joint, row] * system[joint, column]
            value[row, column] = total
            if column < STATES:
                value[column, row] = total


@compiled
def _sweep_back(model: Model, problem: Problem, plan: Array, work: Workspace) -> None:
    path, bounds, value = work.path, work.bounds, work.value
    value.fill(0.0)
    for step in range(STEPS - 1, -1, -1):
        _add_state_cost(model, problem, path, step + 1, value)
        _expand(model, problem, plan, step, work)
        for joint in range(JOINTS):
            for side, bound in enumerate(rate_bounds(model, joint, path[step, 3 + joint])):
                bounds[joint, side] = bound - plan[step, joint]
                bounds[joint, 2 + side] = 1.0 / model.step_s if abs(bound) < model.top_rad_s[joint] else 0.0
        gains = work.gains[step]
        solve_box(work.quadratic, bounds, gains, work.system)
        _close_loop(work.quadratic, gains, work.system, value)


@compiled
def _try_step(model: Model, problem: Problem, plan: Array, work: Workspace, share: float) -> float:
    path, trial_path, trial_plan, gains = work.path, work.trial_path, work.trial_plan, work.gains
    for state in range(STATES):
        trial_path[0, state] = path[0, state]
    cost = 0.0
    for step in range(STEPS):
        for joint in range(JOINTS):
            rate = plan[step, joint] + share * gains[step, joint, STATES]
            for state in range(STATES):
                rate += gains[step, joint, state] * (trial_path[step, state] - path[step, state])
            trial_plan[step, joint] = rate
        cost += take_step(model, problem, trial_path, trial_plan, step)
    return cost


@compiled
def improve(model: Model, problem: Problem, plan: Array, work: Workspace, iterations: int) -> float:
    """Change `plan` in place, never for the worse, leave its states in `work.path`, and return its cost."""
    cost = roll_out(model, problem, work.path, plan)
    for _ in range(iterations):
        _sweep_back(model, problem, plan, work)
        before = cost
        for share in _STEP_LENGTHS:
            trial = _try_step(model, problem, plan, work, share)
            if trial < cost:
                cost = trial
                copy_rows(work.trial_plan, plan)
                copy_rows(work.trial_path, work.path)
                break
        if not cost < before * (1.0 - _CONVERGED):
            break
    return cost
