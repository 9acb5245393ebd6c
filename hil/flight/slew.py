"""Attitude control for slews: from a sequence of targets to the torque wanted of a CMG array."""

import math
from typing import NamedTuple

from hil.flight.steering.envelope import reach
from hil.maths.compiled import compiled
from hil.maths.quaternions import conjugate, multiply
from hil.maths.types import NO_ROTATION, Array, Matrix, Quaternion, Vector
from hil.maths.vectors import add, add_scaled, cross, dot, norm, scale, subtract, transform, unit

# A slew goes the way it was written unless that is more than 185°, so noise cannot turn a half turn round.
_LONG_WAY = math.cos(math.radians(185.0) / 2)


class SlewProgress(NamedTuple):
    """What the controller remembers between ticks."""

    start_s: float  # NaN until the first tick
    reference: Quaternion
    turned: Quaternion  # the attitude relative to the reference; its sign records which way round it came
    target: int  # the row of the targets that is in force


NOT_STARTED = SlewProgress(math.nan, NO_ROTATION, NO_ROTATION, 0)


class Regulator(NamedTuple):
    inertia_kg_m2: Matrix
    attitude_gain: float
    rate_gain: float
    max_rate_rad_s: float
    envelope_share: float


@compiled
def _negated(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], -q[3]


@compiled
def follow_targets(
    targets: Array, progress: SlewProgress, time_s: float, attitude: Quaternion
) -> tuple[SlewProgress, Quaternion]:
    """The new progress, and the platform's rotation away from its target.

    Each row of `targets` holds a start time and a quaternion, both relative to the first tick's.
    """
    start_s, reference, before, target = progress
    if math.isnan(start_s):
        start_s, reference = time_s, attitude
    while target + 1 < len(targets) and time_s - start_s >= targets[target + 1, 0] - 1e-9:
        target += 1
    turned = multiply(conjugate(reference), attitude)
    if multiply(conjugate(before), turned)[3] < 0.0:  # a sensor may give either sign
        turned = _negated(turned)
    goal = (targets[target, 1], targets[target, 2], targets[target, 3], targets[target, 4])
    error = multiply(conjugate(goal), turned)
    if error[3] < _LONG_WAY:
        turned, error = _negated(turned), _negated(error)
    return SlewProgress(start_s, reference, turned, target), error


@compiled
def error_vector(error: Quaternion) -> Vector:
    """Axis times angle, the way round that the slew goes."""
    axis = (error[0], error[1], error[2])
    return scale(unit(axis), 2.0 * math.atan2(norm(axis), error[3]))


@compiled
def _share_that_fits(total: Vector, platform: Vector, radius: float) -> float:
    """The greatest s up to 1 for which |total − s·platform| ≤ radius, or else the s that comes nearest."""
    squared = dot(platform, platform)
    if squared == 0.0:
        return 1.0
    along = dot(total, platform) / squared
    slack = along * along + (radius * radius - dot(total, total)) / squared
    return min(max(along + math.sqrt(max(slack, 0.0)), 0.0), 1.0)


@compiled
def wanted_torque(
    regulator: Regulator,
    error: Quaternion,
    rate_rad_s: Vector,
    stored_n_m_s: Vector,
    wheel_n_m_s: float,
    skew_rad: float,
) -> Vector:
    """−J(k·q + c·ω) plus the gyroscopic term, with the rate that it heads for held within the limits.

    The momentum limit keeps the array just inside its envelope. On it, every law is singular, and would
    shake the gimbals at full rate for as long as the platform coasts.
    """
    cruise = scale((error[0], error[1], error[2]), -regulator.attitude_gain / regulator.rate_gain)
    cruise = scale(cruise, min(1.0, regulator.max_rate_rad_s / norm(cruise)))
    wanted = transform(regulator.inertia_kg_m2, cruise)
    present = transform(regulator.inertia_kg_m2, rate_rad_s)
    total = add(present, stored_n_m_s)
    usable = regulator.envelope_share * wheel_n_m_s
    # The reach depends on where the array's momentum will point, for which a sphere is a good enough guess.
    heading = add_scaled(total, wanted, -_share_that_fits(total, wanted, 3.0 * usable))
    if norm(heading) > 0.0:
        wanted = scale(wanted, _share_that_fits(total, wanted, usable * reach(unit(heading), skew_rad)))
    return add_scaled(cross(rate_rad_s, total), subtract(wanted, present), regulator.rate_gain)
