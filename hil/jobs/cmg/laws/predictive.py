"""`as-predictive`: keeps a plan up to date from tick to tick, and gives its first rates."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hil.flight.steering.algebra import Five, add_rates
from hil.flight.steering.limits import limit_rates
from hil.flight.steering.predictive.model import JOINTS, STEPS, Model, Problem, error_rate
from hil.flight.steering.predictive.solver import Workspace, copy_rows, improve, new_workspace
from hil.jobs.cmg.laws.inverse import InverseLaw, build_tuning, inverse_rates
from hil.jobs.cmg.laws.law import BuiltInLaw, ControllerDesign, LawOutput, Situation
from hil.jobs.records import Records
from hil.maths.compiled import compiled
from hil.maths.quaternions import from_rotation_vector, rotate
from hil.maths.types import Array, Vector, as_matrix
from hil.maths.vectors import add, add_scaled, norm, scale, transform, unit
from hil.plant.cmg_array import Pyramid, array_momentum, pyramid

if TYPE_CHECKING:
    from hil.jobs.cmg.schema import CmgScenario

# The planner takes over outside the first error, and hands back once it can stop inside the second.
_ENGAGE_RAD = math.radians(1.0)
_RELEASE_RAD = math.radians(0.5)
_RELEASE_S = 1.0
_PLAN_STEP_RAD = 0.25  # how far a gimbal at full rate turns in one step of a plan

_PATTERNS = 16  # the subsets of four gimbals
_RESTART_EVERY = 4  # ticks, once every pattern has been tried as a restart
_RESTART_MARGIN = 1e-3  # by which a restart must be cheaper, so that noise does not swap equal plans
_RESTART_PUSH = 0.2  # of the top rate

_STATUS = np.dtype(
    [
        ("target", np.int64),  # of the plan; -1 without one
        ("ticks", np.int64),
        ("restarts", np.int64),
        ("time_s", np.float64),
        ("axis", np.float64, 3),
        ("sent_rad_s", np.float64, JOINTS),
    ]
)


class Planner(NamedTuple):
    model: Model
    design: ControllerDesign
    fallback: InverseLaw  # it also holds the attitude between slews
    lead_s: float  # how far ahead of the measurements a command takes effect
    iterations: int  # a tick's budget
    plan: Array
    restart: Array  # a second plan, begun elsewhere, which replaces the first if it ends cheaper
    work: Workspace
    status: Records  # one of _STATUS

    @compiled
    def steer(self, now: Situation, skip_solver: bool) -> LawOutput:
        slewing, planned = _is_slewing(self, now), False
        if slewing and not skip_solver:
            planned, rates = _replan(self, now)
        if planned:
            torque = _torque_of(self.design, now.array, rates)
        else:
            rates, torque = inverse_rates(self.fallback, now), now.torque_n_m
        for joint, rate in enumerate(limit_rates(self.design.limits, rates, now.gimbal_rad, now.skew_rad)):
            self.status[0]["sent_rad_s"][joint] = rate
        return LawOutput(rates, torque, slewing and not planned)


@compiled
def _torque_of(design: ControllerDesign, array: Pyramid, rates: Five) -> Vector:
    change = scale(array.by_skew, rates[4])
    for index in range(4):
        change = add_scaled(change, array.by_gimbal[index], rates[index])
    return scale(change, -design.wheel_momentum_n_m_s)


@compiled
def _is_slewing(planner: Planner, now: Situation) -> bool:
    """Whether this tick is the planner's. Starts a plan, or drops one, as needed."""
    status, error, target = planner.status[0], norm(now.error_rad), now.progress.target
    if status["target"] == target:
        if error + _RELEASE_S * norm(now.rate_rad_s) < _RELEASE_RAD:
            status["target"] = -1
    elif error > _ENGAGE_RAD:
        status["target"], status["time_s"], status["ticks"], status["restarts"] = target, now.time_s, 0, 0
        for index, component in enumerate(unit(now.error_rad)):
            status["axis"][index] = component
        planner.plan.fill(0.0)
    else:
        status["target"] = -1
    return bool(status["target"] == target)


@compiled
def _problem(planner: Planner, now: Situation) -> Problem:
    """From where the platform and the joints will be when this tick's command arrives."""
    sent, axis = planner.status[0]["sent_rad_s"], planner.status[0]["axis"]
    stored = array_momentum(pyramid(now.gimbal_rad, now.skew_rad, now.wheels_n_m_s))
    total = add(transform(planner.design.regulator.inertia_kg_m2, now.rate_rad_s), stored)
    return Problem(
        add_scaled(now.error_rad, error_rate(now.error_rad, now.rate_rad_s), planner.lead_s),
        add_rates(now.joints_rad, sent, planner.lead_s),
        rotate(from_rotation_vector(now.error_rad), total),
        now.wheels_n_m_s,
        (axis[0], axis[1], axis[2]),
    )


