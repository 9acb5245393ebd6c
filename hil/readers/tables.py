"""The one reader of users' tables: telemetry, calibration logs, field tables and waypoints.

table = read_table(path)
times = table.times(table.column("t", "time"))
field_t = table.numbers(table.column("bx"), "T", assumed="uT")
"""

import functools
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hil.errors import InputError
from hil.maths.types import Array
from hil.readers import table_cells
from hil.readers.cell_store import CellStore, TableLayout
from hil.readers.serial_capture import capture_layout
from hil.readers.table_formats import known_layout
from hil.readers.table_layout import find_layout
from hil.readers.table_lines import MOST_LINES, check_line_lengths
from hil.readers.text import read_text
from hil.readers.understanding import Understanding, UsedColumn
from hil.world.time import Instant
from hil_drivers.units import table_ratio

LIMIT_BYTES = 64 * 2**20

_SYMBOLS = {name.lower(): name for name in ("T", "mT", "uT", "nT", "G", "mG", "A", "mA", "V", "mV")}
_NOT_PLAIN = re.compile(r"[^-+.0-9eE\n]")
_POINT_PROOF = re.compile(r"^-?(?:[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})|(?:0|[0-9]{4,})\.[0-9]{3})$", re.M)


class Column(NamedTuple):
    place: int  # from 0
    heading: str  # as written, or "column 1" and so on where there is no header
    name: str  # the heading without its unit
    unit: str | None  # in lower case and ASCII if it is a common one, such as ut or deg/s


class Times(NamedTuple):
    """For dates, `seconds` count from `start`, the first row's. Plain numbers are kept, with no start."""

    start: Instant | None
    seconds: Array
    kind: str  # in words


