"""The board's clock, which gives UTC."""

import math
from datetime import datetime
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from hil.jobs.magnetic.sensors.sensor import RunSpan, Sensor, add_to_each
from hil.maths.compiled import compiled
from hil.maths.types import Array, Vector
from hil.plant.rigid_body import Motion
from hil.world.table import EnvironmentTable
from hil.world.time import Instant
from hil_drivers.settings import Number


class ClockModel(NamedTuple):
    first_s: float  # what it reads at time zero
    pace: float

    @compiled
    def observe(self, values: Array, table: EnvironmentTable, motion: Motion, time_s: float) -> None:
        values[0] = self.first_s + self.pace * time_s

    @compiled
    def measure(self, values: Array, noise: Array, dipole_a_m2: Vector, elapsed_s: float) -> None:
        """It has no noise."""

    @compiled
    def shift(self, values: Array, size: Vector) -> None:
        add_to_each(values, size)


class Clock(Sensor):
    signals = {"utc_s": 1}
    fault_unit = "s"
    silent_value = math.nan
    only_if_needed = True

    source: Literal["injected"] = "injected"
    offset_s: Annotated[Number, Field(ge=-1e9, le=1e9, description="How far it is ahead at time zero")] = 0.0
    drift_ppm: Annotated[Number, Field(ge=-1e5, le=1e5, description="How much it runs fast")] = 0.0

    def model(self, run: RunSpan) -> ClockModel:
        return ClockModel(seconds_since_1970(run.start) + self.offset_s, 1.0 + self.drift_ppm * 1e-6)


def seconds_since_1970(instant: Instant) -> float:
    """As POSIX counts them, without leap seconds."""
    minute, _, seconds = instant.iso(6).removesuffix("Z").rpartition(":")
    return datetime.fromisoformat(f"{minute}Z").timestamp() + float(seconds)
