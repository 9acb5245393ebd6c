"""How the board's own law answers a moving field and an injected rate."""

from typing import NamedTuple

import numpy as np

from hil.analysis.uncertainty import covariance, noise_level
from hil.commissioning.polarity.record import PolarityRecord
from hil.commissioning.polarity.wiring import FittedMatrix, ReferenceFit, fit_linear
from hil.maths.types import Array

_DELAYS_S = np.arange(-0.1, 0.9, 0.02)
_LEAST_EXPLAINED = 0.05  # of the dipole's variance, for a law to count as answering the field
_LEAST_RATE_EXPLAINED = 0.03  # the same, for the rate about one axis
_SURE_DEVIATIONS = 5
_SPIN_UP_SHARE = 0.15  # of the greatest gain
_WEAK_AXIS_SHARE = 0.02  # the same, once an axis of the law is known to be backwards
_REGULAR = 0.75  # the correlation of opposite half swings; noise that is differenced has 0.5
_LONGEST_HALF_SWING_S = 0.35
_RATE_SETTLES_S = 0.35
_FEWEST_READINGS = 20
_LEAST_NOISE_A_M2 = 1e-9


class FieldResponse(NamedTuple):
    gains: FittedMatrix  # the reported dipole = matrix × the true field's rate, in A·m² per µT/s
    delay_s: float  # until the dipole starts
    delay_error_s: float
    mean_delay_s: float  # until the middle of its pulse

    def backward_axes(self, sensor: Array) -> list[int]:
        """Those on which the law itself has the wrong sign, given what its magnetometer tells it."""
        own = self.gains.matrix @ np.linalg.pinv(sensor, rcond=0.1)
        sure = np.diag(own) * np.linalg.norm(sensor, axis=1) > 3 * self.gains.errors.max(axis=1)
        return [int(axis) for axis in np.flatnonzero(sure & (np.diag(own) > np.linalg.norm(own, axis=1) / 2))]

    def feeds_spin(self, sensor: Array, torquers: Array) -> bool:
        """A spin's energy changes as the true dipole times the field's rate. Can that be positive?"""
        power = torquers @ self.gains.matrix
        greatest, worst = np.linalg.norm(power, 2), np.linalg.eigvalsh(power + power.T)[-1] / 2
        worst -= 2 * np.linalg.norm(torquers, 2) * self.gains.errors.max()
        return bool(worst > (_WEAK_AXIS_SHARE if self.backward_axes(sensor) else _SPIN_UP_SHARE) * greatest)

    def damps_every_spin(self, torquers: Array) -> bool:
        """A spin changes the field along two directions, so the law must brake at least two of the three."""
        power = torquers @ self.gains.matrix
        return bool(np.linalg.eigvalsh(power + power.T)[1] / 2 < -_SPIN_UP_SHARE * np.linalg.norm(power, 2))


def field_response(record: PolarityRecord, reference: ReferenceFit) -> FieldResponse | None:
    """None if the dipole does not follow the field's rate. Saturation changes only the gains."""
    during = record.in_stage("law", record.board_s)
    times_s, dipoles = record.board_s[during], record.dipoles_a_m2[during]
    if len(times_s) < _FEWEST_READINGS or not np.ptp(dipoles, axis=0).any():
        return None
    dipoles = dipoles - dipoles.mean(axis=0)

    def left_after(delay_s: float) -> Array:
        rates = reference.true_ut_s(times_s - delay_s)
        return np.asarray(dipoles - rates @ np.linalg.lstsq(rates, dipoles, rcond=None)[0])

    shares = np.array([np.sum(left_after(delay_s) ** 2) for delay_s in _DELAYS_S]) / np.sum(dipoles**2)
    best = int(np.argmin(shares))
    if shares[best] > 1 - _LEAST_EXPLAINED or best in (0, len(shares) - 1):
        return None
    curvature, slope, _ = np.polyfit(_DELAYS_S[best - 1 : best + 2], shares[best - 1 : best + 2], 2)
    delay_s = float(-slope / (2 * curvature))
    rates = reference.true_ut_s(times_s - delay_s)
    fit = fit_linear(rates, dipoles, np.ones(len(times_s), dtype=bool), _LEAST_NOISE_A_M2)
    # Saturation leaves much, but alike on the way up and on the way down. Only the noise moves the delay.
    noise_a_m2 = np.median(np.abs(np.diff(left_after(delay_s), axis=0)))
    errors_s = (
        noise_a_m2 / np.sqrt(curvature * np.sum(dipoles**2)),
        reference.lag_error_s,
        np.median(record.board_doubt_s) / np.sqrt(3),
        record.set_point_period_s / np.sqrt(12),  # the board may sample at any point of the cage's steps
    )
    pulse_s = min(np.median(np.diff(times_s)), np.median(record.on_times_s[during]))
    return FieldResponse(
        FittedMatrix(fit.values, fit.errors), delay_s, float(np.linalg.norm(errors_s)), delay_s + pulse_s / 2
    )


