"""Fit field = matrix × current + ambient, where the current acts through a delay and one time constant."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize
from scipy.signal import lfilter

from hil.analysis.outliers import Mask, Rows, inliers, robust_solve
from hil.analysis.settled_fit import (
    FEWEST_POINTS,
    HARMLESS_SHARE,
    CageFit,
    fit_settled,
    linear_fit,
    solve,
    swing_ut,
)
from hil.analysis.uncertainty import covariance, noise_level
from hil.errors import InputError
from hil.maths.types import Array

FEWEST_SAMPLES = 12

_LAGS_TRIED_S = np.array([0, 0.02, 0.05, 0.08, 0.12, 0.17, 0.25, 0.35, 0.5, 0.7, 1.0, 1.5])
_LAG_RANGE_S = (-0.5, 3.0)  # a current that is read back can be logged later than its field
_CELLS_PER_ROW, _MOST_CELLS = 4, 400_000
_MOST_SEARCHED = 4000  # samples, while the lag is looked for
_LEAST_INDEPENDENCE = 0.02
_SETTLED_RUN = 10  # good samples in a row end the start-up
_FINE_STEP_S = 0.3  # rows so close may show a lag, or that there is none
_CLEAR_GAIN = 50  # variances of the noise, by which one model must beat the other
_SHARE_DOUBT = 0.3  # of the time constant's share, which lies between 0 and 1


class CageLog(NamedTuple):
    """Times rise. A held current stays until its next row, as set-points do; others run smoothly to it."""

    current_times_s: Array
    currents_a: Array
    held: bool
    field_times_s: Array
    fields_ut: Array
    timed: bool = True  # or else the times only count the rows


class FeltCurrents:
    """The currents as the field follows them, worked out on a fine and even grid."""

    def __init__(self, log: CageLog) -> None:
        times_s, currents_a = log.current_times_s, log.currents_a
        self._step_s = max(float(np.median(np.diff(times_s))) / _CELLS_PER_ROW, np.ptp(times_s) / _MOST_CELLS)
        edges_s = np.arange(times_s[0] - self._step_s, times_s[-1] + 2 * self._step_s, self._step_s)
        self._grid_s = edges_s[:-1] + self._step_s / 2
        if log.held:  # each cell takes its mean, so that a step keeps its exact time
            knots_s = np.r_[edges_s[0], times_s[1:], edges_s[-1]]
            charges = np.vstack([np.zeros(3), np.cumsum(currents_a * np.diff(knots_s)[:, None], axis=0)])
            self._cells_a = np.diff(_interpolate(edges_s, knots_s, charges), axis=0) / self._step_s
        elif len(times_s) < _MOST_CELLS / _CELLS_PER_ROW:  # straight lines would cut the peaks of sparse rows
            self._cells_a = CubicSpline(times_s, currents_a)(np.clip(self._grid_s, times_s[0], times_s[-1]))
        else:
            self._cells_a = _interpolate(self._grid_s, times_s, currents_a)

    def design(self, times_s: Array, lag_s: float, share: float) -> Array:
        """Currents and a column of ones. `share` of the lag is the time constant."""
        time_constant_s = max(lag_s, 0.0) * share
        cells_a, ratio = self._cells_a, 2 * time_constant_s / self._step_s
        if ratio:  # the bilinear form delays slow changes by exactly the time constant
            cells_a = cells_a[0] + lfilter([1, 1], [1 + ratio, 1 - ratio], cells_a - cells_a[0], axis=0)
        felt_a = _interpolate(times_s - lag_s + time_constant_s, self._grid_s, cells_a)
        return np.column_stack([felt_a, np.ones(len(times_s))])


def fit_cage(log: CageLog) -> CageFit:
    """As settled readings, unless the log shows that the field lags, or is fine enough to show that."""
    _check_excitation(log)
    rows = np.maximum(log.current_times_s.searchsorted(log.field_times_s, "right") - 1, 0)
    settled = fit_settled(log.currents_a[rows], log.fields_ut)
    if not log.timed or len(rows) < FEWEST_SAMPLES:
        return settled
    lagging = _fit_lagging(log)
    squares = [np.sum(fit.residuals_ut**2, axis=1) for fit in (settled, lagging)]
    variance = max(min(map(np.median, squares)) / 2, (0.1 * HARMLESS_SHARE * swing_ut(log.fields_ut)) ** 2)
    gain = np.sum(np.minimum(squares[0], 25 * variance) - np.minimum(squares[1], 25 * variance))
    if gain > _CLEAR_GAIN * variance:
        return lagging
    step_s = np.median(np.diff(log.current_times_s))
    if step_s <= _FINE_STEP_S and log.held:  # each step was over within one row
        return settled._replace(lag_s=0.0, lag_error_s=float(step_s) / 2)
    if step_s <= _FINE_STEP_S and gain > -_CLEAR_GAIN * variance and (lagging.lag_error_s or 0) < step_s:
        return settled._replace(lag_s=lagging.lag_s, lag_error_s=lagging.lag_error_s)
    return settled


def _fit_lagging(log: CageLog) -> CageFit:
    response, times_s, fields_ut = FeltCurrents(log), log.field_times_s, log.fields_ut
    harmless_ut = HARMLESS_SHARE * swing_ut(fields_ut)

    def misfit(timing: Array, rows: Rows, robust: bool) -> float:
        design = response.design(times_s[rows], *timing)
        solution = robust_solve(design, fields_ut[rows]) if robust else solve(design, fields_ut[rows])
        lengths = np.linalg.norm(fields_ut[rows] - design @ solution, axis=1)
        return float(np.mean(lengths if robust else lengths**2))

    def refine(timing: Array, kept: Mask, robust: bool) -> Array:
        simplex = timing + np.array([[0, 0], [0.02, 0], [0, -0.3 if timing[1] > 0.5 else 0.3]])
        options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": np.inf, "maxfev": 150}
        bounds = [_LAG_RANGE_S, (0, 1)]
        found = minimize(misfit, timing, (_some(kept), robust), "Nelder-Mead", bounds=bounds, options=options)
        return np.asarray(found.x)

    used = np.ones(len(times_s), dtype=bool)
    starts = [np.array([lag_s, 0.5]) for lag_s in _LAGS_TRIED_S]
    timing = refine(min(starts, key=lambda start: misfit(start, _some(used), True)), used, True)
    design = response.design(times_s, *timing)
    solution = robust_solve(design, fields_ut)
    for _ in range(2):
        used = inliers(np.linalg.norm(fields_ut - design @ solution, axis=1), harmless_ut, dimensions=3)
        start_up = _start_up(used)
        used[:start_up] = False
        timing = refine(timing, used, False)
        design = response.design(times_s, *timing)
        solution = solve(design[used], fields_ut[used])
    fit = linear_fit(design, fields_ut, used)._replace(lag_s=float(timing[0]), start_up=start_up)
    return _with_timing_errors(fit, log, response, timing)


def _with_timing_errors(fit: CageFit, log: CageLog, response: FeltCurrents, timing: Array) -> CageFit:
    """Smoothing by the coils, or by interpolation between sparse rows, looks much like a smaller gain."""
    times_s = log.field_times_s[fit.used]
    design = response.design(times_s, *timing)
    shifts, unexplained = [], []
    for step in np.diag([0.005, 0.05]):
        slope_a = (response.design(times_s, *(timing + step)) - design)[:, :3] / step.max()
        slope_ut = slope_a @ fit.matrix_ut_per_a.T
        shifts.append(solve(design, slope_ut))
        unexplained.append((slope_ut - design @ shifts[-1]).ravel())
    noise_ut = noise_level(fit.residuals_ut[fit.used], 14, 1e-2 * HARMLESS_SHARE * swing_ut(log.fields_ut))
    doubts = np.diag([1 / np.ptp(_LAG_RANGE_S), 1 / _SHARE_DOUBT])
    spread = covariance(np.vstack([np.column_stack(unexplained) / (noise_ut + 1e-300), doubts]))
    errors = np.sqrt(np.abs(np.einsum("aij,ab,bij->ij", shifts, spread, shifts)))
    bends = np.zeros(3)
    if not log.held:
        bends = np.diff(log.currents_a, 2, axis=0).std(axis=0) / log.currents_a.std(axis=0) / 24
    smoothing = fit.matrix_ut_per_a * bends
    # A step may have come at any time between the two rows that show it.
    step_s = float(np.median(np.diff(log.current_times_s)))
    return fit._replace(
        matrix_error_ut_per_a=np.sqrt(fit.matrix_error_ut_per_a**2 + errors[:3].T ** 2 + smoothing**2),
        ambient_error_ut=np.sqrt(
            fit.ambient_error_ut**2 + errors[3] ** 2 + (smoothing @ design[:, :3].mean(0)) ** 2
        ),
        lag_error_s=float(
            np.hypot(np.sqrt(spread[0, 0]), max(1e-3, step_s * (0.15 if log.held else bends.max())))
        ),
    )


def _check_excitation(log: CageLog) -> None:
    if (count := min(len(log.field_times_s), len(log.current_times_s))) < FEWEST_POINTS:
        raise InputError(f"has {count} usable samples, and the fit needs {FEWEST_POINTS}; record for longer")
    swings_a = np.ptp(log.currents_a, axis=0)
    for axis, swing_a in zip("xyz", swings_a, strict=True):
        if swing_a <= _LEAST_INDEPENDENCE * swings_a.max():
            raise InputError(f"the {axis} current hardly changes, so its field is unknown; vary all three")
    largest, _, least = np.linalg.svd((log.currents_a - log.currents_a.mean(0)) / swings_a, compute_uv=False)
    if least < _LEAST_INDEPENDENCE * largest:
        raise InputError("the currents move together, so their fields cannot be told apart; vary each alone")


def _start_up(good: Mask) -> int:
    """Where the first run of good samples begins, if the log begins badly."""
    runs = np.convolve(good, np.ones(_SETTLED_RUN), "valid") == _SETTLED_RUN
    first = int(np.argmax(runs))
    return first if first < len(good) // 3 and good[:first].sum() <= first / 2 else 0


def _some(kept: Mask) -> Rows:
    rows = np.flatnonzero(kept)
    return rows[:: len(rows) // _MOST_SEARCHED + 1]


def _interpolate(times_s: Array, knots_s: Array, values: Array) -> Array:
    return np.column_stack([np.interp(times_s, knots_s, column) for column in values.T])
