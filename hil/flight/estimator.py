"""One cycle of attitude determination: which vectors to believe, and when the filter starts or gives up."""

import math
from typing import NamedTuple

from hil.flight.mekf import correct, propagate, restart
from hil.flight.references import Reference
from hil.flight.wahba import Pair, foam_rotation, triad_rotation
from hil.maths.compiled import compiled
from hil.maths.types import NO_ROTATION, ZERO, Array, Matrix, Quaternion, Vector
from hil.maths.vectors import add, add_scaled, cross, dot, norm, scale, unit
from hil.world.frames import orbit_attitude

ESTIMATORS = ("mekf", "foam", "triad")
_MEKF, _TRIAD = ESTIMATORS.index("mekf"), ESTIMATORS.index("triad")
_LEAST_SINE = math.sin(math.radians(10))  # nearer together than this, field and sun give no attitude
_WIDEST_DISAGREEMENT_RAD = math.radians(30)  # between their measured and their expected angle
_STRENGTH_TOLERANCE = 0.3  # a field this much stronger or weaker than expected is not the Earth's
_PATIENCE_S = 30.0  # for how long the filter carries on without a gyro or a field that it believes


class EstimatorSettings(NamedTuple):
    method: int  # its place in ESTIMATORS
    triad_trusts_sun: bool
    field_noise_t: float
    sun_noise_rad: float
    gyro_noise_rad_s: float
    gyro_bias_rad_s: float
    gyro_bias_walk_rad_s_per_sqrt_s: float


class Estimate(NamedTuple):
    valid: bool
    attitude: Quaternion
    bias_rad_s: Vector
    gyro_rad_s: Vector  # the last good reading
    doubt_s: float  # for how long the filter has coasted


NO_ESTIMATE = Estimate(False, NO_ROTATION, ZERO, ZERO, 0.0)


class Observation(NamedTuple):
    """In body axes."""

    field_t: Vector
    gyro_valid: bool
    gyro_rad_s: Vector
    sun_valid: bool
    sun: Vector


@compiled
def estimate(
    settings: EstimatorSettings,
    covariance: Array,
    previous: Estimate,
    step_s: float,
    seen: Observation,
    reference: Reference,
) -> Estimate:
    """`step_s` is the time since `previous`, or NaN if that is too old to build on."""
    gyro = seen.gyro_rad_s if seen.gyro_valid else previous.gyro_rad_s
    strength_t = norm(reference.field_t)
    field_valid = abs(norm(seen.field_t) / strength_t - 1.0) < _STRENGTH_TOLERANCE
    body, expected = (unit(seen.field_t), seen.sun), (unit(reference.field_t), reference.sun)
    field_sigma, sun_sigma = settings.field_noise_t / strength_t, settings.sun_noise_rad

    if settings.method == _MEKF and previous.valid and step_s >= 0.0:
        bias, believed = previous.bias_rad_s, False
        rate = add_scaled(scale(add(gyro, previous.gyro_rad_s), 0.5), bias, -1.0)
        walk = settings.gyro_bias_walk_rad_s_per_sqrt_s
        attitude = propagate(covariance, previous.attitude, rate, step_s, settings.gyro_noise_rad_s, walk)
        if field_valid:
            believed, attitude, bias = correct(covariance, attitude, bias, body[0], expected[0], field_sigma)
        if seen.sun_valid and math.isfinite(reference.sun[0]):
            _, attitude, bias = correct(covariance, attitude, bias, body[1], expected[1], sun_sigma)
        doubt_s = 0.0 if believed and seen.gyro_valid else previous.doubt_s + step_s
        if doubt_s <= _PATIENCE_S and math.isfinite(reference.sun[0]):
            return Estimate(True, attitude, bias, gyro, doubt_s)

    sine = _separation(body, expected) if field_valid and seen.sun_valid else 0.0
    if sine < _LEAST_SINE or (settings.method == _MEKF and not seen.gyro_valid):
        return Estimate(False, NO_ROTATION, ZERO, gyro, 0.0)
    if settings.method != _TRIAD:
        rotation = foam_rotation(body, expected, sun_sigma**2, field_sigma**2)
    elif settings.triad_trusts_sun:
        rotation = triad_rotation((body[1], body[0]), (expected[1], expected[0]))
    else:
        rotation = triad_rotation(body, expected)
    restart(covariance, math.hypot(field_sigma, sun_sigma) / sine, settings.gyro_bias_rad_s)
    return Estimate(True, _attitude(rotation), ZERO, gyro, 0.0)


@compiled
def _separation(body: Pair, expected: Pair) -> float:
    """The sine of the angle between field and sun; zero if the board's models cannot explain it."""
    seen_sine, expected_sine = norm(cross(body[0], body[1])), norm(cross(expected[0], expected[1]))
    seen_rad = math.atan2(seen_sine, dot(body[0], body[1]))
    expected_rad = math.atan2(expected_sine, dot(expected[0], expected[1]))
    return min(seen_sine, expected_sine) if abs(seen_rad - expected_rad) < _WIDEST_DISAGREEMENT_RAD else 0.0


@compiled
def _attitude(inertial_to_body: Matrix) -> Quaternion:
    # The rows are the body's axes, and an orbit frame is the one with z against the position and x ahead.
    return orbit_attitude(scale(inertial_to_body[2], -1.0), inertial_to_body[0])
