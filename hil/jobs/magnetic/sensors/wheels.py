"""The reaction wheels, and the tachometers that report their momentum and speed."""

import math
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from hil.jobs.magnetic.sensors.sensor import RunSpan, Sensor, SensorSource
from hil.maths.compiled import compiled
from hil.maths.types import ZERO, Array, Vector
from hil.plant.rigid_body import Motion
from hil.plant.wheels import MOST_WHEELS, WHEEL, WheelSet
from hil.world.table import EnvironmentTable
from hil_drivers.settings import Direction, Fraction, NonNegative, Number, Positive, error_at


class TachometerModel(NamedTuple):
    """Its values are the momenta, then from `MOST_WHEELS` the speeds."""

    wheels: WheelSet  # the plant's own
    noise_n_m_s: float

    @compiled
    def observe(self, values: Array, table: EnvironmentTable, motion: Motion, time_s: float) -> None:
        for i in range(len(self.wheels.each)):
            values[i] = self.wheels.each[i]["momentum_n_m_s"]

    @compiled
    def measure(self, values: Array, noise: Array, dipole_a_m2: Vector, elapsed_s: float) -> None:
        for i in range(len(self.wheels.each)):
            values[i] += self.noise_n_m_s * noise[i]
        self.shift(values, ZERO)

    @compiled
    def shift(self, values: Array, size: Vector) -> None:
        for i in range(len(self.wheels.each)):
            values[i] += size[i % 3]
            values[MOST_WHEELS + i] = values[i] / self.wheels.inertia_kg_m2


BODY_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


class Wheels(Sensor):
    """All alike."""

    signals = {"wheel_momentum_n_m_s": MOST_WHEELS, "wheel_speed_rad_s": MOST_WHEELS}
    fault_unit = "N m s"
    source: ClassVar[SensorSource] = "injected"

    axes: Annotated[tuple[Direction, ...], Field(min_length=1, max_length=MOST_WHEELS)] = BODY_AXES
    max_torque_n_m: Positive
    max_momentum_n_m_s: Positive
    initial_momentum_n_m_s: tuple[Number, ...] = Field(default=ZERO, description="One for each wheel")
    coulomb_friction_n_m: NonNegative = 0.0
    viscous_friction_per_s: Fraction = Field(
        default=0.0, description="Friction torque over the wheel's momentum"
    )
    inertia_kg_m2: Positive | None = Field(default=None, description="Of one wheel; needed for its speed")
    speed_time_constant_s: Annotated[Number, Field(ge=0.01, le=100, description="Of its own speed loop")] = (
        0.2
    )
    noise_n_m_s: NonNegative = Field(
        default=0.0, description="Standard deviation of a reading of its momentum"
    )
    read_as: Literal["momentum", "speed"] = Field(default="momentum", description="What a board is sent")

    @property
    def names(self) -> list[str]:
        return [f"wheel_{number}" for number in range(1, len(self.axes) + 1)]

    @property
    def counts(self) -> dict[str, int]:
        return dict.fromkeys(list(self.signals)[: 2 if self.inertia_kg_m2 else 1], len(self.axes))

    @property
    def link_signals(self) -> tuple[str, ...]:
        return ("wheel_speed_rad_s" if self.read_as == "speed" else "wheel_momentum_n_m_s",)

    def model(self, run: RunSpan) -> TachometerModel:
        each = np.zeros(len(self.axes), WHEEL)
        each["axis"], each["speed_rad_s"], each["motor_gain"] = self.axes, math.nan, 1.0
        each["momentum_n_m_s"] = self.initial_momentum_n_m_s if any(self.initial_momentum_n_m_s) else 0.0
        wheels = WheelSet(
            each,
            float(self.max_torque_n_m),
            float(self.max_momentum_n_m_s),
            float(self.coulomb_friction_n_m),
            float(self.viscous_friction_per_s),
            float(self.inertia_kg_m2 or math.nan),
            float(self.speed_time_constant_s),
        )
        return TachometerModel(wheels, float(self.noise_n_m_s))

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        initial = self.initial_momentum_n_m_s
        if any(initial) and len(initial) != len(self.axes):
            raise error_at(
                ("initial_momentum_n_m_s",),
                f"holds {len(initial)} numbers; give {len(self.axes)}, one for each wheel",
            )
        if max(map(abs, initial), default=0.0) > self.max_momentum_n_m_s:
            raise ValueError("start beyond max_momentum_n_m_s; lower initial_momentum_n_m_s")
        if self.read_as == "speed" and self.inertia_kg_m2 is None:
            raise error_at(("inertia_kg_m2",), "is missing; a wheel's speed cannot be known without it")
        return self
