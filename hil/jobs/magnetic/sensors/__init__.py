"""The board's sensors. Each is one file, and one line of `Sensors`."""

from typing import get_args

import numpy as np

from hil.jobs.magnetic.sensors.gyro import Gyro
from hil.jobs.magnetic.sensors.magnetometer import Magnetometer
from hil.jobs.magnetic.sensors.sensor import Sensor
from hil.jobs.magnetic.sensors.sun_sensors import SunSensors
from hil.jobs.magnetic.sensors.wheels import Wheels
from hil_drivers.settings import Settings


class Sensors(Settings):
    # Add at the end: a sensor's place picks its stream of noise, which recorded runs depend on.
    magnetometer: Magnetometer = Magnetometer()
    gyro: Gyro = Gyro()
    sun_sensors: SunSensors | None = None
    wheels: Wheels | None = None

    def fitted(self) -> dict[str, Sensor]:
        return {key: sensor for key in SENSORS if (sensor := getattr(self, key))}


SENSORS: dict[str, type[Sensor]] = {
    key: get_args(field.annotation)[0] if field.default is None else type(field.default)
    for key, field in Sensors.model_fields.items()
}
# What a law is given in each cycle. NaN stands for no reading.
SENSED = np.dtype([("time_s", float), *((each.signal, float, each.most_values) for each in SENSORS.values())])
