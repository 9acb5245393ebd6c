"""Fit field = matrix × current + ambient to readings that were each taken in a steady field."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from hil.analysis.outliers import Mask, inliers, robust_solve
from hil.analysis.uncertainty import covariance, noise_level
from hil.maths.types import Array

FEWEST_POINTS = 6
HARMLESS_SHARE = 1e-3  # of the field's swing: no smaller residual is an outlier

_FEW = 60  # with fewer points than this, a median tells too little of the noise
_OUTLIER_CHANCE = 1e-4  # that a log of sound points loses one


class CageFit(NamedTuple):
    """Errors are one standard deviation."""

    matrix_ut_per_a: Array
    ambient_ut: Array
    matrix_error_ut_per_a: Array
    ambient_error_ut: Array
    residuals_ut: Array  # of every sample
    used: Mask
    lag_s: float | None = None  # settled readings do not show it
    lag_error_s: float | None = None
    start_up: int = 0  # how many of the first samples were left out
    carry_over: float = 0.0  # the share of each step that a reading still lacks, where that is beyond doubt

    @property
    def residual_rms_ut(self) -> float:
        """Of the error vector's length, as `field_error_rms_ut` is."""
        return float(np.sqrt(np.mean(np.sum(self.residuals_ut[self.used] ** 2, axis=1))))


def swing_ut(fields_ut: Array) -> float:
    return float(np.linalg.norm(np.ptp(np.percentile(fields_ut, [5, 95], axis=0), 0)))


def fit_settled(currents_a: Array, fields_ut: Array) -> CageFit:
    design = np.column_stack([currents_a, np.ones(len(currents_a))])
    used = _sound_points(design, fields_ut)
    fit = linear_fit(design, fields_ut, used)
    steps_ut = np.diff(currents_a, axis=0, prepend=currents_a[:1]) @ fit.matrix_ut_per_a.T
    # What the steps hold beyond the currents themselves, against what the fit leaves.
    own_ut = steps_ut[used] - design[used] @ solve(design[used], steps_ut[used])
    size_ut = float(np.linalg.norm(own_ut)) + 1e-12
    share = -float(np.sum(own_ut * fit.residuals_ut[used])) / size_ut**2
    noise_ut = noise_level(
        fit.residuals_ut[used] + share * own_ut, 13, HARMLESS_SHARE * 1e-2 * swing_ut(fields_ut)
    )
    if abs(share) * size_ut < 3 * noise_ut:
        return fit
    shifts = share * solve(design[used], steps_ut[used])
    return fit._replace(
        matrix_error_ut_per_a=np.hypot(fit.matrix_error_ut_per_a, shifts[:3].T),
        ambient_error_ut=np.hypot(fit.ambient_error_ut, shifts[3]),
        carry_over=share,
    )


def linear_fit(design: Array, fields_ut: Array, used: Mask) -> CageFit:
    """The design's columns are the three currents and ones."""
    solution = solve(design[used], fields_ut[used])
    residuals_ut = fields_ut - design @ solution
    floor_ut = HARMLESS_SHARE * 1e-2 * swing_ut(fields_ut)
    pooled_ut = noise_level(residuals_ut[used], solution.size, floor_ut)
    # One axis may be noisier than the others.
    sizes_ut = np.linalg.norm(residuals_ut[used], axis=0) + floor_ut + 1e-300
    noise_ut = pooled_ut * np.maximum(1, sizes_ut / np.sqrt(np.mean(sizes_ut**2)))
    variances = np.diag(covariance(design[used]))
    errors = np.outer(noise_ut, np.sqrt(variances))
    # Noise in currents that were read back makes every gain too small, however many rows there are.
    gains = np.linalg.norm(solution[:3], axis=1) + 1e-12
    shrinking = np.sum(residuals_ut[used] ** 2) / 3 * variances[:3] / gains**2
    biases = solution[:3].T * shrinking
    return CageFit(
        solution[:3].T,
        solution[3],
        np.hypot(errors[:, :3], biases),
        np.hypot(errors[:, 3], biases @ design[used, :3].mean(axis=0)),
        residuals_ut,
        used,
    )


def solve(design: Array, values: Array) -> Array:
    return np.asarray(np.linalg.lstsq(design, values, rcond=None)[0])


def _sound_points(design: Array, fields_ut: Array) -> Mask:
    harmless_ut = HARMLESS_SHARE * swing_ut(fields_ut)
    if len(design) >= _FEW:
        lengths_ut = np.linalg.norm(fields_ut - design @ robust_solve(design, fields_ut), axis=1)
        return inliers(lengths_ut, harmless_ut, dimensions=3)
    used = np.ones(len(design), dtype=bool)
    while used.sum() > max(FEWEST_POINTS, 0.8 * len(design)):
        rows = design[used]
        squares = np.sum((fields_ut[used] - rows @ solve(rows, fields_ut[used])) ** 2, axis=1)
        freedom = 1 - np.sum(rows * np.linalg.pinv(rows).T, axis=1)
        gains = np.where(
            freedom > 1e-6, squares / np.maximum(freedom, 1e-6), 0
        )  # from leaving each point out
        worst, spare = int(np.argmax(gains)), len(rows) - 1 - design.shape[1]
        ratio = gains[worst] * spare / max(squares.sum() - gains[worst], 1e-300)
        if squares[worst] <= harmless_ut**2 or fdtrc(3, 3 * spare, ratio) * len(rows) > _OUTLIER_CHANCE:
            break
        used[np.flatnonzero(used)[worst]] = False
    return used
