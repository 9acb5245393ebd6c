"""A scenario's sensors together, with their noise and their faults."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numba import literal_unroll

from hil.jobs.magnetic.faults import SENSOR_FAULT, spoil, with_change
from hil.jobs.magnetic.sensors import SENSED, SENSORS, Sensors
from hil.jobs.magnetic.sensors.sensor import BoardSite, SensorModel
from hil.jobs.records import Records, blank_record
from hil.maths.compiled import compiled
from hil.maths.types import Array, Vector
from hil.plant.rigid_body import Motion
from hil.trace.messages import InjectedFault
from hil.world.table import EnvironmentTable

Readings = dict[str, tuple[float, ...]]  # by each sensor's `signal`

NOISE_ROWS = 2048  # readings whose noise is drawn at once


class SensorChannel(NamedTuple):
    model: SensorModel
    values: Array  # its part of the suite's `sensed`
    noise: Array  # a row for each reading
    faults: Records  # those that are active


class SensorSuite:
    """`only` names the sensors to read; by default all that are fitted."""

    def __init__(
        self, spacecraft: Sensors, seed: int, cycle_s: float, only: Collection[str] = SENSORS
    ) -> None:
        self.sensed = blank_record(SENSED)
        self._cycle_s = cycle_s
        self._sensors = {key: sensor for key, sensor in spacecraft.fitted().items() if key in only}
        # A stream each, so that adding a sensor leaves the others' noise as it was.
        self._streams = dict(zip(SENSORS, np.random.default_rng(seed).spawn(len(SENSORS)), strict=True))
        self.by_key = {
            key: SensorChannel(
                sensor.model(),
                self.sensed[sensor.signal][: sensor.value_count],
                np.empty((NOISE_ROWS, sensor.value_count * sensor.draws_per_value)),
                np.empty(0, SENSOR_FAULT),
            )
            for key, sensor in self._sensors.items()
        }
        self._count = 0  # of readings taken from Python

    @property
    def channels(self) -> tuple[SensorChannel, ...]:
        return tuple(self.by_key.values())

    @property
    def faulty_signals(self) -> set[str]:
        return {SENSORS[key].signal for key, channel in self.by_key.items() if len(channel.faults)}

    def change(self, fault: InjectedFault) -> None:
        """A fault of anything else is passed over."""
        if channel := self.by_key.get(fault.target):
            self.by_key[fault.target] = channel._replace(
                faults=with_change(channel.faults, fault, self._cycle_s)
            )

    def draw_noise(self) -> None:
        for key, channel in self.by_key.items():
            self._streams[key].standard_normal(out=channel.noise)

    def read_in_orbit(
        self, table: EnvironmentTable, motion: Motion, time_s: float, elapsed_s: float, dipole_a_m2: Vector
    ) -> Readings:
        read_sensors(self.channels, self._next_row(), table, motion, time_s, elapsed_s, dipole_a_m2)
        return self._readings()

    def read_in_lab(self, site: BoardSite, elapsed_s: float) -> Readings:
        """A sensor that the lab cannot stimulate gives no reading."""
        row = self._next_row()
        for key, channel in self.by_key.items():
            channel.values[:] = self._sensors[key].observe_lab(site, channel.model)
            channel.model.measure(channel.values, channel.noise[row], site.dipole_a_m2, elapsed_s)
        return {signal: values for signal, values in self._readings().items() if not math.isnan(values[0])}

    def _next_row(self) -> int:
        row, self._count = self._count % NOISE_ROWS, self._count + 1
        if row == 0:
            self.draw_noise()
        return row

    def _readings(self) -> Readings:
        return {SENSORS[key].signal: tuple(channel.values.tolist()) for key, channel in self.by_key.items()}


def readings_in(message: object) -> Readings:
    """Those that an `Inject` or a `BoardReading` holds."""
    signals = (sensor.signal for sensor in SENSORS.values())
    return {signal: values for signal in signals if (values := getattr(message, signal, None))}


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
            spoil(channel.faults, channel.values, time_s)
