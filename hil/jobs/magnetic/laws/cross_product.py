"""The cross-product law: detumble, find the attitude, then point with torquers or with wheels."""

import math
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from hil.flight.cross_product import PointingLaw, dipole_for, wanted_torque, wheel_torque_for
from hil.flight.estimator import ESTIMATORS, NO_ESTIMATE, Estimate, EstimatorSettings, Observation, estimate
from hil.flight.references import Reference, ReferenceModels, reference_at
from hil.flight.sun_vector import SunArray, sun_vector
from hil.flight.targets import TARGETS, Target, make_target, target_error
from hil.jobs.magnetic.laws.bdot import DETUMBLE, BDot, LastSample, is_field, read_bdot, time_step_s
from hil.jobs.magnetic.laws.law import MagneticLaw, ParameterForm, Parameters, StartedLaw, Tle, choice
from hil.jobs.magnetic.sensors.sun_sensors import MOST_SUN_SENSORS
from hil.jobs.records import Record
from hil.maths.compiled import compiled
from hil.maths.types import ZERO, Array, Vector, as_matrix
from hil.maths.vectors import cross, load, norm, scale, store, subtract
from hil.world.time import DAY_S, Instant
from hil_drivers.settings import Integer, NonNegative, Number, Positive, Settings
from hil_drivers.signals import BoardMode

if TYPE_CHECKING:
    from hil.jobs.magnetic.schema import MagneticScenario

_POINTING, _AUTO = int(BoardMode.POINTING), int(BoardMode.AUTO)
_TRUSTED_VECTORS = ("field", "sun")
# Readings beyond these are a sensor's fault. Each test is written so that NaN fails it.
_FASTEST_RATE_RAD_S = 100.0
_MOST_MOMENTUM_N_M_S = 1e6
_FORMS = {
    "start_time": ParameterForm(-1e5, 1e5, (2,)),  # whole days and seconds of TT since J2000
    "estimator": choice(ESTIMATORS),
    "triad_trusts": choice(_TRUSTED_VECTORS),
    "field_degree": ParameterForm(1, 13, whole=True),
    "field_noise": ParameterForm(1e-11, 1),
    "sun_noise": ParameterForm(1e-7, 100),
    "gyro_noise": ParameterForm(1e-10, 10),
    "gyro_bias": ParameterForm(0, 10),
    "gyro_bias_walk": ParameterForm(0, 1),
    "sun_normals": ParameterForm(-1, 1, tuple(range(3, 3 * MOST_SUN_SENSORS + 1, 3)), unit_length=3),
    "sun_half_angle": ParameterForm(0, 1.571),
    "sun_threshold": ParameterForm(0, 1),
    "inertia": ParameterForm(-1e12, 1e12, (9,)),
    "target": choice(TARGETS),
    "target_attitude": ParameterForm(-1, 1, (4,), unit_length=4),
    "sun_axis": ParameterForm(-1, 1, (3,), unit_length=3),
    "frequency": ParameterForm(0, 1e3),
    "damping": ParameterForm(0, 1e3),
    "point_below": ParameterForm(0, 100),
    "point_hold": ParameterForm(0, 1e7),
    "detumble_above": ParameterForm(0, 100),
}
_WHEEL_FORMS = {"max_wheel_torque": ParameterForm(0, 1e12), "unloading_gain": ParameterForm(0, 1e3)}


class Estimator(Settings):
    """The noise figures are what the board believes, so they must cover its models' errors too."""

    method: Literal["mekf", "foam", "triad"] = "mekf"
    triad_trusts: Literal["field", "sun"] = "field"
    field_degree: Annotated[Integer, Field(ge=1, le=13, description="Of the on-board IGRF")] = 10
    field_noise_ut: Annotated[Number, Field(ge=1e-4, le=1000)] = 0.5
    sun_noise_deg: Annotated[Number, Field(ge=1e-4, le=1000)] = 3.0
    gyro_noise_deg_s: Annotated[Number, Field(ge=1e-7, le=100)] = 0.02
    gyro_bias_deg_s: Annotated[NonNegative, Field(le=100, description="Uncertainty at the start")] = 0.2
    gyro_bias_walk_deg_s_per_sqrt_s: Annotated[NonNegative, Field(le=1)] = 1e-5
    sun_threshold: Annotated[
        Positive, Field(le=1, description="Less light than this, in suns, is not the sun")
    ] = 0.6


