"""Tunes the controller's two gains for a law, so that no law is compared with a sluggish rival."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hil.jobs.cmg.compare import settle
from hil.jobs.cmg.laws import LAWS
from hil.jobs.cmg.slews import Slew

# The search moves on a grid of eighths of an octave.
_GRID = 2 ** (1 / 8)
_APPROACH_STRIDES = (4, 2, 1)
_RATE_GAIN_STRIDE = 8
_RATE_GAIN_PLACES = range(-16, 33, _RATE_GAIN_STRIDE)
_APPROACH_PLACES = range(-32, 33)
_LEAST_GAIN = 1e-3  # of the settling time; less is not worth a stiffer loop


class Gains(NamedTuple):
    attitude_gain: float
    rate_gain: float


def with_gains(slew: Slew, gains: Gains) -> Slew:
    control = slew.scenario.control.model_copy(update=gains._asdict())
    return slew._replace(scenario=slew.scenario.model_copy(update={"control": control}))


def tune(slews: Sequence[Slew], max_overshoot_deg: float) -> Gains | None:
    """The gains of the least mean settling time, at which every slew settles within the overshoot.

    None if none was found, or if the law's slews do not depend on them. It is a local search from the first
    slew's gains, over the rate gain c and the speed of the final approach, which is k/c.
    """
    law = LAWS.get(slews[0].scenario.control.law)
    return _Search(slews, max_overshoot_deg).best() if law is None or law.follows_gains else None


class _Search:
    def __init__(self, slews: Sequence[Slew], max_overshoot_deg: float) -> None:
        self._slews, self._max_overshoot_deg = list(slews), max_overshoot_deg
        self._control = slews[0].scenario.control
        self._most_rate_gain = min(slew.scenario.most_rate_gain for slew in slews)

    def best(self) -> Gains | None:
        least_s, approach = self._best_approach(0, 0)
        rate = 0
        for stride in (_RATE_GAIN_STRIDE, -_RATE_GAIN_STRIDE):
            while (other := rate + stride) in _RATE_GAIN_PLACES:
                time_s, its_approach = self._best_approach(approach, other)
                if not time_s < least_s * (1 - _LEAST_GAIN):
                    break
                least_s, approach, rate = time_s, its_approach, other
            if rate:
                break
        return self._gains(approach, rate) if least_s < math.inf else None

    def _best_approach(self, start: int, rate: int) -> tuple[float, int]:
        times_s: dict[int, float] = {}

        def time_s(approach: int) -> float:
            if approach not in times_s:
                times_s[approach] = (
                    self._total_s(self._gains(approach, rate)) if approach in _APPROACH_PLACES else math.inf
                )
            return times_s[approach]

        # Too quick an approach overshoots, and too slow a one does not settle within the run.
        nearest_first = sorted(range(start - 16, start + 17, 4), key=lambda place: abs(place - start))
        best = next((place for place in nearest_first if time_s(place) < math.inf), start)
        for stride in _APPROACH_STRIDES:
            before = best
            while time_s(best + stride) < time_s(best):
                best += stride
            while best <= before and time_s(best - stride) < time_s(best):
                best -= stride
        return time_s(best), best

    def _gains(self, approach: int, rate: int) -> Gains:
        """To three figures, so that those printed are those flown."""
        attitude_gain = self._control.attitude_gain * _GRID ** (approach + rate)
        return Gains(float(f"{attitude_gain:.3g}"), float(f"{self._control.rate_gain * _GRID**rate:.3g}"))

    def _total_s(self, gains: Gains) -> float:
        if gains.rate_gain > self._most_rate_gain:
            return math.inf
        total_s = 0.0
        for index, slew in enumerate(self._slews):
            figures = settle(with_gains(slew, gains))
            settling_s, overshoot_deg = figures["settling_time_s"], figures["overshoot_deg"]
            if settling_s is None or overshoot_deg is None or overshoot_deg > self._max_overshoot_deg:
                self._slews.insert(0, self._slews.pop(index))  # it will likely rule out other gains too
                return math.inf
            total_s += settling_s
        return total_s
