"""The gyro, whose bias walks."""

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
from hil.maths.types import ZERO, Array, Vector
from hil.maths.vectors import store
from hil.plant.rigid_body import Motion
from hil.world.table import EnvironmentTable
from hil_drivers.settings import NonNegative, Number

_Rate = Annotated[Number, Field(ge=-720, le=720)]


class GyroModel(NamedTuple):
    bias_rad_s: Array  # changed in place
    noise_rad_s: float
    bias_walk_rad_s_per_sqrt_s: float
    resolution_rad_s: float

    @compiled
    def observe(self, values: Array, table: EnvironmentTable, motion: Motion, time_s: float) -> None:
        store(values, motion.rate_rad_s)

    @compiled
    def measure(self, values: Array, noise: Array, dipole_a_m2: Vector, elapsed_s: float) -> None:
        walk_rad_s = self.bias_walk_rad_s_per_sqrt_s * math.sqrt(elapsed_s)
        for axis in range(3):
            self.bias_rad_s[axis] += noise[3 + axis] * walk_rad_s
            noisy = values[axis] + self.bias_rad_s[axis] + noise[axis] * self.noise_rad_s
            values[axis] = quantise(noisy, self.resolution_rad_s)

    @compiled
    def shift(self, values: Array, size: Vector) -> None:
        add_to_each(values, size)


class Gyro(Sensor):
    signals = {"rate_rad_s": 3}
    fault_unit = "deg/s"
    only_if_needed = True

    source: SensorSource = "injected"
    noise_deg_s: Annotated[NonNegative, Field(le=100, description="Standard deviation of a sample")] = 0.0
    bias_deg_s: tuple[_Rate, _Rate, _Rate] = Field(default=ZERO, description="At the start")
    bias_walk_deg_s_per_sqrt_s: Annotated[NonNegative, Field(le=1)] = 0.0
    resolution_deg_s: NonNegative = 0.0

    @property
    def draws(self) -> int:
        return 6

    def model(self, run: RunSpan) -> GyroModel:
        return GyroModel(
            bias_rad_s=np.radians(self.bias_deg_s),
            noise_rad_s=math.radians(self.noise_deg_s),
            bias_walk_rad_s_per_sqrt_s=math.radians(self.bias_walk_deg_s_per_sqrt_s),
            resolution_rad_s=math.radians(self.resolution_deg_s),
        )

    def observe_lab(self, site: BoardSite, model: SensorModel) -> Vector:
        return site.board_rate_rad_s()
