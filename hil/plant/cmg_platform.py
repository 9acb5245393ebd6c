"""The floating platform with its CMG array.

The state is the total angular momentum in room axes, from which the rate follows. Whatever the axes do, hard
stops and backlash included, they can then only trade momentum with the platform, never make it.
"""

import math
from typing import NamedTuple

from hil.maths.compiled import compiled
from hil.maths.quaternions import multiply, normalise, rotate, unrotate
from hil.maths.types import ZERO, Matrix, Quaternion, Vector
from hil.maths.vectors import add_scaled, scale, subtract, transform
from hil.plant.air_bearing import Bearing, bearing_torque
from hil.plant.axis import Axes, advance_axis
from hil.plant.cmg_array import array_momentum, pyramid

# Places among the nine axes. The gimbals come first.
SKEW = 4
WHEEL = 5


class PlatformModel(NamedTuple):
    inverse_inertia: Matrix
    wheel_inertia_kg_m2: float
    bearing: Bearing
    home_skew_rad: float
    shift_m_per_rad: Vector  # of the centre of mass, as skew leaves home
    longest_step_s: float


class PlatformMotion(NamedTuple):
    attitude: Quaternion  # body to room axes, z up
    rate_rad_s: Vector  # relative to the lab, in body axes
    total_momentum_lab: Vector
    array_momentum_body: Vector


@compiled
def _stored_momentum(platform: PlatformModel, axes: Axes) -> Vector:
    gimbals = (
        axes[0]["load_position"],
        axes[1]["load_position"],
        axes[2]["load_position"],
        axes[3]["load_position"],
    )
    speeds = (
        axes[WHEEL]["speed"],
        axes[WHEEL + 1]["speed"],
        axes[WHEEL + 2]["speed"],
        axes[WHEEL + 3]["speed"],
    )
    array = pyramid(gimbals, axes[SKEW]["load_position"], speeds)
    return scale(array_momentum(array), platform.wheel_inertia_kg_m2)


@compiled
def at_rest(platform: PlatformModel, axes: Axes, attitude: Quaternion) -> PlatformMotion:
    stored = _stored_momentum(platform, axes)
    return PlatformMotion(attitude, ZERO, rotate(attitude, stored), stored)


@compiled
def advance_axes(axes: Axes, duration_s: float) -> None:
    for index in range(len(axes)):
        advance_axis(axes[index], duration_s)


@compiled
def _rate(platform: PlatformModel, attitude: Quaternion, total_lab: Vector, stored: Vector) -> Vector:
    return transform(platform.inverse_inertia, subtract(unrotate(attitude, total_lab), stored))


@compiled
def _nudged(q: Quaternion, slope: Quaternion, step: float) -> Quaternion:
    return q[0] + slope[0] * step, q[1] + slope[1] * step, q[2] + slope[2] * step, q[3] + slope[3] * step


@compiled
def _runge_kutta_step(
    platform: PlatformModel, axes: Axes, motion: PlatformMotion, step_s: float
) -> PlatformMotion:
    start, start_total, stored = motion.attitude, motion.total_momentum_lab, motion.array_momentum_body
    attitude, total = start, start_total
    end, end_total = start, start_total
    for stage in range(4):
        if stage % 2:  # the axes do not feel the platform, so they are simply moved on by half a step
            advance_axes(axes, 0.5 * step_s)
            stored = _stored_momentum(platform, axes)
        rate = _rate(platform, attitude, total, stored)
        shift = scale(platform.shift_m_per_rad, axes[SKEW]["load_position"] - platform.home_skew_rad)
        torque = rotate(attitude, bearing_torque(platform.bearing, attitude, rate, shift))
        turning = multiply(attitude, (0.5 * rate[0], 0.5 * rate[1], 0.5 * rate[2], 0.0))
        weight = step_s * (1.0 / 3.0 if 0 < stage < 3 else 1.0 / 6.0)
        end, end_total = _nudged(end, turning, weight), add_scaled(end_total, torque, weight)
        reach = step_s if stage == 2 else 0.5 * step_s
        attitude, total = _nudged(start, turning, reach), add_scaled(start_total, torque, reach)
    end = normalise(end)
    return PlatformMotion(end, _rate(platform, end, end_total, stored), end_total, stored)


@compiled
def advance_platform(
    platform: PlatformModel, axes: Axes, motion: PlatformMotion, duration_s: float
) -> PlatformMotion:
    """Move `axes` on in place, and return the platform's new motion."""
    steps = max(1, math.ceil(duration_s / platform.longest_step_s - 1e-9))
    for _ in range(steps):
        motion = _runge_kutta_step(platform, axes, motion, duration_s / steps)
    return motion
