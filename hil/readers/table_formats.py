"""Formats that say what they are: IAGA-2002, and the reports of STK and GMAT."""

import re
from collections import Counter
from collections.abc import Iterator

from hil.errors import InputError
from hil.readers.cell_store import CellStore, Row, TableLayout
from hil.readers.table_cells import kind_of
from hil.readers.table_layout import find_layout, fitted, split_cells
from hil.readers.table_lines import check_width, logical_lines, physical_lines

_OPENING = 20_000  # characters in which a format shows itself
_IAGA_HEADER = re.compile(r"^ *DATE +TIME +DOY +\w", re.I | re.M)
_IAGA_GAP = re.compile(r"(?:9{5,6}|8{5,6})(?:\.(?:0*|9+|8+))?")  # missing, or not recorded
_IAGA_ANGLES = "DI"  # declination and inclination; every other element is in nT
_STK_TIME = r"\((?:UTCG|LCLG|TAIG|TDTG|TDBG|GPSG|UTCJ\w*|Ep(?:Sec|Min|Hr|Day)|(?:Mod)?JDate|ISO-Y\w+|YYDDD)\)"
_STK_HEADER = re.compile(rf"{_STK_TIME}.*\n *-{{2,}}(?: +-+)+ *\n")
_RULE = re.compile(r" *-+(?: +-+)+ *")
_GMAT_HEADER = re.compile(r"\.(?:(?:A1|TAI|UTC|TT|TDB)(?:Gregorian|ModJulian)|Elapsed(?:Secs|Days))\b")


def known_layout(text: str, source: str, cut_ends: bool) -> TableLayout | None:
    opening = "\n".join(line for _, line in physical_lines(text[:_OPENING]))
    if _IAGA_HEADER.search(opening) and re.search(r"IAGA|DOY .*\| *$", opening, re.I | re.M):
        return _iaga(text, source)
    if _STK_HEADER.search(opening):
        return _stk(text, source)
    if _GMAT_HEADER.search(opening):
        layout = find_layout(text, source, cut_ends)
        layout.form = "GMAT report"
        for place, heading in enumerate(layout.headings or ()):
            if unit := {"ElapsedSecs": "s", "ElapsedDays": "days"}.get(heading.rpartition(".")[2]):
                layout.units[place] = unit
        return layout
    return None


def _iaga(text: str, source: str) -> TableLayout:
    """Files of several days may be joined, each with its header."""
    headings: list[str] = []

    def rows() -> Iterator[tuple[int, list[str]]]:
        for number, line in logical_lines(text):
            cells = line.rstrip("| ").split()
            if _IAGA_HEADER.match(line):
                if headings and headings != cells[1:]:
                    raise InputError(f"{source}:{number}: starts another station or other elements; keep one")
                check_width(len(cells), source)
                headings[:] = cells[1:]
            elif headings and not line.rstrip().endswith("|") and not line.lstrip().startswith("#"):
                date, clock, *values = fitted(Row(number, cells), len(headings) + 1, source)
                yield number, [f"{date} {clock}", *("" if _IAGA_GAP.fullmatch(v) else v for v in values)]

    cells = CellStore(rows())
    units = {
        place: "arcmin" if heading[-1].upper() in _IAGA_ANGLES else "nt"
        for place, heading in enumerate(headings[2:], 2)
    }
    return TableLayout("IAGA-2002", headings, cells, Counter(), units=units, marks_gaps=True)


def _stk(text: str, source: str) -> TableLayout:
    """The rows run from the rule under the headings to the next title. Statistics may follow."""
    headings: list[str] = []
    left_out: Counter[str] = Counter()

    def rows() -> Iterator[tuple[int, list[str]]]:
        above, inside, in_statistics = "", False, False
        for number, line in physical_lines(text):
            if _RULE.fullmatch(line):
                if not headings:
                    check_width(len(line.split()), source)
                    headings.extend(_headings_over(above, line))
                    inside = True
                elif not in_statistics:
                    raise InputError(
                        f"{source}:{number - 1}: starts a second table of this STK report; "
                        "keep the one that you want"
                    )
            elif headings and line.strip():
                cells = re.split(r"\s{2,}", line.strip())
                cells = cells if len(cells) == len(headings) else split_cells(line, " ")
                is_row = any(kind_of(cell) in ("number", "date") for cell in cells)
                if not is_row and not above.strip():
                    inside, in_statistics = False, "statistics" in line.lower()
                if inside:
                    yield number, fitted(Row(number, cells), len(headings), source)
                elif is_row:
                    left_out["below the table"] += 1
            above = line

    cells = CellStore(rows())
    return TableLayout("STK report", headings, cells, left_out)


def _headings_over(line: str, rule: str) -> list[str]:
    headings = re.split(r"\s{2,}", line.strip())
    if len(headings) == len(rule.split()):
        return headings
    return [line[dashes.start() : dashes.end()].strip() for dashes in re.finditer("-+", rule)]
