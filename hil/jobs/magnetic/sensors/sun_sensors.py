"""Coarse sun sensors, lit by the sun, by lamps, or by the sunlit Earth."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from hil.jobs.magnetic.sensors.sensor import (
    BoardSite,
    RunSpan,
    Sensor,
    SensorModel,
    SensorSource,
    add_to_each,
    quantise,
)
from hil.maths.compiled import compiled
from hil.maths.directions import perpendicular
from hil.maths.quaternions import unrotate
from hil.maths.types import Array, Vector
from hil.maths.vectors import add_scaled, cross, dot, norm, scale, unit
from hil.plant.rigid_body import Motion
from hil.world.constants import EARTH_RADIUS_M, SOLAR_CONSTANT_W_M2
from hil.world.table import EnvironmentTable, sample
from hil_drivers.settings import Direction, Fraction, Positive

MOST_SUN_SENSORS = 12
_CUBE_FACES = (
    (1.0, 0.0, 0.0),
    (-1.0, 0.0, 0.0),
    (0.0, 1.0, 0.0),
    (0.0, -1.0, 0.0),
    (0.0, 0.0, 1.0),
    (0.0, 0.0, -1.0),
)
# The Earth's disc is cut into patches of equal solid angle.
_RINGS, _SECTORS = 4, 12
_AZIMUTHS = tuple(
    (math.cos(math.tau * (i + 0.5) / _SECTORS), math.sin(math.tau * (i + 0.5) / _SECTORS))
    for i in range(_SECTORS)
)


class SunSensorModel(NamedTuple):
    normals: Array  # one row a sensor
    cutoff: float  # cosine of the field of view's half angle
    noise: float
    resolution: float
    albedo: float

    @compiled
    def observe(self, values: Array, table: EnvironmentTable, motion: Motion, time_s: float) -> None:
        values[:] = 0.0
        around = sample(table, time_s)
        sun = unrotate(motion.attitude, around.sun)
        add_light(self, sun, around.solar_flux_w_m2 * around.sunlit, values)
        add_albedo(self, unrotate(motion.attitude, around.position_m), sun, around.solar_flux_w_m2, values)

    @compiled
    def measure(self, values: Array, noise: Array, dipole_a_m2: Vector, elapsed_s: float) -> None:
        for i in range(len(values)):
            values[i] = quantise(max(values[i] + self.noise * noise[i], 0.0), self.resolution)

    @compiled
    def shift(self, values: Array, size: Vector) -> None:
        add_to_each(values, size)


class SunSensors(Sensor):
    """Cosine sensors, which read 1 under one sun at normal incidence."""

    signals = {"sun_sensors": MOST_SUN_SENSORS}
    fault_unit = "suns"

    source: SensorSource = "injected"
    normals: Annotated[tuple[Direction, ...], Field(min_length=1, max_length=MOST_SUN_SENSORS)] = _CUBE_FACES
    half_angle_deg: Annotated[Positive, Field(le=90, description="Field of view, from the normal")] = 90.0
    noise: Fraction = Field(default=0.0, description="Standard deviation of a sample, in suns")
    resolution: Fraction = Field(default=0.0, description="In suns")
    albedo: Fraction = Field(
        default=0.0, description="The share of sunlight that the Earth reflects; about 0.3"
    )

    @property
    def counts(self) -> dict[str, int]:
        return {"sun_sensors": len(self.normals)}

    def model(self, run: RunSpan) -> SunSensorModel:
        normals, cutoff = np.array(self.normals, dtype=float), math.cos(math.radians(self.half_angle_deg))
        return SunSensorModel(normals, cutoff, float(self.noise), float(self.resolution), float(self.albedo))

    def observe_lab(self, site: BoardSite, model: SensorModel) -> Array:
        assert isinstance(model, SunSensorModel)
        light = np.zeros(len(self.normals))
        for direction, irradiance_w_m2 in site.lights():
            add_light(model, direction, float(irradiance_w_m2), light)
        return light


@compiled
def add_light(model: SunSensorModel, direction: Vector, irradiance_w_m2: float, light: Array) -> None:
    """Add a distant source, seen along a unit vector in body axes, to each sensor's `light`, in suns."""
    normals = model.normals
    for i in range(len(light)):
        cosine = dot((normals[i, 0], normals[i, 1], normals[i, 2]), direction)
        if cosine > model.cutoff:
            light[i] += cosine * irradiance_w_m2 * (1.0 / SOLAR_CONSTANT_W_M2)


@compiled
def add_albedo(
    model: SunSensorModel, position_m: Vector, sun: Vector, solar_flux_w_m2: float, light: Array
) -> None:
    """Add the light of a uniform, matt, spherical Earth. Vectors are in body axes."""
    height = max(norm(position_m) / EARTH_RADIUS_M, 1.0)  # in Earth radii, from its centre
    up = unit(position_m)
    if model.albedo == 0.0 or dot(up, sun) < -math.sqrt(1.0 - 1.0 / height**2):
        return
    across = cross(up, sun)
    if norm(across) < 1e-9:
        across = perpendicular(up)
    across = unit(across)
    sunward = cross(across, up)
    depth = 1.0 - math.sqrt(1.0 - 1.0 / height**2)  # the disc's solid angle over 2π
    patch_w_m2 = model.albedo * solar_flux_w_m2 * 2.0 * depth / (_RINGS * _SECTORS)
    for ring in range(_RINGS):
        cosine = 1.0 - depth * (ring + 0.5) / _RINGS
        sine = math.sqrt(1.0 - cosine * cosine)
        reach = height * cosine - math.sqrt(1.0 - (height * sine) ** 2)
        for along, aside in _AZIMUTHS:
            sight = add_scaled(add_scaled(scale(up, -cosine), sunward, sine * along), across, sine * aside)
            sun_height = dot(add_scaled(scale(up, height), sight, reach), sun)
            if sun_height > 0.0:
                add_light(model, sight, patch_w_m2 * sun_height, light)
