"""The 3D view of each job, as flat shapes that the page projects. The scene fits a sphere of radius 1."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from hil.config.scenario import Scenario
from hil.jobs.arm.messages import ArmState
from hil.jobs.arm.robot_schema import Robot
from hil.jobs.arm.schema import ArmScenario
from hil.jobs.cmg.messages import RigState
from hil.jobs.magnetic.messages import SpacecraftState
from hil.maths.types import Array
from hil.report.page import COLOURS
from hil_drivers.signals import Signal

Shape = dict[str, Any]

_BODY, _PANEL, _ARM, _WHEEL = "#b8c2d0", "#3b5b92", "#e69f00", "#56b4e9"
_FIELD, _SUN, _MOMENTUM, _QUIET = "#cc79a7", "#e69f00", "#cc79a7", "#8792a3"
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2


class _Frame:
    """Axes to draw in."""

    def __init__(
        self, shapes: list[Shape], turn: Rotation, origin: ArrayLike = (0, 0, 0), scale: float = 1
    ) -> None:
        self._shapes, self._turn, self._origin, self._scale = shapes, turn, np.asarray(origin, float), scale

    def at(self, offset: ArrayLike, turn: Rotation | None = None) -> "_Frame":
        turned = self._turn if turn is None else self._turn * turn
        return _Frame(self._shapes, turned, self._place(offset), self._scale)

    def draw(self, kind: str, points: ArrayLike, colour: str, label: str = "") -> None:
        self._shapes.append(
            {"kind": kind, "points": self._place(points).round(4).tolist(), "colour": colour, "label": label}
        )

    def arrow(self, direction: ArrayLike, length: float, colour: str, label: str) -> None:
        if size := np.linalg.norm(direction):
            self.draw("arrow", [np.zeros(3), np.multiply(direction, length / size)], colour, label)

    def axes(self, length: float) -> None:
        for direction, name, colour in zip(np.eye(3), "xyz", COLOURS, strict=False):
            self.arrow(direction, length, colour, name)

    def box(self, size: ArrayLike, colour: str, centre: ArrayLike = (0, 0, 0)) -> None:
        for axis in range(3):
            for side in (-0.5, 0.5):
                self.draw("face", np.insert(_CORNERS, axis, side, axis=1) * size + centre, colour)

    def disc(self, radius: float, colour: str, kind: str = "face") -> None:
        """About z."""
        angles = np.linspace(0, math.tau, 24, endpoint=False)
        self.draw(kind, radius * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]), colour)

    def _place(self, points: ArrayLike) -> Array:
        return np.asarray(self._turn.apply(np.multiply(points, self._scale)) + self._origin)


def scene(scenario: Scenario, state: Signal | None) -> list[Shape]:
    shapes: list[Shape] = []
    if isinstance(state, SpacecraftState):
        _spacecraft(_Frame(shapes, Rotation.from_quat(state.attitude)), state)
    elif isinstance(state, RigState):
        _rig(_Frame(shapes, Rotation.from_quat(state.attitude)), state)
    elif isinstance(state, ArmState) and isinstance(scenario, ArmScenario):
        body = _Frame(shapes, Rotation.from_quat(state.attitude), scale=1 / _reach_m(scenario.robot))
        _robot(body, scenario.robot, state)
    return shapes


def _spacecraft(body: _Frame, state: SpacecraftState) -> None:
    body.box((0.6, 0.6, 0.6), _BODY)
    body.axes(0.7)
    body.arrow(state.field_body_t, 0.95, _FIELD, f"field {math.hypot(*state.field_body_t) * 1e6:.1f} µT")
    body.arrow(state.sun_body, 0.95, *((_SUN, "sun") if state.sunlit > 0.5 else (_QUIET, "sun, eclipsed")))


def _rig(platform: _Frame, state: RigState) -> None:
    platform.at((0, 0, -0.25)).disc(0.8, _BODY, "floor")
    platform.axes(0.95)
    for index, gimbal_rad in enumerate(state.gimbal_rad):
        # z is the gimbal's axis, which leans outwards by the skew; y is the wheel's with the gimbal at zero.
        side = platform.at((0, 0, 0), Rotation.from_euler("z", index * math.pi / 2))
        mount = side.at((0.45, 0, 0.05), Rotation.from_euler("y", state.skew_rad))
        mount.draw("line", [(0, 0, -0.3), (0, 0, 0.3)], _QUIET)
        side.draw("line", [(0.45, 0, -0.25), (0.45, 0, 0.05)], _QUIET)
        wheel = mount.at((0, 0, 0), Rotation.from_euler("ZX", [gimbal_rad, -math.pi / 2]))
        wheel.disc(0.17, _WHEEL)
        wheel.arrow((0, 0, 1), 0.3, _PANEL, str(index + 1))
    if (momentum := math.hypot(*state.momentum_n_m_s)) > 1e-3:
        platform.arrow(state.momentum_n_m_s, 0.7, _MOMENTUM, f"H {momentum:.3f} N·m·s")


def _reach_m(robot: Robot) -> float:
    arm_m = math.hypot(*robot.mount_m) + sum(link.size_m[0] for link in robot.links)
    paddles_m = (
        math.hypot(*paddle.root_m) + paddle.panels * paddle.panel.size_m[0] for paddle in robot.paddles
    )
    return max(arm_m, 0.8 * max(paddles_m, default=0), math.hypot(*robot.base.size_m))


def _robot(base: _Frame, robot: Robot, state: ArmState) -> None:
    base.box(robot.base.size_m, _BODY)
    base.axes(1.2 * max(robot.base.size_m))
    for paddle in robot.paddles:
        hinge, size = base.at(paddle.root_m, Rotation.from_quat(paddle.rotation)), paddle.panel.size_m
        for number in range(paddle.panels):
            hinge.box(size, _PANEL, ((number + 0.5) * size[0], 0, 0))
    joint, offset = base, robot.mount_m
    for link, angle_rad in zip(robot.links, state.joint_rad, strict=True):
        joint = joint.at(
            offset,
            Rotation.from_quat(link.rotation) * Rotation.from_rotvec(np.multiply(link.axis, angle_rad)),
        )
        joint.box(link.size_m, _ARM, (link.size_m[0] / 2, 0, 0))
        offset = (link.size_m[0], 0.0, 0.0)
    if payload := robot.payload:
        joint.box(payload.size_m, _FIELD, (offset[0] + payload.size_m[0] / 2, 0, 0))
