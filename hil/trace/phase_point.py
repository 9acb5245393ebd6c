"""What a trace keeps for the phase chart. Importing it does not import numba."""

from hil_drivers.signals import Signal, Vector


class PhasePoint(Signal, frozen=True):
    """Each vector holds the three body axes."""

    time_s: float
    angle_rad: Vector  # the rotation vector from the target to the body
    rate_rad_s: Vector  # relative to the target
    braking_rad_s2: Vector  # the greatest torque over the moment of inertia
    max_angle_rad: float
    ratio: Vector  # above 1 is outside the boundary
