"""Singular states, and what kind each is.

At a singular state some direction, the normal, is perpendicular to every gimbal's torque. Functions take any
leading axes, and complex numbers too, so that they can be differentiated by a complex step.
"""

import enum
import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.errors import InputError
from hil.maths.types import Array

Numbers = NDArray[Any]

_OUTWARD = np.array([(1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (-1.0, 0.0, 0.0), (0.0, -1.0, 0.0)])
_AT_HOME = np.roll(_OUTWARD, -1, axis=0)
_UP = np.array([0.0, 0.0, 1.0])
_PAIRS = np.array(
    [(*pair, *sorted({0, 1, 2, 3} - set(pair))) for pair in itertools.combinations(range(4), 2)]
)


class Singularity(enum.IntEnum):
    SATURATION = 0
    IMPASSABLE = 1
    PASSABLE = 2


def check_skew(skew_rad: float) -> None:
    if not 0 < skew_rad < math.pi / 2:
        raise InputError(
            f"a skew of {math.degrees(skew_rad):g}° makes no pyramid; "
            "give one between 0° and 90°, ends excluded"
        )


def gimbal_axes(skew_rad: float) -> Array:
    axes: Array = math.sin(skew_rad) * _OUTWARD + math.cos(skew_rad) * _UP
    return axes


def _torques_at_home(skew_rad: float) -> Array:
    return gimbal_axes(skew_rad - math.pi / 2)


def wheels(gimbal_rad: Numbers, skew_rad: float) -> Numbers:
    """Each wheel's momentum, as four rows."""
    angles = gimbal_rad[..., None]
    rows: Numbers = np.cos(angles) * _AT_HOME + np.sin(angles) * _torques_at_home(skew_rad)
    return rows


def momentum(gimbal_rad: Numbers, skew_rad: float) -> Numbers:
    total: Numbers = wheels(gimbal_rad, skew_rad).sum(axis=-2)
    return total


def torques(gimbal_rad: Numbers, skew_rad: float) -> Numbers:
    """The columns of A, as four rows."""
    return wheels(gimbal_rad + math.pi / 2, skew_rad)


def by_skew(gimbal_rad: Numbers, skew_rad: float) -> Numbers:
    """The fifth column of Q."""
    column: Numbers = np.sin(gimbal_rad) @ gimbal_axes(skew_rad)
    return column


def along(rows: Numbers, normal: Numbers) -> Numbers:
    shares: Numbers = np.einsum("...ij,...j->...i", rows, normal)
    return shares


def singular_gimbals(first_rad: Array, third_rad: Array, skew_rad: float) -> tuple[Array, Array]:
    """The angles of gimbals 2 and 4, within ±90°, that make the array singular. Each holds 180° on, too."""
    lean = math.cos(skew_rad)
    shared, apart = -2 * lean * np.cos(first_rad) * np.cos(third_rad), np.sin(first_rad - third_rad)
    below = np.sin(first_rad + third_rad)
    second, fourth = (np.arctan2(lean * (shared + side * apart), below) for side in (1, -1))
    return (second + math.pi / 2) % math.pi - math.pi / 2, (fourth + math.pi / 2) % math.pi - math.pi / 2


def gimbals_towards(normal: Array, signs: Array, skew_rad: float) -> Array:
    """The singular state in which each wheel points as far along `normal` as it can, or against it for −1."""
    angles: Array = np.arctan2(signs * (normal @ _torques_at_home(skew_rad).T), signs * (normal @ _AT_HOME.T))
    return angles


def null_form_determinant(gimbal_rad: Numbers, normal: Numbers, skew_rad: float) -> Numbers:
    """Positive where the quadratic form of null motion is definite, and zero on the parabolic border.

    The form is Σ (normal·wheel)·dδ² on the null space of A. The surface's Gaussian curvature is the product
    of the four normal·wheel over this determinant, so it changes sign here too, by way of infinity.
    """
    shares, columns = along(wheels(gimbal_rad, skew_rad), normal), torques(gimbal_rad, skew_rad)
    spans = along(np.cross(columns[..., _PAIRS[:, 0], :], columns[..., _PAIRS[:, 1], :]), normal)
    determinant: Numbers = (spans**2 * shares[..., _PAIRS[:, 2]] * shares[..., _PAIRS[:, 3]]).sum(axis=-1)
    return determinant


def classify(gimbal_rad: Array, normal: Array, skew_rad: float) -> NDArray[np.int64]:
    """Each singular state's `Singularity`, with skew fixed."""
    shares = along(wheels(gimbal_rad, skew_rad), normal)
    definite = null_form_determinant(gimbal_rad, normal, skew_rad) > 0
    saturated = np.abs(np.sign(shares).sum(axis=-1)) == 4
    return np.where(
        saturated,
        Singularity.SATURATION,
        np.where(definite, Singularity.IMPASSABLE, Singularity.PASSABLE),
    )


def skew_authority(gimbal_rad: Numbers, normal: Numbers, skew_rad: float) -> Numbers:
    """The momentum along the normal that a radian of skew gives. Q is singular only where this is zero."""
    authority: Numbers = (by_skew(gimbal_rad, skew_rad) * normal).sum(axis=-1)
    return authority


def classify_with_skew(gimbal_rad: Array, normal: Array, skew_rad: float) -> NDArray[np.int64]:
    """The kind of each state at which Q is singular, by the form of null motion in all five angles."""
    shares = along(wheels(gimbal_rad, skew_rad), normal)
    form = np.zeros((*shares.shape[:-1], 5, 5))
    form[..., range(4), range(4)] = -shares
    form[..., 4, :4] = form[..., :4, 4] = np.cos(gimbal_rad) * (normal @ gimbal_axes(skew_rad).T)
    form[..., 4, 4] = -(np.sin(gimbal_rad) * (normal @ _torques_at_home(skew_rad).T)).sum(axis=-1)
    columns = np.concatenate([torques(gimbal_rad, skew_rad), by_skew(gimbal_rad, skew_rad)[..., None, :]], -2)
    null = np.linalg.svd(columns)[0][..., 2:]
    values = np.linalg.eigvalsh(null.swapaxes(-1, -2) @ form @ null)
    saturated = np.abs(np.sign(shares).sum(axis=-1)) == 4
    closed = np.where(saturated, Singularity.SATURATION, Singularity.IMPASSABLE)
    return np.where(values[..., 0] * values[..., -1] > 0, closed, Singularity.PASSABLE)