class ModeRule(Settings):
    """When the automatic mode changes between detumbling and pointing."""

    point_below_deg_s: Annotated[Positive, Field(le=1000)] = 0.5
    hold_s: Annotated[NonNegative, Field(le=1e6, description="For how long the rate must be low")] = 30.0
    detumble_above_deg_s: Annotated[Positive, Field(le=1000)] = 2.0

    @model_validator(mode="after")
    def _has_hysteresis(self) -> Self:
        if self.detumble_above_deg_s <= self.point_below_deg_s:
            raise ValueError("would chatter; set detumble_above_deg_s higher than point_below_deg_s")
        return self


class CrossProductSettings(Settings):
    estimator: Estimator = Estimator()
    mode_rule: ModeRule = ModeRule()


class Thresholds(NamedTuple):
    point_below_rad_s: float
    hold_s: float
    detumble_above_rad_s: float


class PointingMemory(NamedTuple):
    mode: int = DETUMBLE
    sample: LastSample = LastSample()
    calm_s: float = 0.0  # for how long the rate has been low enough to point
    estimate: Estimate = NO_ESTIMATE


class CrossProduct(NamedTuple):
    detumbler: BDot
    sun_sensors: SunArray
    estimator: EstimatorSettings
    target: Target
    law: PointingLaw
    rule: Thresholds
    references: Array  # the rows of a ReferenceModels
    covariance: Array  # the filter's, changed in place

    @compiled
    def step(
        self, memory: PointingMemory, commanded_mode: int, sensed: Record, output: Record
    ) -> PointingMemory:
        time_s, gyro = sensed["time_s"], load(sensed["rate_rad_s"])
        step_s = time_step_s(self.detumbler, memory.sample, time_s)
        sample = self.detumbler.step(memory.sample, commanded_mode, sensed, output)
        reference = reference_at(self.references, time_s)
        sun_valid, sun = sun_vector(self.sun_sensors, sensed["sun_sensors"][: len(self.sun_sensors.normals)])
        gyro_valid = norm(gyro) < _FASTEST_RATE_RAD_S
        seen = Observation(sample.field_t, gyro_valid, gyro, sun_valid, sun)
        known = estimate(self.estimator, self.covariance, memory.estimate, step_s, seen, reference)
        rate = subtract(gyro, known.bias_rad_s)
        # While the filter rides out a gap in the gyro's readings, so does the rule.
        spin = norm(subtract(known.gyro_rad_s, known.bias_rad_s)) if known.doubt_s > 0.0 else norm(rate)
        calm_s = memory.calm_s + step_s if spin < self.rule.point_below_rad_s and step_s >= 0.0 else 0.0
        if commanded_mode == _POINTING or (
            commanded_mode == _AUTO and _rule_says_point(self.rule, memory.mode, spin, calm_s, known.valid)
        ):
            dipole, wheel_torque = (
                _point(self, known, rate, sensed, reference) if gyro_valid else (ZERO, ZERO)
            )
            output["mode"] = _POINTING
            store(output["dipole_a_m2"], dipole)
            store(output["wheel_torque_n_m"], wheel_torque)
        if sun_valid:
            store(output["sun_body"], sun)
        if known.valid:
            store(output["attitude"], known.attitude)
        return PointingMemory(output["mode"], sample, calm_s, known)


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
) -> tuple[Vector, Vector]:
    """The dipole and the wheels' torque. With no attitude, only the rate is damped."""
    law, detumbler, target = code.law, code.detumbler, code.target
    error, target_rate = ZERO, ZERO
    if known.valid:
        (x, y, z, _), target_rate = target_error(
            target, known.attitude, reference.position_m, reference.velocity_m_s, reference.sun
        )
        error = (x, y, z)
    torque = wanted_torque(law, error, subtract(rate_rad_s, target_rate))
    field, duty, limit = load(sensed["field_t"]), detumbler.duty, detumbler.max_dipole_a_m2
    if law.max_wheel_torque_n_m == 0.0:
        return dipole_for(torque, field, duty, limit) if is_field(field) else ZERO, ZERO

    momentum = load(sensed["wheel_momentum_n_m_s"])
    if not norm(momentum) < _MOST_MOMENTUM_N_M_S:
        momentum = ZERO
    dipole, magnetic = ZERO, ZERO
    if is_field(field):
        dipole = dipole_for(scale(momentum, -law.unloading_gain_per_s), field, duty, limit)
        magnetic = scale(cross(dipole, field), duty)
    return dipole, wheel_torque_for(law, torque, rate_rad_s, momentum, magnetic)


