"""What the fits need, taken from users' tables."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hil.analysis.bearing_fit import MotionLog, rates_from_attitudes
from hil.analysis.cage_fit import FEWEST_SAMPLES, CageLog
from hil.analysis.outliers import Mask
from hil.analysis.settled_fit import FEWEST_POINTS
from hil.commissioning.source import SampleSource
from hil.errors import InputError
from hil.maths.types import Array
from hil.readers.field_table import (
    field_columns,
    only_vector,
    pick_column,
    pick_columns,
    read_numbers,
    vector_columns,
)
from hil.readers.table_times import TimeChoice, row_times
from hil.readers.tables import Column, Table, Times, read_table
from hil_drivers.units import table_ratio

_LEAST_FRESH_SHARE = 0.25
_UNIT_LENGTH_TOLERANCE = 0.05
_WATTS_PER_AREA = re.compile(r"([km]?)w(c?m)(?:-?2|²)")  # once case and punctuation are gone


class TableOptions(NamedTuple):
    """The user's word on how a table is to be read."""

    names: Sequence[str] | None = None  # of the columns
    rows: str | None = None
    time: str | None = None
    time_unit: str | None = None
    step_s: float | None = None

    def read(self, source: SampleSource, preferred_rows: str | None = None) -> Table:
        return read_table(source.path, cut_ends=True, rows=self.rows, preferred_rows=preferred_rows)

    def times(self, table: Table, column: Column | None = None) -> Times | None:
        column = pick_column(table, self.time) if self.time else column
        return row_times(table, TimeChoice(column, self.time_unit, self.step_s))


def read_cage_log(
    source: SampleSource, options: TableOptions, current_unit: str | None, field_unit: str | None
) -> CageLog:
    table = options.read(source)
    if options.names:
        columns = pick_columns(table, options.names)
    else:
        currents = only_vector(table, ("i", "current"), "A", "the currents")
        if not currents or not (fields := field_columns(table)):
            raise lacks_columns(table, "ix_a, iy_a, iz_a, bx_ut, by_ut and bz_ut")
        columns = [*currents, *fields]
    times = options.times(table, columns[0] if len(columns) == 7 else None)
    times_s = times.seconds if times else np.arange(float(len(table)))
    currents_a = numbers_in(source, table, columns[-6:-3], "A", current_unit)
    fields_ut = numbers_in(source, table, columns[-3:], "uT", field_unit)
    kept = source.keep(filled(currents_a, fields_ut), "with an empty cell")
    kept = source.keep(np.count_nonzero(fields_ut, axis=1) > 0, "rows of zeros", among=kept)
    kept = _in_order(source, times_s, kept)
    times_s, currents_a, fields_ut = times_s[kept], currents_a[kept], fields_ut[kept]
    if len(times_s) < FEWEST_POINTS:
        raise InputError(f"{source.path}: has {len(times_s)} usable rows, and the fit needs {FEWEST_POINTS}")
    kept = source.keep(~_dropped_currents(currents_a, fields_ut), "rows of zeros")
    times_s, currents_a, fields_ut = times_s[kept] - times_s[0], currents_a[kept], fields_ut[kept]
    # A sensor slower than the log repeats its last sample, which is true only when it first shows.
    stepped, fresh = _changes(currents_a), _changes(fields_ut)
    if fresh.mean() < _LEAST_FRESH_SHARE and stepped.mean() < _LEAST_FRESH_SHARE:
        fresh |= ~stepped  # a quiet sensor in a steady field
    fresh = source.keep(fresh, "repeated samples")
    source.understood(table)
    held = bool(stepped.mean() < 0.5)
    return CageLog(times_s, currents_a, held, times_s[fresh], fields_ut[fresh], timed=times is not None)


def read_lamp_log(source: SampleSource, options: TableOptions) -> tuple[Array, Array]:
    """Currents and irradiances."""
    table, names = options.read(source), options.names
    current, level = table.find("current", "i"), table.find("irradiance_w_m2", "irradiance")
    if names:
        current, level = pick_columns(table, names)
    elif not table.has_header and len(table.columns) == 2:
        current, level = table.columns
    if current is None or level is None:
        raise lacks_columns(table, "current_a and irradiance_w_m2")
    unit = level.unit or "W/m2"
    if loose := _WATTS_PER_AREA.fullmatch(re.sub("[ /^_·*]", "", unit.lower())):
        unit = loose.expand(r"\1W/\g<2>2")
    if (ratio := table_ratio(unit, "W/m2")) is None:
        raise InputError(f"{source.path}: column {level.heading!r} is not in W/m²; convert it")
    currents_a = numbers_in(source, table, [current], "A", None)[:, 0]
    levels_w_m2 = table.numbers(level, gaps=True) * ratio
    kept = source.keep(np.isfinite(currents_a + levels_w_m2), "with an empty cell")
    source.understood(table)
    return np.abs(currents_a[kept]), levels_w_m2[kept]


