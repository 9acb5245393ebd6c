"""An air-bearing platform's imbalance and inertia, from its motion.

In room axes, over any span of time, the momentum changes by the impulse of gravity and drag:

    Δ[R (J ω + h)] = ∫ up × R p dt − c ∫ R ω dt,    p = weight × offset

This is linear in J, p and c, and needs no derivative of the rate. Without a known momentum h it holds just
as well with all three doubled, so free motion gives only their ratios.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from hil.analysis.outliers import Mask, Rows, inliers
from hil.errors import InputError
from hil.maths.types import Array

FEWEST_SAMPLES = 50

_SPAN_S = 2.0
_GAP_STEPS = 5  # a span that holds a step this many times the usual is left out
_LEAST_MOTION_RAD_S = 1e-3
_LEAST_EXCITATION = 0.05  # of the liveliest axis
_GREATEST_ERROR = 0.1  # of a moment of inertia that is reported
_UP_CROSS = np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 0.0]])
_PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
_BASIS = np.array([np.eye(3)[[i]].T @ np.eye(3)[[j]] for i, j in _PAIRS])
_BASIS = np.maximum(_BASIS, _BASIS.transpose(0, 2, 1))


class MotionLog(NamedTuple):
    times_s: Array
    attitudes: Array  # body to lab, z up
    rates_rad_s: Array
    momenta_n_m_s: Array | None  # of wheels or CMGs, in body axes


class BearingFit(NamedTuple):
    """Unless `absolute`, all is in units of the mean moment of inertia."""

    absolute: bool
    inertia: Array  # NaN where the motion does not tell
    torque: Array  # weight × offset, in body axes
    torque_error: Array  # one standard deviation, from the residuals
    moments_error: Array
    times_s: Array  # the middle of each span
    changes: Array  # of the platform's own momentum over each span, in room axes
    residuals: Array
    used: Mask

    @property
    def residual_share(self) -> float:
        return float(np.linalg.norm(self.residuals[self.used]) / np.linalg.norm(self.changes[self.used]))


def rates_from_attitudes(times_s: Array, attitudes: Array) -> Array:
    """In body axes, by differences over a tenth of a second either way."""
    reach = max(1, round(0.1 / float(np.median(np.diff(times_s)))))
    index = np.arange(len(times_s))
    before, after = np.maximum(index - reach, 0), np.minimum(index + reach, index[-1])
    turns = Rotation.from_quat(attitudes)
    turned_rad = (turns[before].inv() * turns[after]).as_rotvec()
    return np.asarray(turned_rad / (times_s[after] - times_s[before])[:, None])


def fit_bearing(motion: MotionLog, known_inertia: Array | None = None) -> BearingFit:
    times_s, rates = motion.times_s, motion.rates_rad_s
    first, last = _spans(times_s)
    turns = Rotation.from_quat(motion.attitudes).as_matrix()
    # Columns: the six of the inertia, the three of p, and c.
    own = np.einsum("nij,kjl,nl->nik", turns, _BASIS, rates)
    pushes = np.concatenate([-_UP_CROSS @ turns, turns @ rates[:, :, None]], axis=2)
    totals = np.concatenate([own, cumulative_trapezoid(pushes, times_s, axis=0, initial=0)], axis=2)
    design = totals[last] - totals[first]
    stored = np.zeros((len(first), 3))
    if motion.momenta_n_m_s is not None:
        in_lab = np.einsum("nij,nj->ni", turns, motion.momenta_n_m_s)
        stored = in_lab[last] - in_lab[first]
    excitation = np.sqrt(np.mean(np.sum(design[:, :, :3] ** 2, axis=1), axis=0))
    if excitation.max() < _LEAST_MOTION_RAD_S:
        raise InputError("the platform's rate hardly changes; record it swinging freely after a push")
    seen = (excitation > _LEAST_EXCITATION * excitation.max()) | (known_inertia is not None)
    absolute = known_inertia is not None or bool(stored.any())
    # The unknowns are `fixed + free @ x`.
    fixed, free = np.zeros(10), np.eye(10)
    if known_inertia is not None:
        fixed[:6], free = [known_inertia[pair] for pair in _PAIRS], free[:, 6:]
    elif absolute:
        free = free[:, [*(seen[i] or seen[j] for i, j in _PAIRS), True, True, True, True]]
    elif seen.all():
        fixed[:3], free[2, :2] = 1.0, -1.0
        free = np.delete(free, 2, axis=1)
    else:
        raise _too_little_turning(seen)
    matrix, target = design @ free, -stored - design @ fixed
    # Noise in the rates would shrink the inertia. The next span has the same motion but other noise, so
    # weighing by it, as an instrumental variable, leaves no such bias.
    instrument = np.concatenate([matrix[1:], matrix[-2:-1]])
    used = np.ones(len(first), dtype=bool)
    for _ in range(3):  # a touch of the hand or of a tilt stop spoils the spans that hold it
        rows, weights = (part[used].reshape(-1, free.shape[1]) for part in (matrix, instrument))
        weights = np.linalg.pinv(weights, rcond=1e-9)
        inverse = np.linalg.pinv(weights @ rows, rcond=1e-9) @ weights
        unknowns = fixed + free @ inverse @ target[used].ravel()
        residuals, changes = design @ unknowns + stored, design[:, :, :6] @ unknowns[:6]
        used = inliers(np.linalg.norm(residuals, axis=1), 0.01 * float(changes.std()), dimensions=3)
    overlap = max(1.0, len(first) * float(np.mean(times_s[last] - times_s[first])) / np.ptp(times_s))
    errors = np.linalg.norm(free @ inverse, axis=1) * residuals[used].std() * np.sqrt(overlap)
    seen &= errors[:3] <= _GREATEST_ERROR * np.abs(unknowns[:3])
    if not absolute and not seen.all():
        raise _too_little_turning(seen)
    inertia = np.where(np.outer(seen, seen), np.tensordot(unknowns[:6], _BASIS, 1), np.nan)
    middles_s = (times_s[first] + times_s[last]) / 2
    return BearingFit(
        absolute, inertia, unknowns[6:9], errors[6:9], errors[:3], middles_s, changes, residuals, used
    )


def _too_little_turning(seen: Mask) -> InputError:
    axes = " or ".join(axis for axis, moved in zip("xyz", seen, strict=True) if not moved)
    return InputError(
        f"the platform turns too little about {axes} for free motion to tell its inertia; "
        "record it swinging and spinning at once, or give --inertia"
    )


def _spans(times_s: Array) -> tuple[Rows, Rows]:
    if len(times_s) >= FEWEST_SAMPLES:
        steps_s = np.diff(times_s)
        usual_s = float(np.median(steps_s))
        length = int(np.clip(round(_SPAN_S / usual_s), 2, len(times_s) // 8))
        first = np.arange(0, len(times_s) - length, max(1, length // 20))
        gaps = np.r_[0, np.cumsum(steps_s > _GAP_STEPS * usual_s)]
        first = first[gaps[first + length] == gaps[first]]
        if len(first) >= FEWEST_SAMPLES // 2:
            return first, first + length
    raise InputError(f"has too few samples without a gap: the fit needs {FEWEST_SAMPLES}; record for longer")
