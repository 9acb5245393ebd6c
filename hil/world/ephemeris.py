"""An orbit given as a list of states, and the frames that such lists come in."""

import math
from collections.abc import Sequence

import erfa
import numpy as np

from hil.errors import InputError
from hil.maths.types import Array
from hil.world.constants import EARTH_MU_M3_S2, EARTH_RATE_RAD_S
from hil.world.frames import teme_to_earth_fixed, teme_to_gcrs, turn_back
from hil.world.slow import interpolate_hourly
from hil.world.time import DAY_S, J2000_JD, Instant

# A run's table reaches a little past its end. So far beyond its last state, a path goes on as two bodies do.
OVERHANG_S = 25.0

_NODES = 4  # with their velocities, for a polynomial of degree 7
_WIDEST_STEP_RAD = {2: math.radians(15), 3: math.radians(30), _NODES: math.radians(45)}
_OF_DATE = {
    "eme2000": lambda *tt: erfa.bp06(*tt)[0],
    "mean-of-date": erfa.pmat06,
    "true-of-date": erfa.pnm06a,
}


def to_teme(frame: str, epoch: Instant, states: Array) -> Array:
    """States are rows of seconds since `epoch`, position (m) and velocity (m/s)."""
    if frame == "teme":
        return states
    times_s, position_m, velocity_m_s = states[:, 0], states[:, 1:4], states[:, 4:]
    if frame == "earth-fixed":
        from_teme = teme_to_earth_fixed(epoch, times_s)
        velocity_m_s = velocity_m_s + np.cross([0.0, 0.0, EARTH_RATE_RAD_S], position_m)
    else:
        from_teme = teme_to_gcrs(epoch, times_s)
        if frame != "gcrs":
            from_gcrs = interpolate_hourly(
                lambda tt_s: _OF_DATE[frame](J2000_JD, tt_s / DAY_S), epoch, times_s
            )
            from_teme = from_gcrs @ from_teme
    return np.column_stack([times_s, turn_back(from_teme, position_m), turn_back(from_teme, velocity_m_s)])


class EphemerisOrbit:
    """Hermite interpolation within each segment of states in TEME. Where two overlap, the later one holds."""

    def __init__(self, epoch: Instant, segments: Sequence[Array]) -> None:
        self.epoch = epoch
        self._segments = segments

    def teme(self, start: Instant, elapsed_s: Array) -> tuple[Array, Array]:
        times_s = start.seconds_since(self.epoch) + np.asarray(elapsed_s, dtype=float)
        states = np.full((len(times_s), 6), np.nan)
        for segment in self._segments:
            beyond = (times_s > segment[-1, 0]) & (times_s <= segment[-1, 0] + OVERHANG_S)
            states[beyond] = _continued(segment[-1], times_s[beyond])
        for segment in self._segments:
            inside = (times_s >= segment[0, 0] - 1e-3) & (times_s <= segment[-1, 0])
            states[inside] = self._interpolated(segment, times_s[inside])
        if (missing := np.isnan(states[:, 0])).any():
            spans = ", ".join(f"{self._iso(s[0, 0])} to {self._iso(s[-1, 0])}" for s in self._segments[:5])
            raise InputError(
                f"the ephemeris has no state for {self._iso(times_s[missing][0])}; it covers {spans}. "
                "Change the start or the duration, or export a longer one"
            )
        return states[:, :3], states[:, 3:]

    def _interpolated(self, segment: Array, times_s: Array) -> Array:
        count = min(_NODES, len(segment))
        before = np.clip(segment[:, 0].searchsorted(times_s, "right") - 1, 0, len(segment) - 2)
        nodes = segment[np.clip(before - 1, 0, len(segment) - count)[:, None] + np.arange(count)]
        rates_rad_s = np.linalg.norm(nodes[:, :, 4:], axis=2) / np.linalg.norm(nodes[:, :, 1:4], axis=2)
        steps_s = segment[before + 1, 0] - segment[before, 0]
        if (wide := steps_s * rates_rad_s.max(axis=1) > _WIDEST_STEP_RAD[count]).any():
            raise InputError(
                f"the ephemeris has {steps_s[wide][0]:g} s between its states at "
                f"{self._iso(times_s[wide][0])}, too far to interpolate; export it with a shorter step"
            )
        return _hermite(nodes, times_s)

    def _iso(self, time_s: float) -> str:
        return self.epoch.after(time_s).iso(0)


def _hermite(nodes: Array, times_s: Array) -> Array:
    """By Newton's divided differences, with each node taken twice."""
    knots_s = np.repeat(nodes[:, :, :1] - times_s[:, None, None], 2, axis=1)
    terms = np.repeat(nodes[:, :, 1:4], 2, axis=1)
    terms[:, 2::2] = np.diff(nodes[:, :, 1:4], axis=1) / np.diff(nodes[:, :, :1], axis=1)
    terms[:, 1::2] = nodes[:, :, 4:]
    for order in range(2, terms.shape[1]):
        terms[:, order:] = np.diff(terms[:, order - 1 :], axis=1) / (knots_s[:, order:] - knots_s[:, :-order])
    position_m, velocity_m_s = terms[:, -1], np.zeros_like(terms[:, -1])
    for order in range(terms.shape[1] - 2, -1, -1):
        velocity_m_s = position_m - knots_s[:, order] * velocity_m_s
        position_m = terms[:, order] - knots_s[:, order] * position_m
    return np.hstack([position_m, velocity_m_s])


def _continued(state: Array, times_s: Array) -> Array:
    after_s, position_m, velocity_m_s = times_s[:, None] - state[0], state[1:4], state[4:]
    gravity_m_s2 = -EARTH_MU_M3_S2 * position_m / np.linalg.norm(position_m) ** 3
    return np.hstack(
        [
            position_m + after_s * (velocity_m_s + after_s / 2 * gravity_m_s2),
            velocity_m_s + after_s * gravity_m_s2,
        ]
    )
