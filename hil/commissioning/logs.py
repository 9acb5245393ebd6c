"""What the fits need, taken from users' tables."""

import re
from collections.abc import Sequence

import numpy as np

from hil.analysis.bearing_fit import MotionLog, rates_from_attitudes
from hil.analysis.cage_fit import FEWEST_SAMPLES, CageLog
from hil.analysis.outliers import Mask
from hil.commissioning.source import SampleSource
from hil.errors import InputError
from hil.maths.types import Array
from hil.readers.field_table import TIME_NAMES, field_columns, pick_columns, read_numbers, vector_columns
from hil.readers.tables import Column, Table, read_table
from hil_drivers.units import common_unit, table_ratio

Names = Sequence[str] | None

_LEAST_FRESH_SHARE = 0.25
_UNIT_LENGTH_TOLERANCE = 0.05
_WATTS_PER_AREA = re.compile(r"([km]?)w(c?m)(?:-?2|²)")  # once case and punctuation are gone


def read_cage_log(
    source: SampleSource,
    names: Names,
    time_unit: str | None,
    current_unit: str | None,
    field_unit: str | None,
) -> CageLog:
    table = read_table(source.path)
    if names:
        columns = pick_columns(table, names)
    elif (currents := vector_columns(table, ("i", "current"))) and (fields := field_columns(table)):
        columns = [table.column(*TIME_NAMES), *currents, *fields]
    else:
        raise _unnamed(table, "t_s, ix_a, iy_a, iz_a, bx_ut, by_ut and bz_ut")
    times_s = _times_s(table, columns[0], time_unit)
    currents_a = _numbers(source, table, columns[1:4], "A", current_unit)
    fields_ut = _numbers(source, table, columns[4:], "uT", field_unit)
    kept = source.keep(_filled(currents_a, fields_ut), "with an empty cell")
    kept = source.keep(np.count_nonzero(fields_ut, axis=1) > 0, "rows of zeros", among=kept)
    kept = _in_order(source, times_s, kept)
    times_s, currents_a, fields_ut = times_s[kept], currents_a[kept], fields_ut[kept]
    kept = source.keep(~_dropped_currents(currents_a), "rows of zeros")
    times_s, currents_a, fields_ut = times_s[kept], currents_a[kept], fields_ut[kept]
    if len(times_s) < FEWEST_SAMPLES:
        raise InputError(f"{source.path}: has {len(times_s)} usable rows, and the fit needs {FEWEST_SAMPLES}")
    # A sensor slower than the log repeats its last sample, which is true only when it first shows.
    stepped, fresh = _changes(currents_a), _changes(fields_ut)
    if fresh.mean() < _LEAST_FRESH_SHARE and stepped.mean() < _LEAST_FRESH_SHARE:
        fresh |= ~stepped  # a quiet sensor in a steady field
    fresh = source.keep(fresh, "repeated samples")
    times_s = times_s - times_s[0]
    return CageLog(times_s, currents_a, bool(stepped.mean() < 0.5), times_s[fresh], fields_ut[fresh])


def read_magnetometer_log(source: SampleSource, names: Names, unit: str | None) -> tuple[Array, str | None]:
    """The samples as they stand, and their unit if it is known."""
    table = read_table(source.path)
    numeric = [column for column in table.columns if table.kind(column) == "number"]
    columns = pick_columns(table, names) if names else field_columns(table) or vector_columns(table, [""])
    if columns is None and (len(numeric) != 3 or table.find(*TIME_NAMES) in numeric):
        raise _unnamed(table, "x, y and z")
    columns = columns or numeric
    if unit and not common_unit(unit):
        raise InputError(f"--unit {unit}: is no unit known here; give uT, nT, mG, G or counts")
    units = {column.unit for column in columns if column.unit} | ({common_unit(unit)} if unit else set())
    if len(units) > 1:
        raise InputError(
            f"{source.path}: the units {' and '.join(sorted(map(str, units)))} disagree; keep one"
        )
    raw = np.column_stack([table.numbers(column, gaps=True) for column in columns])
    kept = source.keep(_filled(raw), "with an empty cell")
    kept = source.keep(np.count_nonzero(raw, axis=1) > 0, "rows of zeros", among=kept)
    return raw[kept], next(iter(units), None)


