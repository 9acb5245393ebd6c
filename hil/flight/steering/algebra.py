"""The little linear algebra that steering needs, without allocation."""

from hil.maths.compiled import compiled
from hil.maths.types import ZERO, Matrix, Vector
from hil.maths.vectors import add, add_product, cross, dot, scale
from hil.plant.cmg_array import FourVectors

Five = tuple[float, float, float, float, float]  # the gimbals, then skew


@compiled
def add_outer(matrix: Matrix, a: Vector, weight: float) -> Matrix:
    """matrix + weight·a·aᵀ"""
    return add_product(matrix, scale(a, weight), a)


@compiled
def add_identity(matrix: Matrix, factor: float) -> Matrix:
    return (
        add(matrix[0], (factor, 0.0, 0.0)),
        add(matrix[1], (0.0, factor, 0.0)),
        add(matrix[2], (0.0, 0.0, factor)),
    )


@compiled
def gram(columns: FourVectors) -> Matrix:
    """A·Aᵀ"""
    matrix = add_outer(add_outer((ZERO, ZERO, ZERO), columns[0], 1.0), columns[1], 1.0)
    return add_outer(add_outer(matrix, columns[2], 1.0), columns[3], 1.0)


@compiled
def determinant(matrix: Matrix) -> float:
    return dot(matrix[0], cross(matrix[1], matrix[2]))


@compiled
def symmetric_inverse(matrix: Matrix) -> Matrix:
    first, second, third = matrix
    factor = 1.0 / determinant(matrix)
    return (
        scale(cross(second, third), factor),
        scale(cross(third, first), factor),
        scale(cross(first, second), factor),
    )


@compiled
def add_rates(a: Five, b: Five, factor: float) -> Five:
    """a + factor·b"""
    return (
        a[0] + factor * b[0],
        a[1] + factor * b[1],
        a[2] + factor * b[2],
        a[3] + factor * b[3],
        a[4] + factor * b[4],
    )
