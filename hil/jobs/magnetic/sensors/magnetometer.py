"""The magnetometer, which sees the torquers too."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from hil.config.scenario import Matrix3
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
from hil.maths.quaternions import unrotate
from hil.maths.types import ZERO, Array, Matrix, Vector, as_matrix, as_vector
from hil.maths.vectors import add, load, store, transform
from hil.plant.rigid_body import Motion
from hil.world.table import EnvironmentTable, field_at
from hil_drivers.settings import NonNegative, Number

_Angle = Annotated[Number, Field(ge=-720, le=720)]
_ScaleError = Annotated[Number, Field(gt=-1, le=1)]
_Bias = Annotated[Number, Field(ge=-1e4, le=1e4)]


class MagnetometerModel(NamedTuple):
    response: Matrix  # scale and misalignment
    coupling_t_per_a_m2: Matrix
    bias_t: Vector
    noise_t: float
    resolution_t: float

    @compiled
    def observe(self, values: Array, table: EnvironmentTable, motion: Motion, time_s: float) -> None:
        store(values, unrotate(motion.attitude, field_at(table, time_s)))

    @compiled
    def measure(self, values: Array, noise: Array, dipole_a_m2: Vector, elapsed_s: float) -> None:
        local = add(load(values), transform(self.coupling_t_per_a_m2, dipole_a_m2))
        exact = add(transform(self.response, local), self.bias_t)
        for axis in range(3):
            values[axis] = quantise(exact[axis] + noise[axis] * self.noise_t, self.resolution_t)

    @compiled
    def shift(self, values: Array, size: Vector) -> None:
        add_to_each(values, size)


class Magnetometer(Sensor):
    signals = {"field_t": 3}
    fault_unit = "uT"

    source: SensorSource = "stimulated"
    noise_ut: Annotated[NonNegative, Field(le=100, description="Standard deviation of a sample")] = 0.05
    bias_ut: tuple[_Bias, _Bias, _Bias] = ZERO
    scale_error: tuple[_ScaleError, _ScaleError, _ScaleError] = Field(
        default=ZERO, description="0.01 reads 1 % high"
    )
    misalignment_deg: tuple[_Angle, _Angle, _Angle] = Field(
        default=ZERO, description="Rotation vector from the body's axes to the sensor's"
    )
    torquer_coupling_ut_per_a_m2: Matrix3 = (ZERO, ZERO, ZERO)
    resolution_ut: NonNegative = 0.0

    def model(self, run: RunSpan) -> MagnetometerModel:
        turn = np.radians(self.misalignment_deg)
        angle, skew = np.linalg.norm(turn), np.cross(np.eye(3), turn)
        # Rodrigues' formula, written with sinc so that it holds at zero.
        to_body = np.eye(3) + np.sinc(angle / np.pi) * skew + np.sinc(angle / math.tau) ** 2 / 2 * skew @ skew
        return MagnetometerModel(
            response=as_matrix(np.diag(np.add(1, self.scale_error)) @ to_body.T),
            coupling_t_per_a_m2=as_matrix(np.multiply(self.torquer_coupling_ut_per_a_m2, 1e-6)),
            bias_t=as_vector(np.multiply(self.bias_ut, 1e-6)),
            noise_t=self.noise_ut * 1e-6,
            resolution_t=self.resolution_ut * 1e-6,
        )

    def observe_lab(self, site: BoardSite, model: SensorModel) -> Vector:
        return site.field_at_board_t()
