"""Hard and soft iron: the offset and symmetric matrix that give samples their true lengths."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from hil.analysis.outliers import Mask, inliers
from hil.analysis.uncertainty import covariance, noise_level
from hil.errors import InputError
from hil.maths.types import Array

FEWEST_SAMPLES = 12

_NEAR_COSINE = np.cos(np.radians(25))  # a direction counts as covered with a sample this near
_MOST_FITTED, _MOST_COMPARED = 5000, 200_000
_SPHERES_TRIED = 200
_HARMLESS = 1e-3  # of the radius
_FEW = 40  # with fewer samples, a fit of nine unknowns can pass through enough of them to disown the rest
# A slight pull towards a sphere and a near centre, which decides only what the samples leave open.
_PULL = 1e-3
_LEAST_CLARITY = 3.0
_PARAMETERS = 9  # the centre, the radius, and five of soft iron, which may be left off
_USUAL_SOFT_IRON = 0.06


class IronFit(NamedTuple):
    """corrected = matrix × (raw − offset), and the matrix has determinant 1. Errors are one deviation."""

    offset: Array
    matrix: Array
    radius: float  # at the mean strength
    corrected: Array
    used: Mask
    shares: Array  # each sample's true strength, over the mean
    offset_error: Array
    matrix_error: Array  # of the matrix alone, and of the matrix over the radius
    scaled_matrix_error: Array
    determined: bool  # by the samples' directions, and not merely by their noise

    @property
    def spread(self) -> float:
        return spread_of_norm((self.corrected / self.shares[:, None])[self.used])

    @property
    def coverage(self) -> float:
        """The share of all directions that have a sample near them."""
        samples = self.corrected[self.used][:: int(self.used.sum()) // _MOST_FITTED + 1]
        samples = samples @ np.linalg.pinv(self.matrix)  # a matrix fitted to a ring would spread its noise
        directions = samples / np.linalg.norm(samples, axis=1, keepdims=True)
        return float(np.mean((_even_directions(300) @ directions.T).max(axis=1) > _NEAR_COSINE))


def spread_of_norm(vectors: Array) -> float:
    """Standard deviation over mean."""
    norms = np.linalg.norm(vectors, axis=1)
    return float(norms.std() / norms.mean())


def fit_iron(raw: Array, strengths: Array | None = None, soft: bool = True) -> IronFit:
    """Geometric: it minimises the errors of the corrected lengths. Without `strengths`, all are the same.

    Without `soft`, only the offset and one scale are fitted, and the errors allow for the usual soft iron.
    """
    shares = np.ones(len(raw)) if strengths is None else strengths / strengths.mean()
    stride = len(raw) // _MOST_COMPARED + 1
    # Each sample once, so that a long rest weighs no more than a moment.
    rows = stride * np.sort(np.unique(raw[::stride], axis=0, return_index=True)[1])
    if len(rows) < FEWEST_SAMPLES:
        raise InputError(
            f"has {len(rows)} different samples, and the fit needs {FEWEST_SAMPLES}; "
            "record while the sensor is turned every way"
        )
    rows = rows[:: len(rows) // _MOST_FITTED + 1]
    middle = np.median(raw[rows], axis=0)
    size = float(np.median(np.linalg.norm(raw[rows] - middle, axis=1)))
    points = np.column_stack([(raw[rows] - middle) / size, shares[rows]])
    guess = np.r_[_likeliest_sphere(points), np.zeros(5 if soft else 0)]
    for _ in range(2):
        scale = max(2 * float(np.median(np.abs(_distances(guess, points)))), _HARMLESS)
        guess = least_squares(_residuals, guess, args=(points,), loss="cauchy", f_scale=scale, max_nfev=60).x
    lengths = np.abs(_distances(guess, points))
    kept = inliers(lengths, _HARMLESS if len(points) >= _FEW else 100 * _HARMLESS, dimensions=1)
    found = least_squares(_residuals, guess, args=(points[kept],), max_nfev=60).x
    used = (
        np.abs(_distances(guess, np.column_stack([(raw - middle) / size, shares])))
        <= lengths[kept].max() * 1.5
    )
    offset, matrix = middle + size * found[:3], _matrix(found)
    errors, determined = _errors(found, points[kept])
    return IronFit(
        offset=offset,
        matrix=matrix,
        radius=abs(float(found[3])) * size,
        corrected=(raw - offset) @ matrix,
        used=used,
        shares=shares,
        offset_error=errors[:3] * size,
        matrix_error=errors[3:12].reshape(3, 3),
        scaled_matrix_error=errors[12:].reshape(3, 3) / size,
        determined=determined,
    )


def _errors(found: Array, points: Array) -> tuple[Array, bool]:
    """Of the centre, the matrix and the matrix over the radius; and whether the directions determine them."""

    def reported(parameters: Array) -> Array:
        matrix = _matrix(parameters).ravel()
        return np.concatenate([parameters[:3], matrix, matrix / parameters[3]])

    distances, jacobian = _distances(found, points), _jacobian(found, points)
    spread = covariance(jacobian)
    noise = max(float(np.sqrt(np.sum(distances**2) / max(len(points) - len(found), 1))), 1e-2 * _HARMLESS)
    # The samples are put on the fitted surface, and shaken both ways by as much noise as they had.
    outward = points[:, :3] - found[:3]
    true_lengths = found[3] * points[:, 3]
    exact = points.copy()
    exact[:, :3] = found[:3] + outward * (true_lengths / (true_lengths + distances + 1e-300))[:, None]
    copies = -(-_MOST_FITTED // len(points))
    exact = np.tile(exact, (copies, 1))
    shake = np.random.default_rng(0).normal(0, noise, exact.shape) * [1, 1, 1, 0]
    # On a ring or a small cap, noise pulls the fit one way, and more samples do not cure that.
    pulls = [
        _jacobian(found, shaken).T @ _distances(found, shaken) for shaken in (exact + shake, exact - shake)
    ]
    bias = -spread @ (np.mean(pulls, axis=0) / copies + _pulls(distances)[: len(found)] ** 2 * found)
    # Noise also spreads the samples, which looks like more directions than there are.
    blur = _jacobian(found, exact + shake) - _jacobian(found, exact)
    blurred = np.abs(np.linalg.eigvals(np.nan_to_num(spread @ (blur.T @ blur) / copies))).max()
    whole = np.pad(found, (0, _PARAMETERS - len(found)))
    changes = [(reported(whole + step) - reported(whole)) / 1e-6 for step in 1e-6 * np.eye(_PARAMETERS)]
    slopes, unfitted_slopes = np.hsplit(np.column_stack(changes), [len(found)])
    variances = noise_level(distances, len(found), noise) ** 2 * np.abs(np.diag(slopes @ spread @ slopes.T))
    # What was not fitted is taken up by what was.
    taken_up = slopes @ spread @ jacobian.T @ _jacobian(whole, points)[:, len(found) :]
    variances += np.sum((_USUAL_SOFT_IRON * (unfitted_slopes - taken_up)) ** 2, axis=1)
    return np.sqrt(variances + (slopes @ bias) ** 2), bool(blurred * _LEAST_CLARITY**2 < 1)


def _likeliest_sphere(points: Array) -> Array:
    """Centre and radius: of spheres through a few samples each, the one with the least median distance."""
    random = np.random.default_rng(0)
    best, least = np.array([0.0, 0.0, 0.0, 1.0]), np.inf
    for _ in range(_SPHERES_TRIED):
        few = points[random.choice(len(points), 8, replace=False)]
        design = np.c_[2 * few[:, :3], np.ones(8), few[:, 3] ** 2 - 1]
        centre = np.linalg.lstsq(design, np.sum(few[:, :3] ** 2, axis=1), rcond=1e-2)[0][:3]
        distances = np.linalg.norm(points[:, :3] - centre, axis=1) / points[:, 3]
        radius = np.median(distances)
        if (misfit := np.median(np.abs(distances - radius))) < least:
            best, least = np.r_[centre, radius], misfit
    return best


def _matrix(parameters: Array) -> Array:
    """The exponential of a symmetric matrix without trace."""
    a, b, xy, xz, yz = parameters[4:] if len(parameters) == _PARAMETERS else np.zeros(5)
    values, vectors = np.linalg.eigh([[a, xy, xz], [xy, b, yz], [xz, yz, -a - b]])
    matrix = (vectors * np.exp(np.clip(values, -20, 20))) @ vectors.T
    return np.asarray((matrix + matrix.T) / 2)


def _distances(parameters: Array, points: Array) -> Array:
    """A point is a sample, and its share of the mean strength."""
    lengths = np.linalg.norm((points[:, :3] - parameters[:3]) @ _matrix(parameters), axis=1)
    return np.asarray(lengths - parameters[3] * points[:, 3])


def _jacobian(parameters: Array, points: Array) -> Array:
    steps = 1e-5 * np.eye(len(parameters))
    changes = [
        _distances(parameters + step, points) - _distances(parameters - step, points) for step in steps
    ]
    return np.column_stack(changes) / 2e-5


def _pulls(distances: Array) -> Array:
    """On each parameter."""
    return np.repeat([_PULL, 0.0, max(_PULL, 2 * float(np.median(np.abs(distances))))], [3, 1, 5])


def _residuals(parameters: Array, points: Array) -> Array:
    distances = _distances(parameters, points)
    return np.concatenate([distances, _pulls(distances)[: len(parameters)] * parameters])


def _even_directions(count: int) -> Array:
    """A Fibonacci lattice."""
    index = np.arange(count)
    z, around = 1 - (2 * index + 1) / count, index * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.sqrt(1 - z * z) * np.cos(around), np.sqrt(1 - z * z) * np.sin(around), z])
