"""One cycle of the cross-product law, from readings to commands."""

import math
from typing import NamedTuple

import numpy as np

from hil.flight.cross_product import PointingLaw, dipole_for, wanted_torque, wheel_torque_for
from hil.flight.estimator import NO_ESTIMATE, Estimate, EstimatorSettings, Observation, estimate
from hil.flight.navigation import Navigation, coast, is_fix, navigated
from hil.flight.references import Reference, ReferenceModels, reference_at
from hil.flight.sun_vector import SunArray, sun_vector
from hil.flight.targets import Target, make_target, target_error
from hil.flight.tracker_update import TrackerSettings, take_tracker
from hil.flight.wheel_control import WheelControl, let_coast, read_wheels, share_torque, wheel_states
from hil.jobs.magnetic.frames import FrameTable, frame_table, load_quaternion, to_frame
from hil.jobs.magnetic.laws.bdot import (
    DETUMBLE,
    IDLE,
    BDot,
    LastSample,
    is_field,
    is_rate,
    read_bdot,
    time_step_s,
)
from hil.jobs.magnetic.laws.cross_product.settings import FRAMES, TRUSTED_VECTORS
from hil.jobs.magnetic.laws.law import Parameters, StartedLaw, Tle
from hil.jobs.magnetic.sensors.wheels import BODY_AXES
from hil.jobs.records import Record
from hil.maths.compiled import compiled
from hil.maths.quaternions import conjugate, multiply, normalise, rotate
from hil.maths.types import NO_ROTATION, ZERO, Array, Quaternion, Vector, as_matrix, as_vector
from hil.maths.vectors import add, add_scaled, cross, load, norm, scale, store, subtract
from hil.plant.spacecraft import clip
from hil.world.orbit import KeplerOrbit, Orbit, TleOrbit
from hil.world.time import DAY_S, Instant
from hil_drivers.signals import BoardMode

_POINTING, _AUTO = int(BoardMode.POINTING), int(BoardMode.AUTO)
_FRAMES_LAST_S = 86400.0  # later the tracker's frame drifts, by 0.14″ a day
_SLEW_SHARE = 0.5  # of the rate at which the board detumbles again
_TRACKING_PER_CYCLE = 0.1  # of a wheel's error; low, since its readings may be cycles old


class Thresholds(NamedTuple):
    point_below_rad_s: float
    hold_s: float
    detumble_above_rad_s: float


class Aids(NamedTuple):
    """What the board remembers of its star tracker and its GNSS receiver. A repeated reading is no news."""

    attitude: Quaternion = NO_ROTATION
    disagreed_s: float = 0.0
    position_m: Vector = ZERO
    navigation: Navigation = Navigation()


class PointingMemory(NamedTuple):
    mode: int = DETUMBLE
    sample: LastSample = LastSample()
    calm_s: float = 0.0  # for how long the rate has been low enough to point
    estimate: Estimate = NO_ESTIMATE
    aids: Aids = Aids()


class CrossProduct(NamedTuple):
    detumbler: BDot
    sun_sensors: SunArray
    estimator: EstimatorSettings
    tracker: TrackerSettings
    tracker_frame: FrameTable
    gnss_frame: FrameTable
    target: Target
    law: PointingLaw
    wheels: WheelControl
    wheel_inertia_kg_m2: float
    residual_dipole_a_m2: Vector
    rule: Thresholds
    references: Array  # the rows of a ReferenceModels
    covariance: Array  # the filter's, changed in place

    @compiled
    def step(
        self, memory: PointingMemory, commanded_mode: int, sensed: Record, output: Record
    ) -> PointingMemory:
        time_s, gyro, detumbler = sensed["time_s"], load(sensed["rate_rad_s"]), self.detumbler
        step_s = time_step_s(detumbler, memory.sample, time_s)
        sample = detumbler.step(memory.sample, commanded_mode, sensed, output)
        reference, aids = reference_at(self.references, time_s), memory.aids
        if aids.navigation.age_s < math.inf or not math.isnan(sensed["position_m"][0]):
            aids = _navigate(self.gnss_frame, aids, sensed, step_s)
            reference = navigated(reference, aids.navigation)
        sun_valid, sun = sun_vector(self.sun_sensors, sensed["sun_sensors"][: len(self.sun_sensors.normals)])
        seen = Observation(sample.field_t, is_rate(gyro), gyro, sun_valid, sun)
        known = estimate(self.estimator, self.covariance, memory.estimate, step_s, seen, reference)
        if not math.isnan(sensed["attitude"][0]):
            known, aids = _track(
                self.tracker, self.tracker_frame, self.estimator, self.covariance, known, aids, sensed, step_s
            )
        rate = subtract(gyro, known.bias_rad_s)
        # While the filter rides out a gap in the gyro's readings, so does the rule.
        spin = norm(subtract(known.gyro_rad_s, known.bias_rad_s)) if known.doubt_s > 0.0 else norm(rate)
        calm_s = memory.calm_s + step_s if spin < self.rule.point_below_rad_s and step_s >= 0.0 else 0.0
        if commanded_mode == _POINTING or (
            commanded_mode == _AUTO and _rule_says_point(self.rule, memory.mode, spin, calm_s, known.valid)
        ):
            output["mode"] = _POINTING
            store(output["dipole_a_m2"], ZERO)
        if output["mode"] == _POINTING and seen.gyro_valid:
            _point(self, known, rate, sensed, reference, output)
        else:
            let_coast(self.wheels)
        if output["mode"] != IDLE:
            dipole = add_scaled(load(output["dipole_a_m2"]), self.residual_dipole_a_m2, -1.0 / detumbler.duty)
            store(output["dipole_a_m2"], clip(dipole, detumbler.max_dipole_a_m2))
        if sun_valid:
            store(output["sun_body"], sun)
        if known.valid:
            store(output["attitude"], known.attitude)
        return PointingMemory(output["mode"], sample, calm_s, known, aids)


