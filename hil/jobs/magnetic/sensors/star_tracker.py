"""The star tracker. It has no reading while it turns too fast, or looks near the sun or the Earth."""

import math
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from hil.jobs.magnetic.frames import FrameTable, frame_table, load_quaternion, to_frame
from hil.jobs.magnetic.sensors.sensor import RunSpan, Sensor
from hil.maths.compiled import compiled
from hil.maths.directions import perpendicular
from hil.maths.quaternions import (
    conjugate,
    from_rotation_vector,
    multiply,
    normalise,
    rotate,
    to_rotation_vector,
)
from hil.maths.types import Array, Vector, as_vector
from hil.maths.vectors import add_scaled, cross, dot, norm, scale, store
from hil.plant.rigid_body import Motion
from hil.world.constants import EARTH_RADIUS_M
from hil.world.table import EnvironmentTable, sample
from hil_drivers.settings import Direction, NonNegative, Positive
from hil_drivers.units import si_factor

_ARCSEC = si_factor("arcsec", "rad")
_READINGS_PER_CYCLE = 4  # at most, on a bench
_PAST = np.dtype([("time_s", float), ("attitude", float, 4), ("can_see", bool)], align=True)


class TrackerModel(NamedTuple):
    frames: FrameTable
    boresight: Vector
    noise_across_rad: float
    noise_about_rad: float
    max_rate_rad_s: float
    sun_exclusion_rad: float
    earth_exclusion_rad: float
    delay_s: float
    past: Any  # a ring of _PAST, in which readings wait out the delay
    count: Any  # an array that holds how many have been put in it

    @compiled
    def observe(self, values: Array, table: EnvironmentTable, motion: Motion, time_s: float) -> None:
        past, size, wanted_s = self.past, len(self.past), time_s - self.delay_s + 1e-9
        if self.count[0] == 0 or time_s > past[(self.count[0] - 1) % size]["time_s"]:
            self.count[0] += 1
        newest = past[(self.count[0] - 1) % size]
        newest["time_s"], newest["can_see"] = time_s, _can_see(self, table, motion, time_s)
        store(newest["attitude"], multiply(to_frame(self.frames, time_s), motion.attitude))
        values[:] = math.nan
        for age in range(min(self.count[0], size)):
            before, after = past[(self.count[0] - 1 - age) % size], past[(self.count[0] - max(age, 1)) % size]
            if before["time_s"] <= wanted_s:
                if before["can_see"]:
                    first, last = load_quaternion(before["attitude"]), load_quaternion(after["attitude"])
                    share = (
                        (wanted_s - before["time_s"]) / (after["time_s"] - before["time_s"]) if age else 0.0
                    )
                    turn = scale(to_rotation_vector(multiply(conjugate(first), last)), share)
                    store(values, multiply(first, from_rotation_vector(turn)))
                return

    @compiled
    def measure(self, values: Array, noise: Array, dipole_a_m2: Vector, elapsed_s: float) -> None:
        first = perpendicular(self.boresight)
        across = add_scaled(scale(first, noise[0]), cross(self.boresight, first), noise[1])
        self.shift(
            values,
            add_scaled(scale(across, self.noise_across_rad), self.boresight, noise[2] * self.noise_about_rad),
        )

    @compiled
    def shift(self, values: Array, size: Vector) -> None:
        """A turn about the body's axes."""
        store(values, normalise(multiply(load_quaternion(values), from_rotation_vector(size))))


@compiled
def _can_see(model: TrackerModel, table: EnvironmentTable, motion: Motion, time_s: float) -> bool:
    around, sight = sample(table, time_s), rotate(motion.attitude, model.boresight)
    distance_m = norm(around.position_m)
    from_sun_rad = math.acos(min(max(dot(sight, around.sun), -1.0), 1.0))
    from_nadir_rad = math.acos(min(max(-dot(sight, around.position_m) / distance_m, -1.0), 1.0))
    from_limb_rad = from_nadir_rad - math.asin(min(EARTH_RADIUS_M / distance_m, 1.0))
    return (
        norm(motion.rate_rad_s) <= model.max_rate_rad_s
        and (around.sunlit == 0.0 or from_sun_rad >= model.sun_exclusion_rad)
        and from_limb_rad >= model.earth_exclusion_rad
    )


_Angle = Annotated[NonNegative, Field(le=180)]
_Noise = Annotated[NonNegative, Field(le=36_000, description="Standard deviation of a sample")]


class StarTracker(Sensor):
    signals = {"attitude": 4}
    fault_unit = "deg"
    silent_value = math.nan

    source: Literal["injected"] = "injected"
    frame: Literal["j2000", "teme"] = "j2000"
    boresight: Direction = (0.0, 0.0, -1.0)
    noise_across_arcsec: _Noise = 0.0
    noise_about_arcsec: _Noise = 0.0
    max_rate_deg_s: Positive | None = None
    sun_exclusion_deg: _Angle | None = Field(default=None, description="From the boresight")
    earth_exclusion_deg: _Angle | None = Field(default=None, description="From the boresight to the limb")
    delay_s: Annotated[NonNegative, Field(le=5)] = 0.0

    def model(self, run: RunSpan) -> TrackerModel:
        sun_deg, earth_deg = self.sun_exclusion_deg, self.earth_exclusion_deg
        return TrackerModel(
            frames=frame_table(self.frame, run.start, run.duration_s),
            boresight=as_vector(self.boresight),
            noise_across_rad=self.noise_across_arcsec * _ARCSEC,
            noise_about_rad=self.noise_about_arcsec * _ARCSEC,
            max_rate_rad_s=math.radians(self.max_rate_deg_s or math.inf),
            sun_exclusion_rad=-math.inf if sun_deg is None else math.radians(sun_deg),
            earth_exclusion_rad=-math.inf if earth_deg is None else math.radians(earth_deg),
            delay_s=float(self.delay_s),
            past=np.zeros(int(_READINGS_PER_CYCLE * self.delay_s / run.cycle_s) + 3, _PAST),
            count=np.zeros(1, int),
        )