def read_motion(source: SampleSource, options: TableOptions) -> MotionLog:
    table, names = options.read(source), options.names
    rates, momenta = vector_columns(table, ("w", "rate", "omega")), vector_columns(table, ("h",))
    time = None
    if names:
        columns = pick_columns(table, names)
        time, attitude, rates = columns[0], columns[1:5], columns[5:] or None
    elif found := vector_columns(table, ("q",), "xyzw"):
        attitude = found
    else:
        raise lacks_columns(table, "t_s, qx, qy, qz and qw")
    momenta = momenta or _momentum_columns(table)
    if (times := options.times(table, time)) is None:
        raise InputError(
            f"{source.path}: has no column of times; give the seconds between its rows with --step"
        )
    times_s = times.seconds
    parts = [np.column_stack([table.numbers(column, gaps=True) for column in attitude])]
    parts += [read_numbers(table, rates, "rad/s", None, gaps=True)] if rates else []
    parts += [np.column_stack([table.numbers(column, gaps=True) for column in momenta])] if momenta else []
    kept = source.keep(filled(*parts), "with an empty cell")
    whole = np.abs(np.linalg.norm(parts[0], axis=1) - 1) < _UNIT_LENGTH_TOLERANCE
    kept = _in_order(source, times_s, source.keep(whole, "with no unit quaternion", among=kept))
    if kept.sum() < FEWEST_SAMPLES:
        raise InputError(f"{source.path}: has {kept.sum()} rows with a unit quaternion; check the columns")
    times_s, attitudes = times_s[kept] - times_s[kept][0], parts[0][kept]
    if not rates:
        source.warnings.append("found no columns wx, wy and wz, so the rates come from the attitudes")
    rates_rad_s = parts[1][kept] if rates else rates_from_attitudes(times_s, attitudes)
    source.understood(table)
    return MotionLog(times_s, attitudes, rates_rad_s, parts[-1][kept] if momenta else None)


def _momentum_columns(table: Table) -> list[Column] | None:
    found = [column for axis in "xyz" if (column := table.find(f"h{axis}_n_m_s"))]
    return found if len(found) == 3 else None


def lacks_columns(table: Table, usual: str) -> InputError:
    has = ", ".join(repr(column.heading) for column in table.columns[:20])
    return InputError(f"{table.source}: lacks the columns {usual}; it has {has}. Name yours with --columns")


def numbers_in(
    source: SampleSource, table: Table, columns: Sequence[Column], usual: str, stated: str | None
) -> Array:
    if stated is None and not any(column.unit for column in columns):
        source.warnings.append(
            f"{', '.join(c.heading for c in columns)}: no unit is given, so {usual} is assumed"
        )
        stated = usual
    return read_numbers(table, columns, usual, stated, gaps=True)


def filled(*parts: Array) -> Mask:
    return np.asarray(np.isfinite(np.hstack(parts)).all(axis=1))


def _changes(rows: Array) -> Mask:
    return np.append(True, np.diff(rows, axis=0).any(axis=1))


def _dropped_currents(currents_a: Array, fields_ut: Array) -> Mask:
    """Single rows of zero current between two rows that agree on some other, where the field went on."""
    before, after = currents_a[:-2], currents_a[2:]
    jump = np.linalg.norm(before + after, axis=1) > 4 * np.linalg.norm(before - after, axis=1)
    steady = np.linalg.norm(np.diff(fields_ut, 2, axis=0), axis=1) < 0.1 * np.linalg.norm(
        fields_ut.std(axis=0)
    )
    dropped = np.zeros(len(currents_a), dtype=bool)
    dropped[1:-1] = jump & steady & ~currents_a[1:-1].any(axis=1)
    return dropped


def _in_order(source: SampleSource, times_s: Array, kept: Mask) -> Mask:
    """Each row must be later than all before it. A log that goes back for long is another's, joined on."""
    latest_s = np.maximum.accumulate(np.r_[-np.inf, np.where(kept, times_s, -np.inf)[:-1]])
    if np.sum(kept & (times_s < latest_s)) > kept.sum() / 10:
        raise InputError(f"{source.path}: its time goes backwards; sort the rows, or keep one recording")
    return source.keep(times_s > latest_s, "with a repeated or earlier time", among=kept)
