"""The board's sensors. Each is one file, and one line of `Sensors`."""

from typing import Any, get_args

import numpy as np
from pydantic import SerializerFunctionWrapHandler, model_serializer

from hil.jobs.magnetic.sensors.clock import Clock
from hil.jobs.magnetic.sensors.gnss import Gnss
from hil.jobs.magnetic.sensors.gyro import Gyro
from hil.jobs.magnetic.sensors.magnetometer import Magnetometer
from hil.jobs.magnetic.sensors.sensor import Sensor
from hil.jobs.magnetic.sensors.star_tracker import StarTracker
from hil.jobs.magnetic.sensors.sun_sensors import SunSensors
from hil.jobs.magnetic.sensors.wheels import Wheels
from hil_drivers.settings import Settings


class Sensors(Settings):
    # Add at the end: a sensor's place picks its stream of noise, and its place in firmware/hil_law.h.
    magnetometer: Magnetometer = Magnetometer()
    gyro: Gyro = Gyro()
    sun_sensors: SunSensors | None = None
    wheels: Wheels | None = None
    star_tracker: StarTracker | None = None
    gnss: Gnss | None = None
    clock: Clock = Clock()

    def fitted(self) -> dict[str, Sensor]:
        return {key: sensor for key in SENSORS if (sensor := getattr(self, key))}

    @model_serializer(mode="wrap")
    def _without_unasked(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """To write such a sensor's section is to ask for it, so a dump must not add one."""
        unasked = {key for key, sensor in SENSORS.items() if sensor.only_if_needed} - self.model_fields_set
        return {key: value for key, value in dump(self).items() if key not in unasked}


SENSORS: dict[str, type[Sensor]] = {
    key: get_args(field.annotation)[0] if field.default is None else type(field.default)
    for key, field in Sensors.model_fields.items()
}
SIGNAL_SIZES = {name: size for sensor in SENSORS.values() for name, size in sensor.signals.items()}
# What a law is given in each cycle. NaN stands for no reading.
SENSED = np.dtype([("time_s", float), *((name, float, (size,)) for name, size in SIGNAL_SIZES.items())])
