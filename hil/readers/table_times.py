"""The time of each row: from dates, times of day, day numbers, plain numbers or a given step."""

import calendar
import math
import re
from typing import NamedTuple

import numpy as np

from hil.errors import InputError
from hil.maths.types import Array
from hil.readers import table_cells
from hil.readers.tables import Column, Table, Times
from hil.readers.time_scales import DAY_COUNTS, from_day_number, parse_date, scale_of
from hil.world.time import DAY_S, Instant
from hil_drivers.units import table_ratio

TIME_NAMES = ("t", "time", "timestamp", "time_utc", "utc", "date", "datetime", "elapsed", "elapsed time")
_RARER_NAMES = ("seconds", "epoch", "zeit", "millis", "micros")
_UNITS_BY_NAME = {"millis": "ms", "micros": "us"}  # Arduino's clocks
_DAY_NAMES = {
    "gmat-mjd": r"(?:a1|tai|utc|tt|tdb)modjulian$",
    "mjd": r"\bmjd\b|\bmod(?:ified)? ?j(?:date|ulian)",
    "jd": r"\bjd\b|\bjdate\b|\bjulian",
    "doy": r"\bdoy\b|\bday ?of ?(?:the )?year|\byear ?day\b",
    "yyddd": r"\by+ddd\b",
}
_IN_WORDS = {"jd": "Julian days", "mjd": "modified Julian days", "gmat-mjd": "GMAT's modified Julian days"}
# From 1957 to 2100. The other count of modified days and a spreadsheet's both overlap these.
_USUAL_DAYS = {"jd": (2_435_839, 2_488_070), "mjd": (35_839, 88_069), "gmat-mjd": (5_839, 58_070)}
_OTHER_COUNTS = (21_545, 51_544)  # GMAT's since 2000 and a spreadsheet's until 2041, or modified days to 2000
_USUAL_STEPS_S = np.array([0.1, 0.2, 0.25, 0.5, 1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30])
_USUAL_STEPS_S = np.r_[_USUAL_STEPS_S, 60 * _USUAL_STEPS_S[4:], 3600 * _USUAL_STEPS_S[4:7]]
_TINY_STEP = 0.005  # few logs in seconds are as fine
_PLAIN_DATES = re.compile(r"(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?Z?\n)*+", re.A)
_CHOICES = "--time-unit s, days, jd, mjd or gmat-mjd"


class TimeChoice(NamedTuple):
    """The user's word on a table's time."""

    column: Column | None = None
    unit: str | None = None
    step_s: float | None = None


def find_time_column(table: Table) -> Column | None:
    """The first of dates, or else one with a time's name, or else times of day."""
    by_kind = {table.kind(column): column for column in reversed(table.columns)}
    named = table.find(*TIME_NAMES)
    if named and table.kind(named) == "date":
        return named
    counts = sorted((c for c in table.columns if _named_count(c)), key=lambda c: _named_count(c) == "doy")
    elapsed = (column for column in table.columns if ".Elapsed" in column.heading)
    return (
        by_kind.get("date")
        or named
        or next(iter([*counts, *elapsed]), None)
        or table.find(*_RARER_NAMES)
        or by_kind.get("clock")
    )


def row_times(table: Table, choice: TimeChoice, *, increasing: bool = False) -> Times | None:
    """None for a table that has no time."""
    if choice.step_s is None:
        column = choice.column or find_time_column(table)
        return table.times(column, increasing=increasing, unit=choice.unit) if column else None
    if not 0 < choice.step_s < math.inf or choice.column or choice.unit:
        raise InputError(
            f"--step {choice.step_s:g}: must be more than 0, and stands in place of a time column"
        )
    return table.note_times(
        Times(None, np.arange(len(table), dtype=np.float64) * choice.step_s, f"steps of {choice.step_s:g} s")
    )


