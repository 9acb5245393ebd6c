"""The frames in which a star tracker and a GNSS receiver report, in a form that compiled code reads."""

import math
from typing import Literal, NamedTuple

import numpy as np

from hil.maths.compiled import compiled
from hil.maths.quaternions import from_rotation_vector, multiply
from hil.maths.types import Array, Quaternion
from hil.maths.vectors import add_scaled, load, scale
from hil.world.frames import sidereal_angle_rad, teme_to_gcrs
from hil.world.time import Instant

FrameName = Literal["teme", "j2000", "earth-fixed"]
_STEP_S = 3600.0
_EARTH_RAD_S = 7.2921158553e-5  # against the equinox


class FrameTable(NamedTuple):
    """The turn from TEME is a steady spin about z, after a small one that is given for each hour."""

    spin_rad_s: float
    first_angle_rad: float
    small_turns_rad: Array  # rotation vectors


def frame_table(frame: FrameName, start: Instant, duration_s: float) -> FrameTable:
    elapsed_s = np.arange(math.ceil(duration_s / _STEP_S) + 2, dtype=np.float64) * _STEP_S
    turns = np.zeros((len(elapsed_s), 3))
    if frame == "earth-fixed":
        return FrameTable(_EARTH_RAD_S, float(sidereal_angle_rad(start, elapsed_s[:1])[0]), turns)
    if frame == "j2000":
        matrices = teme_to_gcrs(start, elapsed_s)
        sines = (matrices - matrices.swapaxes(1, 2))[:, (2, 0, 1), (1, 2, 0)] / 2
        turns = sines / np.sinc(np.arcsin(np.linalg.norm(sines, axis=1, keepdims=True)) / np.pi)
    return FrameTable(0.0, 0.0, np.ascontiguousarray(turns))


@compiled
def to_frame(frames: FrameTable, time_s: float) -> Quaternion:
    """It turns a vector in TEME into the same vector in the frame. After the table, the small turn stays."""
    turns = frames.small_turns_rad
    place = min(max(time_s / _STEP_S, 0.0), len(turns) - 1.0)
    row = min(int(place), len(turns) - 2)
    small = add_scaled(scale(load(turns[row]), row + 1 - place), load(turns[row + 1]), place - row)
    spin = (0.0, 0.0, -frames.first_angle_rad - frames.spin_rad_s * time_s)
    return multiply(from_rotation_vector(spin), from_rotation_vector(small))


@compiled
def load_quaternion(values: Array) -> Quaternion:
    return values[0], values[1], values[2], values[3]