def oscillating_axes(record: PolarityRecord) -> list[int]:
    """Those whose dipole swings from cycle to cycle, more regularly than noise and faster than the field."""
    during = record.in_stage("law", record.board_s)
    if during.sum() < _FEWEST_READINGS:
        return []
    dipoles = record.dipoles_a_m2[during] - record.dipoles_a_m2[during].mean(axis=0)
    most = int(np.clip(_LONGEST_HALF_SWING_S / np.median(np.diff(record.board_s)), 1, _FEWEST_READINGS / 2))
    products = np.min(
        [np.sum(dipoles[back:] * dipoles[:-back], axis=0) for back in range(1, most + 1)], axis=0
    )
    return [int(axis) for axis in np.flatnonzero(products < -_REGULAR * np.sum(dipoles**2, axis=0))]


def rate_response(record: PolarityRecord, reference: ReferenceFit, sensor: Array) -> list[int] | None:
    """For each axis: -1 if the dipole brakes the injected rate, 1 if it feeds it, 0 if neither shows.

    It is judged in the board's own terms, with the field that `sensor` makes of the true one. None if no rate
    was injected.
    """
    times_s = record.board_s
    rates, earlier = (
        record.injected_rad_s[record.step_at(times_s - back_s)] for back_s in (0, _RATE_SETTLES_S)
    )
    steady = rates.any(axis=1) & (rates == earlier).all(axis=1)
    if steady.sum() < _FEWEST_READINGS / 2:
        return None
    times_s, rates, dipoles = times_s[steady], rates[steady], record.dipoles_a_m2[steady]
    fields_ut = record.board_ut[steady]
    if not np.isfinite(fields_ut).all():
        fields_ut = reference.true_ut(times_s) @ sensor.T
    # A dipole along B × ω adds energy to the spin. The field's own slow turn is taken out first.
    feeding = np.stack([np.cross(fields_ut, np.eye(3)[axis]) * rates[:, [axis]] for axis in range(3)], axis=2)
    slow = np.column_stack([reference.true_ut_s(times_s), times_s**0])
    both = np.concatenate([feeding, dipoles[:, :, None]], axis=2).reshape(len(times_s), -1)
    both = (both - slow @ np.linalg.lstsq(slow, both, rcond=1e-3)[0]).reshape(-1, 4)
    design, answers = both[:, :3], both[:, 3]
    values = np.linalg.lstsq(design, answers, rcond=None)[0]
    noise = noise_level((answers - design @ values).reshape(-1, 3), 3, _LEAST_NOISE_A_M2)
    sure = np.abs(values) > _SURE_DEVIATIONS * noise * np.sqrt(np.diag(covariance(design)))
    large = np.sum((design * values) ** 2, axis=0) > _LEAST_RATE_EXPLAINED * np.sum(answers**2)
    return [int(sign) for sign in np.sign(values) * (sure & large)]
