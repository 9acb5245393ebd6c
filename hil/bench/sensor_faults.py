"""What an injected fault does to a sensor's readings."""

import math
from collections.abc import Callable

from hil.trace.messages import InjectedFault
from hil_drivers.signals import Vector

Values = tuple[float, ...]


def add_size(values: Values, size: Vector) -> Values:
    return tuple(value + size[index % 3] for index, value in enumerate(values))


class SensorFault:
    """One active fault on one sensor. A spike lasts for one reading, or for `spike_s` if that is longer."""

    def __init__(self, fault: InjectedFault, spike_s: float = 0.0) -> None:
        self._fault = fault
        self._spike_s = spike_s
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
            if time_s - self._spiked_s >= fault.period_s - 1e-9:
                self._spiked_s = time_s
            elif time_s - self._spiked_s >= self._spike_s - 1e-9:
                return values
        return None if fault.kind == "silent" else offset(values, fault.size)
