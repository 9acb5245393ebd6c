"""A scenario's sensors, with their noise. They read whatever they are shown: the truth, or a lab."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.spacecraft_schema import Gyro, Magnetometer, SunSensors
from hil.maths.types import Array, Vector, as_matrix, as_vector
from hil.plant.sensors import GyroModel, MagnetometerModel, read_gyro, read_magnetometer
from hil.plant.sun_sensors import SunSensorModel, add_light, read_sun_sensors


class Draws(NamedTuple):
    """Standard normal numbers for each sensor, a row a reading."""

    magnetometer: Array
    gyro: Array
    sun: Array


class SensorSuite:
    def __init__(self, scenario: MagneticScenario, seed: int) -> None:
        settings = scenario.spacecraft
        self.magnetometer_model = _magnetometer_model(settings.magnetometer)
        self.gyro_model = _gyro_model(settings.gyro)
        self.sun_model = _sun_model(settings.sun_sensors) if settings.sun_sensors else None
        self.sun_sensor_count = len(settings.sun_sensors.normals) if settings.sun_sensors else 0
        self.gyro_bias_rad_s = as_vector(map(math.radians, settings.gyro.bias_deg_s))
        # A stream each, so that adding a sensor leaves the others' noise as it was.
        self._field_noise, self._gyro_noise, self._sun_noise = np.random.default_rng(seed).spawn(3)

    def magnetometer(self, field_t: Vector, dipole_a_m2: Vector) -> Vector:
        """The reading in a field given in body axes, while the torquers hold this dipole."""
        x, y, z = self._field_noise.standard_normal(3).tolist()
        return read_magnetometer(
            self.magnetometer_model, as_vector(field_t), as_vector(dipole_a_m2), (x, y, z)
        )

    def gyro(self, rate_rad_s: Vector, elapsed_s: float) -> Vector:
        """The reading `elapsed_s` after the previous one, for which long the bias has walked."""
        x, y, z, *walk = self._gyro_noise.standard_normal(6).tolist()
        reading, self.gyro_bias_rad_s = read_gyro(
            self.gyro_model,
            as_vector(rate_rad_s),
            self.gyro_bias_rad_s,
            max(float(elapsed_s), 0.0),
            (x, y, z),
            as_vector(walk),
        )
        return reading

    def sun(self, lights: Iterable[tuple[Sequence[float], float]]) -> tuple[float, ...]:
        """Readings in suns under these lights: each a unit vector towards it in body axes, and its W/m²."""
        if self.sun_model is None:
            return ()
        light = np.zeros(self.sun_sensor_count)
        for direction, irradiance_w_m2 in lights:
            add_light(self.sun_model, as_vector(direction), float(irradiance_w_m2), light)
        return self.sun_readings(light)

    def sun_readings(self, light: Array) -> tuple[float, ...]:
        """Readings for the light that falls on each sensor, in suns. Overwrites `light`."""
        assert self.sun_model is not None
        read_sun_sensors(self.sun_model, self._sun_noise.standard_normal(len(light)), light)
        return tuple(light.tolist())

    def draw(self, readings: int) -> Draws:
        """The noise that so many readings, taken one by one, would get."""
        return Draws(
            self._field_noise.standard_normal((readings, 3)),
            self._gyro_noise.standard_normal((readings, 6)),
            self._sun_noise.standard_normal((readings, self.sun_sensor_count)),
        )


def _magnetometer_model(settings: Magnetometer) -> MagnetometerModel:
    turn = np.radians(settings.misalignment_deg)
    angle, skew = np.linalg.norm(turn), np.cross(np.eye(3), turn)
    # Rodrigues' formula, written with sinc so that it holds at zero.
    sensor_to_body = (
        np.eye(3) + np.sinc(angle / np.pi) * skew + np.sinc(angle / math.tau) ** 2 / 2 * skew @ skew
    )
    return MagnetometerModel(
        response=as_matrix(np.diag(np.add(1, settings.scale_error)) @ sensor_to_body.T),
        coupling_t_per_a_m2=as_matrix(np.multiply(settings.torquer_coupling_ut_per_a_m2, 1e-6)),
        bias_t=as_vector(np.multiply(settings.bias_ut, 1e-6)),
        noise_t=settings.noise_ut * 1e-6,
        resolution_t=settings.resolution_ut * 1e-6,
    )


def _gyro_model(settings: Gyro) -> GyroModel:
    return GyroModel(
        noise_rad_s=math.radians(settings.noise_deg_s),
        bias_walk_rad_s_per_sqrt_s=math.radians(settings.bias_walk_deg_s_per_sqrt_s),
        resolution_rad_s=math.radians(settings.resolution_deg_s),
    )


def _sun_model(settings: SunSensors) -> SunSensorModel:
    return SunSensorModel(
        normals=np.array(settings.normals, dtype=float),
        cutoff=math.cos(math.radians(settings.half_angle_deg)),
        noise=float(settings.noise),
        resolution=float(settings.resolution),
        albedo=float(settings.albedo),
    )
