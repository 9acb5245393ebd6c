"""Find each coil's dead band and its gain for each sign, where a log shows them beyond doubt."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from hil.analysis.cage_fit import CageLog, FeltCurrents, fit_cage
from hil.analysis.outliers import Mask
from hil.analysis.settled_fit import HARMLESS_SHARE, CageFit, solve, swing_ut
from hil.analysis.uncertainty import covariance
from hil.maths.types import Array

_FEWEST_SAMPLES, _MOST_SAMPLES, _MOST_ROWS = 30, 1500, 20_000
_FEWEST_LEVELS = 2  # of each sign: one alone cannot tell a dead band from a gain
_WIDEST_BAND, _FIRST_BAND = 0.6, 0.05  # of the greatest current
_GAIN_RANGE = (0.5, 2.0)
_SURE = 5  # standard deviations
_LEAST_SHARE = 0.003  # of the greatest current, that a dead band or a gain must move
_CLEAR_GAIN = 0.75  # the residuals must shrink to this share


class ResponseFit(NamedTuple):
    """Each row is a coil: its positive dead band in amperes, its negative one, and its negative gain."""

    values: Array
    errors: Array


_LINEAR = np.tile([0.0, 0.0, 1.0], (3, 1))


def effective_a(currents_a: Array, values: Array) -> Array:
    positive_a, negative_a, gain = values.T
    return np.asarray(np.maximum(currents_a - positive_a, 0) - gain * np.maximum(-currents_a - negative_a, 0))


def fit_cage_and_response(log: CageLog) -> tuple[CageFit, ResponseFit | None]:
    """With a response, the matrix is that of the effective currents."""
    linear = fit_cage(log)
    if len(log.field_times_s) < _FEWEST_SAMPLES or _typical_ut(linear) < HARMLESS_SHARE * swing_ut(
        log.fields_ut
    ):
        return linear, None
    if (response := _search(log, linear)) is None:
        return linear, None
    shaped = fit_cage(log._replace(currents_a=effective_a(log.currents_a, response.values)))
    return (shaped, response) if _typical_ut(shaped) < _CLEAR_GAIN * _typical_ut(linear) else (linear, None)


def _typical_ut(fit: CageFit) -> float:
    """With what a fit left out, since a linear one takes a dead band's samples for outliers."""
    lengths_ut = np.linalg.norm(fit.residuals_ut, axis=1)
    return float(np.mean(np.minimum(lengths_ut, np.percentile(lengths_ut, 90))))


def _search(log: CageLog, linear: CageFit) -> ResponseFit | None:
    log = log._replace(
        current_times_s=log.current_times_s[:_MOST_ROWS], currents_a=log.currents_a[:_MOST_ROWS]
    )
    samples = np.flatnonzero(log.field_times_s <= log.current_times_s[-1])[linear.start_up :]
    samples = samples[:: len(samples) // _MOST_SAMPLES + 1]
    times_s, fields_ut = log.field_times_s[samples], log.fields_ut[samples]
    rows = np.maximum(log.current_times_s.searchsorted(times_s, "right") - 1, 0)
    peaks_a = np.abs(log.currents_a).max(axis=0)[:, None]
    free = _can_be_seen(log.currents_a / peaks_a.T)
    if len(samples) < _FEWEST_SAMPLES or not free.any():
        return None
    sizes = np.hstack([peaks_a, peaks_a, np.ones((3, 1))])
    timing = [linear.lag_s, 0.5] if linear.lag_s else []

    def values_of(guess: Array) -> Array:
        values = _LINEAR.copy()
        values[free] = guess[: free.sum()] * sizes[free]
        return values

    def misfit_ut(guess: Array) -> Array:
        currents_a = effective_a(log.currents_a, values_of(guess))
        if timing:
            design = FeltCurrents(log._replace(currents_a=currents_a)).design(times_s, *guess[-2:])
        else:
            design = np.column_stack([currents_a[rows], np.ones(len(rows))])
        return np.ravel(fields_ut - design @ solve(design, fields_ut))

    first, lowest, highest = (
        np.r_[np.tile([band, band, gain], (3, 1))[free], both if timing else []]
        for band, gain, both in (
            (_FIRST_BAND, 1.0, timing),
            (0.0, _GAIN_RANGE[0], [-np.inf, 0.0]),
            (_WIDEST_BAND, _GAIN_RANGE[1], [np.inf, 1.0]),
        )
    )
    found = least_squares(
        misfit_ut, first, bounds=(lowest, highest), loss="soft_l1", f_scale=_typical_ut(linear), max_nfev=25
    )
    errors = np.zeros((3, 3))
    spread = covariance(np.vstack([found.jac / (found.fun.std() + 1e-12), np.eye(len(first))]))
    errors[free] = np.sqrt(np.diag(spread))[: free.sum()] * sizes[free]
    values = values_of(found.x)
    # A coil keeps all its values or none, since they were fitted together.
    sure = (np.abs(values - _LINEAR) > np.maximum(_SURE * errors, _LEAST_SHARE * sizes)).any(axis=1)
    return (
        ResponseFit(np.where(sure[:, None], values, _LINEAR), errors * sure[:, None]) if sure.any() else None
    )


def _can_be_seen(shares: Array) -> Mask:
    """For each value of a `ResponseFit`. `shares` are the currents over their peaks."""
    levels = np.round(shares, 1)
    counts = np.array([[len(set(coil[sign * coil > 0])) for sign in (1, -1)] for coil in levels.T])
    return np.column_stack([counts >= _FEWEST_LEVELS, counts.min(axis=1) > 0])
