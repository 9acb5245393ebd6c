"""A lamp's curve, from samples of current and irradiance."""

from typing import NamedTuple

import numpy as np

from hil.analysis.uncertainty import noise_level
from hil.errors import InputError
from hil.maths.types import Array

_MOST_POINTS = 40
_DARK_SHARE = 0.003  # of the brightest level
_STRAY_LIGHT_BELOW = 0.05  # of the greatest current: no lamp shines there


class LampFit(NamedTuple):
    curve_a_w_m2: Array  # rises from the greatest current that gives no light
    stray_w_m2: float  # the room's light, which was taken off
    residuals_w_m2: Array
    not_rising: int  # levels left out because a smaller current gave as much
    error_w_m2: float  # of a level; infinite where no level was read twice


def fit_lamp(currents_a: Array, levels_w_m2: Array) -> LampFit:
    if len(np.unique(currents_a)) < 2:
        raise InputError("has fewer than two usable currents; measure the light at several")
    points = _medians(currents_a, levels_w_m2)
    unlit = points[:, 0] <= _STRAY_LIGHT_BELOW * points[-1, 0]
    stray_w_m2 = float(np.median(points[unlit, 1])) if unlit.any() else 0.0
    points[:, 1] -= stray_w_m2
    dark = np.flatnonzero(points[:, 1] <= _DARK_SHARE * max(points[:, 1].max(), 0.0))
    dark = dark[dark < np.argmax(points[:, 1])]
    lit = points[dark[-1] + 1 :] if dark.size else points
    rising = lit[lit[:, 1] > np.maximum.accumulate(np.r_[0.0, lit[:-1, 1]])]
    if len(rising) < 2:
        raise InputError(
            "the light does not rise with the current; check that the lamp is on and faces the sensor, "
            "and give at least two lit levels"
        )
    # Where the first two lit levels point to, but not below a current that was seen to be dark.
    (first_a, first_w_m2), (second_a, second_w_m2) = rising[:2]
    threshold_a = first_a - first_w_m2 * (second_a - first_a) / (second_w_m2 - first_w_m2)
    curve = np.vstack([[max(threshold_a, points[dark[-1], 0] if dark.size else 0.0), 0.0], rising])
    residuals = levels_w_m2 - stray_w_m2 - np.interp(currents_a, curve[:, 0], curve[:, 1])
    # The median of a level's readings, less that of the dark ones.
    error_w_m2 = 1.25 * noise_level(residuals, len(points), 0.0) * np.sqrt(2 * len(points) / len(residuals))
    return LampFit(curve, stray_w_m2, residuals, len(lit) - len(rising), float(error_w_m2))


def _medians(currents_a: Array, levels_w_m2: Array) -> Array:
    """One point for each current, or for each band of currents if there are many."""
    groups = currents_a
    if len(np.unique(groups)) > _MOST_POINTS:
        groups = np.round((currents_a - currents_a.min()) / np.ptp(currents_a) * (_MOST_POINTS - 1))
    samples = np.column_stack([currents_a, levels_w_m2])
    return np.array([np.median(samples[groups == group], axis=0) for group in np.unique(groups)])
