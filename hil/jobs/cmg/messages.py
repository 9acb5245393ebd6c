"""What a trace keeps of each tick of a CMG run. Importing it does not import numba."""

from hil.trace.messages import JobState
from hil_drivers.signals import Quaternion, Vector

Four = tuple[float, float, float, float]


class RigState(JobState, frozen=True):
    """What the controller measured and commanded. Vectors are in body axes."""

    attitude: Quaternion  # in room axes, z up
    rate_rad_s: Vector
    gimbal_rad: Four
    skew_rad: float
    wheel_speed_rad_s: Four
    gimbal_rate_rad_s: Four  # commanded
    skew_rate_rad_s: float  # commanded
    torque_n_m: Vector  # wanted on the platform
    attitude_error_rad: Vector  # the rotation vector from the target to the platform
    momentum_n_m_s: Vector  # the array's
    singularity: float  # det AAᵀ
    tilt_rad: float
    target: int  # counted from 1; 0 while the starting attitude is held
    fell_back: bool = False  # the law's solver failed or was skipped, and a simpler law steered
