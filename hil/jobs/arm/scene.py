"""The arm job in the console's 3D view."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from hil.console.scene import ARM, BODY, FIELD, PANEL, Sketch
from hil.jobs.arm.messages import ArmState
from hil.jobs.arm.robot_schema import Robot
from hil.jobs.arm.schema import ArmScenario


def _reach_m(robot: Robot) -> float:
    arm_m = math.hypot(*robot.mount_m) + sum(link.size_m[0] for link in robot.links)
    paddles_m = (
        math.hypot(*paddle.root_m) + paddle.panels * paddle.panel.size_m[0] for paddle in robot.paddles
    )
    return max(arm_m, 0.8 * max(paddles_m, default=0), math.hypot(*robot.base.size_m))


def draw(body: Sketch, scenario: ArmScenario, state: ArmState) -> None:
    robot = scenario.robot
    base = body.scaled(1 / _reach_m(robot))
    base.box(robot.base.size_m, BODY)
    base.axes(1.2 * max(robot.base.size_m))
    for paddle in robot.paddles:
        hinge, size = base.at(paddle.root_m, Rotation.from_quat(paddle.rotation)), paddle.panel.size_m
        for number in range(paddle.panels):
            hinge.box(size, PANEL, ((number + 0.5) * size[0], 0, 0))
    joint, offset = base, robot.mount_m
    for link, angle_rad in zip(robot.links, state.joint_rad, strict=True):
        joint = joint.at(
            offset,
            Rotation.from_quat(link.rotation) * Rotation.from_rotvec(np.multiply(link.axis, angle_rad)),
        )
        joint.box(link.size_m, ARM, (link.size_m[0] / 2, 0, 0))
        offset = (link.size_m[0], 0.0, 0.0)
    if payload := robot.payload:
        joint.box(payload.size_m, FIELD, (offset[0] + payload.size_m[0] / 2, 0, 0))