def _parameters(scenario: "MagneticScenario") -> Parameters:
    control, spacecraft = scenario.control, scenario.spacecraft
    estimator, pointing, rule = control.estimator, control.pointing, control.mode_rule
    assert spacecraft.sun_sensors is not None
    parameters: dict[str, tuple[float, ...]] = {
        "start_time": divmod(scenario.orbit.start_instant().j2000_tt_s, DAY_S),
        "estimator": (ESTIMATORS.index(estimator.method),),
        "triad_trusts": (_TRUSTED_VECTORS.index(estimator.triad_trusts),),
        "field_degree": (estimator.field_degree,),
        "field_noise": (estimator.field_noise_ut * 1e-6,),
        "sun_noise": (math.radians(estimator.sun_noise_deg),),
        "gyro_noise": (math.radians(estimator.gyro_noise_deg_s),),
        "gyro_bias": (math.radians(estimator.gyro_bias_deg_s),),
        "gyro_bias_walk": (math.radians(estimator.gyro_bias_walk_deg_s_per_sqrt_s),),
        "sun_normals": tuple(value for normal in spacecraft.sun_sensors.normals for value in normal),
        "sun_half_angle": (math.radians(spacecraft.sun_sensors.half_angle_deg),),
        "sun_threshold": (estimator.sun_threshold,),
        "inertia": tuple(value for row in spacecraft.inertia_kg_m2 for value in row),
        "target": (TARGETS.index(pointing.target),),
        "target_attitude": pointing.attitude,
        "sun_axis": pointing.sun_axis,
        "frequency": (pointing.natural_frequency_rad_s,),
        "damping": (pointing.damping,),
        "point_below": (math.radians(rule.point_below_deg_s),),
        "point_hold": (rule.hold_s,),
        "detumble_above": (math.radians(rule.detumble_above_deg_s),),
    }
    if spacecraft.wheels is not None:
        parameters["max_wheel_torque"] = (spacecraft.wheels.max_torque_n_m,)
        parameters["unloading_gain"] = (pointing.unloading_gain_per_s,)
    return parameters


def _start(parameters: Parameters, tle: Tle | None) -> StartedLaw:
    if tle is None:
        raise ValueError("the cross-product law needs a TLE")
    number = {name: float(values[0]) for name, values in parameters.items()}
    days, seconds = parameters["start_time"]
    references = ReferenceModels(
        tle, Instant.from_j2000_tt_s(days * DAY_S + seconds), int(number["field_degree"])
    )
    normals = np.array(parameters["sun_normals"], dtype=float).reshape(-1, 3)
    code = CrossProduct(
        detumbler=read_bdot(parameters),
        sun_sensors=SunArray(normals, math.cos(number["sun_half_angle"]), number["sun_threshold"]),
        estimator=EstimatorSettings(
            method=int(number["estimator"]),
            triad_trusts_sun=_TRUSTED_VECTORS[int(number["triad_trusts"])] == "sun",
            field_noise_t=number["field_noise"],
            sun_noise_rad=number["sun_noise"],
            gyro_noise_rad_s=number["gyro_noise"],
            gyro_bias_rad_s=number["gyro_bias"],
            gyro_bias_walk_rad_s_per_sqrt_s=number["gyro_bias_walk"],
        ),
        target=make_target(number["target"], parameters["target_attitude"], parameters["sun_axis"]),
        law=PointingLaw(
            inertia_kg_m2=as_matrix(np.reshape(parameters["inertia"], (3, 3))),
            natural_frequency_rad_s=number["frequency"],
            damping=number["damping"],
            max_wheel_torque_n_m=number.get("max_wheel_torque", 0.0),
            unloading_gain_per_s=number.get("unloading_gain", 0.0),
        ),
        rule=Thresholds(number["point_below"], number["point_hold"], number["detumble_above"]),
        references=references.rows,
        covariance=np.zeros((6, 6)),
    )
    return StartedLaw(code, PointingMemory(), references.cover)


LAW = MagneticLaw(
    "detumble, find the attitude, then point",
    link_number=1,
    needs=("magnetometer", "gyro", "sun_sensors"),
    start=_start,
    points=True,
    needs_tle=True,
    parameters=_parameters,
    forms=_FORMS,
    optional_forms=_WHEEL_FORMS,
)
