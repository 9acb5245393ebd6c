"""What an injected fault does to the readings of a sensor that is a device of the bench."""

import math
from collections.abc import Callable

from hil.trace.messages import InjectedFault
from hil_drivers.signals import Vector

Values = tuple[float, ...]


def add_size(values: Values, size: Vector) -> Values:
    return tuple(value + size[index % 3] for index, value in enumerate(values))


class SensorFault:
    """One active fault on one sensor. A spike lasts for one reading."""

    def __init__(self, fault: InjectedFault) -> None:
        self._fault = fault
        self._stuck: Values | None = None
        self._spiked_s = -math.inf

    def apply(
        self, values: Values, time_s: float, offset: Callable[[Values, Vector], Values] = add_size
    ) -> Values | None:
        """None for a sensor that is silent."""
        fault = self._fault
        if fault.kind == "stuck":
            self._stuck = self._stuck or values
            return self._stuck
        if fault.kind == "spike":
            if time_s - self._spiked_s < fault.period_s - 1e-9:
                return values
            self._spiked_s = time_s
        return None if fault.kind == "silent" else offset(values, fault.size)
