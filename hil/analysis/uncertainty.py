"""Uncertainties of least-squares fits that stay honest with few samples and with noise that wanders."""

import numpy as np
from scipy.special import ndtr, stdtrit

from hil.maths.types import Array

_PROMISED_DEVIATIONS = 4.0
# A fit gives a dozen numbers at once. Without this, one fit in a thousand would have one outside the promise.
_MARGIN = 1.25


def noise_level(residuals: Array, unknowns: int, floor: float) -> float:
    """The standard deviation to use for these residuals, which are in the order of their samples.

    It is widened where neighbours are alike, and so that four of it are as safe as with many samples.
    """
    spare = residuals.size - unknowns
    if spare < 1:
        return np.inf
    alike = _correlation_length(residuals.reshape(len(residuals), -1))
    student = stdtrit(max(spare / alike, min(spare, 4.0)), ndtr(_PROMISED_DEVIATIONS)) / _PROMISED_DEVIATIONS
    return float(max(np.sqrt(np.sum(residuals**2) / spare * alike), floor) * student * _MARGIN)


def covariance(jacobian: Array) -> Array:
    """For a noise of 1. What the samples leave open comes out huge."""
    scales = np.linalg.norm(jacobian, axis=0) + 1e-300
    values, vectors = np.linalg.eigh((jacobian / scales).T @ (jacobian / scales))
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        return np.asarray((vectors / np.maximum(values, 1e-15)) @ vectors.T / np.outer(scales, scales))


def _correlation_length(residuals: Array) -> float:
    """How many samples in a row tell no more than one."""
    count = len(residuals)
    power = np.sum(np.abs(np.fft.rfft(residuals, 2 * count, axis=0)) ** 2, axis=1)
    products = np.fft.irfft(power)[:count]
    if products[0] <= 0:
        return 1.0
    correlations = products[1:] / products[0]
    return float(1 + 2 * correlations[: int(np.argmax(np.append(correlations, 0) <= 0))].sum())
