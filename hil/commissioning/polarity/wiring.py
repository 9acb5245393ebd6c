"""The fits of the wiring: the cage and the torquers against the reference, and the board against the cage."""

from typing import NamedTuple

import numpy as np

from hil.analysis.outliers import Mask
from hil.analysis.uncertainty import covariance, noise_level
from hil.commissioning.polarity.record import PolarityRecord
from hil.jobs.magnetic.torquer_check import ut_per_a_m2
from hil.maths.types import Array

_LEAST_NOISE_UT = 0.005
_TORQUER_RISE_S = 0.01
_STEADY_SHARE = 0.2  # of a torquer's greatest dipole: a sample is used if it changed by less
_SPAN_S = 0.4
_SPIKE_DEVIATIONS = 8
_FEWEST_SAMPLES_EACH = 2  # for each unknown
# A law's dipole follows the field's rate, and so does a lag. These say how far the cage's lag (s) and its
# curvature (s²) can be off, which is all that tells them apart under a law that never rests or saturates.
_EXPECTED_LAG_S, _EXPECTED_CURVATURE_S2 = 0.1, 0.03
_GAIN, _LAG, _CURVATURE, _CAGE, _DIPOLE = slice(3), slice(3, 6), slice(6, 9), slice(11), slice(11, 14)


class FittedMatrix(NamedTuple):
    matrix: Array
    errors: Array  # standard deviations


class LinearFit(NamedTuple):
    values: Array  # a row for each axis, and a column for each of the design's
    errors: Array
    used: Mask


class ReferenceFit(NamedTuple):
    record: PolarityRecord
    cage_values: Array
    cage: FittedMatrix  # the field that the coils made = matrix × the wanted one
    lag_error_s: float
    torquers: FittedMatrix
    used: Mask
    is_coarse: bool  # it rests on means, since single samples told less

    def true_ut(self, times_s: Array) -> Array:
        """The cage's field, without the torquers'."""
        return np.asarray(
            self.record.wanted_ut(times_s) + _cage_columns(self.record, times_s) @ self.cage_values.T
        )

    def true_ut_s(self, times_s: Array) -> Array:
        return (self.true_ut(times_s + 0.01) - self.true_ut(times_s - 0.01)) / 0.02

    def true_dipoles_a_m2(self) -> Array:
        """At each of the reference's samples."""
        own_ut = self.record.reference_ut - self.true_ut(self.record.reference_s)
        return np.asarray(own_ut @ np.linalg.inv(ut_per_a_m2(self.record.position_m)).T)


class MagnetometerFit(NamedTuple):
    response: FittedMatrix
    coupling_ut_per_a_m2: float  # the most that a torquer adds to its readings; 0 if none is seen


def fit_linear(
    design: Array, readings: Array, used: Mask, floor: float, expected: Array | None = None
) -> LinearFit:
    """Least squares, without spikes. `expected` is how far from zero each unknown is likely to be."""
    pull = np.zeros(design.shape[1]) if expected is None else 1 / expected
    values, errors = np.zeros((3, design.shape[1])), np.full((3, design.shape[1]), np.inf)
    used = used & np.isfinite(readings).all(axis=1)
    if used.sum() < _FEWEST_SAMPLES_EACH * design.shape[1]:
        return LinearFit(values, errors, used)
    noise = np.full(3, floor)
    for attempt in range(3):
        for axis in range(3):
            weighted = np.vstack([design[used] / noise[axis], np.diag(pull)])
            wanted = np.r_[readings[used, axis] / noise[axis], 0 * pull]
            values[axis] = np.linalg.lstsq(weighted, wanted, rcond=None)[0]
            errors[axis] = np.sqrt(np.diag(covariance(weighted)))
        left = readings - design @ values.T
        if attempt == 0:
            used = used & (np.abs(left) <= _SPIKE_DEVIATIONS * np.maximum(left[used].std(axis=0), floor)).all(
                axis=1
            )
        noise = np.array([noise_level(column, design.shape[1], floor) for column in left[used].T])
    return LinearFit(values, np.nan_to_num(errors, nan=np.inf, posinf=np.inf), used)


