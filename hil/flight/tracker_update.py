"""A star tracker's reading, taken into the attitude estimate."""

import math
from typing import NamedTuple

from hil.flight.estimator import Estimate
from hil.flight.mekf import correct, restart
from hil.maths.compiled import compiled
from hil.maths.directions import perpendicular
from hil.maths.quaternions import from_rotation_vector, multiply, rotate
from hil.maths.types import Array, Quaternion, Vector
from hil.maths.vectors import norm, scale, subtract

_PATIENCE_S = 3.0  # a tracker that disagrees with the filter for longer is believed
_LEAST_SIGMA_RAD = 1e-5


class TrackerSettings(NamedTuple):
    boresight: Vector
    noise_across_rad: float
    noise_about_rad: float
    delay_s: float
    jitter_s: float  # how uncertain the reading's age is


@compiled
def take_tracker(
    settings: TrackerSettings,
    covariance: Array,
    known: Estimate,
    reading: Quaternion,
    disagreed_s: float,
    bias_sigma_rad_s: float,
) -> tuple[bool, Estimate]:
    """`reading` is body to TEME. Gives whether it was believed, and the estimate."""
    rate = subtract(known.gyro_rad_s, known.bias_rad_s)
    measured = multiply(reading, from_rotation_vector(scale(rate, settings.delay_s)))
    blur_rad = max(norm(rate) * settings.jitter_s, _LEAST_SIGMA_RAD)
    across, about = (
        math.hypot(settings.noise_across_rad, blur_rad),
        math.hypot(settings.noise_about_rad, blur_rad),
    )
    if not known.valid or disagreed_s > _PATIENCE_S:
        restart(covariance, max(across, about), bias_sigma_rad_s)
        return True, Estimate(True, measured, known.bias_rad_s, known.gyro_rad_s, 0.0)
    sight, side = settings.boresight, perpendicular(settings.boresight)
    believed, attitude, bias = correct(
        covariance, known.attitude, known.bias_rad_s, sight, rotate(measured, sight), across
    )
    if not believed:
        return False, known
    believed, attitude, bias = correct(covariance, attitude, bias, side, rotate(measured, side), about)
    return believed, Estimate(True, attitude, bias, known.gyro_rad_s, 0.0)
