"""Whether the torquers make the dipole that the board reports, as the reference magnetometer sees it.

What the reference reads beyond the wanted field is fitted to the reported dipole. A law's dipole follows
the field, so the cage's own errors of gain and of lag could pass for the torquers'. They are fitted too.
"""

import math
from collections.abc import Generator, Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from hil.analysis.axis_faults import SURE_DEVIATIONS, AxisTolerance, axis_faults
from hil.bench.cage_control import CageControl
from hil.jobs.magnetic.faults import TORQUERS
from hil.maths.quaternions import rotate, unrotate
from hil.maths.types import NO_ROTATION, ZERO, Array, Matrix, Quaternion, Vector, as_matrix, as_vector
from hil.maths.vectors import subtract, transform
from hil.plant.dipole import dipole_field_t

NOT_VERIFIED = "not verified against the reported dipole"

_TOLERANCE = AxisTolerance(scale=0.4, angle_deg=25.0)  # real torquers are no point, and lie off centre
_VERIFIED_WITHIN = 0.8  # with three deviations; a dead, reversed or swapped torquer is off by 1 or more
_WINDOW_S = 2.0  # each has its own mean taken out, and so the room's drift too
_URGENT_PERIOD_S = 0.15  # between fits while the guard may be about to trip
_KEPT_SHARE = 0.97  # of the past at each window, so that a torquer that fails late is seen too
_FEWEST_SAMPLES, _MOST_IN_A_WINDOW = 8, 500
_MOST_INDEPENDENT = 40  # errors that repeat with the board's cycle do not average out
_LEAST_NOISE_UT = 0.02
_RIPPLE = 0.3  # the rms of a staircase about its line, as a share of one step
_SOUND_MISFIT_UT, _SOUND_MISFIT_SHARE = 0.7, 0.2  # of the torquers' field; more, and the cage is in doubt
_AFTER_REVERSAL_S, _AFTER_STEP_S = 0.5, 2.0
_LARGEST_VALUE = 1e4  # in A·m² or T; more is a broken reading, and would swamp the sums
_EXPLAINED_WITHIN_UT = 2.0
_MOST_MISWIRED_GAIN = 1.5  # no wiring makes a torquer stronger; beyond this, a fit may have taken in a magnet
_WORDS = {"scale": "of the wrong strength"}
# What may be expected of each unknown: the torquers' matrix, the cage's gains, and its lags in seconds.
_EXPECTED = np.repeat([1.0, 0.05, 0.05], 9)
_EVERY_UNKNOWN, _NO_CROSSING = np.arange(27), np.r_[0, 4, 8, 9:27]
_IDENTITY = np.eye(3)
_CROSS = np.cross(_IDENTITY, _IDENTITY[:, None]).reshape(3, 9)  # v @ this is the matrix of v ×
_SHORTEST_WHOLE_FIT_TICK_S = 0.01  # a fit takes a few milliseconds

Result = TypeVar("Result")
_Steps = Generator[None, None, Result]  # a long piece of work, which yields wherever it may be put aside


class _TorquerFit(NamedTuple):
    excess: Array  # the torquers' matrix less the identity
    errors: Array
    cage_is_sound: bool


def ut_per_a_m2(position_m: Iterable[float]) -> Array:
    """The field there = this × the dipole."""
    columns = [dipole_field_t(as_vector(axis), as_vector(position_m)) for axis in np.eye(3)]
    return np.asarray(np.transpose(columns) * 1e6)