def column_times(table: Table, column: Column, stated: str | None) -> Times:
    kind = table.kind(column)
    if kind in ("date", "clock") and stated:
        raise InputError(
            f"{table.source}: column {column.heading!r} holds no plain numbers; give no --time-unit"
        )
    if kind == "date":
        return _dates(table, column)
    _refuse_parts(table, column)
    if kind == "clock":
        seconds = table.parsed(column, table_cells.seconds_of_day, "a time such as 12:30:00")
        return Times(None, np.unwrap(seconds, period=DAY_S), "times of day")
    values = table.numbers(column)
    unit = _stated_unit(table, column, stated) if stated else _own_unit(table, column, values)
    if unit in DAY_COUNTS:
        return _day_numbers(table, column, values, unit)
    if unit in ("doy", "yyddd"):
        return _days_of_year(table, column, values, unit)
    return Times(None, values * table.ratio(column._replace(unit=unit), "s", None), f"numbers in {unit}")


def _refuse_parts(table: Table, column: Column) -> None:
    """A time that is spread over several columns would lose its larger or its smaller parts."""
    parts = [table.find(*names) for names in (("day", "doy"), ("hour", "hr", "hh"), ("minute", "min"))]
    day, hour, minute = (part is not None and part != column for part in parts)
    if table.kind(column) == "clock":
        is_part = day or any(table_cells.is_month(table.cell(0, other)) for other in table.columns)
    else:
        is_part = hour and (_named_count(column) == "doy" or (minute and table.numbers(column).max() < 61))
    if is_part:
        raise table.error(
            0,
            column,
            "is only a part of the time; join the parts in one column, or give --step for even rows",
        )


def _named_count(column: Column) -> str | None:
    words = re.sub(r"[\W_]+", " ", column.heading.lower()).strip()
    return next((count for count, pattern in _DAY_NAMES.items() if re.search(pattern, words)), None)


def _stated_unit(table: Table, column: Column, stated: str) -> str:
    if stated.lower() in _DAY_NAMES:
        return stated.lower()
    if table_ratio(stated, "s") is None:
        raise InputError(f"--time-unit {stated}: give s, ms, us, min, h, days, jd, mjd, gmat-mjd or doy")
    if column.unit and not math.isclose(table_ratio(column.unit, stated) or 1, 1):
        raise InputError(
            f"{table.source}: column {column.heading!r} is in {column.unit}, not {stated}; correct either"
        )
    return stated


def _own_unit(table: Table, column: Column, values: Array) -> str:
    if count := _named_count(column):
        if count == "jd" and values.max() < 367:  # as observatories and loggers use the words
            return "doy"
        if count in DAY_COUNTS and not _within(values, *_USUAL_DAYS[count]):
            raise table.error(0, column, f"is no usual date in {_IN_WORDS[count]}; say which with {_CHOICES}")
        return count
    unit = column.unit or _UNITS_BY_NAME.get(column.name.lower())
    if unit and not re.search("utc|unix|epoch", unit, re.I) and not re.fullmatch("d|day", unit):
        return unit
    return "days" if unit in ("d", "day") else _unit_by_size(table, column, values)


def _unit_by_size(table: Table, column: Column, values: Array) -> str:
    """Bare numbers are seconds, unless their size and their steps are those of day numbers."""
    steps = np.abs(np.diff(values))
    step = float(np.median(steps)) if steps.size else 1.0
    tried_s = np.array([[step], [np.ptp(values) / max(steps.size, 1)]]) * DAY_S
    even_as_days = bool(np.isclose(tried_s, _USUAL_STEPS_S, rtol=0.005, atol=0).any())
    dated = bool(re.search("date|utc|iso", column.heading, re.I))
    if _within(values, *_USUAL_DAYS["jd"]):
        if even_as_days or dated or 0 < step < _TINY_STEP:
            return "jd"
        doubtful = step <= 1
    elif _within(values, _OTHER_COUNTS[0], 70_000):
        if values.min() >= _OTHER_COUNTS[1] and (dated or (even_as_days and step < _TINY_STEP)):
            return "mjd"
        doubtful = dated or even_as_days or 0 < step < _TINY_STEP
    else:
        doubtful = dated and _within(values, 19_000_101, 21_001_231_235_959) and values.min() > 1e13
    if doubtful:
        raise table.error(
            0, column, f"may be seconds or a day number; save it as a date, or say which with {_CHOICES}"
        )
    return "s"