@compiled
def _navigate(frames: FrameTable, aids: Aids, sensed: Record, step_s: float) -> Aids:
    position, velocity = load(sensed["position_m"]), load(sensed["velocity_m_s"])
    if position == aids.position_m or not is_fix(position, velocity):
        return Aids(aids.attitude, aids.disagreed_s, aids.position_m, coast(aids.navigation, step_s))
    to_teme = conjugate(to_frame(frames, sensed["time_s"]))
    inertial = add(velocity, cross((0.0, 0.0, frames.spin_rad_s), position))
    return Aids(
        aids.attitude,
        aids.disagreed_s,
        position,
        Navigation(rotate(to_teme, position), rotate(to_teme, inertial), 0.0),
    )


@compiled
def _track(
    tracker: TrackerSettings,
    frames: FrameTable,
    estimator: EstimatorSettings,
    covariance: Array,
    known: Estimate,
    aids: Aids,
    sensed: Record,
    step_s: float,
) -> tuple[Estimate, Aids]:
    reading = load_quaternion(sensed["attitude"])
    is_unit = abs(math.hypot(norm(load(sensed["attitude"])), reading[3]) - 1.0) < 0.01
    if not is_unit or (reading == aids.attitude and known.valid):
        return known, aids
    in_teme = normalise(multiply(conjugate(to_frame(frames, sensed["time_s"])), reading))
    believed, known = take_tracker(
        tracker, covariance, known, in_teme, aids.disagreed_s, estimator.gyro_bias_rad_s
    )
    disagreed_s = aids.disagreed_s + step_s if not believed and step_s > 0.0 else 0.0
    return known, Aids(reading, disagreed_s, aids.position_m, aids.navigation)


@compiled
def _rule_says_point(
    rule: Thresholds, mode: int, rate_rad_s: float, calm_s: float, attitude_valid: bool
) -> bool:
    if mode == _POINTING:
        return rate_rad_s <= rule.detumble_above_rad_s
    return attitude_valid and calm_s > 0.0 and calm_s >= rule.hold_s


@compiled
def _point(
    code: CrossProduct,
    known: Estimate,
    rate_rad_s: Vector,
    sensed: Record,
    reference: Reference,
    output: Record,
) -> None:
    """With no attitude, only the rate is damped."""
    error, target_rate, wheels = ZERO, ZERO, code.wheels
    if known.valid and math.isfinite(reference.position_m[0]):
        (x, y, z, _), target_rate = target_error(
            code.target, known.attitude, reference.position_m, reference.velocity_m_s, reference.sun
        )
        error = (x, y, z)
    torque = wanted_torque(code.law, error, subtract(rate_rad_s, target_rate))
    field, duty, limit = load(sensed["field_t"]), code.detumbler.duty, code.detumbler.max_dipole_a_m2
    if len(wheels.each) == 0:
        if is_field(field):
            store(output["dipole_a_m2"], dipole_for(torque, field, duty, limit))
        return
    readings, magnetic = sensed["wheel_momentum_n_m_s"], ZERO
    for i in range(len(wheels.each)):
        if math.isnan(readings[i]):
            readings[i] = sensed["wheel_speed_rad_s"][i] * code.wheel_inertia_kg_m2
    momentum = read_wheels(wheels, readings)
    if is_field(field):
        dipole = dipole_for(scale(momentum, -wheels.unloading_gain_per_s), field, duty, limit)
        store(output["dipole_a_m2"], dipole)
        magnetic = scale(cross(dipole, field), duty)
    wanted = wheel_torque_for(code.law, torque, rate_rad_s, momentum, magnetic)
    share_torque(wheels, wanted, code.detumbler.period_s, output["wheel_torque_n_m"])


