"""The cross-product law's keys in a scenario, and the parameters that they become."""

import dataclasses
import math
from typing import TYPE_CHECKING, Annotated, Literal, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from hil.flight.estimator import ESTIMATORS
from hil.flight.targets import TARGETS
from hil.jobs.magnetic.frames import FrameName
from hil.jobs.magnetic.laws.law import ParameterForm, Parameters, choice
from hil.jobs.magnetic.sensors.sun_sensors import MOST_SUN_SENSORS
from hil.jobs.magnetic.sensors.wheels import BODY_AXES
from hil.plant.wheels import MOST_WHEELS
from hil.world.constants import EARTH_MU_M3_S2
from hil.world.orbit import KeplerOrbit, Orbit
from hil.world.time import DAY_S, Instant
from hil_drivers.settings import Integer, NonNegative, Number, Positive, Settings

if TYPE_CHECKING:
    from hil.jobs.magnetic.schema import MagneticScenario

FRAMES: tuple[FrameName, ...] = get_args(FrameName)
TRUSTED_VECTORS = ("field", "sun")
FORMS = {
    "start_time": ParameterForm(-1e5, 1e5, (2,)),  # whole days and seconds of TT since J2000
    "estimator": choice(ESTIMATORS),
    "triad_trusts": choice(TRUSTED_VECTORS),
    "field_degree": ParameterForm(1, 13, whole=True),
    "field_noise": ParameterForm(1e-11, 1),
    "sun_noise": ParameterForm(1e-7, 100),
    "gyro_noise": ParameterForm(1e-10, 10),
    "gyro_bias": ParameterForm(0, 10),
    "gyro_bias_walk": ParameterForm(0, 1),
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
# Each group is sent only if the scenario needs it, so that a board need know only what it uses.
OPTIONAL_FORMS = (
    {
        "sun_normals": ParameterForm(-1, 1, tuple(range(3, 3 * MOST_SUN_SENSORS + 1, 3)), unit_length=3),
        "sun_half_angle": ParameterForm(0, 1.571),
        "sun_threshold": ParameterForm(0, 1),
    },
    {"max_wheel_torque": ParameterForm(0, 1e12), "unloading_gain": ParameterForm(0, 1e3)},
    {"wheel_axes": ParameterForm(-1, 1, tuple(range(3, 3 * MOST_WHEELS + 1, 3)), unit_length=3)},
    {"wheel_model": ParameterForm(0, 1e12, (3,))},  # greatest momentum, dry friction, viscous friction
    {"wheel_inertia": ParameterForm(0, 1e12)},
    {"residual_dipole": ParameterForm(-1e3, 1e3, (3,))},
    {"max_slew": ParameterForm(0, math.inf)},
    {"orbit_elements": ParameterForm(-10, 1e10, (7,))},  # as `KeplerOrbit` takes them
    {
        "tracker_axis": ParameterForm(-1, 1, (3,), unit_length=3),
        "tracker_errors": ParameterForm(0, 10, (3,)),  # across, about, delay
        "tracker_frame": choice(FRAMES),
    },
    {"gnss_frame": choice(FRAMES)},
)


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


def parameters_of(scenario: "MagneticScenario") -> Parameters:
    control, spacecraft = scenario.control, scenario.spacecraft
    estimator, pointing, rule = control.estimator, control.pointing, control.mode_rule
    sun_sensors = spacecraft.sun_sensors
    parameters: dict[str, tuple[float, ...]] = {
        "start_time": divmod(scenario.orbit.start_instant().j2000_tt_s, DAY_S),
        "estimator": (ESTIMATORS.index(estimator.method),),
        "triad_trusts": (TRUSTED_VECTORS.index(estimator.triad_trusts),),
        "field_degree": (estimator.field_degree,),
        "field_noise": (estimator.field_noise_ut * 1e-6,),
        "sun_noise": (math.radians(estimator.sun_noise_deg),),
        "gyro_noise": (math.radians(estimator.gyro_noise_deg_s),),
        "gyro_bias": (math.radians(estimator.gyro_bias_deg_s),),
        "gyro_bias_walk": (math.radians(estimator.gyro_bias_walk_deg_s_per_sqrt_s),),
    }
    if sun_sensors:
        parameters |= {
            "sun_normals": tuple(value for normal in sun_sensors.normals for value in normal),
            "sun_half_angle": (math.radians(sun_sensors.half_angle_deg),),
            "sun_threshold": (estimator.sun_threshold,),
        }
    parameters |= {
        "inertia": tuple(value for row in spacecraft.inertia_kg_m2 for value in row),
        "target": (TARGETS.index(pointing.target),),
        "target_attitude": scenario.target_attitude,
        "sun_axis": pointing.sun_axis,
        "frequency": (pointing.natural_frequency_rad_s,),
        "damping": (pointing.damping,),
        "point_below": (math.radians(rule.point_below_deg_s),),
        "point_hold": (rule.hold_s,),
        "detumble_above": (math.radians(rule.detumble_above_deg_s),),
    }
    if pointing.max_slew_deg_s:
        parameters["max_slew"] = (math.radians(pointing.max_slew_deg_s),)
    if pointing.cancel_residual_dipole:
        parameters["residual_dipole"] = scenario.disturbances.residual_dipole_a_m2
    if scenario.orbit.lines is None:
        parameters["orbit_elements"] = _elements(scenario.orbit.build(), scenario.orbit.start_instant())
    if tracker := spacecraft.star_tracker:
        noise_rad = np.radians([tracker.noise_across_arcsec, tracker.noise_about_arcsec]) / 3600
        parameters["tracker_axis"], parameters["tracker_frame"] = (
            tracker.boresight,
            (FRAMES.index(tracker.frame),),
        )
        parameters["tracker_errors"] = (*noise_rad, tracker.delay_s)
    if spacecraft.gnss:
        parameters["gnss_frame"] = (FRAMES.index(spacecraft.gnss.frame),)
    if wheels := spacecraft.wheels:
        parameters["max_wheel_torque"] = (wheels.max_torque_n_m,)
        parameters["unloading_gain"] = (pointing.unloading_gain_per_s,)
        if wheels.axes != BODY_AXES:
            parameters["wheel_axes"] = tuple(value for axis in wheels.axes for value in axis)
        if pointing.cancel_friction or len(wheels.axes) > 3:
            friction = (wheels.coulomb_friction_n_m, wheels.viscous_friction_per_s)
            parameters["wheel_model"] = (
                wheels.max_momentum_n_m_s,
                *(friction if pointing.cancel_friction else (0, 0)),
            )
        if wheels.inertia_kg_m2:
            parameters["wheel_inertia"] = (wheels.inertia_kg_m2,)
    return parameters


def _elements(orbit: Orbit, start: Instant) -> tuple[float, ...]:
    """An orbit that has no elements of its own gives those that it has at the start."""
    if isinstance(orbit, KeplerOrbit):
        return dataclasses.astuple(orbit)[1:]
    (position,), (velocity,) = orbit.teme(start, np.zeros(1))
    momentum, radius = np.cross(position, velocity), np.linalg.norm(position)
    normal, node = momentum / np.linalg.norm(momentum), math.atan2(momentum[0], -momentum[1])
    to_node = np.array([math.cos(node), math.sin(node), 0.0])
    to_perigee = np.cross(velocity, momentum) / EARTH_MU_M3_S2 - position / radius
    perigee, latitude = (
        math.atan2(np.cross(to_node, each) @ normal, to_node @ each) for each in (to_perigee, position)
    )
    size_m = 1 / (2 / radius - velocity @ velocity / EARTH_MU_M3_S2)
    return size_m, math.hypot(*to_perigee), math.acos(normal[2]), node, perigee, latitude - perigee, 0.0
