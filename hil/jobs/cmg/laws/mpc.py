"""`mpc`: at fixed skew, look ahead and keep away from the stored impassable surface.

Each candidate adds null motion, a sideways detour of the momentum, or both to the robust inverse. The closed
loop is flown ahead with each, and the cheapest is kept until the next look.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hil.flight.slew import error_vector, wanted_torque
from hil.flight.steering.algebra import Five, add_rates, determinant
from hil.flight.steering.inverses import robust_inverse
from hil.flight.steering.limits import limit_rates
from hil.flight.steering.surface_table import SurfaceTable, surface_distance
from hil.jobs.cmg.laws.inverse import InverseLaw, build_tuning, inverse_rates
from hil.jobs.cmg.laws.law import BuiltInLaw, ControllerDesign, LawOutput, Situation
from hil.jobs.records import Records
from hil.maths.compiled import compiled
from hil.maths.quaternions import from_rotation_vector, multiply, rotate, unrotate
from hil.maths.types import Matrix, Vector, as_matrix
from hil.maths.vectors import add, add_scaled, cross, norm, scale, subtract, transform, unit
from hil.plant.cmg_array import Pyramid, array_momentum, pyramid

if TYPE_CHECKING:
    from hil.jobs.cmg.schema import CmgScenario

_CANDIDATES = 15  # three null motions by five detours; the first is the plain robust inverse
_STEPS = 50
_ACTIVE_STEPS = 12  # after these, a candidate goes on as the plain robust inverse
_LOOK_EVERY = 10  # ticks
_NULL = (0.0, 1.0, -1.0)
_DETOURS = ((0.0, 0.0), (1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0))
_EFFORT = 0.01  # the price of leaving the plain robust inverse
_IDLE_RAD = math.radians(1.0)
_STEP_RAD = 0.1  # how far a gimbal at full rate turns in one step of a prediction

_STATUS = np.dtype([("candidate", np.int64), ("ticks_to_next_look", np.int64)])


class LookAhead(NamedTuple):
    design: ControllerDesign
    inverse_inertia: Matrix
    fallback: InverseLaw
    step_s: float
    surface: SurfaceTable
    surface_weight: float
    surface_width: float
    status: Records  # one of _STATUS

    @compiled
    def steer(self, now: Situation, skip_solver: bool) -> LawOutput:
        if skip_solver or not _choose_candidate(self, now):
            return LawOutput(inverse_rates(self.fallback, now), now.torque_n_m, True)
        rates = _candidate_rates(self, self.status[0]["candidate"], now.time_s, now.array, now.momentum_rate)
        return LawOutput(rates, now.torque_n_m, False)


@compiled
def _null_direction(array: Pyramid) -> Five:
    """A's signed minors. Their squares add up to det AAᵀ, so the motion fades at a singularity."""
    a, b, c, d = array.by_gimbal
    return (
        determinant((b, c, d)),
        -determinant((a, c, d)),
        determinant((a, b, d)),
        -determinant((a, b, c)),
        0.0,
    )


@compiled
def _candidate_rates(law: LookAhead, candidate: int, time_s: float, array: Pyramid, wanted: Vector) -> Five:
    top, robustness = law.design.limits.gimbal.max_rate_rad_s, law.fallback.tuning.robustness
    heading = unit(wanted)
    side = unit(cross(heading, (0.0, 0.0, 1.0) if abs(heading[2]) < 0.9 else (1.0, 0.0, 0.0)))
    across, up = _DETOURS[candidate // 3]
    detour = add_scaled(scale(side, across), cross(heading, side), up)
    rates = robust_inverse(array, add_scaled(wanted, detour, 0.5 * norm(wanted)), robustness, time_s)
    fastest = max(abs(rates[0]), abs(rates[1]), abs(rates[2]), abs(rates[3]))
    # The rate limit will slow all by one factor, which must not wipe the null motion out.
    return add_rates(rates, _null_direction(array), _NULL[candidate % 3] * max(top, fastest))


@compiled
def _predicted_cost(law: LookAhead, candidate: int, now: Situation) -> float:
    """The horizon's mean of the penalties and of the error, in seconds at one wheel's worth of rate."""
    regulator, limits, wheel_n_m_s = law.design.regulator, law.design.limits, law.design.wheel_momentum_n_m_s
    per_wheel, w = 1.0 / wheel_n_m_s, now.wheels_n_m_s
    wheels = (w[0] * per_wheel, w[1] * per_wheel, w[2] * per_wheel, w[3] * per_wheel)
    mean_wheel = 0.25 * (abs(w[0]) + abs(w[1]) + abs(w[2]) + abs(w[3]))
    pace = wheel_n_m_s * law.inverse_inertia[0][0]
    error, joints = from_rotation_vector(now.error_rad), now.joints_rad
    stored = scale(array_momentum(pyramid(joints[:4], joints[4], wheels)), wheel_n_m_s)
    total = rotate(error, add(transform(regulator.inertia_kg_m2, now.rate_rad_s), stored))
    cost = 0.0
    for step in range(_STEPS):
        array = pyramid(joints[:4], joints[4], wheels)
        stored = scale(array_momentum(array), wheel_n_m_s)
        rate = transform(law.inverse_inertia, subtract(unrotate(error, total), stored))
        wanted = scale(wanted_torque(regulator, error, rate, stored, mean_wheel, joints[4]), -per_wheel)
        active = candidate if step < _ACTIVE_STEPS else 0
        rates = _candidate_rates(law, active, now.time_s + step * law.step_s, array, wanted)
        joints = add_rates(joints, limit_rates(limits, rates, joints[:4], joints[4]), law.step_s)
        error = multiply(error, from_rotation_vector(scale(rate, law.step_s)))
        nearness = math.exp(
            -((surface_distance(law.surface, array_momentum(array)) / law.surface_width) ** 2)
        )
        cost += norm(error_vector(error)) / pace + law.surface_weight * nearness
    return cost / _STEPS + (_EFFORT if candidate else 0.0)


@compiled
def _choose_candidate(law: LookAhead, now: Situation) -> bool:
    """False if it looked, and no candidate had a finite cost."""
    status = law.status[0]
    if norm(now.error_rad) < _IDLE_RAD:
        status["candidate"] = status["ticks_to_next_look"] = 0
    elif status["ticks_to_next_look"] > 0:
        status["ticks_to_next_look"] -= 1
    else:
        least = math.inf
        for candidate in range(_CANDIDATES):
            cost = _predicted_cost(law, candidate, now)
            if cost < least:
                least, status["candidate"] = cost, candidate
        if least == math.inf:
            return False
        status["ticks_to_next_look"] = _LOOK_EVERY - 1
    return True


def _build(scenario: "CmgScenario", design: ControllerDesign) -> LookAhead:
    from hil.analysis.singular.table import impassable_table  # scipy is slow to import

    steering = scenario.control.steering
    return LookAhead(
        design=design,
        inverse_inertia=as_matrix(np.linalg.inv(design.regulator.inertia_kg_m2)),
        fallback=InverseLaw(build_tuning(scenario), adaptive=design.has_skew_drive),
        step_s=min(_STEP_RAD / design.limits.gimbal.max_rate_rad_s, 0.5 / design.regulator.rate_gain),
        surface=impassable_table(scenario.cmg.skew.home_rad),
        surface_weight=steering.surface_weight,
        surface_width=steering.surface_width,
        status=np.zeros(1, _STATUS),
    )


# It moves skew only while it falls back.
LAW = BuiltInLaw("looks ahead at the impassable surface, fixed skew", _build, skew_is_optional=True)
