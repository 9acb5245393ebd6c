"""Numbers, dates and headings as people and spreadsheets spell them."""

import calendar
import datetime
import math
import re
from collections.abc import Iterable

from hil_drivers.units import common_unit

_PLAIN = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[ed][+-]?\d+)?", re.I | re.A)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[.,' ])\d{3}(?:(?P=group)\d{3})*(?P<rest>[.,]\d*)?", re.A)
_ACCOUNTING = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-", re.A)  # negative numbers
_MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--"})
_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?\s*(?P<half>[ap]m)?"
    r"\s*(?:Z|UTCG?|GMT)?\s*(?P<zone>[+-]\d\d(?::?\d\d)?)?"
)
CLOCK = re.compile(_CLOCK, re.I | re.A)
DATE = re.compile(
    r"(?:[a-z]{3,9},? (?=\w+,? \w+,? \d{4}))?"  # a weekday
    r"(?P<a>\d{4}|\d\d?|[a-z]{3,9})\.?(?P<mark>[-/. ]) ?(?P<b>\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?,?(?P=mark) ?"
    rf"(?P<c>\d{{4}}|\d\d?)(?:(?:T|,?\s+|_){_CLOCK})?",
    re.I | re.A,
)
# Days of the year: 2026-064T10:30:15, 2026:064:10:30:15, and STK's 064/26 10:30:15.
_ORDINAL = re.compile(
    r"(?:(?P<year>\d{4})[-/:](?P<day>\d{3})|(?P<first_day>\d{3})/(?P<last_year>\d{4}|\d\d))"
    rf"(?:(?:[T:/_-]|\s+){_CLOCK})?",
    re.I | re.A,
)
_COMPACT = re.compile(r"\d{8}T\d{4,6}(?:\.\d+)?Z?", re.I | re.A)
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:size]: number for number, name in enumerate(_MONTHS.split(), 1) for size in (3, 4, len(name))
}

_LONGEST_HEADING = 200  # that is searched for a unit
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(
    r"(.*?\w)(?:\s+in\s+|\s*/\s*|[\s_]+)((?:deg|rad|°)[_/]s|(?:deg|°)[_/]h|[^\W\d_]+|°)", re.I
)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def _signed(cell: str) -> str:
    negative = _ACCOUNTING.fullmatch(cell) if cell.endswith((")", "-")) else None
    return f"-{negative[1] or negative[2]}" if negative else cell


def kind_of(cell: str) -> str:
    """number, date, clock, missing or text."""
    cell = _signed(cell)
    if _PLAIN.fullmatch(cell):
        return "number"
    if is_missing(cell):
        return "missing"
    if (grouped := _GROUPED.fullmatch(cell)) and not (grouped["rest"] or "").startswith(grouped["group"]):
        return "number"
    if (date := DATE.fullmatch(cell)) and all(
        part.isdigit() or part.lower() in _MONTH_NUMBERS for part in date.group("a", "b")
    ):
        return "date"
    if _COMPACT.fullmatch(cell) or _ORDINAL.fullmatch(cell):
        return "date"
    return "clock" if CLOCK.fullmatch(cell) else "text"


def is_month(cell: str) -> bool:
    return cell.lower() in _MONTH_NUMBERS


def decimal_marks(cells: Iterable[str]) -> dict[str, str]:
    """The marks that some cell proves to be the decimal one, each with such a cell. 1,234 proves nothing."""
    proofs: dict[str, str] = {}
    for cell in map(_signed, cells):
        mark = max(".,", key=cell.rfind)
        if mark in cell and mark not in proofs and kind_of(cell) == "number":
            grouped = _GROUPED.fullmatch(cell)
            if not grouped or grouped["rest"]:
                proofs[mark] = cell
            elif cell.count(mark) > 1:
                proofs.setdefault("." if mark == "," else ",", cell)
    return proofs


def parse_number(cell: str, decimal_mark: str) -> float:
    """Raises ValueError."""
    cell = _signed(cell)
    if (grouped := _GROUPED.fullmatch(cell)) and grouped["group"] != decimal_mark:
        cell = cell.replace(grouped["group"], "")
    if not _PLAIN.fullmatch(cell) or ("," if decimal_mark == "." else ".") in cell:
        raise ValueError(cell)
    value = float(cell.replace(",", ".").lower().replace("d", "e"))
    if not math.isfinite(value):
        raise ValueError(cell)
    return value


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """For dates such as 01/02/2024. None if nothing in them tells, and it matters."""
    matters = False
    for cell in cells:
        date = DATE.fullmatch(cell)
        if date and len(date["a"]) <= 2 and date["b"].isdigit():
            if int(date["a"]) > 12 or int(date["b"]) > 12 or date["mark"] == ".":
                return int(date["b"]) <= 12
            matters |= int(date["a"]) != int(date["b"])
    return None if matters else True


def iso_of(cell: str, day_first: bool) -> str:
    """A date's ISO 8601 spelling. Raises ValueError."""
    if kind_of(cell) != "date":
        raise ValueError(cell)
    if date := _ORDINAL.fullmatch(cell):
        new_year = datetime.date(_full_year(date["year"] or date["last_year"]), 1, 1)
        days = int(date["day"] or date["first_day"])
        if not 1 <= days <= 365 + calendar.isleap(new_year.year):
            raise ValueError(cell)
        return _with_clock((new_year + datetime.timedelta(days - 1)).isoformat(), date)
    if not (date := DATE.fullmatch(cell)):
        return cell
    first, second, third = date.group("a", "b", "c")
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif not first.isdigit() or (second.isdigit() and not day_first):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    month_number = _MONTH_NUMBERS.get(month.lower()) or int(month)
    return _with_clock(f"{_full_year(year):04}-{month_number:02}-{int(day):02}", date)


def _full_year(year: str) -> int:
    return int(year) if len(year) == 4 else 1957 + (int(year) - 57) % 100  # as in element sets


def _with_clock(iso: str, date: re.Match[str]) -> str:
    if not date["hour"]:
        return iso
    clock = f"{_hour(date):02}:{date['minute']}:{date['second'] or '00'}.{date['fraction'] or 0}"
    return f"{iso}T{clock}{date['zone'] or ''}"


def seconds_of_day(cell: str) -> float:
    if not (clock := CLOCK.fullmatch(cell)) or not clock["second"]:  # 12:30 may be hours or minutes
        raise ValueError(cell)
    return (
        _hour(clock) * 3600 + int(clock["minute"]) * 60 + float(f"{clock['second']}.{clock['fraction'] or 0}")
    )


def _hour(clock: re.Match[str]) -> int:
    hour = int(clock["hour"])
    return hour % 12 + 12 * (clock["half"].lower() == "pm") if clock["half"] else hour


def split_unit(heading: str) -> tuple[str, str | None]:
    """Anything in closing brackets is taken for a unit; a last word only if it is a common one."""
    if len(heading) > _LONGEST_HEADING:
        return heading, None
    if (found := _BRACKETED.fullmatch(heading)) and found[1] and not found[2].isdigit():
        return found[1], common_unit(found[2]) or found[2]
    if (found := _SUFFIXED.fullmatch(heading)) and (unit := common_unit(found[2])):
        return found[1], unit
    return heading, None
