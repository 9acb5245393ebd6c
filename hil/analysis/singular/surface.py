"""The singular surface in momentum space: one quarter of it as triangles, and its areas.

A quarter turn about z maps the surface onto itself. The quarter that is kept has the normals nearest to
the first gimbal's axis, with all sixteen choices of the wheels' signs. The normals fan out from that axis,
because the surface runs right round a circle as they go round it.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.analysis.singular.geometry import (
    Singularity,
    along,
    check_skew,
    classify,
    gimbal_axes,
    gimbals_towards,
    momentum,
    null_form_determinant,
    skew_authority,
    wheels,
)
from hil.maths.types import Array

SIGNS = np.array(list(itertools.product((1.0, -1.0), repeat=4)))
QUARTER_TURN = np.array([(0.0, -1.0, 0.0), (1.0, 0.0, 0.0), (0.0, 0.0, 1.0)])

_OFF_AXIS = 1e-3  # on the gimbal's axis itself, its wheel may point anywhere


class Mesh(NamedTuple):
    vertices: Array
    triangles: NDArray[np.int64]
    kinds: NDArray[np.int64]  # of the triangles

    def only(self, kind: Singularity) -> "Mesh":
        chosen = self.kinds == kind
        used, triangles = np.unique(self.triangles[chosen], return_inverse=True)
        return Mesh(self.vertices[used], triangles.reshape(-1, 3), self.kinds[chosen])

    def whole(self) -> "Mesh":
        """The surface of which this is a quarter."""
        turned = [self.vertices @ np.linalg.matrix_power(QUARTER_TURN, turn).T for turn in range(4)]
        triangles = [self.triangles + turn * len(self.vertices) for turn in range(4)]
        return Mesh(np.concatenate(turned), np.concatenate(triangles), np.tile(self.kinds, 4))


class Areas(NamedTuple):
    """Of the whole surface, in h². The last two share out the impassable area."""

    saturation: float
    impassable: float
    passable: float
    opened_by_more_skew: float
    opened_by_less_skew: float


def _unit(vectors: Array) -> Array:
    units: Array = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    return units


def quarter_normals(skew_rad: float, fineness: int) -> Array:
    """A grid: once round the first gimbal's axis in 6·fineness steps, by 2·fineness steps out from it."""
    axis, side = gimbal_axes(skew_rad)[0], math.sin(skew_rad) / 2
    corners = [(0, 0, 1), (side, side, axis[2]), (1, 1, 0), (1, 0, 0), (1, -1, 0), (side, -side, axis[2])]
    starts = _unit(np.array(corners, dtype=float))[:, None]
    # Closer together at the corners, which at extreme skews come near to the axis.
    shares = (1 - np.cos(np.pi * np.arange(fineness) / fineness))[:, None] / 2
    rim = (starts + shares * (np.roll(starts, -1, axis=0) - starts)).reshape(-1, 3)
    rim = np.concatenate([rim, rim[:1]])
    outward = np.linspace(_OFF_AXIS, 1, 2 * fineness + 1)[:, None] ** 1.5
    return _unit(axis + outward * (rim[:, None] - axis))


def quarter_mesh(skew_rad: float, fineness: int) -> Mesh:
    check_skew(skew_rad)
    grid = quarter_normals(skew_rad, fineness)
    index = np.arange(grid.size // 3).reshape(grid.shape[:2])
    a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
    triangles = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    normals = grid.reshape(-1, 3)
    centres, signs = _unit(normals[triangles].sum(axis=1)), SIGNS[:, None]
    return Mesh(
        momentum(gimbals_towards(normals, signs, skew_rad), skew_rad).reshape(-1, 3),
        (triangles + len(normals) * np.arange(len(SIGNS))[:, None, None]).reshape(-1, 3),
        classify(gimbals_towards(centres, signs, skew_rad), centres, skew_rad).ravel(),
    )


def areas(skew_rad: float, fineness: int = 48) -> Areas:
    """By the midpoint rule over the normals: an element of area is the solid angle over the curvature."""
    check_skew(skew_rad)
    grid = quarter_normals(skew_rad, fineness)
    a, b, c, d = grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]
    normals, solid_angles = _unit(a + b + c + d), np.linalg.norm(np.cross(c - a, d - b), axis=-1) / 2
    # Opposite signs give the mirror image, so half of the sheets stand for all.
    signs = SIGNS[: len(SIGNS) // 2, None, None]
    gimbals = gimbals_towards(normals, signs, skew_rad)
    shares = along(wheels(gimbals, skew_rad), normals)
    elements = (
        8 * solid_angles * np.abs(null_form_determinant(gimbals, normals, skew_rad) / shares.prod(axis=-1))
    )
    kinds = classify(gimbals, normals, skew_rad)
    # An impassable state blocks the way that most of its wheels point.
    opening = np.sign(signs.sum(axis=-1)) * skew_authority(gimbals, normals, skew_rad)
    impassable = kinds == Singularity.IMPASSABLE
    parts = (
        *(kinds == kind for kind in Singularity),
        impassable & (opening > 0),
        impassable & (opening <= 0),
    )
    return Areas(*(float(elements[part].sum()) for part in parts))
