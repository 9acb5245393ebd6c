"""The GNSS receiver. Between two fixes it repeats the last one."""

import math
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from hil.jobs.magnetic.frames import FrameTable, frame_table, to_frame
from hil.jobs.magnetic.sensors.sensor import RunSpan, Sensor, add_to_each
from hil.maths.compiled import compiled
from hil.maths.quaternions import (
    rotate,
)
from hil.maths.types import Array, Vector
from hil.maths.vectors import cross, load, store, subtract
from hil.plant.rigid_body import Motion
from hil.world.table import EnvironmentTable, sample
from hil_drivers.settings import NonNegative, Positive, Settings

_FIX = np.dtype([("number", float), ("is_new", bool), ("values", float, 6)], align=True)


class GnssModel(NamedTuple):
    frames: FrameTable
    position_noise_m: float
    velocity_noise_m_s: float
    rate_hz: float  # NaN for a new fix at each reading
    outages: Array  # a row each: start, duration and period
    fix: Any  # the last, in an array of one _FIX

    @compiled
    def observe(self, values: Array, table: EnvironmentTable, motion: Motion, time_s: float) -> None:
        number = np.floor(time_s * self.rate_hz + 1e-9)
        self.fix[0]["is_new"], self.fix[0]["number"] = number != self.fix[0]["number"], number
        around, turn = sample(table, time_s), to_frame(self.frames, time_s)
        position = rotate(turn, around.position_m)
        carried = cross((0.0, 0.0, self.frames.spin_rad_s), position)
        store(values, (*position, *subtract(rotate(turn, around.velocity_m_s), carried)))
        for i in range(len(self.outages)):
            start_s, duration_s, period_s = load(self.outages[i])
            if time_s >= start_s and (time_s - start_s) % period_s < duration_s:
                values[:], self.fix[0]["is_new"] = math.nan, True

    @compiled
    def measure(self, values: Array, noise: Array, dipole_a_m2: Vector, elapsed_s: float) -> None:
        for i in range(6):
            if self.fix[0]["is_new"]:
                spread = self.position_noise_m if i < 3 else self.velocity_noise_m_s
                self.fix[0]["values"][i] = values[i] + spread * noise[i]
            values[i] = self.fix[0]["values"][i]

    @compiled
    def shift(self, values: Array, size: Vector) -> None:
        add_to_each(values[:3], size)


class Outage(Settings):
    at_s: NonNegative
    duration_s: Positive
    every_s: Positive | None = Field(default=None, description="It comes again with this period")


class Gnss(Sensor):
    signals = {"position_m": 3, "velocity_m_s": 3}
    fault_unit = "m"
    silent_value = math.nan

    source: Literal["injected"] = "injected"
    frame: Literal["earth-fixed", "j2000", "teme"] = "earth-fixed"
    position_noise_m: Annotated[NonNegative, Field(le=1e5, description="Of a fix, on each axis")] = 0.0
    velocity_noise_m_s: Annotated[NonNegative, Field(le=1e3)] = 0.0
    rate_hz: Annotated[Positive, Field(le=1000)] | None = Field(default=None, description="Of its fixes")
    outages: Annotated[tuple[Outage, ...], Field(max_length=100)] = ()

    def model(self, run: RunSpan) -> GnssModel:
        outages = [(each.at_s, each.duration_s, each.every_s or math.inf) for each in self.outages]
        return GnssModel(
            frames=frame_table(self.frame, run.start, run.duration_s),
            position_noise_m=float(self.position_noise_m),
            velocity_noise_m_s=float(self.velocity_noise_m_s),
            rate_hz=float(self.rate_hz or math.nan),
            outages=np.array(outages, dtype=float).reshape(-1, 3),
            fix=np.array([(math.nan, True, np.zeros(6))], _FIX),
        )
