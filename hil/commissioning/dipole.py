"""The residual dipole's calibration: poses from a table, and the result in a scenario's terms."""

import numpy as np
from scipy.spatial.transform import Rotation

from hil.analysis.dipole_fit import Poses, fit_dipole
from hil.analysis.outliers import Mask
from hil.commissioning import calibration_charts as charts
from hil.commissioning.calibrate import Fitted, checked, rounded
from hil.commissioning.logs import TableOptions, filled, lacks_columns, numbers_in
from hil.commissioning.source import SampleSource
from hil.config.calibrations import DipoleCalibration
from hil.errors import InputError
from hil.maths.types import Array
from hil.readers.field_table import field_columns, pick_columns, read_numbers, vector_columns
from hil.readers.tables import Column, Table

AWAY = "away"
MOST_READINGS = 200_000

_AXES = {
    sign + name: np.eye(3)[place] * (-1 if sign == "-" else 1)
    for place, name in enumerate("xyz")
    for sign in ("", "+", "-")
}
_DISTANCES_M = (0.05, 5.0)
_POOR_SHARE = 0.1  # of the dipole, as its uncertainty
_USELESS_A_M2 = 0.01  # a small satellite's whole budget: a vaguer bound says nothing


def read_poses(source: SampleSource, options: TableOptions, field_unit: str | None) -> Poses:
    """A pose is a turntable's angle, two body axes (forward and up), or a quaternion."""
    table = options.read(source, preferred_rows="mag")
    if len(table) > MOST_READINGS:
        raise InputError(f"{source.path}: has more than the limit of {MOST_READINGS:,} readings; thin it")
    if options.names:
        columns = pick_columns(table, options.names)
        pose, fields = columns[:-3], columns[-3:]
    else:
        pose, fields = _pose_columns(table), field_columns(table) or vector_columns(table, [""]) or []
    if not pose or not fields:
        raise lacks_columns(table, "bx_ut, by_ut and bz_ut, with angle_deg, or forward and up, or qx to qw")
    fields_ut = numbers_in(source, table, fields, "uT", field_unit)
    away = np.array([cell.lower() == AWAY for cell in table.texts(pose[0])])
    turns = _named_turns(table, *pose) if len(pose) == 2 else _numbered_turns(table, pose, away)
    turns[away] = 0
    kept = source.keep(filled(fields_ut), "with an empty cell")
    source.understood(table)
    return Poses(turns[kept], fields_ut[kept])


def _pose_columns(table: Table) -> list[Column]:
    forward, up, angle = table.find("forward"), table.find("up"), table.find("angle", "yaw", "azimuth")
    forms = [vector_columns(table, ("q",), "xyzw"), forward and up and [forward, up], angle and [angle]]
    tilts = table.find("pitch", "roll", "tilt", "elevation")
    if sum(map(bool, forms)) > 1 or (angle and tilts):
        raise InputError(f"{table.source}: gives the pose in more ways than one; choose with --columns")
    return next(filter(None, forms), [])


def turn_of(forward: str, up: str) -> Array:
    """From the body axes that point along the sensor's x and z."""
    x, z = _AXES[forward], _AXES[up]
    return np.array([x, np.cross(z, x), z])


def _named_turns(table: Table, forward: Column, up: Column) -> Array:
    turns = np.zeros((len(table), 3, 3))
    for row, cells in enumerate(zip(table.texts(forward), table.texts(up), strict=True)):
        first, second = (cell.lower().lstrip("'") for cell in cells)
        if first != AWAY:
            if first not in _AXES or second not in _AXES or first[-1] == second[-1]:
                raise table.error(
                    row, forward, f"and {cells[1][:20]!r} are not two body axes, such as x and -z"
                )
            turns[row] = turn_of(first, second)
    table.note_use(forward, None)
    table.note_use(up, None)
    return turns


def _numbered_turns(table: Table, pose: list[Column], away: Mask) -> Array:
    table.take_as_empty(AWAY)
    if len(pose) == 1:
        angles_rad = read_numbers(table, pose, "rad", None, gaps=True)
        values = np.hstack([np.sin(angles_rad / 2) * [0, 0, 1], np.cos(angles_rad / 2)])
    else:
        values = np.column_stack([table.numbers(column, gaps=True) for column in pose])
    values[away] = [0, 0, 0, 1]
    if (faulty := ~(np.abs(np.linalg.norm(values, axis=1) - 1) < 0.02)).any():
        raise table.error(
            int(np.argmax(faulty)), pose[0], "is no angle, nor part of a unit quaternion; mend it"
        )
    return np.asarray(Rotation.from_quat(values).as_matrix())


def check_position(sensor_m: Array) -> None:
    if not _DISTANCES_M[0] <= (distance_m := np.linalg.norm(sensor_m)) <= _DISTANCES_M[1]:
        raise InputError(
            f"the sensor is {distance_m:g} m from the satellite's centre, and must be {_DISTANCES_M[0]:g} to "
            f"{_DISTANCES_M[1]:g} m from it; give --position-m in metres"
        )


def calibrate_dipole(source: SampleSource, poses: Poses, sensor_m: Array, position_error_m: float) -> Fitted:
    with source.named_errors():
        fit = fit_dipole(poses, sensor_m, position_error_m)
    size_a_m2, error_a_m2 = float(np.linalg.norm(fit.dipole_a_m2)), float(fit.error_a_m2.max())
    remedy = "bring the sensor nearer, keep iron and currents in the room still, and check the poses"
    if not error_a_m2 < max(size_a_m2 / 3, _USELESS_A_M2):
        raise InputError(
            f"{source.path}: the dipole is uncertain by {error_a_m2:.2g} A·m², so it is unknown; {remedy}"
        )
    if size_a_m2 < 3 * error_a_m2:
        bound_a_m2 = size_a_m2 + 4 * error_a_m2
        source.warnings.append(
            f"no dipole shows above the noise, so it is under {bound_a_m2:.2g} A·m²; {remedy}"
        )
    elif error_a_m2 > _POOR_SHARE * size_a_m2:
        source.warnings.append(f"the dipole is uncertain by {error_a_m2 / size_a_m2:.0%}; {remedy}")
    residual_ut = float(np.sqrt(np.mean(np.sum(fit.residuals_ut**2, axis=1))))
    calibration = checked(
        DipoleCalibration,
        source,
        len(poses.turns),
        disturbances={"residual_dipole_a_m2": rounded(fit.dipole_a_m2, 4)},
        dipole_error_a_m2=rounded(fit.error_a_m2, 2),
        position_m=rounded(sensor_m),
        poses=len(fit.fields_ut),
        ambient_ut=rounded(fit.ambient_ut),
        residual_rms_ut=rounded(residual_ut, 3),
    )
    return Fitted(calibration, charts.dipole(fit))