def _within(values: Array, least: float, most: float) -> bool:
    return bool(least <= values.min() and values.max() <= most)


def _day_numbers(table: Table, column: Column, days: Array, count: str) -> Times:
    if not _within(days + DAY_COUNTS[count], 2_415_020, 2_524_593):
        raise table.error(0, column, f"is not between 1900 and 2200 in {_IN_WORDS[count]}; check --time-unit")
    scale = scale_of(column.heading)
    start = from_day_number(float(days[0]), count, scale)
    return Times(start, _seconds_of(days), f"{_IN_WORDS[count]} in {scale}")


def _seconds_of(days: Array) -> Array:
    """From the first. Days are printed to a millisecond at best, so times that near a whole second get it."""
    seconds = (days - days[0]) * DAY_S
    return np.asarray(np.round(seconds, 0 if np.abs(seconds - np.round(seconds)).max() < 1e-3 else 6))


def _days_of_year(table: Table, column: Column, days: Array, unit: str) -> Times:
    years = table.numbers(found) if (found := table.find("year", "yr", "yyyy")) else None
    if unit == "yyddd":
        years, days = np.divmod(days, 1000)
    if (outside := np.flatnonzero((days < 0) | (days >= 367))).size:
        raise table.error(int(outside[0]), column, "is no day of a year; say what it is with --time-unit")
    if years is None:
        if (back := np.flatnonzero(np.diff(days) < -300)).size:
            raise table.error(int(back[0]) + 1, column, "is in a new year; add a column headed year")
        return Times(None, _seconds_of(days), "days of the year")
    years = np.clip(np.where(years < 100, 1957 + (years - 57) % 100, years), 1, 9999).astype(int)
    known, places = np.unique(years, return_inverse=True)
    new_years = np.array([calendar.timegm((year, 1, 1, 0, 0, 0)) / DAY_S + 40_587 for year in known.tolist()])
    return _day_numbers(table, column, new_years[places] + days - 1, "mjd")._replace(kind="days of the year")


def _dates(table: Table, column: Column) -> Times:
    scale = scale_of(column.heading)
    if scale == "UTC" and (quick := _plain_dates(table, column)):
        return quick
    day_first = table_cells.day_comes_first(table.texts(column))
    if day_first is None:
        raise table.error(0, column, "may have the day or the month first; write dates as 2024-01-31")
    first: list[Instant] = []

    def seconds(cell: str) -> float:
        instant = parse_date(cell, scale, day_first)
        if not first:
            first.append(instant)
        return instant.seconds_since(first[0])

    elapsed_s = table.parsed(column, seconds, "a date in the calendar")
    zone = "local time, taken as UTC" if "LCL" in column.heading else scale
    return Times(first[0], elapsed_s, f"dates in {zone}")


def _plain_dates(table: Table, column: Column) -> Times | None:
    """Twenty times as quick, for ISO dates with no leap second among them."""
    parts = []
    for block in table.blocks(column):
        if not _PLAIN_DATES.fullmatch(block + "\n") or re.search(r"^(?!19|20|21)", block, re.M):
            return None
        try:
            parts.append(np.array(block.replace("Z", "").split("\n"), dtype="datetime64[ns]"))
        except ValueError:
            return None
    dates = np.concatenate(parts)
    start, earliest, latest = (Instant.parse(str(date)) for date in (dates[0], dates.min(), dates.max()))
    if latest.j2000_tt_ns - earliest.j2000_tt_ns != int(np.ptp(dates.view(np.int64))):
        return None
    return Times(start, (dates - dates[0]).view(np.int64) / 1e9, "dates in UTC")
