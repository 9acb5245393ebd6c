"""One line of a two-line element set: its columns, ranges and checksum."""

import calendar
import re
from typing import NamedTuple

from hil.errors import InputError

ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"  # 10 to 33, in ten thousands
_LENGTH = 69
_COPY_AGAIN = "copy the line again from its source"


class _ElementField(NamedTuple):
    name: str
    first: int  # columns count from 1, as in descriptions of the format
    last: int
    pattern: str  # without padding
    example: str
    greatest: float | None = None


_NUMBER = _ElementField("catalogue number", 3, 7, r"\d{1,5}|[A-HJ-NP-Z]\d{4}", "39770")
_ANGLE = r"\d{1,3}\.\d{4}"
_EXPONENTIAL = r"[+-]?\d{5}[-+ ]\d"
_DESIGNATOR = _ElementField(
    "international designator", 10, 17, r"(?:\d\d[ \d]{2}\d ?[A-Z]{0,3}|[A-Z][A-Z\d]*)?", "14029E"
)
_FIELDS = {
    "1": (
        _NUMBER,
        _ElementField("classification", 8, 8, r"[A-Z]?", "U"),
        _DESIGNATOR,
        _ElementField("epoch", 19, 32, r"\d\d[ \d]{2}\d\.\d{8}", "15086.04166667"),
        _ElementField("first derivative of the mean motion", 34, 43, r"[-+0]?\.\d{8}", ".00003600"),
        _ElementField("second derivative of the mean motion", 45, 52, _EXPONENTIAL, "00000-0"),
        _ElementField("drag term", 54, 61, _EXPONENTIAL, "47000-3"),
        _ElementField("ephemeris type", 63, 63, r"\d?", "0"),
        _ElementField("element set number", 65, 68, r"\d{0,4}", "999"),
    ),
    "2": (
        _NUMBER,
        _ElementField("inclination", 9, 16, _ANGLE, "97.8700", 180),
        _ElementField("right ascension of the node", 18, 25, _ANGLE, "184.5000", 360),
        _ElementField("eccentricity", 27, 33, r"\d{7}", "0010000"),
        _ElementField("argument of perigee", 35, 42, _ANGLE, "90.0000", 360),
        _ElementField("mean anomaly", 44, 51, _ANGLE, "270.0000", 360),
        _ElementField("mean motion", 53, 63, r"\d{1,2}\.\d{8}", "14.83000000"),
        _ElementField("revolution number", 64, 68, r"\d{0,5}", "4500"),
    ),
}


def checked_line(line: str) -> str:
    """`line`, which starts with 1 or 2, in its 69 columns. The error's message reads on from "the line"."""
    fields = _FIELDS[line[0]]
    if line[0] == "1" and checksum(line) == line[_LENGTH - 1 : _LENGTH]:
        line = _with_short_exponents(line)
    if line[_LENGTH : _LENGTH + 1] == " " and _misfit(line[:_LENGTH], fields) is None:
        line = line[:_LENGTH]  # some programs write notes after the last column
    if misfit := _misfit(line, fields):
        restored = _restore_columns(line, fields)
        if restored is None or _misfit(restored, fields):
            raise InputError(f"{misfit}; {_COPY_AGAIN}, with all its spaces")
        if checksum(restored) != restored[-1]:
            raise InputError(f"{misfit}, and its checksum does not confirm a repair; {_COPY_AGAIN}")
        line = restored
    if checksum(line) != line[-1]:
        raise InputError(
            f"ends in checksum {line[-1]} but its digits give {checksum(line)}, so a character has changed; "
            f"{_COPY_AGAIN}, or correct the checksum if you edited it on purpose"
        )
    if problem := _out_of_range(line, fields):
        raise InputError(problem)
    return line


def lacks_checksum(line: str) -> bool:
    """Every field is in its columns, and only the last digit is missing."""
    return _misfit(line + "0", _FIELDS[line[0]]) is None


def _with_short_exponents(line: str) -> str:
    """Some programs write a tiny term as 50000-10, in the place of its sign. That is 05000-9."""
    body = line[: _LENGTH - 1]
    for start in (43, 52):
        if tiny := re.fullmatch(r"([ -])(\d{5})-([1-9]\d)", body[start : start + 9], re.ASCII):
            digits = round(int(tiny[2]) / 10 ** (int(tiny[3]) - 9))
            body = f"{body[:start]} {tiny[1]}{digits:05d}-9{body[start + 9 :]}"
    return body + checksum(body) + line[_LENGTH:]


def checksum(line: str) -> str:
    return str(sum(int(c) if c in "0123456789" else c == "-" for c in line[: _LENGTH - 1]) % 10)


def _misfit(line: str, fields: tuple[_ElementField, ...]) -> str | None:
    """What first keeps `line` from fitting the columns, if anything."""
    if len(line) != _LENGTH:
        return f"has {len(line)} characters instead of {_LENGTH}"
    previous_end = 1
    for field in fields:
        if line[previous_end : field.first - 1].strip():
            return f"has {line[previous_end]!r} in column {previous_end + 1}, which must be a space"
        text = line[field.first - 1 : field.last]
        if not re.fullmatch(field.pattern, text.strip() if field is _DESIGNATOR else text.lstrip(), re.ASCII):
            return (
                f"has {text!r} as its {field.name} in columns {field.first} to {field.last}, "
                f"where something like {field.example} belongs"
            )
        previous_end = field.last
    return None if line[-1] in "0123456789" else f"ends in {line[-1]!r} instead of a checksum digit"


def _restore_columns(line: str, fields: tuple[_ElementField, ...]) -> str | None:
    """Put each field back in its columns, after a web page or an editor has changed the spaces."""
    pattern, previous_end = line[0], 1
    for field in fields:
        group = f"({field.pattern})"
        if field.first == previous_end + 1:
            pattern += f" ?{group}"
        else:
            pattern += f"(?: {group})??" if re.fullmatch(field.pattern, "") else f" {group}"
        previous_end = field.last
    match = re.fullmatch(pattern + r" ?(\d)", " ".join(line.split()), re.ASCII)
    if not match:
        return None
    restored = line[0]
    for field, text in zip(fields, match.groups(""), strict=False):
        pad = text.ljust if field is _DESIGNATOR else text.rjust
        restored = restored.ljust(field.first - 1) + pad(field.last - field.first + 1)
    # A short line that kept its wide gaps lost something else, and the checksum would miss a lost zero.
    if line[0] == "2" and len(line) < _LENGTH and "  " in line and "   " not in restored:
        return None
    return restored + line[-1]


def _out_of_range(line: str, fields: tuple[_ElementField, ...]) -> str | None:
    for field in fields:
        text = line[field.first - 1 : field.last].strip()
        if field.greatest is not None and float(text) > field.greatest:
            return f"has {field.name} {text}°; it must be from 0 to {field.greatest:g}"
    if line[0] == "2":
        return None if float(line[52:63]) > 0 else "has a mean motion of zero; give the revolutions a day"
    year = 1957 + (int(line[18:20]) - 57) % 100
    day = float(line[20:32].replace(" ", "0"))
    # Catalogues let an epoch at New Year spill into the day before or after the year.
    if day >= 367 + calendar.isleap(year):
        return f"has its epoch on day {int(day)} of {year}, which has no such day; {_COPY_AGAIN}"
    if line[62] in "456":
        return f"has ephemeris type {line[62]}, which is not fitted for SGP4; use a TLE of type 0"
    return None
