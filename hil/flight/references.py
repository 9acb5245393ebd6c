"""What the board expects to see: orbit, field and sun from its own models, a few minutes at a time."""

import math
from typing import NamedTuple

import numpy as np

from hil.errors import InputError
from hil.flight.sun_series import sun_of_date
from hil.maths.compiled import compiled
from hil.maths.types import Array, Vector
from hil.maths.vectors import unit
from hil.world.igrf import field_teme_t
from hil.world.orbit import Orbit
from hil.world.time import Instant

_STEP_S, _STEPS = 5.0, 120
BLOCK_S = _STEP_S * _STEPS


class Reference(NamedTuple):
    """In TEME. All NaN where the board's models have no answer."""

    position_m: Vector
    velocity_m_s: Vector
    field_t: Vector
    sun: Vector


class ReferenceModels:
    """Keeps `rows` filled for the block of time that was last asked for."""

    def __init__(self, orbit: Orbit, start: Instant, field_degree: int) -> None:
        self._orbit, self._start, self._field_degree = orbit, start, field_degree
        self.rows = np.zeros((_STEPS + 1, 12))
        self._block = 0
        self._fill()  # an orbit that cannot reach the start is refused now

    def cover(self, time_s: float) -> float:
        """Returns when the block ends."""
        block = math.floor(time_s / BLOCK_S)
        if block != self._block:
            self._block = block
            try:
                self._fill()
            except (InputError, OverflowError):  # past the orbit's decay or the field model's last date
                self.rows[:] = math.nan
        return (block + 1) * BLOCK_S

    def _fill(self) -> None:
        elapsed_s = self._block * BLOCK_S + np.arange(_STEPS + 1) * _STEP_S
        position_m, velocity_m_s = self._orbit.teme(self._start, elapsed_s)
        field_t = field_teme_t(self._start, elapsed_s, position_m, self._field_degree)
        sun = sun_of_date(self._start.j2000_tt_s + elapsed_s)
        self.rows[:] = np.column_stack((position_m, velocity_m_s, field_t, sun))


@compiled
def reference_at(rows: Array, time_s: float) -> Reference:
    """Interpolate in the rows, which must cover `time_s`."""
    place = min(max(time_s - BLOCK_S * np.floor(time_s / BLOCK_S), 0.0), BLOCK_S) / _STEP_S
    row = min(int(place), _STEPS - 1)
    share = place - row
    return Reference(
        _between(rows, row, share, 0),
        _between(rows, row, share, 3),
        _between(rows, row, share, 6),
        unit(_between(rows, row, share, 9)),
    )


@compiled
def _between(rows: Array, row: int, share: float, column: int) -> Vector:
    return (
        rows[row, column] * (1.0 - share) + rows[row + 1, column] * share,
        rows[row, column + 1] * (1.0 - share) + rows[row + 1, column + 1] * share,
        rows[row, column + 2] * (1.0 - share) + rows[row + 1, column + 2] * share,
    )
