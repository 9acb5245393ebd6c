"""The arm's angular momentum, from joint angles and rates."""

import numpy as np
from numpy.typing import ArrayLike

from hil.jobs.arm.bodies import build_linkage, mobility
from hil.jobs.arm.robot_schema import Robot
from hil.maths.types import Array
from hil.plant.linkage import about_centre


class ArmMomentum:
    """In base axes, about the satellite's centre of mass, with the paddles taken as flat and rigid.

    inertia · base rate + arm's momentum + wheels' momentum is then the satellite's total.
    """

    def __init__(self, robot: Robot) -> None:
        self._linkage = build_linkage(robot)
        self._momenta = np.zeros((len(self._linkage.mass_matrix), 3))
        self._angles_rad = self._linkage.angles_rad[-len(robot.links) :]
        self._by_joint = self._momenta[-len(robot.links) :]
        self.inertia_kg_m2 = self._momenta[:3]  # of the whole satellite in the latest pose
        self.pose(self._angles_rad)
        free, rigid = (mobility(self._linkage, hinges).diagonal()[:3] for hinges in (robot.panels, 0))
        # A sudden kick turns the base faster by this share, before the paddles follow, and they then swing.
        self.overswing = free / rigid - 1

    def pose(self, joint_rad: ArrayLike) -> None:
        self._angles_rad[:] = joint_rad
        about_centre(*self._linkage, self._momenta)

    def of(self, joint_rate_rad_s: ArrayLike) -> Array:
        """In N·m·s, in the latest pose."""
        momentum: Array = np.dot(joint_rate_rad_s, self._by_joint)
        return momentum
