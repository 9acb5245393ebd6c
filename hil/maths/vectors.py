"""Three-vectors and 3×3 matrices."""

import math

from hil.maths.compiled import compiled
from hil.maths.types import Array, Matrix, Vector


@compiled
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@compiled
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@compiled
def scale(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@compiled
def add_scaled(a: Vector, b: Vector, factor: float) -> Vector:
    return a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor


@compiled
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@compiled
def unit(a: Vector) -> Vector:
    """The direction of `a`; zero stays zero."""
    length = norm(a)
    return scale(a, 1.0 / length if length > 0.0 else 0.0)


@compiled
def transform(matrix: Matrix, a: Vector) -> Vector:
    return dot(matrix[0], a), dot(matrix[1], a), dot(matrix[2], a)


@compiled
def add_product(matrix: Matrix, column: Vector, row: Vector) -> Matrix:
    """matrix + column·rowᵀ"""
    return (
        add_scaled(matrix[0], row, column[0]),
        add_scaled(matrix[1], row, column[1]),
        add_scaled(matrix[2], row, column[2]),
    )


@compiled
def load(values: Array) -> Vector:
    return values[0], values[1], values[2]


@compiled
def store(values: Array, vector: tuple[float, ...]) -> None:
    for index, value in enumerate(vector):
        values[index] = value