def start(parameters: Parameters, tle: Tle | None) -> StartedLaw:
    number = {name: float(values[0]) for name, values in parameters.items()}
    days, seconds = parameters["start_time"]
    zero = Instant.from_j2000_tt_s(days * DAY_S + seconds)
    references = ReferenceModels(_orbit(parameters, tle, zero), zero, int(number["field_degree"]))
    normals = np.array(parameters.get("sun_normals", ()), dtype=float).reshape(-1, 3)
    across, about, delay_s = as_vector(parameters.get("tracker_errors", ZERO))
    detumbler = read_bdot(parameters)
    code = CrossProduct(
        detumbler=detumbler,
        sun_sensors=SunArray(
            normals, math.cos(number.get("sun_half_angle", 0.0)), number.get("sun_threshold", 1.0)
        ),
        estimator=EstimatorSettings(
            method=int(number["estimator"]),
            triad_trusts_sun=TRUSTED_VECTORS[int(number["triad_trusts"])] == "sun",
            field_noise_t=number["field_noise"],
            sun_noise_rad=number["sun_noise"],
            gyro_noise_rad_s=number["gyro_noise"],
            gyro_bias_rad_s=number["gyro_bias"],
            gyro_bias_walk_rad_s_per_sqrt_s=number["gyro_bias_walk"],
        ),
        tracker=TrackerSettings(
            as_vector(parameters.get("tracker_axis", (0, 0, 1))),
            across,
            about,
            delay_s,
            detumbler.period_s / 2,
        ),
        tracker_frame=frame_table(FRAMES[int(number.get("tracker_frame", 0))], zero, _FRAMES_LAST_S),
        gnss_frame=frame_table(FRAMES[int(number.get("gnss_frame", 0))], zero, _FRAMES_LAST_S),
        target=make_target(number["target"], parameters["target_attitude"], parameters["sun_axis"]),
        law=PointingLaw(
            inertia_kg_m2=as_matrix(np.reshape(parameters["inertia"], (3, 3))),
            natural_frequency_rad_s=number["frequency"],
            damping=number["damping"],
            max_slew_rad_s=number.get("max_slew", _SLEW_SHARE * number["detumble_above"]),
        ),
        wheels=_wheels(parameters, detumbler.period_s),
        wheel_inertia_kg_m2=number.get("wheel_inertia", math.nan),
        residual_dipole_a_m2=as_vector(parameters.get("residual_dipole", ZERO)),
        rule=Thresholds(number["point_below"], number["point_hold"], number["detumble_above"]),
        references=references.rows,
        covariance=np.zeros((6, 6)),
    )
    return StartedLaw(code, PointingMemory(), references.cover)


def _orbit(parameters: Parameters, tle: Tle | None, zero: Instant) -> Orbit:
    if tle is not None:
        return TleOrbit(*tle)
    if "orbit_elements" not in parameters:
        raise ValueError("the cross-product law needs a TLE, or orbit_elements")
    size_m, eccentricity, inclination, node, perigee, anomaly, j2 = parameters["orbit_elements"]
    return KeplerOrbit(zero, size_m, eccentricity, inclination, node, perigee, anomaly, bool(j2))


def _wheels(parameters: Parameters, period_s: float) -> WheelControl:
    (max_torque_n_m,), (unloading_gain_per_s,) = (
        parameters.get(name, (0.0,)) for name in ("max_wheel_torque", "unloading_gain")
    )
    axes = np.reshape(parameters.get("wheel_axes", BODY_AXES), (-1, 3))
    max_momentum_n_m_s, dry_n_m, viscous_per_s = as_vector(parameters.get("wheel_model", ZERO))
    return WheelControl(
        each=wheel_states(axes)[: len(axes) if max_torque_n_m else 0],
        max_torque_n_m=float(max_torque_n_m),
        max_momentum_n_m_s=max_momentum_n_m_s,
        coulomb_friction_n_m=dry_n_m,
        viscous_friction_per_s=viscous_per_s,
        tracking_gain_per_s=_TRACKING_PER_CYCLE / period_s if max_momentum_n_m_s else 0.0,
        unloading_gain_per_s=float(unloading_gain_per_s),
    )