def read_lamp_log(source: SampleSource, names: Names) -> tuple[Array, Array]:
    """Currents and irradiances."""
    table = read_table(source.path)
    current, level = table.find("current", "i"), table.find("irradiance_w_m2", "irradiance")
    if names:
        current, level = pick_columns(table, names)
    elif not table.has_header and len(table.columns) == 2:
        current, level = table.columns
    if current is None or level is None:
        raise _unnamed(table, "current_a and irradiance_w_m2")
    unit = level.unit or "W/m2"
    if loose := _WATTS_PER_AREA.fullmatch(re.sub("[ /^_·*]", "", unit.lower())):
        unit = loose.expand(r"\1W/\g<2>2")
    if (ratio := table_ratio(unit, "W/m2")) is None:
        raise InputError(f"{source.path}: column {level.heading!r} is not in W/m²; convert it")
    currents_a = _numbers(source, table, [current], "A", None)[:, 0]
    levels_w_m2 = table.numbers(level, gaps=True) * ratio
    kept = source.keep(np.isfinite(currents_a + levels_w_m2), "with an empty cell")
    return np.abs(currents_a[kept]), levels_w_m2[kept]


def read_motion(source: SampleSource, names: Names) -> MotionLog:
    table = read_table(source.path)
    rates, momenta = vector_columns(table, ("w", "rate", "omega")), vector_columns(table, ("h",))
    if names:
        time, *attitude = pick_columns(table, names)
        attitude, rates = attitude[:4], attitude[4:] or None
    elif found := vector_columns(table, ("q",), "xyzw"):
        time, attitude = table.column(*TIME_NAMES), found
    else:
        raise _unnamed(table, "t_s, qx, qy, qz and qw")
    momenta = momenta or _momentum_columns(table)
    times_s = _times_s(table, time, None)
    parts = [np.column_stack([table.numbers(column, gaps=True) for column in attitude])]
    parts += [read_numbers(table, rates, "rad/s", None, gaps=True)] if rates else []
    parts += [np.column_stack([table.numbers(column, gaps=True) for column in momenta])] if momenta else []
    kept = source.keep(_filled(*parts), "with an empty cell")
    whole = np.abs(np.linalg.norm(parts[0], axis=1) - 1) < _UNIT_LENGTH_TOLERANCE
    kept = _in_order(source, times_s, source.keep(whole, "with no unit quaternion", among=kept))
    if kept.sum() < FEWEST_SAMPLES:
        raise InputError(f"{source.path}: has {kept.sum()} rows with a unit quaternion; check the columns")
    times_s, attitudes = times_s[kept] - times_s[kept][0], parts[0][kept]
    if not rates:
        source.warnings.append("found no columns wx, wy and wz, so the rates come from the attitudes")
    rates_rad_s = parts[1][kept] if rates else rates_from_attitudes(times_s, attitudes)
    return MotionLog(times_s, attitudes, rates_rad_s, parts[-1][kept] if momenta else None)


def _momentum_columns(table: Table) -> list[Column] | None:
    found = [column for axis in "xyz" if (column := table.find(f"h{axis}_n_m_s"))]
    return found if len(found) == 3 else None


def _unnamed(table: Table, usual: str) -> InputError:
    has = ", ".join(repr(column.heading) for column in table.columns[:20])
    return InputError(f"{table.source}: lacks the columns {usual}; it has {has}. Name yours with --columns")


def _times_s(table: Table, column: Column, unit: str | None) -> Array:
    return read_numbers(table, [column], "s", unit)[:, 0] if unit else table.times(column).seconds


def _numbers(
    source: SampleSource, table: Table, columns: Sequence[Column], usual: str, stated: str | None
) -> Array:
    if stated is None and not any(column.unit for column in columns):
        source.warnings.append(
            f"{', '.join(c.heading for c in columns)}: no unit is given, so {usual} is assumed"
        )
        stated = usual
    return read_numbers(table, columns, usual, stated, gaps=True)


def _filled(*parts: Array) -> Mask:
    return np.asarray(np.isfinite(np.hstack(parts)).all(axis=1))


def _changes(rows: Array) -> Mask:
    return np.append(True, np.diff(rows, axis=0).any(axis=1))


def _dropped_currents(currents_a: Array) -> Mask:
    """Single rows of zero current between two rows that agree on some other."""
    before, after = currents_a[:-2], currents_a[2:]
    jump = np.linalg.norm(before + after, axis=1) > 4 * np.linalg.norm(before - after, axis=1)
    dropped = np.zeros(len(currents_a), dtype=bool)
    dropped[1:-1] = jump & ~currents_a[1:-1].any(axis=1)
    return dropped


def _in_order(source: SampleSource, times_s: Array, kept: Mask) -> Mask:
    """Each row must be later than all before it. A log that goes back for long is another's, joined on."""
    latest_s = np.maximum.accumulate(np.r_[-np.inf, np.where(kept, times_s, -np.inf)[:-1]])
    if np.sum(kept & (times_s < latest_s)) > kept.sum() / 10:
        raise InputError(f"{source.path}: its time goes backwards; sort the rows, or keep one recording")
    return source.keep(times_s > latest_s, "with a repeated or earlier time", among=kept)
