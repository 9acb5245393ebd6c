"""The pyramid made from rotations alone, to check the closed forms against."""

import numpy as np
from scipy.spatial.transform import Rotation


def momentum(angles, wheels=(1, 1, 1, 1)):
    """The array's momentum for four gimbal angles and skew, or for rows of them."""
    angles = np.asarray(angles, dtype=float)
    total = 0
    for index, size in enumerate(wheels):
        face = np.full_like(angles[..., 4], index * np.pi / 2)
        euler = np.stack([face, angles[..., 4], angles[..., index]], axis=-1)
        total = total + size * Rotation.from_euler("ZYZ", euler).apply([0, 1, 0])
    return total


def slope(function, angles, step=1e-6):
    """Central differences by the five angles, along the last axis."""
    differences = [function(angles + step * e) - function(angles - step * e) for e in np.eye(5)]
    return np.stack(differences, axis=-1) / (2 * step)


def jacobian(angles, step=1e-6):
    return slope(momentum, np.asarray(angles, dtype=float), step)
