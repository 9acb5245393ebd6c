"""Sun lamps: how bright each must be, and the current and shutter that make it so."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from hil.config.stimuli import Lamp
from hil.errors import InputError
from hil.jobs.magnetic.sensors.sun_sensors import SunSensors
from hil.maths.types import Array, Vector
from hil_drivers.signals import SetCurrent, SetRelay, Signal

BRIGHTEST_SUN_W_M2 = 1410.0  # at perihelion

_WORST_MIXING_ERROR = 0.05  # of one sun, on any sensor
_TRIED_DIRECTIONS = 200
_SMALLEST_STEP_A = 0.001
_UPDATES_PER_REPEAT = 20


class LampMixer:
    """Levels of several fixed lamps that make a still board's sun sensors read as under one sun."""

    def __init__(self, lamps: tuple[Lamp, ...], sensors: SunSensors) -> None:
        from scipy.optimize import nnls  # slow to import, and few benches need it

        self._solve = nnls
        self._normals = np.array(sensors.normals)
        self._cutoff = math.cos(math.radians(sensors.half_angle_deg))
        self._response = np.column_stack([self._readings(lamp.direction) for lamp in lamps])
        self._brightest_w_m2 = np.array([lamp.brightest_w_m2 for lamp in lamps])

    def shares(self, direction: Vector) -> Array:
        """Each lamp's irradiance, as a share of the sun's."""
        return np.asarray(self._solve(self._response, self._readings(direction))[0])

    def check_reach(self) -> None:
        for direction in _spread_directions():
            shares = np.minimum(self.shares(direction), self._brightest_w_m2 / BRIGHTEST_SUN_W_M2)
            error = np.abs(self._response @ shares - self._readings(direction)).max()
            if error > _WORST_MIXING_ERROR:
                raise InputError(
                    f"the bench's lamps cannot imitate a sun towards {np.round(direction, 2).tolist()}: "
                    f"a sensor would be off by {error:.0%} of a sun; face each sensor with a lamp of "
                    f"{BRIGHTEST_SUN_W_M2:g} W/m², or make the sensors `injected`",
                    "spacecraft.sun_sensors.source",
                )

    def _readings(self, direction: Vector) -> Array:
        cosines = self._normals @ direction
        return np.where(cosines > self._cutoff, cosines, 0.0)


def _spread_directions() -> Iterator[Vector]:
    """A Fibonacci lattice on the sphere."""
    for index in range(_TRIED_DIRECTIONS):
        z = 1 - (2 * index + 1) / _TRIED_DIRECTIONS
        around, radius = index * math.pi * (3 - math.sqrt(5)), math.sqrt(1 - z * z)
        yield radius * math.cos(around), radius * math.sin(around), z


class LampControl:
    """Without a mixer the first lamp alone follows sunlight and eclipse."""

    def __init__(self, lamps: tuple[Lamp, ...], mixer: LampMixer | None) -> None:
        self._lamps = lamps if mixer else lamps[:1]
        self._mixer = mixer
        self._curves = [np.array(lamp.curve_a_w_m2).T.copy() for lamp in self._lamps]
        self._sent_a: dict[int, float] = {}
        self._updates = itertools.count(1)
        self._open: dict[int, bool] = {}
        self.warm_up_s = max((lamp.warm_up_s for lamp in self._lamps), default=0.0)

    def warm(self) -> Iterator[tuple[str, Signal]]:
        """Commands that burn every lamp at one sun, behind its shutter if it has one."""
        for index in range(len(self._lamps)):
            yield from self._set(index, BRIGHTEST_SUN_W_M2, shutter_open=False)

    def shine(self, direction: Vector, irradiance_w_m2: float) -> Iterator[tuple[str, Signal]]:
        """Commands for whatever has changed, and now and then for all: a supply acknowledges nothing."""
        if next(self._updates) % _UPDATES_PER_REPEAT == 0:
            self._sent_a.clear()
        for index, share in enumerate(
            self._mixer.shares(direction) if self._mixer else [1.0] * len(self._lamps)
        ):
            level_w_m2 = float(share) * irradiance_w_m2
            if level_w_m2 <= 0 and self._lamps[index].shutter:
                yield from self._set(index, BRIGHTEST_SUN_W_M2 / 2, shutter_open=False)  # stays warm
            else:
                yield from self._set(index, level_w_m2, shutter_open=True)

    def _set(self, index: int, level_w_m2: float, shutter_open: bool) -> Iterator[tuple[str, Signal]]:
        lamp, (currents_a, levels_w_m2) = self._lamps[index], self._curves[index]
        current_a = float(np.interp(level_w_m2, levels_w_m2, currents_a)) if level_w_m2 > 0 else 0.0
        if lamp.shutter and self._open.get(index) != shutter_open:
            self._open[index] = shutter_open
            yield lamp.shutter.device, SetRelay(lamp.shutter.channel, shutter_open)
        if abs(current_a - self._sent_a.get(index, math.inf)) >= _SMALLEST_STEP_A:
            self._sent_a[index] = current_a
            yield lamp.supply, SetCurrent(current_a, lamp.channel)
