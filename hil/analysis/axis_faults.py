"""From where each of three parts really points, what is wrong with it."""

import math
from typing import Literal, NamedTuple

import numpy as np

from hil.maths.types import Array

AxisProblem = Literal["dead", "swapped", "reversed", "scale", "misaligned"]

SURE_DEVIATIONS = 4.0

_VAGUEST = 0.15  # with a greater error, a dead part cannot be told from a sound one
_DEAD_BELOW = 0.2
_ALIKE = 1.3  # the ratio within which three sizes point to one wrong unit


class AxisTolerance(NamedTuple):
    scale: float
    angle_deg: float


class AxisFault(NamedTuple):
    axis: int
    problem: AxisProblem
    along: int  # the true axis that it lies nearest to
    size: float
    angle_deg: float  # from that axis


def are_known(directions: Array, errors: Array) -> list[bool]:
    sizes = np.maximum(np.linalg.norm(directions, axis=1), 1.0)
    return [bool(error.max() <= _VAGUEST * size) for error, size in zip(errors, sizes, strict=True)]


def share_one_scale(directions: Array, errors: Array) -> bool:
    sizes = np.linalg.norm(directions, axis=1)
    return bool(sizes.max() < _ALIKE * sizes.min() and sizes.min() > 2 * SURE_DEVIATIONS * errors.max())


def axis_faults(directions: Array, errors: Array, tolerance: AxisTolerance) -> list[AxisFault]:
    """A row for each part, which is its own unit vector if it is sound. One that is not known has none."""
    faults, one_scale = [], share_one_scale(directions, errors)
    for axis in np.flatnonzero(are_known(directions, errors)).tolist():
        direction, size = directions[axis], float(np.linalg.norm(directions[axis]))
        along = int(np.argmax(np.abs(direction)))
        main, size_margin = abs(direction[along]), SURE_DEVIATIONS * errors[axis, along]
        across = math.sqrt(max(size**2 - main**2, 0.0))
        across_margin = SURE_DEVIATIONS * np.delete(errors[axis], along).max()
        angle_deg = math.degrees(math.atan2(across, main))
        problems: dict[AxisProblem, bool] = {
            "swapped": along != axis,
            "reversed": direction[along] < 0,
            "scale": abs(size - 1) > max(tolerance.scale, size_margin),
            "misaligned": angle_deg > tolerance.angle_deg and across > across_margin,
        }
        if (size < _DEAD_BELOW or main < size_margin) and size < 0.5 and not one_scale:
            problems = {"dead": True}
        faults += [AxisFault(axis, name, along, size, angle_deg) for name, found in problems.items() if found]
    return faults
