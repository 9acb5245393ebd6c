"""The compiled plant behind a Python face."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hil.errors import InputError
from hil.jobs.arm.bodies import build_linkage, mobility
from hil.jobs.arm.drives import build_axes, joints_and_wheels
from hil.jobs.arm.robot_schema import Robot
from hil.maths.types import NO_ROTATION, Array, Quaternion, Vector, as_quaternion, as_vector
from hil.plant.free_flyer import SCRATCH_ROWS, SPEEDS, advance_flyer
from hil.plant.linkage import DAMPING, STIFFNESS, Linkage

_LONGEST_STEP_S = 0.025
_SHORTEST_STEP_S = 1e-4
_STEP_RAD = 0.5  # of the paddles' fastest mode


class ArmMeasurement(NamedTuple):
    attitude: Quaternion  # from the attitude at the start
    rate_rad_s: Vector
    joint_rad: Array
    joint_rate_rad_s: Array
    wheel_speed_rad_s: Array


class Satellite:
    """At rest to begin with. Everything is compiled by the time the constructor returns."""

    def __init__(self, robot: Robot, joint_rad: ArrayLike) -> None:
        self._linkage = build_linkage(robot)
        panels = robot.panels
        self._step_s = _longest_step_s(self._linkage, panels)
        self._wheel_kg_m2 = robot.wheels.inertia_kg_m2
        self._axes = build_axes(robot, joint_rad)
        self._axes["powered"] = 1.0
        self._command, self._speed = self._axes["command"], self._axes["speed"]
        self._joint_rad, _ = joints_and_wheels(self._axes["position"])
        self._joint_speed, self._wheel_speed = joints_and_wheels(self._speed)
        self._state = np.array([*NO_ROTATION, *np.zeros(2 * panels)])
        self._scratch = np.zeros((SCRATCH_ROWS, 6 + 2 * panels))
        # Views. The velocity is the base's centre's; hinges go paddle by paddle from the root outwards.
        self._attitude, self.hinge_rad, _ = np.split(self._state, [4, 4 + panels])
        speeds = np.split(self._scratch[SPEEDS], [3, 6, 6 + panels])
        self._rate, self.velocity_m_s, self.hinge_rate_rad_s, _ = speeds
        self.advance(0.0)

    def drive(self, speeds_rad_s: ArrayLike) -> None:
        """Set-points for the joints, then the wheels, which they follow as far as their limits allow."""
        self._command[:] = speeds_rad_s

    def advance(self, duration_s: float) -> None:
        steps = math.ceil(duration_s / self._step_s - 1e-9)
        step_s = duration_s / max(steps, 1)
        advance_flyer(self._linkage, self._wheel_kg_m2, self._axes, self._state, self._scratch, steps, step_s)

    def follow(self, duration_s: float, joint_rad: ArrayLike, speeds_rad_s: ArrayLike) -> None:
        """Advance while real drives go steadily to these measured speeds, and end at these angles."""
        self.drive(speeds_rad_s)
        if duration_s:
            self._axes["max_speed"] = math.inf
            self._axes["max_acceleration"] = np.abs(self._command - self._speed) / duration_s + 1e-12
            self.advance(duration_s)
        self._joint_rad[:] = joint_rad

    def measure(self) -> ArmMeasurement:
        return ArmMeasurement(
            as_quaternion(self._attitude.tolist()),
            as_vector(self._rate.tolist()),
            self._joint_rad.copy(),
            self._joint_speed.copy(),
            self._wheel_speed.copy(),
        )


def _longest_step_s(linkage: Linkage, panels: int) -> float:
    if not panels:
        return _LONGEST_STEP_S
    hinges = mobility(linkage, panels)[6:, 6:]
    spring, damper = (
        np.abs(np.linalg.eigvals(hinges * linkage.bodies[1 : 1 + panels, column])).max()
        for column in (STIFFNESS, DAMPING)
    )
    step_s = _STEP_RAD / max(math.sqrt(spring), float(damper))
    if step_s < _SHORTEST_STEP_S:
        raise InputError(
            f"the hinges are so stiff or so damped, for their panels, that they need steps of "
            f"{step_s:.2g} s; check their units, or count rigid paddles in the base's inertia",
            "robot.paddles",
        )
    return min(step_s, _LONGEST_STEP_S)
