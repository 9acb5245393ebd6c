"""Find the table in a text: its separator, its header, and where its rows begin and end."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from hil.errors import InputError
from hil.readers.table_cells import kind_of, split_unit
from hil_drivers.units import common_unit

MOST_COLUMNS = 2000
LONGEST_LINE = 100_000

_SAMPLE_ROWS = 60
_LONGEST_PREAMBLE = 500
_SEPARATORS = "\t;,| "  # a tie goes to the earlier
_VALUES = ("number", "date", "clock")
# A spreadsheet's error, such as #DIV/0!, opens a spoilt row and not a comment.
_COMMENT = re.compile(r"\s*\"?(?!#N/A|#[A-Z/0]+[!?]|##+\"?[,;\t]\"?[-\d])(?:#|%|//)+\s*")
_SUMMARY = re.compile(r"(?:totals?|sum|summe|mean|average|min|max|count):?", re.I)
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]*[)\]])?)')
_PLAIN_CHARACTERS = str.maketrans(
    {"\u00a0": " ", "\u202f": " ", "\u3000": " ", "\u2212": "-", "\u200b": None}
    | {chr(ord(c) + 0xFEE0): c for c in "0123456789.+-:/()[]"}  # full-width forms
)


class Row(NamedTuple):
    line: int
    cells: list[str]


class Layout(NamedTuple):
    separator: str
    headings: list[str] | None
    rows: list[Row]  # all equally wide


def find_layout(text: str, source: str) -> Layout:
    lines = _logical_lines(text.translate(_PLAIN_CHARACTERS), source)
    plain = [(number, line) for number, line in lines if not _COMMENT.match(line)]
    sample = [line for _, line in plain[-_SAMPLE_ROWS:]]
    separator = max(_SEPARATORS, key=lambda candidate: _digits_understood(sample, candidate))
    rows = [Row(number, _split(line, separator)) for number, line in plain]
    kinds = _column_kinds(rows[-_SAMPLE_ROWS:])
    if not kinds:
        raise InputError(f"{source}: holds no rows of numbers; is it the right file?")
    if len(kinds) > MOST_COLUMNS:
        raise InputError(f"{source}: has more than the limit of {MOST_COLUMNS} columns")
    rows = rows[_first_row(rows, kinds) :]
    while len(rows) > 1 and _is_footer(rows[-1].cells, kinds):
        rows.pop()
    above = [(number, line) for number, line in lines if number < rows[0].line][-_LONGEST_PREAMBLE:]
    headings = _headings(above, separator, kinds, source)
    width = len(headings or kinds)
    rows = [_fitted(row, width, source) for row in rows if _trimmed(row.cells) != headings]
    return _with_dates_joined(Layout(separator, headings, rows), kinds)


def _logical_lines(text: str, source: str) -> list[tuple[int, str]]:
    """Numbered, without the empty ones. A quoted cell may hold a line break."""
    physical, lines, index = text.split("\n"), [], 0
    while index < len(physical):
        line, number = physical[index], index + 1
        if len(line) > LONGEST_LINE:
            raise InputError(f"{source}:{number}: is longer than the limit of {LONGEST_LINE:,} characters")
        index += 1
        if line.count('"') % 2 and re.search(r'(?:^|[,;\t])"[^"]*$', line.replace('""', "")):
            for last in range(index, min(index + 20, len(physical))):
                if physical[last].count('"') % 2:
                    line, index = " ".join(physical[number - 1 : last + 1]), last + 1
                    break
        if line.strip(' \t,;|"'):
            lines.append((number, line))
    return lines


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [quoted or word for quoted, word in _WORD.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _trimmed(cells: list[str]) -> list[str]:
    size = len(cells)
    while size and not cells[size - 1]:
        size -= 1
    return cells[:size]


def _digits_understood(sample: list[str], separator: str) -> int:
    rows = (cells for line in sample if len(cells := _split(line, separator)) > 1)
    return sum(sum(map(str.isdigit, cell)) for cells in rows for cell in cells if kind_of(cell) in _VALUES)


def _column_kinds(sample: list[Row]) -> list[str]:
    """What each column usually holds; none if no row holds a value."""
    rows = [kinds for row in reversed(sample) if set(kinds := list(map(kind_of, row.cells))) & set(_VALUES)]
    if not rows:
        return []
    width = Counter(map(len, rows)).most_common(1)[0][0]
    columns = zip(*(row for row in rows if len(row) == width), strict=True)
    counts = [Counter(kind for kind in column if kind != "missing") for column in columns]
    kinds = [count.most_common(1)[0][0] if count else "missing" for count in counts]
    while kinds and kinds[-1] == "missing":
        kinds.pop()
    return kinds if set(kinds) & set(_VALUES) else []


def _matches(cells: list[str], kinds: list[str]) -> list[bool]:
    """For each filled cell in a column of values, whether it is of that column's kind."""
    pairs = ((kind_of(cell), kind) for cell, kind in zip(cells, kinds, strict=False) if kind in _VALUES)
    return [found == kind for found, kind in pairs if found != "missing"]


