"""A user's table of fields against time, and the columns of other tables that hold vectors."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.maths.types import Array
from hil.readers.table_times import TimeChoice, row_times
from hil.readers.tables import Column, Table, read_table
from hil.readers.understanding import Understanding
from hil_drivers.units import common_unit, table_ratio

_FIELD_STEMS = ("b", "mag", "m", "field", "magnetometer", "magfield", "magneticfield")
_GAP_MARKERS = (99999, 99999.9, 99999.99, 999999, 88888, 9999.9, 9999.99, 999.9, 999, 9999, 1e31)


def pick_column(table: Table, name: str) -> Column:
    """By heading, or by place from 1."""
    if name.isascii() and name.isdigit() and not table.find(name):
        if not 1 <= int(name) <= len(table.columns):
            raise InputError(f"{table.source}: has no column {name}; pick one from 1 to {len(table.columns)}")
        return table.columns[int(name) - 1]
    return table.column(name)


def pick_columns(table: Table, names: Sequence[str]) -> list[Column]:
    columns = [pick_column(table, name) for name in names]
    if len(set(columns)) < len(columns):
        raise InputError(f"{table.source}: {', '.join(names)} name one column twice; name each once")
    return columns


def vector_columns(table: Table, stems: Sequence[str], axes: str = "xyz") -> list[Column] | None:
    """Those named by one of the stems and an axis, such as bx or mag_x."""
    for stem in stems:
        found = [column for axis in axes if (column := table.find(stem + axis))]
        if len(found) == len(axes):
            return found
    return None


def only_vector(table: Table, stems: Sequence[str], unit: str, what: str) -> list[Column] | None:
    """The three columns that differ only by x, y and z, and have a usual name or a unit like `unit`."""
    groups: dict[tuple[str, str], dict[str, Column]] = {}
    for column in table.columns:
        name = re.sub(r"[\W_]+", "", column.name.lower())
        in_unit = column.unit and table_ratio(column.unit, unit)
        for axis in re.finditer("[xyz]", name):
            before, after = name[: axis.start()], name[axis.end() :]
            if in_unit or before + after in stems:
                groups.setdefault((before, after), {}).setdefault(axis[0], column)
                if groups[before, after][axis[0]] != column:  # the same name in another unit, or twice
                    groups.setdefault((before, f"{after} "), {})[axis[0]] = column
    found = [[group[axis] for axis in "xyz"] for group in groups.values() if len(group) == 3]
    if len(found) > 1:
        listed = "; or ".join(", ".join(repr(column.heading) for column in three) for three in found[:5])
        raise InputError(
            f"{table.source}: is ambiguous: {what} may be {listed}. Name the right ones with --columns"
        )
    return found[0] if found else None


def field_columns(table: Table) -> list[Column] | None:
    return only_vector(table, _FIELD_STEMS, "T", "the field")


def unnamed_numbers(table: Table) -> list[Column]:
    """The columns of numbers, if none of them has a name."""
    numeric = [column for column in table.columns if table.kind(column) == "number"]
    return numeric if all(column.name == f"column {column.place + 1}" for column in numeric) else []


def read_numbers(
    table: Table, columns: Sequence[Column], wanted: str, stated: str | None, gaps: bool = False
) -> Array:
    """In the unit `wanted`. `stated` is the user's word on their unit; a heading may not contradict it."""
    if stated and table_ratio(stated, wanted) is None:
        raise InputError(f"the unit {stated!r} cannot be turned into {wanted}; give one that can")
    for column in columns:
        if stated and column.unit and _contradicts(column.unit, stated):
            raise InputError(
                f"{table.source}: column {column.heading!r} is in {column.unit}, not {stated}; correct either"
            )
    bare = [column._replace(unit=None) if stated else column for column in columns]
    return np.column_stack([table.numbers(column, wanted, assumed=stated, gaps=gaps) for column in bare])


def read_field_table(
    path: Path,
    columns: Sequence[str] | None,
    unit: str | None,
    time_unit: str | None = None,
    step_s: float | None = None,
    rows: str | None = None,
) -> tuple[Array, Understanding]:
    """Rows of seconds from the first, and the field in µT. `columns` are the field's, after any time's."""
    table = read_table(path, cut_ends=True, rows=rows, preferred_rows="mag")
    *clock, x, y, z = pick_columns(table, columns) if columns else _usual_columns(table)
    fields = [x, y, z]
    times = row_times(table, TimeChoice(next(iter(clock), None), time_unit, step_s), increasing=True)
    if times is None:
        raise InputError(f"{path}: has no column of times; give the seconds between its rows with --step")
    if unit is None and not all(column.unit for column in fields):
        raise InputError(f"{path}: does not give the field's unit; add it to the headings, or give --unit")
    for column in fields:
        _refuse_gap_markers(table, column)
    fields_ut = read_numbers(table, fields, "uT", unit, gaps=table.marks_gaps)
    filled = np.isfinite(fields_ut).all(axis=1)
    table.left_out["marked as a gap"] += int(np.sum(~filled))
    if filled.sum() < 2:
        raise InputError(f"{path}: has under two rows with a field; `hil cage hold` holds one field")
    times_s = times.seconds[filled]
    return np.column_stack([times_s - times_s[0], fields_ut[filled]]), table.understanding()


def _usual_columns(table: Table) -> list[Column]:
    if not table.has_header and len(table.columns) == 4:
        return table.columns
    found = field_columns(table) or vector_columns(table, [""]) or unnamed_numbers(table)
    if len(found) != 3:
        raise InputError(
            f"{table.source}: has no columns such as t_s, bx_ut, by_ut and bz_ut; name them with --columns"
        )
    return found


def _refuse_gap_markers(table: Table, column: Column) -> None:
    """Archives write a run of nines where they have no value. A true field is not so far from the rest."""
    values = table.numbers(column, gaps=table.marks_gaps)
    marked = np.isin(np.abs(values), _GAP_MARKERS)
    others = values[~marked & np.isfinite(values)]
    if marked.any() and others.size:
        apart = marked & (np.abs(values - np.median(others)) > 2 * np.ptp(others))
        if apart.any():
            raise table.error(int(np.argmax(apart)), column, "looks like the mark of a gap; remove that line")


def _contradicts(unit: str, stated: str) -> bool:
    """Brackets may hold something other than a unit, as in `B (N)` for north."""
    ratio = table_ratio(unit, stated)
    if ratio is None:
        return common_unit(unit) is not None or table_ratio(unit, "rad") is not None
    return not math.isclose(ratio, 1)