class TorquerCheck:
    def __init__(self, position_m: Vector, cage: CageControl, urgent_error_ut: float, tick_s: float) -> None:
        self._position_m = position_m
        self._spreads_fits = tick_s < _SHORTEST_WHOLE_FIT_TICK_S
        self._fit: Iterator[None] = iter(())  # what is left of the last window's
        self._cage = cage
        self._urgent_error_ut = urgent_error_ut
        self._ut_per_a_m2 = ut_per_a_m2(position_m)
        self._window: list[tuple[float, ...]] = []
        self._products = np.zeros((28, 28))  # of the unknowns' columns and the reading, in past windows
        self._count = self._ripple_ut = 0.0
        self._fitted_s = self._resume_s = 0.0
        self._matrix: Matrix | None = None  # once they disagree
        self._wrong: dict[int, tuple[str, str]] = {}  # by axis: its problems, and its figures
        self._verified: set[int] = set()
        self._has_stepped = self.paused = False

    @property
    def problems(self) -> list[tuple[int, str]]:
        return [(axis, problems) for axis, (problems, _) in sorted(self._wrong.items())]

    @property
    def finding(self) -> str:
        parts = "; ".join(f"{TORQUERS[a]} {' '.join(words)}" for a, words in sorted(self._wrong.items()))
        return (
            f"the torquers' field at the reference disagrees with the reported dipole: {parts}. "
            "Run `hil polarity` on this bench: it says how to mend them"
        )

    @property
    def notice(self) -> str | None:
        unseen = [TORQUERS[a] for a in range(3) if a not in self._verified and a not in self._wrong]
        if not unseen:
            return None
        return (
            f"The torquers were {NOT_VERIFIED}: the reference saw too little of {', '.join(unseen)}. "
            "Put the reference nearer to the board, or run `hil polarity`."
        )

    def rest_after_step(self) -> None:
        """The coils are slow to follow a jump of the wanted field, and the law answers just then."""
        self._has_stepped = True

    def possible_dipoles(
        self, time_s: float, reported: list[Vector], body_to_lab: Quaternion, wanted_t: Vector, read_t: Vector
    ) -> list[Vector]:
        """Take a sample, and say what the torquers may truly have made, so that the coils get no blame."""
        if len(set(reported)) == 1:
            self._add(time_s, reported[0], body_to_lab, wanted_t, read_t)
        if not reported:
            return []
        own_t = dipole_field_t(rotate(body_to_lab, self._corrected(reported[0])), self._position_m)
        if not math.dist(subtract(read_t, own_t), wanted_t) * 1e6 > self._urgent_error_ut:
            return [self._corrected(dipole) for dipole in reported]
        self._finish_fit()
        if time_s - self._fitted_s >= _URGENT_PERIOD_S:
            self._fit = self._fit_urgently(time_s)
            self._finish_fit()
        excess_ut = (np.subtract(read_t, wanted_t) - self._cage.trim_t) * 1e6
        return [*map(self._corrected, reported), *self._miswired(reported, body_to_lab, excess_ut)]

    def _corrected(self, reported_a_m2: Vector) -> Vector:
        return transform(self._matrix, reported_a_m2) if self._matrix else reported_a_m2

    def _miswired(self, reported: list[Vector], body_to_lab: Quaternion, excess_ut: Array) -> list[Vector]:
        """The dipole of dead, reversed or swapped torquers, if one explains the sample and none is cleared.

        A saturated dipole does not change, so the fit can say nothing of it. This puts the sample in doubt.
        """
        if len(self._verified) == 3 or self.paused:
            return []
        seen = unrotate(body_to_lab, as_vector(np.linalg.solve(self._ut_per_a_m2, excess_ut)))
        levels = np.outer([-1, 0, 1], reported).ravel()
        nearest = as_vector(levels[np.abs(np.subtract.outer(seen, levels)).argmin(axis=1)])
        left_ut = np.linalg.norm(excess_ut - self._ut_per_a_m2 @ rotate(body_to_lab, nearest))
        return [nearest] if left_ut < _EXPLAINED_WITHIN_UT else []

    def _add(
        self, time_s: float, dipole_a_m2: Vector, body_to_lab: Quaternion, wanted_t: Vector, read_t: Vector
    ) -> None:
        if self._has_stepped:
            self._begin_fit()
            self._has_stepped, self._resume_s = False, time_s + _AFTER_STEP_S
        if self.paused or self._cage.coils.reversing:
            self._resume_s = max(self._resume_s, time_s + _AFTER_REVERSAL_S)
        if time_s < self._resume_s or (self._window and time_s <= self._window[-1][0]):
            return
        if self._window and (
            time_s - self._window[0][0] > _WINDOW_S or len(self._window) >= _MOST_IN_A_WINDOW
        ):
            self._begin_fit()
        self._window.append((time_s, *dipole_a_m2, *body_to_lab, *wanted_t, *read_t, *self._cage.trim_t))

    def carry_on(self) -> None:
        """Call once a tick. Where ticks are short, each has one step of a fit."""
        next(self._fit, None)

    def close_window(self) -> None:
        self._begin_fit()
        self._finish_fit()

    def rehearse(self) -> None:
        """On a spare one, so that nothing is loaded or compiled in a tick."""
        for step in range(2 * _FEWEST_SAMPLES):
            self.possible_dipoles(1 + step / 10, [(step / 10, 0.0, 0.0)], NO_ROTATION, ZERO, (1e-3, 0.0, 0.0))
        self.close_window()

    def _begin_fit(self) -> None:
        self._finish_fit()
        self._fit, self._window = self._fit_window(self._window), []
        if not self._spreads_fits:
            self._finish_fit()

    def _finish_fit(self) -> None:
        for _ in self._fit:
            pass

    def _fit_window(self, window: list[tuple[float, ...]]) -> _Steps[None]:
        yield  # the tick that closes a window has a sample to compare
        if (products := (yield from self._products_of(window))) is not None:
            self._products = _KEPT_SHARE * self._products + products
            self._count = _KEPT_SHARE * self._count + len(window) - 1
            yield from self._judge(self._products, self._count)

    def _fit_urgently(self, time_s: float) -> _Steps[None]:
        if (products := (yield from self._products_of(self._window))) is not None:
            self._fitted_s, count = time_s, self._count + len(self._window) - 1
            yield from self._judge(self._products + products, count, is_urgent=True)

    def _products_of(self, window: list[tuple[float, ...]]) -> _Steps[Array | None]:
        if len(window) < 3:
            return None
        rows = np.array(window)
        times_s, dipoles, turns, wanted_t, read_t, trim_t = np.split(rows, [1, 4, 8, 11, 14], axis=1)
        if not (abs(rows[:, 1:]) < _LARGEST_VALUE).all() or (dipoles == dipoles[0]).all():
            return None
        yield
        skews = (turns[:, :3] @ _CROSS).reshape(-1, 3, 3)
        gains = self._ut_per_a_m2 @ (_IDENTITY + 2 * turns[:, 3, None, None] * skews + 2 * skews @ skews)
        wanted_ut = wanted_t * 1e6
        change_ut_s = np.gradient(wanted_ut, times_s[:, 0], axis=0)
        yield
        excess_ut = (read_t - trim_t) * 1e6 - wanted_ut - np.einsum("nij,nj->ni", gains, dipoles)
        blocks = [
            (left[..., None] * right[:, None, None]).reshape(-1, 3, 9)
            for left, right in ((gains, dipoles), (_IDENTITY, wanted_ut), (_IDENTITY, change_ut_s))
        ]
        columns = np.concatenate([*blocks, excess_ut[:, :, None]], axis=2)
        yield
        columns = (columns - columns.mean(axis=0)).reshape(-1, 28)
        self._ripple_ut = _RIPPLE * self._cage.hold_s * float(np.sqrt(np.mean(change_ut_s**2)))
        return np.asarray(columns.T @ columns)

    def _judge(self, products: Array, count: float, is_urgent: bool = False) -> _Steps[None]:
        if count < _FEWEST_SAMPLES:
            return
        full = yield from self._estimate(products, count, _EVERY_UNKNOWN)
        matrix = _IDENTITY + full.excess
        may_be_wiring = np.linalg.norm(matrix, axis=0).max() <= _MOST_MISWIRED_GAIN
        if not full.cage_is_sound or (is_urgent and not may_be_wiring):
            return
        self._verified.update(np.flatnonzero((abs(full.excess) + 3 * full.errors < _VERIFIED_WITHIN).all(0)))
        # One step of the dipole cannot give nine numbers, but it can give each torquer's own gain.
        for estimate in ((yield from self._estimate(products, count, _NO_CROSSING)), full):
            wrong = abs(estimate.excess) > _TOLERANCE.scale + SURE_DEVIATIONS * estimate.errors
            for axis in np.flatnonzero(wrong.any(axis=0) & estimate.cage_is_sound).tolist():
                faults = axis_faults(matrix.T, full.errors.T, _TOLERANCE)
                problems = (
                    " and ".join(_WORDS.get(f.problem, f.problem) for f in faults if f.axis == axis)
                    or "wrong"
                )
                gain, error = 1 + estimate.excess[axis, axis], estimate.errors[axis, axis]
                self._wrong[axis] = (
                    f"is {problems}",
                    f"(gain {round(gain, 2) + 0:.2f} ± {max(error, 0.01):.2f})",
                )
        if self._wrong and may_be_wiring:  # or it would explain a true field error away, and blind the guard
            self._matrix = as_matrix(matrix)

    def _estimate(self, products: Array, count: float, unknowns: NDArray[np.intp]) -> _Steps[_TorquerFit]:
        square, right = products[unknowns[:, None], unknowns], products[unknowns, -1]
        floor_ut = noise_ut = max(self._ripple_ut, _LEAST_NOISE_UT)
        for _ in range(2):  # the second time with the noise that the first left
            yield
            weight = min(1.0, _MOST_INDEPENDENT / count) / noise_ut**2
            covariance = np.linalg.inv(weight * square + np.diag(_EXPECTED[unknowns] ** -2))
            values = covariance @ right * weight
            left = max(products[-1, -1] - 2 * values @ right + values @ square @ values, 0.0)
            misfit_ut = math.sqrt(left / (3 * count - 9))
            noise_ut = math.hypot(misfit_ut, floor_ut)
        yield
        excess, errors = np.zeros((2, 27))
        excess[unknowns], errors[unknowns] = values, np.sqrt(np.diag(covariance))
        signal_ut = np.sqrt(np.trace(products[:9, :9]) / (9 * count))
        is_sound = misfit_ut <= max(_SOUND_MISFIT_UT, _SOUND_MISFIT_SHARE * signal_ut)
        return _TorquerFit(excess[:9].reshape(3, 3), errors[:9].reshape(3, 3), is_sound)