def _is_heading(cells: list[str], kinds: list[str]) -> bool:
    found = [kind_of(cell) for cell, kind in zip(cells, kinds, strict=False) if kind in _VALUES]
    return (
        len(cells) >= len(kinds)
        and "text" in found
        and found.count("text") >= len(found) - 1
        and (not set(found) & set(_VALUES))
    )


def _is_footer(cells: list[str], kinds: list[str]) -> bool:
    """A closing remark, or a row of totals."""
    if kinds[0] in _VALUES and _SUMMARY.fullmatch(cells[0]):
        return True
    return len(_trimmed(cells)) == 1 < len(kinds) and cells[0][:1].isalpha()


def _first_row(rows: list[Row], kinds: list[str]) -> int:
    def is_data(row: Row) -> bool:
        return len(row.cells) >= len(kinds) and set(_matches(row.cells, kinds)) == {True}

    first = next((index for index, row in enumerate(rows) if is_data(row)), 0)
    if not any(_is_heading(row.cells, kinds) for row in rows[:first]):
        # Numbers above the first header belong to a preamble, if more rows follow it.
        for index in range(first + 1, min(len(rows) // 2, _LONGEST_PREAMBLE)):
            if _is_heading(rows[index].cells, kinds) and is_data(rows[index + 1]):
                return index + 1
    # A spoilt first row must be refused with its line, not passed over as a title.
    while first and 2 * sum(_matches(rows[first - 1].cells, kinds)) >= sum(kind in _VALUES for kind in kinds):
        first -= 1
    return first


def _headings(
    above: list[tuple[int, str]], separator: str, kinds: list[str], source: str
) -> list[str] | None:
    units: list[str] = []
    misfit = None
    for number, line in reversed(above):
        comment = _COMMENT.match(line)
        if comment:
            line = '"' * comment[0].count('"') + line[comment.end() :]
        cells = _split(line, separator)
        if separator == " ":
            cells = _spaced_headings(line, cells, kinds)
        elif len(cells) == 1:
            cells = line.split() if comment and len(line.split()) == len(kinds) > 1 else cells
        if not set(line) - set("-=+_|,; \t"):
            continue  # a rule
        if not units and _is_units_row(cells, len(kinds)):
            units = [cell.strip("()[]") for cell in cells]
        elif _is_heading(cells, kinds) and (len(_trimmed(cells)) <= len(kinds) or separator != " "):
            if comment and len(_trimmed(cells)) > len(kinds):
                continue
            cells = cells[: max(len(kinds), len(_trimmed(cells)))]
            units += [""] * len(cells)
            return [_with_unit(cell, unit) for cell, unit in zip(cells, units, strict=False)]
        elif (
            not comment
            and separator != " "
            and len(_trimmed(cells)) > 1
            and not _matches(cells, kinds).count(True)
        ):
            misfit = misfit or (number, len(_trimmed(cells)))
    if misfit and not units:
        raise InputError(
            f"{source}:{misfit[0]}: names {misfit[1]} columns, but the rows have {len(kinds)}; name each, "
            "and where numbers have decimal commas, separate them with semicolons"
        )
    return units or None


def _with_unit(heading: str, unit: str) -> str:
    said = not unit.strip("-") or split_unit(heading)[1] == (common_unit(unit) or unit)
    return heading if said else f"{heading} ({unit})"


def _spaced_headings(line: str, cells: list[str], kinds: list[str]) -> list[str]:
    """Headings may hold single spaces, and a date with its time of day has one for two columns."""
    for candidate in (cells, re.split(r"\s{2,}|\t", line.strip()), line.split()):
        if len(candidate) == len(kinds):
            return candidate
        if len(candidate) == len(kinds) - 1 and (place := _date_before_clock(kinds)) is not None:
            return [*candidate[: place + 1], *candidate[place:]]
    return cells


def _is_units_row(cells: list[str], width: int) -> bool:
    filled = [cell for cell in cells if cell.strip("-")]
    known = sum(cell[0] in "([" or common_unit(cell) is not None for cell in filled)
    return len(cells) >= width and 2 * known > len(filled)


def _fitted(row: Row, width: int, source: str) -> Row:
    if len(row.cells) < width or any(row.cells[width:]):
        raise InputError(
            f"{source}:{row.line}: has {len(_trimmed(row.cells))} values in a table of {width} columns; "
            "mend or remove that line"
        )
    return row if len(row.cells) == width else Row(row.line, row.cells[:width])


def _date_before_clock(kinds: list[str]) -> int | None:
    return next((i for i in range(len(kinds) - 1) if kinds[i : i + 2] == ["date", "clock"]), None)


def _with_dates_joined(layout: Layout, kinds: list[str]) -> Layout:
    """A date and its time of day, in neighbouring columns, become one under the second heading."""
    place = _date_before_clock(kinds)
    if place is not None and ":" not in layout.rows[0].cells[place]:
        for _, cells in layout.rows:
            cells[place : place + 2] = [" ".join(cells[place : place + 2])]
        if layout.headings:
            del layout.headings[place]
    return layout
