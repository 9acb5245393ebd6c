"""Position, field and sun along an orbit, as CSV."""

import math
from collections.abc import Iterator

import numpy as np

from hil.errors import InputError
from hil.maths.types import Array
from hil.world.frames import inertial_to_orbit, teme_to_earth_fixed, teme_to_gcrs, turn
from hil.world.igrf import check_dates
from hil.world.orbit import Orbit
from hil.world.time import Instant
from hil.world.track import follow

FRAMES = ("teme", "gcrs", "earth-fixed", "orbit")
MOST_ROWS = 50_000_000

_HEADER = "time_utc,x_km,y_km,z_km,bx_nt,by_nt,bz_nt,sun_x,sun_y,sun_z,sunlit\n"
_DECIMALS = (7, 7, 7, 4, 4, 4, 10, 10, 10, 6)
_ROW = ",".join(["%s", *(f"%.{count}f" for count in _DECIMALS)]) + "\n"
_FINEST_STEP_S = 1e-6
_ROWS_AT_ONCE = 10_000


def environment_csv(
    orbit: Orbit, start: Instant, duration_s: float, step_s: float, frame: str = "teme"
) -> Iterator[str]:
    """The header and a line for each step, both ends included. Bad input raises here, before any line."""
    if frame not in FRAMES:
        raise InputError(f"there is no frame {frame!r}; choose one of {', '.join(FRAMES)}")
    if not 0 <= duration_s < math.inf:
        raise InputError(f"the duration is {duration_s:g} s; give a finite one, zero or more")
    if not _FINEST_STEP_S <= step_s < math.inf:
        raise InputError(f"the step is {step_s:g} s; give a finite one of at least {_FINEST_STEP_S:.6f} s")
    check_dates(start, duration_s)
    if (count := _row_count(duration_s, step_s)) > MOST_ROWS:
        raise InputError(
            f"{duration_s:g} s in steps of {step_s:g} s makes {count:,} rows; the limit is {MOST_ROWS:,}, "
            "so take a longer step or a shorter duration"
        )
    for elapsed_s in _batches(duration_s, step_s):
        orbit.teme(start, elapsed_s)
    return _lines(orbit, start, duration_s, step_s, frame)


def _row_count(duration_s: float, step_s: float) -> int:
    # A step that divides the duration but for rounding must not give the last row twice.
    return math.ceil(duration_s / step_s * (1 - 1e-14)) + 1


def _batches(duration_s: float, step_s: float) -> Iterator[Array]:
    count = _row_count(duration_s, step_s)
    for first in range(0, count, _ROWS_AT_ONCE):
        rows = np.arange(first, min(first + _ROWS_AT_ONCE, count))
        yield np.where(rows == count - 1, float(duration_s), rows * float(step_s))


def _lines(orbit: Orbit, start: Instant, duration_s: float, step_s: float, frame: str) -> Iterator[str]:
    # Every time has the same form, which is what spreadsheets and pandas expect of a column.
    offsets_s = (0.0, min(step_s, duration_s), duration_s)
    decimals = min(6, max(start.after(offset).decimals for offset in offsets_s))
    yield _HEADER
    for elapsed_s in _batches(duration_s, step_s):
        rows = _rows(orbit, start, elapsed_s, frame)
        for offset, row in zip(elapsed_s.tolist(), rows.tolist(), strict=True):
            yield _ROW % (start.after(offset).iso(decimals), *row)


def _rows(orbit: Orbit, start: Instant, elapsed_s: Array, frame: str) -> Array:
    track = follow(orbit, start, elapsed_s)
    vectors = [track.position_m / 1e3, track.field_t * 1e9, track.sun]
    if frame != "teme":
        if frame == "orbit":
            matrices = inertial_to_orbit(track.position_m, track.velocity_m_s)
        else:
            matrices = (teme_to_gcrs if frame == "gcrs" else teme_to_earth_fixed)(start, elapsed_s)
        vectors = [turn(matrices, vector) for vector in vectors]
    rows = np.column_stack([*vectors, track.sunlit])
    # Keeps rounding noise from being printed as "-0.0000000".
    return np.where(np.abs(rows) < 0.5 * 10.0 ** -np.array(_DECIMALS), 0.0, rows)
