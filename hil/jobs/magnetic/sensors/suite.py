"""A scenario's sensors together, with their noise and their faults."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numba import literal_unroll

from hil.jobs.magnetic.faults import SENSOR_FAULT, sensor_key, spoil, with_change
from hil.jobs.magnetic.readings import Readings
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.sensors import SENSED, SENSORS
from hil.jobs.magnetic.sensors.sensor import BoardSite, RunSpan, Sensor, SensorModel
from hil.jobs.records import Records, blank_record
from hil.maths.compiled import compiled
from hil.maths.types import Array, Vector
from hil.plant.rigid_body import Motion
from hil.trace.messages import InjectedFault
from hil.world.table import EnvironmentTable

NOISE_ROWS = 2048  # readings whose noise is drawn at once


class SensorChannel(NamedTuple):
    model: SensorModel
    values: Array  # its part of the suite's `sensed`
    noise: Array  # a row for each reading
    faults: Records  # those that are active


class SensorSuite:
    """`only` names the sensors to read; by default all that are fitted."""

    def __init__(self, scenario: MagneticScenario, seed: int, only: Collection[str] = SENSORS) -> None:
        self.sensed = blank_record(SENSED)
        self._run = RunSpan(scenario.orbit.start_instant(), scenario.duration_s, 1 / scenario.control.rate_hz)
        self._sensors = {key: sensor for key, sensor in scenario.spacecraft.fitted().items() if key in only}
        # A stream each, so that adding a sensor leaves the others' noise as it was.
        self._streams = dict(zip(SENSORS, np.random.default_rng(seed).spawn(len(SENSORS)), strict=True))
        self.by_key = {
            key: SensorChannel(
                sensor.model(self._run),
                self._part(sensor),
                np.empty((NOISE_ROWS, sensor.draws)),
                np.empty(0, SENSOR_FAULT),
            )
            for key, sensor in self._sensors.items()
        }
        self._signals = {
            key: {signal: self.sensed[signal][:count] for signal, count in sensor.counts.items()}
            for key, sensor in self._sensors.items()
        }
        self._count = 0  # of readings taken from Python

    @property
    def channels(self) -> tuple[SensorChannel, ...]:
        return tuple(self.by_key.values())

    @property
    def faulty(self) -> list[str]:
        return [key for key, channel in self.by_key.items() if len(channel.faults)]

    def change(self, fault: InjectedFault) -> None:
        """A fault of anything else is passed over."""
        if channel := self.by_key.get(key := sensor_key(fault.target)):
            faults = with_change(channel.faults, fault, self._run.cycle_s)
            self.by_key[key] = channel._replace(faults=faults)

    def draw_noise(self) -> None:
        for key, channel in self.by_key.items():
            self._streams[key].standard_normal(out=channel.noise)

    def read_in_orbit(
        self, table: EnvironmentTable, motion: Motion, time_s: float, elapsed_s: float, dipole_a_m2: Vector
    ) -> Readings:
        read_sensors(self.channels, self._next_row(), table, motion, time_s, elapsed_s, dipole_a_m2)
        return {
            name: tuple(values.tolist()) for each in self._signals.values() for name, values in each.items()
        }

    def read_in_lab(self, site: BoardSite, elapsed_s: float) -> Readings:
        """A sensor that the lab cannot stimulate gives no reading."""
        row, readings = self._next_row(), Readings()
        for key, channel in self.by_key.items():
            if (true := self._sensors[key].observe_lab(site, channel.model)) is not None:
                channel.values[:] = true
                channel.model.measure(channel.values, channel.noise[row], site.dipole_a_m2, elapsed_s)
                readings |= {name: tuple(values.tolist()) for name, values in self._signals[key].items()}
        return readings

    def _next_row(self) -> int:
        row, self._count = self._count % NOISE_ROWS, self._count + 1
        if row == 0:
            self.draw_noise()
        return row

    def _part(self, sensor: Sensor) -> Array:
        """A sensor's signals lie side by side."""
        (first, count), *_ = sensor.counts.items()
        start = SENSED.fields[first][1] // 8  # type: ignore[index]
        size = count if len(sensor.signals) == 1 else sum(sensor.signals.values())
        return np.frombuffer(self.sensed.base, float)[start : start + size]


@compiled
def read_sensors(
    channels: tuple[SensorChannel, ...],
    noise_row: int,
    table: EnvironmentTable,
    motion: Motion,
    time_s: float,
    elapsed_s: float,
    dipole_a_m2: Vector,
) -> None:
    for channel in literal_unroll(channels):
        channel.model.observe(channel.values, table, motion, time_s)
        channel.model.measure(channel.values, channel.noise[noise_row], dipole_a_m2, elapsed_s)
        if len(channel.faults):
            spoil(channel.faults, channel.model, channel.values, time_s)
