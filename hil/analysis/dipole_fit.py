"""A satellite's residual dipole, from the field at a fixed sensor in several of its poses."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from hil.analysis.uncertainty import covariance, noise_level
from hil.errors import InputError
from hil.maths.types import Array

FEWEST_POSES = 5

_UT_M3_PER_A_M2 = 0.1  # µ0 / 4π
_OFF_CENTRE_M = 0.04  # how far from the centre of turning the magnet is expected to be, on each axis
_LEAST_INDEPENDENCE = 0.05
_FINEST_UT = 1e-4


class Poses(NamedTuple):
    turns: (
        Array  # a matrix for each reading, from body axes to the sensor's; all zeros with the satellite away
    )
    fields_ut: Array


class DipoleFit(NamedTuple):
    dipole_a_m2: Array  # in body axes
    error_a_m2: Array  # one standard deviation
    ambient_ut: Array
    fields_ut: Array  # the mean of each stay in one pose
    residuals_ut: Array


def fit_dipole(readings: Poses, sensor_m: Array, position_error_m: float) -> DipoleFit:
    """`sensor_m` runs from the centre of turning to the sensor. The magnet may lie off that centre."""
    turns, fields_ut = _by_stay(readings)
    _check_poses(turns)
    centred = np.column_stack(
        [_coupling(turns, sensor_m).reshape(-1, 3), np.tile(np.eye(3), (len(turns), 1))]
    )
    found = np.r_[np.linalg.lstsq(centred, fields_ut.ravel(), rcond=None)[0], np.zeros(3)]

    def misses_ut(unknowns: Array, at_m: Array = sensor_m) -> Array:
        return np.asarray(
            fields_ut - _coupling(turns, at_m - turns @ unknowns[6:]) @ unknowns[:3] - unknowns[3:6]
        )

    def weighted(unknowns: Array, noise_ut: float, at_m: Array = sensor_m) -> Array:
        return np.append(misses_ut(unknowns, at_m), noise_ut * unknowns[6:] / _OFF_CENTRE_M)

    for _ in range(3):  # the noise and the magnet's place are each found from the other
        noise_ut = max(float(np.sqrt(np.mean(misses_ut(found) ** 2))), _FINEST_UT)
        result = least_squares(weighted, found, args=(noise_ut,), x_scale="jac")
        found = result.x
    spread = covariance(result.jac)
    variances = np.diag(spread)[:3] * noise_level(misses_ut(found), len(found), _FINEST_UT) ** 2
    for step_m in position_error_m * np.eye(3):
        change_ut = weighted(found, noise_ut, sensor_m + step_m) - result.fun
        variances = variances + (spread @ result.jac.T @ change_ut)[:3] ** 2
    return DipoleFit(found[:3], np.sqrt(variances), found[3:6], fields_ut, misses_ut(found))


def _coupling(turns: Array, sensor_m: Array) -> Array:
    """For each pose, from the dipole in body axes to the field in µT."""
    places_m = np.broadcast_to(sensor_m, (len(turns), 3))
    distances_m = np.linalg.norm(places_m, axis=1)[:, None, None]
    shapes = 3 * places_m[:, :, None] * places_m[:, None, :] / distances_m**2 - np.eye(3)
    return np.asarray(_UT_M3_PER_A_M2 * shapes / distances_m**3 @ turns)


def _by_stay(readings: Poses) -> Poses:
    """Readings in one pose share its errors of placing, so they count as one."""
    starts = np.flatnonzero(np.append(True, np.diff(readings.turns, axis=0).any(axis=(1, 2))))
    counts = np.diff(starts, append=len(readings.turns))[:, None]
    return Poses(readings.turns[starts], np.add.reduceat(readings.fields_ut, starts) / counts)


def _check_poses(turns: Array) -> None:
    if len(turns) < FEWEST_POSES:
        raise InputError(
            f"has {len(turns)} poses, and the fit needs {FEWEST_POSES}; turn the satellite more ways"
        )
    changes = (turns - turns.mean(axis=0)).reshape(-1, 3)
    _, sizes, directions = np.linalg.svd(changes, full_matrices=False)
    if sizes[2] <= _LEAST_INDEPENDENCE * np.sqrt(len(turns)):
        axis = "xyz"[int(np.argmax(np.abs(directions[2])))]
        raise InputError(
            f"the satellite's {axis} axis always points the same way, so the dipole along it cannot be "
            "told from the room's field; tip the satellite over too, or add a reading with it taken away"
        )
