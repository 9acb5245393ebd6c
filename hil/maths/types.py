"""Small values are tuples of floats, which compiled code keeps in registers."""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]  # rows
Quaternion = tuple[float, float, float, float]  # Hamilton, scalar last, body to inertial
Array = NDArray[np.float64]

Real = TypeVar("Real", int, float)

ZERO: Vector = (0.0, 0.0, 0.0)
NO_ROTATION: Quaternion = (0.0, 0.0, 0.0, 1.0)


def clamp(value: Real, most: Real) -> Real:
    """To within ±`most`; NaN gives `most`. It takes a third of the time of `max` and `min`."""
    return -most if value < -most else value if value < most else most


def as_vector(values: Iterable[float]) -> Vector:
    x, y, z = values
    return float(x), float(y), float(z)


def as_matrix(rows: Iterable[Iterable[float]]) -> Matrix:
    first, second, third = rows
    return as_vector(first), as_vector(second), as_vector(third)


def as_quaternion(values: Iterable[float]) -> Quaternion:
    x, y, z, w = values
    return float(x), float(y), float(z), float(w)
