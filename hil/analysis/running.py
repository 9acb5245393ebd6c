"""Statistics and outlines of a signal of any length, in bounded memory."""

import math

import numpy as np

from hil.maths.types import Array

_BLOCK = 65536  # samples; up to this many, a percentile is exact
_DROPPED_BITS = 15  # of a float32's 23: a bin's middle is then within 0.2 % of all that it holds
_BINS = 2 ** (32 - _DROPPED_BITS)
_OUTLINE_STEPS = 1000


class RunningStatistic:
    """max, min, mean, rms, final, pNN, or settling: the time from which all is within ±`within`.

    Samples are folded in blocks of one size, so the result does not depend on how they were handed in.
    """

    def __init__(self, statistic: str, within: float = 0.0) -> None:
        self._statistic, self._within = statistic, within
        self._percent = float(statistic[1:]) if statistic.startswith("p") else None
        self._times_s, self._values, self._filled = np.empty(_BLOCK), np.empty(_BLOCK), 0
        self._counts = np.zeros(0 if self._percent is None else _BINS, np.int64)
        self._least, self._greatest, self._sum, self._final = math.inf, -math.inf, 0.0, math.nan
        self._settled_s: float | None = None
        self.count = 0

    def add(self, times_s: Array, values: Array) -> None:
        """In time order, and with no NaN."""
        while taken := min(len(values), _BLOCK - self._filled):
            place = slice(self._filled, self._filled + taken)
            self._times_s[place], self._values[place] = times_s[:taken], values[:taken]
            times_s, values = times_s[taken:], values[taken:]
            self._filled += taken
            self.count += taken
            if self._filled == _BLOCK:
                self._fold()

    def value(self) -> float | None:
        """None with no samples, and for a signal that has not settled."""
        if not self.count:
            return None
        if self._percent is not None and self.count == self._filled:
            return float(np.percentile(self._values[: self._filled], self._percent))
        if self._filled:
            self._fold()
        if self._percent is not None:
            return self._binned_percentile(self._percent)
        if self._statistic == "rms":
            return math.sqrt(self._sum / self.count)
        return {
            "max": self._greatest,
            "min": self._least,
            "mean": self._sum / self.count,
            "final": self._final,
            "settling": self._settled_s,
        }[self._statistic]

    def _fold(self) -> None:
        times_s, values = self._times_s[: self._filled], self._values[: self._filled]
        self._filled, self._final = 0, float(values[-1])
        self._least = min(self._least, float(values.min()))
        self._greatest = max(self._greatest, float(values.max()))
        with np.errstate(over="ignore", invalid="ignore"):
            self._sum += float((values * values if self._statistic == "rms" else values).sum())
            if self._percent is not None:
                bits = values.astype(np.float32).view(np.uint32)
                nearest = (bits + (1 << (_DROPPED_BITS - 1))) >> _DROPPED_BITS
                self._counts += np.bincount(nearest, minlength=_BINS)
        if self._statistic == "settling":
            outside = np.flatnonzero(np.abs(values) > self._within)
            if outside.size:
                after = outside[-1] + 1
                self._settled_s = float(times_s[after]) if after < len(values) else None
            elif self._settled_s is None:
                self._settled_s = float(times_s[0])

    def _binned_percentile(self, percent: float) -> float:
        used = np.flatnonzero(self._counts)
        middles = (used << _DROPPED_BITS).astype(np.uint32).view(np.float32).astype(float)
        order = np.argsort(middles)
        rank = percent / 100 * (self.count - 1)
        places = np.searchsorted(np.cumsum(self._counts[used][order]), [int(rank), math.ceil(rank)], "right")
        low, high = np.clip(middles[order][places], self._least, self._greatest).tolist()
        return float(low + (high - low) * (rank % 1))


class Outline:
    """The least and greatest value in each of a thousand steps of a run, so that no spike is lost."""

    def __init__(self, duration_s: float) -> None:
        self._step_s = duration_s / _OUTLINE_STEPS
        self._least, self._greatest = np.full((2, _OUTLINE_STEPS + 1), np.nan)

    def add(self, times_s: Array, values: Array) -> None:
        steps = np.clip(np.rint(times_s / self._step_s), 0, _OUTLINE_STEPS).astype(int)
        if len(steps):
            starts = np.flatnonzero(np.diff(steps, prepend=-1))
            np.fmin.at(self._least, steps[starts], np.fmin.reduceat(values, starts))
            np.fmax.at(self._greatest, steps[starts], np.fmax.reduceat(values, starts))

    def points(self, steps_of: "Outline") -> tuple[Array, Array]:
        """Times and values at each step that `steps_of` has. NaN where this has none."""
        steps = np.flatnonzero(~np.isnan(steps_of._least))
        values = np.column_stack((self._least[steps], self._greatest[steps]))
        falling = np.diff(steps_of._least[steps], append=np.inf) < 0
        values[falling] = values[falling, ::-1]  # or a smooth fall would look like a saw
        return np.repeat(steps * self._step_s, 2), values.ravel()
