"""Find the table in a text: its separator, its header, and where its rows begin and end."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

from hil.errors import InputError
from hil.readers.cell_store import CellStore, Row, TableLayout
from hil.readers.table_cells import kind_of, split_unit
from hil.readers.table_lines import Line, check_width, closing_lines, leading, logical_lines
from hil_drivers.units import common_unit

# The form of the rows is taken from the end of the text, and the header from its start.
_SAMPLE_ROWS, _SAMPLE_CHARACTERS, _CLOSING_CHARACTERS = 60, 100_000, 400_000
_OPENING_LINES, _OPENING_CHARACTERS = 5000, 1_000_000
_EVEN_ROWS = 10
_LONGEST_PREAMBLE = 500
_SEPARATORS = "\t;,| "  # a tie goes to the earlier
_VALUES = ("number", "date", "clock")
# A spreadsheet's error, such as #DIV/0!, opens a spoilt row and not a comment.
_COMMENT = re.compile(r"\s*\"?(?!#N/A|#[A-Z/0]+[!?]|##+\"?[,;\t]\"?[-\d])(?:#|%|//)+\s*")
_SUMMARY = re.compile(r"(?:totals?|sum|summe|mean|average|min|max|count):?", re.I)
# Between spaces, a date that holds spaces itself is still one cell, as in `5 Mar 2026 12:00:00.000`.
_SPACED_DATE = (
    r"(?:\d\d? [A-Za-z]{3,9} \d{4}|[A-Za-z]{3,9} \d\d?, \d{4}|[A-Za-z]{3} \d\d? \d{4}) \d\d?:\d\d\S*"
)
_WORD = re.compile(rf'"([^"]*)"|({_SPACED_DATE}|\S+(?:\s+[(\[][^)\]]{{0,99}}[)\]])?)')


def find_layout(text: str, source: str, cut_ends: bool = False) -> TableLayout:
    """With `cut_ends`, a first or last line that a logger wrote only in part is left out, and not refused."""
    closing = [line for line in closing_lines(text, _CLOSING_CHARACTERS) if not _COMMENT.match(line[1])]
    sample = leading(reversed(closing), _SAMPLE_ROWS, _SAMPLE_CHARACTERS)[::-1]
    separator = max(_SEPARATORS, key=lambda candidate: _digits_understood(sample, candidate))
    last_rows = [Row(number, split_cells(line, separator)) for number, line in sample]
    kinds = _column_kinds(last_rows)
    if not kinds:
        raise InputError(f"{source}: holds no rows of numbers; is it the right file?")
    check_width(len(kinds), source)
    opening = leading(logical_lines(text), _OPENING_LINES, _OPENING_CHARACTERS)
    rows = [Row(number, split_cells(line, separator)) for number, line in opening if not _COMMENT.match(line)]
    first = _first_row(rows, kinds)
    first_line = rows[first].line if rows else opening[-1][0]
    above = [line for line in opening if line[0] < first_line][-_LONGEST_PREAMBLE:]
    headings = _headings(above, separator, kinds, source)
    width = len(headings or kinds)
    passed_over = {row.line: "above the table" for row in rows[: max(0, first - bool(headings))]}
    while len(last_rows) > 1 and last_rows[-1].line > first_line and _is_footer(last_rows[-1].cells, kinds):
        passed_over[last_rows.pop().line] = "below the table"
    if cut_ends and len(rows) > first + 2:
        if not headings and first == 0 and len(rows[0].cells) < width:
            passed_over[first_line] = "cut short"
        if _ends_in_a_cut_row(text, last_rows, width, headed=bool(headings)):
            passed_over[last_rows[-1].line] = "cut short"
    left_out = Counter(passed_over.values())
    dated = _date_before_clock(kinds)
    if dated is not None and ":" in "".join(last_rows[-1].cells[dated : dated + 1]):
        dated = None

    def table_rows() -> Iterator[tuple[int, list[str]]]:
        for number, line in logical_lines(text):
            if number < first_line or number in passed_over or _COMMENT.match(line):
                continue
            cells = split_cells(line, separator)
            if headings and cells[0] == headings[0] and _trimmed(cells) == headings:
                left_out["repeated headers"] += 1
                continue
            if len(cells) != width:
                cells = fitted(Row(number, cells), width, source)
            if dated is not None:  # a date and its time of day become one cell, under the second heading
                cells[dated : dated + 2] = [" ".join(cells[dated : dated + 2])]
            yield number, cells

    cells = CellStore(table_rows())
    if headings and dated is not None:
        del headings[dated]
    return TableLayout("table", headings, cells, left_out, separator)


def _ends_in_a_cut_row(text: str, last_rows: list[Row], width: int, headed: bool) -> bool:
    if len(last_rows[-1].cells) < width:
        return not headed or not text.endswith("\n")
    return ends_in_a_cut_number(text, [row.cells[-1] for row in last_rows])


def ends_in_a_cut_number(text: str, last_cells: list[str]) -> bool:
    """The text breaks off in a number with fewer decimals than its column has had in every row before."""
    *before, last = (len(cell.partition(".")[2]) for cell in last_cells[-_EVEN_ROWS - 1 :])
    unended = text.endswith(last_cells[-1]) and not text.endswith("\n")
    return unended and len(before) == _EVEN_ROWS and len(set(before)) == 1 and last < before[0]


def split_cells(line: str, separator: str) -> list[str]:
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


def _digits_understood(sample: list[Line], separator: str) -> int:
    rows = (cells for _, line in sample if len(cells := split_cells(line, separator)) > 1)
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


def _headings(above: list[Line], separator: str, kinds: list[str], source: str) -> list[str] | None:
    units: list[str] = []
    misfit = None
    for number, line in reversed(above):
        comment = _COMMENT.match(line)
        if comment:
            line = '"' * comment[0].count('"') + line[comment.end() :]
        cells = split_cells(line, separator)
        if separator == " ":
            cells = _spaced_headings(line, cells, kinds)
        elif len(cells) == 1:
            cells = line.split() if comment and len(line.split()) == len(kinds) > 1 else cells
        if line.startswith("=~=~=") or not set(line) - set("-=+_|,; \t"):
            continue  # PuTTY's banner, or a rule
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


def fitted(row: Row, width: int, source: str) -> list[str]:
    if len(row.cells) < width or any(row.cells[width:]):
        raise InputError(
            f"{source}:{row.line}: has {len(_trimmed(row.cells))} values in a table of {width} columns; "
            "mend or remove that line"
        )
    return row.cells[:width]


def _date_before_clock(kinds: list[str]) -> int | None:
    return next((i for i in range(len(kinds) - 1) if kinds[i : i + 2] == ["date", "clock"]), None)
