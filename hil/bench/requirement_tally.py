"""One requirement on a signal, judged block by block."""

import math
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from hil.analysis.running import Outline, RunningStatistic
from hil.config.requirements import Requirement
from hil.maths.types import Array
from hil.trace.sources import SignalSource

_EDGE_S = 1e-9  # ticks are sums of fractions
_MOST_WAITING = 200_000  # samples of a signal or of its condition that wait for the other
_LEAST_PRESENT = 0.95  # with a value in a smaller share of its samples, a notice says so


class Scaled(NamedTuple):
    source: SignalSource
    factor: float  # to the unit in which it is judged
    unit: str


class SignalMeasurement(msgspec.Struct, frozen=True):
    value: float | None
    unit: str
    why_none: str = ""
    caveats: list[str] = []


class RequirementTally:
    def __init__(
        self,
        requirement: Requirement,
        signal: Scaled,
        condition: Scaled | None,
        duration_s: float,
        outlined: bool,
    ) -> None:
        self.requirement, self.signal, self.condition = requirement, signal, condition
        self._duration_s = duration_s
        self.from_s = requirement.from_s or 0.0
        self.to_s = duration_s if requirement.to_s is None else requirement.to_s
        self._statistic = RunningStatistic(requirement.statistic or "max", requirement.within or 0.0)
        # Of the whole signal, and of the samples that were judged.
        self.outlines = (Outline(duration_s), Outline(duration_s)) if outlined else None
        self._came = False
        self._due = 0  # samples in the window and the condition, with a value or not
        self._waiting = np.empty((2, 0))  # times and values, until the condition is known for them
        self._changes_s, self._holds = np.array([-math.inf]), np.array([False])
        self._known_until_s = -math.inf

    def add_signal(self, times_s: Array, values: Array) -> None:
        values = values * self.signal.factor
        if self.condition is None:
            self._judge(times_s, values, True)
        else:
            self._waiting = np.hstack((self._waiting, (times_s, values)))
            overflow = self._waiting.shape[1] > _MOST_WAITING
            self._release(math.inf if overflow else self._known_until_s)

    def add_condition(self, times_s: Array, values: Array) -> None:
        """It stays as it is until its next sample. With no value, it does not hold."""
        when = self.requirement.condition
        assert when and self.condition
        values = values * self.condition.factor
        holds = values > (-math.inf if when.above is None else when.above)
        holds &= values < (math.inf if when.below is None else when.below)
        changed = np.diff(holds, prepend=self._holds[-1])
        self._changes_s = np.append(self._changes_s, times_s[changed])[-_MOST_WAITING:]
        self._holds = np.append(self._holds, holds[changed])[-_MOST_WAITING:]
        self._known_until_s = float(times_s[-1])
        self._release(self._known_until_s)

    def measurement(self) -> SignalMeasurement:
        """Call once the run is over. A settling time is in seconds from the window's start."""
        self._release(math.inf)
        value, count = self._statistic.value(), self._statistic.count
        settling = self.requirement.statistic == "settling"
        unit = "s" if settling else self.signal.unit
        if value is None or not math.isfinite(value):
            missing = "no sample in its window" if self._came else "the signal never came"
            unfit = "never settled" if settling else "not a finite number"
            return SignalMeasurement(None, unit, unfit if count else missing)
        caveats = []
        if count < _LEAST_PRESENT * self._due:
            caveats.append(f"only {100 * count / self._due:.3g} % of its samples had a value")
        if self.to_s > self._duration_s + _EDGE_S:
            caveats.append(f"the run ends at {self._duration_s:g} s, before its window does")
        return SignalMeasurement(max(0.0, value - self.from_s) if settling else value, unit, "", caveats)

    def _release(self, until_s: float) -> None:
        count = np.searchsorted(self._waiting[0], until_s + _EDGE_S, "right")
        if count:
            (times_s, values), self._waiting = self._waiting[:, :count], self._waiting[:, count:]
            places = np.maximum(np.searchsorted(self._changes_s, times_s + _EDGE_S, "right") - 1, 0)
            self._judge(times_s, values, self._holds[places])
            self._changes_s, self._holds = self._changes_s[places[-1] :], self._holds[places[-1] :]

    def _judge(self, times_s: Array, values: Array, holds: NDArray[np.bool_] | bool) -> None:
        present = ~np.isnan(values)
        due = holds & (times_s >= self.from_s - _EDGE_S) & (times_s <= self.to_s + _EDGE_S)
        judged = due & present
        self._came = self._came or bool(present.any())
        self._due += int(np.count_nonzero(due))
        self._statistic.add(times_s[judged], values[judged])
        if self.outlines:
            shown = (times_s >= -_EDGE_S) & (times_s <= self._duration_s + _EDGE_S)
            for outline, chosen in zip(self.outlines, (shown, judged), strict=True):
                outline.add(times_s[chosen], values[chosen])
