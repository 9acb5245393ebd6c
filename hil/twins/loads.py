"""What the twin supplies feed: coils and lamps."""

import math

import numpy as np

from hil.config.coil_response import CoilResponse
from hil.config.stimuli import Lamp
from hil.twins.timeline import Timeline
from hil_drivers.clock import MILLISECOND, SECOND

_CONTACT_TRAVEL_NS = 15 * MILLISECOND  # ours, bounce included
_ARCING_A = 0.02  # ours
_FILAMENT_S = 0.03
_COLD_OUTPUT = 0.7  # of a warm lamp's light
_TIME_CONSTANTS_TO_WARM = 4


class Lag:
    """A value that follows its target with a first-order lag, worked out exactly whenever it is read."""

    def __init__(self, timeline: Timeline, time_constant_s: float) -> None:
        self._timeline = timeline
        self._time_constant_ns = time_constant_s * SECOND
        self._target = self._start = 0.0
        self._since_ns = 0

    @property
    def value(self) -> float:
        if not self._time_constant_ns:
            return self._target
        left = math.exp((self._since_ns - self._timeline.now_ns) / self._time_constant_ns)
        return self._target + (self._start - self._target) * left

    def aim(self, target: float) -> None:
        self._start, self._target, self._since_ns = self.value, target, self._timeline.now_ns


class Load:
    def __init__(self, timeline: Timeline, resistance_ohm: float, time_constant_s: float) -> None:
        self.resistance_ohm = resistance_ohm
        self._current = Lag(timeline, time_constant_s)

    @property
    def current_a(self) -> float:
        return self._current.value

    def drive(self, current_a: float) -> None:
        self._current.aim(current_a)


class CoilLoad(Load):
    """`current_a` is what its supply gives. Swapped leads, or a closed polarity relay, turn that round."""

    def __init__(
        self,
        timeline: Timeline,
        resistance_ohm: float,
        time_constant_s: float,
        sign: int,
        response: CoilResponse | None = None,
    ) -> None:
        super().__init__(timeline, resistance_ohm, time_constant_s)
        self.throws = self.throws_under_load = 0
        self._timeline = timeline
        self._sign = sign
        self._response = None if response == CoilResponse() else response
        self._driven_a = self._switched_a = 0.0

    @property
    def winding_a(self) -> float:
        return self._sign * self._current.value

    def drive(self, current_a: float) -> None:
        if self._response:
            current_a = self._sign * self._response.effective_a(self._sign * current_a)
        super().drive(current_a)
        self._driven_a = current_a
        if abs(current_a) > self._switched_a:
            self._switched_a = abs(current_a)

    def throw_relay(self) -> None:
        """It is under load if current flows, or is called for, at any time while the contacts travel."""
        self._switched_a = max(abs(self.current_a), abs(self._driven_a))
        self._timeline.call_later(_CONTACT_TRAVEL_NS, self._land)

    def _land(self) -> None:
        self._sign = -self._sign
        self.throws += 1
        self.throws_under_load += self._switched_a > _ARCING_A


class LampLoad(Load):
    def __init__(self, timeline: Timeline, resistance_ohm: float, lamp: Lamp, output: float) -> None:
        super().__init__(timeline, resistance_ohm, _FILAMENT_S)
        self.lamp = lamp
        self.shutter_open = lamp.shutter is None
        self._currents_a, self._levels_w_m2 = np.array(lamp.curve_a_w_m2).T.copy()
        self._output = output
        self._warmth = Lag(timeline, lamp.warm_up_s / _TIME_CONSTANTS_TO_WARM)

    def drive(self, current_a: float) -> None:
        super().drive(current_a)
        self._warmth.aim(float(abs(current_a) > self._currents_a[0]))

    @property
    def irradiance_w_m2(self) -> float:
        if not self.shutter_open:
            return 0.0
        warm_w_m2 = float(np.interp(abs(self.current_a), self._currents_a, self._levels_w_m2))
        return warm_w_m2 * self._output * (_COLD_OUTPUT + (1 - _COLD_OUTPUT) * self._warmth.value)
