"""Sensors' readings by name, and their forms on a link."""

import math
from typing import Any

from hil.jobs.magnetic.sensors import SIGNAL_SIZES
from hil_drivers.signals import BoardReading, Inject

Readings = dict[str, tuple[float, ...]]  # by signal; NaN stands for no valid reading

ECHOED = ("field_t", "rate_rad_s", "sun_sensors")  # what a board reports as it sensed it


def readings_in(message: Inject | BoardReading) -> Readings:
    if isinstance(message, BoardReading):
        return {signal: values for signal in ECHOED if (values := getattr(message, signal))}
    given = {signal: values for signal in SIGNAL_SIZES if (values := getattr(message, signal)) is not None}
    readings = {signal: values if SIGNAL_SIZES[signal] > 1 else (values,) for signal, values in given.items()}
    return readings | {signal: (math.nan,) * SIGNAL_SIZES[signal] for signal in message.invalid}


def as_injection(readings: Readings) -> Inject:
    invalid = tuple(signal for signal, values in readings.items() if any(map(math.isnan, values)))
    fields: dict[str, Any] = {
        signal: values if SIGNAL_SIZES[signal] > 1 else values[0]
        for signal, values in readings.items()
        if signal not in invalid
    }
    return Inject(**fields, invalid=invalid)
