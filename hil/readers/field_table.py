"""A user's table of fields against time, and the columns of other tables that hold vectors."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.maths.types import Array
from hil.readers.tables import Column, Table, read_table
from hil_drivers.units import common_unit, table_ratio

TIME_NAMES = ("t", "time", "timestamp", "time_utc", "utc", "date", "datetime", "elapsed")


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


def field_columns(table: Table) -> list[Column] | None:
    """By the usual names, or else the only three that are in a field's unit and end in x, y and z."""
    if found := vector_columns(table, ("b", "mag", "m", "field")):
        return found
    in_field_units = [c for c in table.columns if c.unit and table_ratio(c.unit, "T")]
    by_axis = [[c for c in in_field_units if re.search(rf"{axis}$", c.name, re.I)] for axis in "xyz"]
    return [found[0] for found in by_axis] if all(len(found) == 1 for found in by_axis) else None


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


def read_field_table(path: Path, columns: Sequence[str] | None, unit: str | None) -> Array:
    """Rows of seconds from the first, and the field in µT."""
    table = read_table(path)
    if columns:
        time, *fields = pick_columns(table, columns)
    elif not table.has_header and len(table.columns) == 4:
        time, *fields = table.columns
    elif found := field_columns(table) or vector_columns(table, [""]):
        time, fields = table.column(*TIME_NAMES), found
    else:
        raise InputError(
            f"{path}: has no columns such as t_s, bx_ut, by_ut and bz_ut; name them with --columns"
        )
    if len(table) < 2:
        raise InputError(f"{path}: has one row, and a table needs two; `hil cage hold` holds one field")
    if unit is None and not all(column.unit for column in fields):
        raise InputError(f"{path}: does not give the field's unit; add it to the headings, or give --unit")
    times_s = table.times(time, increasing=True).seconds
    return np.column_stack([times_s - times_s[0], read_numbers(table, fields, "uT", unit)])


def _contradicts(unit: str, stated: str) -> bool:
    """Brackets may hold something other than a unit, as in `B (N)` for north."""
    ratio = table_ratio(unit, stated)
    return common_unit(unit) is not None if ratio is None else not math.isclose(ratio, 1)
