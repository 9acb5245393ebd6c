"""Attitude laws of a satellite whose arm moves. To add your own, subclass `ArmLaw`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from numpy.typing import ArrayLike

from hil.maths.types import Array

__all__ = ["ArmCommand", "ArmInput", "ArmLaw"]


@dataclass(frozen=True, kw_only=True, slots=True)
class ArmInput:
    """One tick's measurements. Vectors are in base axes. Later versions may add attributes."""

    time_s: float  # since the run began
    angle_rad: Array  # the rotation vector from the attitude at the start
    rate_rad_s: Array
    joint_rad: Array
    joint_rate_rad_s: Array
    planned_joint_rate_rad_s: Array  # at full pace
    inertia_kg_m2: Array  # 3×3, of the whole satellite with its joints locked
    arm_momentum_n_m_s: Array
    wheel_momentum_n_m_s: Array
    max_torque_n_m: float  # of each wheel
    max_angle_rad: float  # the boundary's


@dataclass(frozen=True, slots=True)
class ArmCommand:
    torque_n_m: ArrayLike  # on the base; the controller cuts it to the wheels' limit
    pace: float = 1.0  # the share of its planned speed that the arm is given, from 0 to 1


class ArmLaw(ABC):
    """Made once per run, with the scenario's `control.law_settings` as keyword arguments."""

    @abstractmethod
    def step(self, state: ArmInput) -> ArmCommand: ...
