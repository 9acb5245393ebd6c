"""The environment along an orbit, worked out before a run so that the loop only interpolates."""

import math
from typing import NamedTuple, cast

import numpy as np

from hil.maths.compiled import compiled
from hil.maths.types import Array, Vector
from hil.maths.vectors import add_scaled, scale, subtract, unit
from hil.world.atmosphere import SpaceWeather, density_kg_m3
from hil.world.constants import ASTRONOMICAL_UNIT_M, SOLAR_CONSTANT_W_M2
from hil.world.eclipse import sunlit_fraction
from hil.world.frames import teme_to_earth_fixed, turn
from hil.world.igrf import check_dates
from hil.world.orbit import Orbit
from hil.world.time import Instant
from hil.world.track import follow

_MARGIN_S = 10.0  # for those who look ahead of the clock
_MOST_ROWS = 200_000
_DENSITY_STEP_S = 10.0
# The first column of each quantity. For a plain int, numba would compile each function once for each value.
_POSITION, _VELOCITY, _FIELD, _SUN, _SUNLIT, _FLUX, _DENSITY = cast(list[int], np.r_[0, 3, 6, 9, 12, 13, 14])


class EnvironmentTable(NamedTuple):
    step_s: float
    rows: Array


class Environment(NamedTuple):
    """Vectors are in TEME."""

    position_m: Vector
    velocity_m_s: Vector
    field_t: Vector
    sun: Vector  # a unit vector from the satellite
    sunlit: float  # the part of the Sun's disc in view
    solar_flux_w_m2: float  # with no shadow
    density_kg_m3: float


def build_table(
    orbit: Orbit, start: Instant, duration_s: float, weather: SpaceWeather | None = None
) -> EnvironmentTable:
    """Cover the run and ten seconds more. Without `weather` there is no air."""
    span_s = duration_s + _MARGIN_S
    check_dates(start, span_s)
    step_s = float(math.ceil(span_s / (_MOST_ROWS - 1)))
    elapsed_s = np.arange(math.ceil(span_s / step_s) + 1, dtype=np.float64) * step_s
    track = follow(orbit, start, elapsed_s)
    density = np.zeros_like(elapsed_s)
    if weather is not None:
        stride = max(1, int(_DENSITY_STEP_S / step_s))
        nodes = np.append(np.arange(0, len(elapsed_s) - 1, stride), len(elapsed_s) - 1)
        earth_fixed_m = turn(teme_to_earth_fixed(start, elapsed_s[nodes]), track.position_m[nodes])
        at_nodes = density_kg_m3(start, elapsed_s[nodes], earth_fixed_m, weather)
        density = np.exp(np.interp(elapsed_s, elapsed_s[nodes], np.log(at_nodes)))
    return EnvironmentTable(step_s, np.ascontiguousarray(np.column_stack([*track, density])))


@compiled
def field_at(table: EnvironmentTable, time_s: float) -> Vector:
    """The field in TEME. Times outside the table get its nearer end."""
    row, fraction = _locate(table, time_s)
    return _blend_vector(table.rows, row, fraction, _FIELD)


@compiled
def sample(table: EnvironmentTable, time_s: float) -> Environment:
    """Everything at one time. Times outside the table get its nearer end."""
    rows = table.rows
    row, fraction = _locate(table, time_s)
    # The orbit bows away from the chord between two rows by as much as its acceleration says.
    change = subtract(_blend_vector(rows, row, 1.0, _VELOCITY), _blend_vector(rows, row, 0.0, _VELOCITY))
    bow_s = 0.5 * table.step_s * fraction * (fraction - 1.0)
    position = add_scaled(_blend_vector(rows, row, fraction, _POSITION), change, bow_s)
    sun = unit(_blend_vector(rows, row, fraction, _SUN))
    flux = _blend(rows, row, fraction, _FLUX)
    sunlit = _blend(rows, row, fraction, _SUNLIT)
    if 0.0 < sunlit < 1.0 and table.step_s > 1.0:  # a coarse step can span the whole penumbra
        to_sun = scale(sun, ASTRONOMICAL_UNIT_M * math.sqrt(SOLAR_CONSTANT_W_M2 / flux))
        sunlit = sunlit_fraction(position, add_scaled(to_sun, position, 1.0))
    return Environment(
        position,
        _blend_vector(rows, row, fraction, _VELOCITY),
        _blend_vector(rows, row, fraction, _FIELD),
        sun,
        sunlit,
        flux,
        _blend(rows, row, fraction, _DENSITY),
    )


@compiled
def _locate(table: EnvironmentTable, time_s: float) -> tuple[int, float]:
    """The row before `time_s`, and how far it is on to the next."""
    last = len(table.rows) - 1
    place = min(time_s / table.step_s, float(last)) if time_s > 0.0 else 0.0  # NaN must not become an index
    row = min(int(place), last - 1)
    return row, place - row


@compiled
def _blend(rows: Array, row: int, fraction: float, column: int) -> float:
    return float(rows[row, column] + fraction * (rows[row + 1, column] - rows[row, column]))


@compiled
def _blend_vector(rows: Array, row: int, fraction: float, column: int) -> Vector:
    return (
        _blend(rows, row, fraction, column),
        _blend(rows, row, fraction, column + 1),
        _blend(rows, row, fraction, column + 2),
    )


def strongest_field_t(table: EnvironmentTable) -> float:
    return float(np.linalg.norm(table.rows[:, _FIELD : _FIELD + 3], axis=1).max())
