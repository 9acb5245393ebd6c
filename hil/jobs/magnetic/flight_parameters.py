"""A scenario's control settings as the numbers that are uplinked to the board."""

import math

from hil.jobs.magnetic.laws.parameters import ESTIMATORS, LAWS, TARGETS, TRUSTED_VECTORS
from hil.jobs.magnetic.schema import MagneticScenario


def flight_parameters(scenario: MagneticScenario) -> dict[str, tuple[float, ...]]:
    """Named lists of SI numbers. For B-dot, only what a plain B-dot board needs."""
    control = scenario.control
    parameters = {
        "law": (LAWS.index(control.law),),
        "bdot_gain": (control.gain,),
        "rate_hz": (control.rate_hz,),
        "max_dipole": scenario.spacecraft.torquers.max_dipole_a_m2,
    }
    if control.torquer_duty < 1:
        parameters["torquer_duty"] = (control.torquer_duty,)
    if control.law == "cross-product":
        parameters |= _estimation(scenario) | _pointing(scenario)
    return {name: tuple(map(float, values)) for name, values in parameters.items()}


def _estimation(scenario: MagneticScenario) -> dict[str, tuple[float, ...]]:
    estimator, sun_sensors = scenario.control.estimator, scenario.spacecraft.sun_sensors
    assert sun_sensors is not None
    return {
        "start_time": divmod(scenario.orbit.start_instant().j2000_tt_s, 86400.0),
        "estimator": (ESTIMATORS.index(estimator.method),),
        "triad_trusts": (TRUSTED_VECTORS.index(estimator.triad_trusts),),
        "field_degree": (estimator.field_degree,),
        "field_noise": (estimator.field_noise_ut * 1e-6,),
        "sun_noise": (math.radians(estimator.sun_noise_deg),),
        "gyro_noise": (math.radians(estimator.gyro_noise_deg_s),),
        "gyro_bias": (math.radians(estimator.gyro_bias_deg_s),),
        "gyro_bias_walk": (math.radians(estimator.gyro_bias_walk_deg_s_per_sqrt_s),),
        "sun_normals": tuple(value for normal in sun_sensors.normals for value in normal),
        "sun_half_angle": (math.radians(sun_sensors.half_angle_deg),),
        "sun_threshold": (estimator.sun_threshold,),
    }


def _pointing(scenario: MagneticScenario) -> dict[str, tuple[float, ...]]:
    pointing, rule, wheels = scenario.control.pointing, scenario.control.mode_rule, scenario.spacecraft.wheels
    parameters = {
        "inertia": tuple(value for row in scenario.spacecraft.inertia_kg_m2 for value in row),
        "target": (TARGETS.index(pointing.target),),
        "target_attitude": pointing.attitude,
        "sun_axis": pointing.sun_axis,
        "frequency": (pointing.natural_frequency_rad_s,),
        "damping": (pointing.damping,),
        "point_below": (math.radians(rule.point_below_deg_s),),
        "point_hold": (rule.hold_s,),
        "detumble_above": (math.radians(rule.detumble_above_deg_s),),
    }
    if wheels is not None:
        parameters["max_wheel_torque"] = (wheels.max_torque_n_m,)
        parameters["unloading_gain"] = (pointing.unloading_gain_per_s,)
    return parameters
