"""What a trace keeps of each tick of an arm run. Importing it does not import numba."""

import enum

from hil.trace.messages import JobState
from hil_drivers.signals import Quaternion, Vector


class Stage(enum.IntEnum):
    """The phase chart's marks A to E are where the stages after the first begin."""

    WAITING = 0
    STARTING = 1
    CRUISING = 2
    BRAKING = 3
    STOPPED = 4
    SETTLED = 5


class ArmState(JobState, frozen=True):
    """What the controller measured and commanded. Vectors are in base axes, at the satellite's scale."""

    attitude: Quaternion  # from the attitude at the start
    angle_rad: Vector  # the same, as a rotation vector
    rate_rad_s: Vector
    joint_rad: tuple[float, ...]
    joint_rate_rad_s: tuple[float, ...]
    arm_momentum_n_m_s: Vector  # about the centre of mass, from the two above
    wheel_momentum_n_m_s: Vector
    inertia_kg_m2: Vector  # about each axis through the centre of mass, with the joints locked
    torque_n_m: Vector  # commanded, on the base
    pace: float  # the share of its planned speed that the arm is given
    joint_error_rad: tuple[float, ...]  # how far each is behind its path
    stage: Stage