class Table:
    """Every method raises InputError, naming file, line and cause."""

    def __init__(self, source: str, layout: TableLayout) -> None:
        self.source = source
        self.has_header = layout.headings is not None
        self.lines, self.left_out, self.marks_gaps = layout.cells.lines, layout.left_out, layout.marks_gaps
        self.columns = []
        for place, given in enumerate(layout.headings or [""] * layout.cells.width):
            heading = given or f"column {place + 1}"
            name, unit = table_cells.split_unit(heading)
            self.columns.append(Column(place, heading, name, layout.units.get(place, unit)))
        self._layout = layout
        self._empty_word = ""
        self._kinds: dict[int, str] = {}
        self._used: dict[int, UsedColumn] = {}
        self._time: tuple[str | None, str | None, float | None] = None, None, None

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

    def texts(self, column: Column) -> Iterator[str]:
        return self._layout.cells.column(column.place)

    def blocks(self, column: Column) -> Iterator[str]:
        """Runs of its cells, with one on each line."""
        return self._layout.cells.blocks(column.place)

    def cell(self, row: int, column: Column) -> str:
        return self._layout.cells.cell(row, column.place)

    def kind(self, column: Column) -> str:
        """What most of its filled cells hold: number, date, clock or text; missing if none is filled."""
        if column.place not in self._kinds:
            for stride in (len(self) // 200 + 1, 1):  # the second is for a column that is nearly empty
                cells = itertools.islice(self.texts(column), 0, None, stride)
                filled = itertools.filterfalse(table_cells.is_missing, cells)
                if kinds := Counter(map(table_cells.kind_of, itertools.islice(filled, 200))):
                    break
            self._kinds[column.place] = kinds.most_common(1)[0][0] if kinds else "missing"
        return self._kinds[column.place]

    def numbers(
        self, column: Column, unit: str | None = None, *, assumed: str | None = None, gaps: bool = False
    ) -> Array:
        """In `unit`, if one is asked for; `assumed` stands in where the heading gives none.

        With `gaps`, an empty cell is NaN; without, it is refused.
        """
        mark = self._decimal_mark(column)

        def parse(cell: str) -> float:
            if gaps and (table_cells.is_missing(cell) or cell.lower() == self._empty_word):
                return np.nan
            return table_cells.parse_number(cell, mark)

        values = self.parsed(column, parse, "a number", plain_numbers=mark == ".")
        self.note_use(column, column.unit or assumed)
        return values if unit is None else values * self.ratio(column, unit, assumed)

    def times(self, column: Column, *, increasing: bool = False, unit: str | None = None) -> Times:
        """From dates (UTC unless they say otherwise), times of day, day numbers, or plain numbers."""
        from hil.readers.table_times import column_times  # which is written in this class's terms

        times = column_times(self, column, unit)
        if increasing and (back := np.flatnonzero(np.diff(times.seconds) <= 0)).size:
            raise self.error(back[0] + 1, column, "is not later than the row before; sort the rows by time")
        self.note_use(column, None)
        return self.note_times(times)

    def parsed(
        self, column: Column, parse: Callable[[str], float], wanted: str, plain_numbers: bool = False
    ) -> Array:
        values, row = np.empty(len(self)), 0
        for block in self.blocks(column):
            cells = block.split("\n")
            if plain_numbers and (quick := _plain_numbers(block, cells)) is not None:
                values[row : row + len(cells)] = quick
            else:
                for place, cell in enumerate(cells, row):
                    try:
                        values[place] = parse(cell)
                    except ValueError:
                        raise self.error(
                            place, column, f"is not {wanted}; mend or remove that line"
                        ) from None
            row += len(cells)
        return values

    def take_as_empty(self, word: str) -> None:
        """Among numbers with gaps."""
        self._empty_word = word

    def note_use(self, column: Column, unit: str | None) -> None:
        self._used[column.place] = UsedColumn(
            column.place + 1, column.heading, _SYMBOLS.get(unit or "", unit)
        )

    def note_times(self, times: Times) -> Times:
        self._time = times.kind, times.start.iso() if times.start else None, float(np.ptp(times.seconds))
        return times

    def understanding(self) -> Understanding:
        """With the columns and the times that have been asked for so far."""
        columns = list(self._used.values())
        return Understanding(self._layout.form, len(self), dict(+self.left_out), columns, *self._time)

    def error(self, row: int, column: Column, complaint: str) -> InputError:
        """For a cell that the caller cannot accept. `complaint` reads on from the cell's text."""
        cell = self.cell(row, column)
        return InputError(f"{self.source}:{self.lines[row]}: {column.heading}: {cell[:60]!r} {complaint}")

    def ratio(self, column: Column, unit: str, assumed: str | None) -> float:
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
        comma, point = (self._first_row_with(mark, column) for mark in ",.")
        own = self._decimal_marks(column)
        if comma is None and point is None and not own:
            return "."
        proofs = own or self._decimal_proofs
        if not own and point is not None and list(proofs) == [","] and self.kind(column) == "number":
            raise self.error(
                point, column, f"may mean thousands, beside {proofs[',']!r}; use one decimal mark"
            )
        if len(proofs) == 1:
            return next(iter(proofs))
        if comma is None or self.kind(column) != "number":
            return "."
        if not proofs and self._layout.separator == ";" and point is None:
            return ","
        cause = (
            f"has a comma where {proofs['.']!r} has a point" if proofs else "may have a decimal comma or not"
        )
        raise self.error(comma, column, f"{cause}; write decimal points, and no thousands separators")

    @functools.cached_property
    def _decimal_proofs(self) -> dict[str, str]:
        numeric = [column for column in self.columns if self.kind(column) == "number"]
        return {mark: cell for column in numeric[::-1] for mark, cell in self._decimal_marks(column).items()}

    def _decimal_marks(self, column: Column) -> dict[str, str]:
        proofs: dict[str, str] = {}
        for block in self.blocks(column):
            if any(mark in block and mark not in proofs for mark in ".,"):
                plain = "," not in block and _POINT_PROOF.search(block)
                proofs = (
                    table_cells.decimal_marks([plain[0]] if plain else dict.fromkeys(block.split("\n")))
                    | proofs
                )
        return proofs

    def _first_row_with(self, mark: str, column: Column) -> int | None:
        row = 0
        for block in self.blocks(column):
            if mark in block:
                return row + block.count("\n", 0, block.index(mark))
            row += block.count("\n") + 1
        return None


def read_table(
    path: str | Path, *, cut_ends: bool = False, rows: str | None = None, preferred_rows: str | None = None
) -> Table:
    """A table of at least one row: of a known format, or with any usual separator.

    A caller that allows `cut_ends` must show what was left out. `rows` picks one kind of line by its label.
    """
    source = str(path)
    text = re.sub(r"\A\"?sep=.\"?(?=\n)", "", read_text(path, LIMIT_BYTES, MOST_LINES), count=1)
    check_line_lengths(text, source)
    layout = known_layout(text, source, cut_ends) or capture_layout(text, source, rows, preferred_rows)
    layout = layout or find_layout(text, source, cut_ends)
    if rows is not None and not layout.form.startswith("serial"):
        kept = CellStore(row for row in layout.cells.rows() if rows in row.cells)
        layout.left_out[f"without {rows!r}"] = len(layout.cells) - len(kept)
        layout.cells = kept
    if not layout.cells:
        raise InputError(f"{source}: holds no rows{f' with {rows!r}' if rows else ''}; is it the right file?")
    return Table(source, layout)


def _plain_numbers(block: str, cells: list[str]) -> Array | None:
    """The quick way, for cells that need no thought."""
    if _NOT_PLAIN.search(block):
        return None
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None


@functools.lru_cache(maxsize=4096)
def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.replace("\u00b5", "u").replace("\u03bc", "u").casefold())
