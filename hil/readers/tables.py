"""The one reader of users' tables: telemetry, calibration logs, field tables and waypoints.

table = read_table(path)
times = table.times(table.column("t", "time"))
field_t = table.numbers(table.column("bx"), "T", assumed="uT")
"""

import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from hil.errors import InputError
from hil.maths.types import Array
from hil.readers import table_cells
from hil.readers.table_layout import Layout, find_layout
from hil.readers.text import read_text
from hil.world.time import DAY_S, Instant
from hil_drivers.units import table_ratio

LIMIT_BYTES = 64 * 2**20

_SPREADSHEET_DAYS = (30_000, 70_000)  # 1982 to 2091
_Value = TypeVar("_Value")


class Column(NamedTuple):
    place: int  # from 0
    heading: str  # as written, or "column 1" and so on where there is no header
    name: str  # the heading without its unit
    unit: str | None  # in lower case and ASCII if it is a common one, such as ut or deg/s


class Times(NamedTuple):
    """For dates, `seconds` count from `start`, the first row's. Plain numbers are kept, with no start."""

    start: Instant | None
    seconds: Array


class Table:
    """Every method raises InputError, naming file, line and cause."""

    def __init__(self, source: str, layout: Layout) -> None:
        self.source = source
        self.has_header = layout.headings is not None
        self.lines = [row.line for row in layout.rows]
        headings = layout.headings or [""] * len(layout.rows[0].cells)
        named = [heading or f"column {place + 1}" for place, heading in enumerate(headings)]
        self.columns = [
            Column(i, heading, *table_cells.split_unit(heading)) for i, heading in enumerate(named)
        ]
        self._layout = layout

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, *names: str) -> Column | None:
        """The column with the first of these names that any has. Case, punctuation and unit do not count."""
        for name in names:
            for attribute in ("heading", "name"):
                found = [column for column in self.columns if _key(getattr(column, attribute)) == _key(name)]
                if len(found) > 1:
                    places = " and ".join(str(column.place + 1) for column in found)
                    raise InputError(f"{self.source}: columns {places} are both {name!r}; rename one")
                if found:
                    return found[0]
        return None

    def column(self, *names: str) -> Column:
        if found := self.find(*names):
            return found
        has = ", ".join(repr(column.heading) for column in self.columns[:20])
        raise InputError(
            f"{self.source}: has no column {names[0]!r}; "
            + (f"it has {has}" if self.has_header else "add a header row that names the columns")
        )

    def texts(self, column: Column) -> list[str]:
        return [row.cells[column.place] for row in self._layout.rows]

    def kind(self, column: Column) -> str:
        """What most of its filled cells hold: number, date, clock or text; missing if none is filled."""
        filled = [cell for cell in self.texts(column) if not table_cells.is_missing(cell)]
        kinds = [table_cells.kind_of(cell) for cell in filled[:: len(filled) // 200 + 1]]
        return max(dict.fromkeys(kinds), key=kinds.count, default="missing")

    def numbers(
        self, column: Column, unit: str | None = None, *, assumed: str | None = None, gaps: bool = False
    ) -> Array:
        """In `unit`, if one is asked for; `assumed` stands in where the heading gives none.

        With `gaps`, an empty cell is NaN; without, it is refused.
        """
        mark = self._decimal_mark(column)

        def parse(cell: str) -> float:
            return np.nan if gaps and table_cells.is_missing(cell) else table_cells.parse_number(cell, mark)

        values = np.array(self._parsed(column, parse, "a number"))
        return values if unit is None else values * self._ratio(column, unit, assumed)

    def times(self, column: Column, *, increasing: bool = False) -> Times:
        """From dates (UTC unless they say otherwise), times of day, or numbers (seconds unless headed)."""
        kind = self.kind(column)
        if kind == "date":
            times = self._dates(column)
        elif kind == "clock":
            seconds = self._parsed(column, table_cells.seconds_of_day, "a time such as 12:30:00")
            times = Times(None, np.unwrap(seconds, period=DAY_S))
        else:
            times = Times(None, self._elapsed(column))
        if increasing and (back := np.flatnonzero(np.diff(times.seconds) <= 0)).size:
            raise self.error(back[0] + 1, column, "is not later than the row before; sort the rows by time")
        return times

    def error(self, row: int, column: Column, complaint: str) -> InputError:
        """For a cell that the caller cannot accept. `complaint` reads on from the cell's text."""
        cell = self._layout.rows[row].cells[column.place]
        return InputError(f"{self.source}:{self.lines[row]}: {column.heading}: {cell[:60]!r} {complaint}")

    def _elapsed(self, column: Column) -> Array:
        values = self.numbers(column)
        if column.unit is None or table_ratio(column.unit, "s") is None:
            least, most = _SPREADSHEET_DAYS
            days = least < values.min() and values.max() < most
            if days and (
                re.search("date|utc|iso", column.heading, re.I) or 0 < np.ptp(values) < len(self) / 200
            ):
                raise self.error(
                    0,
                    column,
                    "may be a spreadsheet's day number; save it as a date, or add (s) to the heading",
                )
            if column.unit is None or re.search("utc|unix|epoch", column.unit, re.I):
                return values
        return values * self._ratio(column, "s", None)

    def _dates(self, column: Column) -> Times:
        day_first = table_cells.day_comes_first(self.texts(column))
        if day_first is None:
            raise self.error(0, column, "may have the day or the month first; write dates as 2024-01-31")
        instants = self._parsed(
            column, lambda cell: Instant.parse(table_cells.iso_of(cell, day_first)), "a date in the calendar"
        )
        return Times(instants[0], np.array([instant.seconds_since(instants[0]) for instant in instants]))

    def _parsed(self, column: Column, parse: Callable[[str], _Value], wanted: str) -> list[_Value]:
        values: list[_Value] = []
        try:
            for cell in self.texts(column):
                values.append(parse(cell))
        except ValueError:
            raise self.error(len(values), column, f"is not {wanted}; mend or remove that line") from None
        return values

    def _ratio(self, column: Column, unit: str, assumed: str | None) -> float:
        given = column.unit or assumed
        ratio = table_ratio(given, unit) if given else None
        if ratio is None:
            cause = f"is in {given!r}, which cannot be turned into {unit}" if given else "has no unit"
            raise InputError(
                f"{self.source}: column {column.heading!r} {cause}; "
                f"head it like '{column.name} ({assumed or unit})'"
            )
        return ratio

    def _decimal_mark(self, column: Column) -> str:
        """The column's own numbers tell, or else the other columns' do. 1,234 alone could be either."""
        cells = self.texts(column)
        comma = next((row for row, cell in enumerate(cells) if "," in cell), None)
        own = table_cells.decimal_marks(cells)
        proofs = own or self._decimal_proofs
        point = next((row for row, cell in enumerate(cells) if "." in cell), None)
        if not own and point is not None and list(proofs) == [","] and self.kind(column) == "number":
            raise self.error(
                point, column, f"may mean thousands, beside {proofs[',']!r}; use one decimal mark"
            )
        if len(proofs) == 1:
            return next(iter(proofs))
        if comma is None or self.kind(column) != "number":
            return "."
        if not proofs and self._layout.separator == ";" and not any("." in cell for cell in cells):
            return ","
        cause = (
            f"has a comma where {proofs['.']!r} has a point" if proofs else "may have a decimal comma or not"
        )
        raise self.error(comma, column, f"{cause}; write decimal points, and no thousands separators")

    @functools.cached_property
    def _decimal_proofs(self) -> dict[str, str]:
        numeric = (column for column in self.columns if self.kind(column) == "number")
        return table_cells.decimal_marks(cell for column in numeric for cell in self.texts(column))


def read_table(path: str | Path, limit_bytes: int = LIMIT_BYTES) -> Table:
    """A table of at least one row, separated by commas, semicolons, tabs, bars or spaces."""
    text = read_text(path, limit_bytes)
    return Table(str(path), find_layout(re.sub(r"\A\"?sep=.\"?(?=\n)", "", text), str(path)))


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.replace("\u00b5", "u").replace("\u03bc", "u").casefold())
