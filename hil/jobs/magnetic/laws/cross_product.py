"""One cycle of the flight software, from readings to commands."""

import math
from typing import NamedTuple

from hil.flight.bdot import bdot_dipole
from hil.flight.cross_product import PointingLaw, dipole_for, wanted_torque, wheel_torque_for
from hil.flight.estimator import NO_ESTIMATE, Estimate, EstimatorSettings, Observation, estimate
from hil.flight.interface import FlightMode, FlightOutput
from hil.flight.references import Reference, reference_at
from hil.flight.sun_vector import SunArray, sun_vector
from hil.flight.targets import Target, target_error
from hil.maths.compiled import compiled
from hil.maths.types import ZERO, Array, Vector
from hil.maths.vectors import cross, norm, scale, subtract

_IDLE, _DETUMBLE, _POINTING, _AUTO = map(int, FlightMode)

# Readings outside these are a sensor's fault. Each test is written so that NaN fails it.
_WEAKEST_FIELD_T, _STRONGEST_FIELD_T = 1e-9, 1e-2
_FASTEST_RATE_RAD_S = 100.0
_MOST_MOMENTUM_N_M_S = 1e6
_SHORTEST_GAP_CYCLES, _LONGEST_GAP_CYCLES = 0.01, 20.0


class Detumbler(NamedTuple):
    gain: float
    max_dipole_a_m2: Vector
    period_s: float
    duty: float


class ModeRule(NamedTuple):
    point_below_rad_s: float
    hold_s: float
    detumble_above_rad_s: float


class Pointer(NamedTuple):
    sun_sensors: SunArray
    estimator: EstimatorSettings
    target: Target
    law: PointingLaw
    rule: ModeRule
    references: Array  # the rows of a ReferenceModels
    covariance: Array  # the filter's, changed in place


class Memory(NamedTuple):
    """What one cycle leaves for the next."""

    mode: int
    time_s: float
    field_t: Vector
    calm_s: float  # for how long the rate has been low enough to point
    estimate: Estimate


FRESH_MEMORY = Memory(_DETUMBLE, math.nan, ZERO, 0.0, NO_ESTIMATE)


class Readings(NamedTuple):
    field_t: Vector
    rate_rad_s: Vector
    wheel_momentum_n_m_s: Vector


@compiled
def flight_cycle(
    detumbler: Detumbler,
    pointer: Pointer | None,
    commanded: int,
    memory: Memory,
    time_s: float,
    readings: Readings,
    sun_readings: Array,
) -> tuple[Memory, FlightOutput]:
    """Without a `pointer`, numba compiles B-dot alone. `time_s` must be finite."""
    step_s = time_s - memory.time_s
    if not 0.0 <= step_s <= _LONGEST_GAP_CYCLES * detumbler.period_s:
        step_s = math.nan
    mode = _IDLE if commanded == _IDLE else _DETUMBLE
    dipole, wheel_torque = ZERO, ZERO
    sun_valid, sun, known, calm_s = False, ZERO, memory.estimate, 0.0

    if pointer is not None:
        reference = reference_at(pointer.references, time_s)
        sun_valid, sun = sun_vector(pointer.sun_sensors, sun_readings)
        gyro_valid = norm(readings.rate_rad_s) < _FASTEST_RATE_RAD_S
        seen = Observation(readings.field_t, gyro_valid, readings.rate_rad_s, sun_valid, sun)
        known = estimate(pointer.estimator, pointer.covariance, known, step_s, seen, reference)
        rate = subtract(readings.rate_rad_s, known.bias_rad_s)
        # While the filter rides out a gap in the gyro's readings, so does the rule.
        spin = norm(subtract(known.gyro_rad_s, known.bias_rad_s)) if known.doubt_s > 0.0 else norm(rate)
        if spin < pointer.rule.point_below_rad_s and step_s >= 0.0:
            calm_s = memory.calm_s + step_s
        if commanded == _POINTING or (
            commanded == _AUTO and _rule_says_point(pointer.rule, memory.mode, spin, calm_s, known.valid)
        ):
            mode = _POINTING
            if gyro_valid:
                dipole, wheel_torque = _point(
                    detumbler, pointer.law, pointer.target, known, rate, readings, reference
                )

    can_differentiate = step_s > _SHORTEST_GAP_CYCLES * detumbler.period_s
    if mode == _DETUMBLE and can_differentiate and _is_field(readings.field_t) and _is_field(memory.field_t):
        dipole = bdot_dipole(
            detumbler.gain, readings.field_t, memory.field_t, step_s, detumbler.max_dipole_a_m2
        )
    on_time_s = detumbler.duty * detumbler.period_s
    return (
        Memory(mode, time_s, readings.field_t, calm_s, known),
        FlightOutput(mode, dipole, on_time_s, wheel_torque, sun_valid, sun, known.valid, known.attitude),
    )


@compiled
def _is_field(field_t: Vector) -> bool:
    return _WEAKEST_FIELD_T < norm(field_t) < _STRONGEST_FIELD_T


@compiled
def _rule_says_point(
    rule: ModeRule, mode: int, rate_rad_s: float, calm_s: float, attitude_valid: bool
) -> bool:
    if mode == _POINTING:
        return rate_rad_s <= rule.detumble_above_rad_s
    return attitude_valid and calm_s > 0.0 and calm_s >= rule.hold_s


@compiled
def _point(
    detumbler: Detumbler,
    law: PointingLaw,
    target: Target,
    known: Estimate,
    rate_rad_s: Vector,
    readings: Readings,
    reference: Reference,
) -> tuple[Vector, Vector]:
    """The dipole and the wheels' torque. With no attitude, only the rate is damped."""
    error, target_rate = ZERO, ZERO
    if known.valid:
        (x, y, z, _), target_rate = target_error(
            target, known.attitude, reference.position_m, reference.velocity_m_s, reference.sun
        )
        error = (x, y, z)
    torque = wanted_torque(law, error, subtract(rate_rad_s, target_rate))
    field, duty, limit = readings.field_t, detumbler.duty, detumbler.max_dipole_a_m2
    if law.max_wheel_torque_n_m == 0.0:
        return dipole_for(torque, field, duty, limit) if _is_field(field) else ZERO, ZERO

    momentum = readings.wheel_momentum_n_m_s
    if not norm(momentum) < _MOST_MOMENTUM_N_M_S:
        momentum = ZERO
    dipole, magnetic = ZERO, ZERO
    if _is_field(field):
        dipole = dipole_for(scale(momentum, -law.unloading_gain_per_s), field, duty, limit)
        magnetic = scale(cross(dipole, field), duty)
    return dipole, wheel_torque_for(law, torque, rate_rad_s, momentum, magnetic)
