"""The arm's joints and the wheels as driven shafts."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hil.jobs.arm.robot_schema import Robot
from hil.jobs.arm.schema import WHEELS
from hil.plant.axis import AXIS, Axes

_COAST_DOWN_S = 600.0  # from a wheel's top speed, unpowered


def joints_and_wheels(values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Views of an array that has a value for each axis."""
    return values[: -len(WHEELS)], values[-len(WHEELS) :]


def build_axes(robot: Robot, joint_rad: ArrayLike) -> Axes:
    """Joints, then wheels; at rest and unpowered. A joint without power brakes."""
    axes = np.zeros(len(robot.links) + len(WHEELS), AXIS)
    axes["lower_stop"], axes["upper_stop"] = -math.inf, math.inf
    joints, wheels = joints_and_wheels(axes)
    joints["position"] = joints["load_position"] = joint_rad
    joints["max_speed"] = robot.max_rates_rad_s
    joints["max_acceleration"] = joints["coast_deceleration"] = [
        math.radians(link.max_acceleration_deg_s2) for link in robot.links
    ]
    wheels["max_speed"] = robot.wheels.max_speed_rad_s
    wheels["max_acceleration"] = robot.wheels.max_acceleration_rad_s2
    wheels["coast_deceleration"] = robot.wheels.max_speed_rad_s / _COAST_DOWN_S
    return axes