def fit_reference(record: PolarityRecord) -> ReferenceFit:
    """Sample by sample; or from means over short spans, where the dipole's timing is in doubt."""
    times_s, possible = record.reference_s, record.possible_dipoles_a_m2(_TORQUER_RISE_S)
    cage, dipoles = _cage_columns(record, times_s), record.dipoles_at(times_s)
    excess_ut = record.reference_ut - record.wanted_ut(times_s)
    expected = np.full(_DIPOLE.stop, np.inf)
    expected[_LAG], expected[_CURVATURE] = _EXPECTED_LAG_S, _EXPECTED_CURVATURE_S2
    steady = (np.ptp(possible, axis=0) <= _STEADY_SHARE * np.abs(dipoles).max(axis=0)).all(axis=1)
    fit = fit_linear(np.hstack([cage, dipoles]), excess_ut, steady, _LEAST_NOISE_UT, expected)
    _, starts, counts = np.unique(times_s // _SPAN_S, return_index=True, return_counts=True)
    means = np.add.reduceat(np.hstack([cage, possible.mean(axis=0), excess_ut]), starts) / counts[:, None]
    coarse = fit_linear(means[:, :-3], means[:, -3:], counts > 0, _LEAST_NOISE_UT, expected)
    driven = dipoles.any(axis=0)
    sample_error, span_error = (
        each.errors[:, _DIPOLE].max(where=driven, initial=0) for each in (fit, coarse)
    )
    if is_coarse := bool(2 * span_error < sample_error):
        fit = coarse._replace(used=np.ones_like(steady))
    a_m2_per_ut = np.linalg.inv(ut_per_a_m2(record.position_m))
    errors = np.sqrt(a_m2_per_ut**2 @ np.minimum(fit.errors[:, _DIPOLE], 1e9) ** 2)
    errors[:, ~driven] = np.inf
    return ReferenceFit(
        record,
        fit.values[:, _CAGE],
        FittedMatrix(np.eye(3) + fit.values[:, _GAIN], fit.errors[:, _GAIN]),
        float(np.diag(fit.errors[:, _LAG]).max()),
        FittedMatrix(a_m2_per_ut @ fit.values[:, _DIPOLE], errors),
        fit.used,
        is_coarse,
    )


def fit_magnetometer(record: PolarityRecord, reference: ReferenceFit) -> MagnetometerFit | None:
    """None if the board reports no field. Its delay, its bias and its own torquers' field are fitted too."""
    if not np.isfinite(record.board_ut).any():
        return None
    times_s = record.board_s
    columns = _cage_columns(record, times_s)
    true_ut = reference.true_ut(times_s)
    columns[:, _GAIN] = true_ut - true_ut.mean(axis=0)
    # A report holds the sample of a cycle's start, and so the field of an earlier report's dipole.
    earlier = np.hstack([np.roll(record.dipoles_a_m2, back, axis=0) for back in (1, 2)])
    if not record.reports_dipole:
        earlier = record.dipoles_at(times_s)
    # A law may switch its torquers off to sample, though commanded ones stay on.
    commanded = record.in_stage("commanded", times_s)[:, None]
    design = np.hstack([columns, earlier * ~commanded, earlier * commanded])
    # Working torquers may saturate the sensor, and a resting board may not read it: the best part counts.
    resting, usable = record.in_stage("rest", times_s), np.arange(len(times_s)) >= 2
    fits = [
        fit_linear(design, record.board_ut, usable & part, _LEAST_NOISE_UT)
        for part in (usable, resting, ~resting)
    ]
    fit = min(fits, key=lambda f: f.errors[:, _GAIN].max() / (np.abs(f.values[:, _GAIN]).max() + 1e-9))
    under_law = slice(_CAGE.stop, _CAGE.stop + earlier.shape[1])
    couplings, coupling_errors = np.abs(fits[-1].values[:, under_law]), fits[-1].errors[:, under_law]
    # The cage's own matrix is known only so well.
    errors = np.hypot(
        fit.errors[:, _GAIN], np.abs(fit.values[:, _GAIN]) @ np.minimum(reference.cage.errors, 1e9)
    )
    return MagnetometerFit(
        FittedMatrix(fit.values[:, _GAIN], errors),
        float(np.max(couplings, where=couplings > 5 * coupling_errors, initial=0.0)),
    )


def _cage_columns(record: PolarityRecord, times_s: Array) -> Array:
    """The wanted field, its first two derivatives, a constant and the room's drift."""
    times_s, wanted = np.clip(times_s, 0, record.steps_s[-1]), record.wanted_ut
    drift = times_s / record.steps_s[-1]
    return np.column_stack(
        [wanted(times_s) - wanted(0), wanted(times_s, 1), wanted(times_s, 2), drift**0, drift]
    )
