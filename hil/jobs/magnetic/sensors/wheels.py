"""The reaction wheels, which report their momentum."""

from typing import ClassVar, NamedTuple, Self

from pydantic import Field, model_validator

from hil.jobs.magnetic.sensors.sensor import Sensor, SensorSource
from hil.maths.compiled import compiled
from hil.maths.types import ZERO, Array, Vector
from hil.maths.vectors import store
from hil.plant.rigid_body import Motion
from hil.world.table import EnvironmentTable
from hil_drivers.settings import Fraction, NonNegative, Positive, Triple


class WheelSensorModel(NamedTuple):
    wheels: int

    @compiled
    def observe(self, values: Array, table: EnvironmentTable, motion: Motion, time_s: float) -> None:
        store(values, motion.wheel_momentum_n_m_s)

    @compiled
    def measure(self, values: Array, noise: Array, dipole_a_m2: Vector, elapsed_s: float) -> None:
        """It has no errors."""


class Wheels(Sensor):
    """Three alike, along the body axes."""

    signal = "wheel_momentum_n_m_s"
    draws_per_value = 0
    source: ClassVar[SensorSource] = "injected"

    max_torque_n_m: Positive
    max_momentum_n_m_s: Positive
    initial_momentum_n_m_s: Triple = ZERO
    coulomb_friction_n_m: NonNegative = 0.0
    viscous_friction_per_s: Fraction = Field(
        default=0.0, description="Friction torque over the wheel's momentum"
    )

    @model_validator(mode="after")
    def _start_within_limit(self) -> Self:
        if max(map(abs, self.initial_momentum_n_m_s)) > self.max_momentum_n_m_s:
            raise ValueError("start beyond max_momentum_n_m_s; lower initial_momentum_n_m_s")
        return self

    def model(self) -> WheelSensorModel:
        return WheelSensorModel(self.value_count)