@compiled
def _shift(plan: Array, steps: float) -> None:
    """Drop the part of the plan that is past. It ends with the joints still."""
    whole = int(steps)
    part = steps - whole
    for step in range(STEPS):
        for joint in range(JOINTS):
            this = plan[step + whole, joint] if step + whole < STEPS else 0.0
            following = plan[step + whole + 1, joint] if step + whole + 1 < STEPS else 0.0
            plan[step, joint] = this + part * (following - this)


@compiled
def _seed_restart(planner: Planner, number: int) -> None:
    """The plan with some gimbals sent the other way round, which no small change would find."""
    plan, restart = planner.plan, planner.restart
    copy_rows(plan, restart)
    pattern, lap = (7 * number) % _PATTERNS, number // _PATTERNS
    for gimbal in range(4):
        if pattern >> gimbal & 1:
            push = _RESTART_PUSH * planner.model.top_rad_s[gimbal] * (1.0 if (lap + gimbal) % 2 else -1.0)
            for step in range(STEPS):
                restart[step, gimbal] = push - plan[step, gimbal]


@compiled
def _replan(planner: Planner, now: Situation) -> tuple[bool, Five]:
    """Whether there is a plan that gets nearer to the target, and its first rates."""
    model, plan, work, status = planner.model, planner.plan, planner.work, planner.status[0]
    _shift(plan, min(max(now.time_s - status["time_s"], 0.0) / model.step_s, STEPS))
    status["time_s"] = now.time_s
    problem = _problem(planner, now)
    own = max(planner.iterations // 5, 1)
    cost = improve(model, problem, plan, work, own)
    error_left = norm((work.path[STEPS, 0], work.path[STEPS, 1], work.path[STEPS, 2]))
    if status["ticks"] < _PATTERNS or status["ticks"] % _RESTART_EVERY == 0:
        _seed_restart(planner, status["restarts"])
        status["restarts"] += 1
        if improve(model, problem, planner.restart, work, planner.iterations - own) < cost - _RESTART_MARGIN:
            copy_rows(planner.restart, plan)
            error_left = norm((work.path[STEPS, 0], work.path[STEPS, 1], work.path[STEPS, 2]))
    status["ticks"] += 1
    rates = (plan[0, 0], plan[0, 1], plan[0, 2], plan[0, 3], plan[0, 4])
    if not math.isfinite(cost):
        plan.fill(0.0)
        return False, rates
    coasting = norm(problem.error_rad) + STEPS * model.step_s * norm(now.rate_rad_s)
    return error_left < max(coasting, _ENGAGE_RAD), rates


def _build(scenario: "CmgScenario", design: ControllerDesign) -> Planner:
    steering, inertia = scenario.control.steering, design.regulator.inertia_kg_m2
    gimbal, skew, reaction_s = design.limits
    # The model has neither delay nor a limit on acceleration, so a step must be long beside both.
    step_s = max(
        _PLAN_STEP_RAD / gimbal.max_rate_rad_s,
        math.sqrt(2 * _PLAN_STEP_RAD / gimbal.braking_rad_s2),
        4 * reaction_s,
    )
    max_rate = design.regulator.max_rate_rad_s
    wheel_rate = design.wheel_momentum_n_m_s / float(np.linalg.eigvalsh(inertia)[0])
    # Wheels that are large for the platform get slow gimbals, so that the rate limit is several steps away.
    top = min(_PLAN_STEP_RAD, 0.25 * max_rate / wheel_rate) / step_s
    skew_top = 0.0 if steering.lock_skew else min(skew.max_rate_rad_s, skew.braking_rad_s2 * step_s / 2, top)
    model = Model(
        inverse_inertia=as_matrix(np.linalg.inv(inertia)),
        step_s=step_s,
        top_rad_s=(top, top, top, top, skew_top),
        lower_rad=(gimbal.lower_rad, gimbal.lower_rad, gimbal.lower_rad, gimbal.lower_rad, skew.lower_rad),
        upper_rad=(gimbal.upper_rad, gimbal.upper_rad, gimbal.upper_rad, gimbal.upper_rad, skew.upper_rad),
        home_skew_rad=scenario.cmg.skew.home_rad,
        max_rate_rad_s=max_rate,
        pace_rad_s=min(max_rate, 4 * wheel_rate),
    )
    status = np.zeros(1, _STATUS)
    status["target"] = -1
    return Planner(
        model=model,
        design=design,
        fallback=InverseLaw(build_tuning(scenario), adaptive=not steering.lock_skew),
        lead_s=scenario.control.max_delay_s,
        iterations=steering.iterations,
        plan=np.zeros((STEPS, JOINTS)),
        restart=np.zeros((STEPS, JOINTS)),
        work=new_workspace(),
        status=status,
    )


LAW = BuiltInLaw(
    "plans skew, gimbal path and slew profile together",
    _build,
    moves_skew=lambda steering: not steering.lock_skew,
    follows_gains=False,
    variants={"as-predictive-locked": "lock_skew=true"},
    locked_variant="as-predictive-locked",
)
