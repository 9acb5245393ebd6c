"""Attitude from two observed directions: TRIAD and the two-vector form of FOAM."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hil.maths.compiled import compiled
from hil.maths.types import Array, Matrix, Vector, as_vector
from hil.maths.vectors import add_product, cross, dot, norm, scale, unit

Pair = tuple[Vector, Vector]

_LEAST_SINE = 1e-3  # of the angle between a pair: about 0.06°


def triad(body: ArrayLike, reference: ArrayLike) -> Array:
    """The rotation R with R·reference = body: exact for the first row, as near as it can be for the second.

    Both are 2×3, of any length. Raises ValueError where there is no attitude.
    """
    return np.array(triad_rotation(_directions(body, "body"), _directions(reference, "reference")))


def foam(body: ArrayLike, reference: ArrayLike, weights: ArrayLike) -> Array:
    """The rotation R that minimises Σ weight·|body − R·reference|² over the two rows' directions.

    Both are 2×3, of any length. Raises ValueError where there is no attitude.
    """
    shares = np.asarray(weights, dtype=float)
    if shares.shape != (2,) or not np.all(np.isfinite(shares) & (shares > 0)):
        raise ValueError(f"no attitude: weights must be two positive numbers, not {shares.tolist()}")
    first, second = (shares / shares.max()).tolist()
    return np.array(
        foam_rotation(_directions(body, "body"), _directions(reference, "reference"), first, second)
    )


def _directions(rows: ArrayLike, name: str) -> Pair:
    vectors = np.asarray(rows, dtype=float)
    if vectors.shape != (2, 3):
        raise ValueError(f"{name} must be two rows of three numbers, not of shape {vectors.shape}")
    largest = np.abs(vectors).max(axis=1, keepdims=True)
    if not np.all(np.isfinite(largest) & (largest > 0)):
        raise ValueError(f"no attitude: a {name} vector is zero or not finite")
    first, second = (unit(as_vector(row)) for row in vectors / largest)
    if norm(cross(first, second)) < _LEAST_SINE:
        raise ValueError(f"no attitude: the {name} vectors are nearly parallel")
    return first, second


@compiled
def triad_rotation(body: Pair, reference: Pair) -> Matrix:
    """From reference to body axes, for unit vectors that are not parallel."""
    # TRIAD is FOAM with all the weight on its first vector.
    return foam_rotation(body, reference, 1.0, 0.0)


@compiled
def foam_rotation(body: Pair, reference: Pair, first_weight: float, second_weight: float) -> Matrix:
    """From reference to body axes, for unit vectors that are not parallel."""
    body_cross, reference_cross = cross(body[0], body[1]), cross(reference[0], reference[1])
    agreement = dot(body[0], body[1]) * dot(reference[0], reference[1]) + norm(body_cross) * norm(
        reference_cross
    )
    eigenvalue = math.sqrt(
        first_weight**2 + second_weight**2 + 2.0 * first_weight * second_weight * agreement
    )
    b3, r3 = unit(body_cross), unit(reference_cross)
    rotation = (scale(r3, b3[0]), scale(r3, b3[1]), scale(r3, b3[2]))
    for b, r, weight in ((body[0], reference[0], first_weight), (body[1], reference[1], second_weight)):
        rotation = add_product(rotation, b, scale(r, weight / eigenvalue))
        rotation = add_product(rotation, cross(b, b3), scale(cross(r, r3), weight / eigenvalue))
    return rotation
