"""Orbit mean-elements messages (OMM) as JSON, XML, CSV or KEY = value lines, turned into TLE lines."""

import json
import math
import re
from datetime import UTC, datetime
from typing import NamedTuple

from hil.errors import InputError
from hil.readers.orbit_lines import ALPHA_5, checked_line, checksum
from hil.readers.table_layout import find_layout
from hil.readers.table_lines import check_line_lengths
from hil.readers.time_scales import parse_date
from hil.readers.xml_files import parse_xml

_EXPECTED = {"MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4"), "REF_FRAME": ("TEME",), "TIME_SYSTEM": ("UTC",)}
_MOST_JSON_VALUES = 2_000_000
_GET_IT_AGAIN = "download the OMM again"


class Omm(NamedTuple):
    place: str  # in words
    fields: dict[str, str]

    @property
    def name(self) -> str:
        return self.fields.get("OBJECT_NAME", "")

    @property
    def number(self) -> str:
        return self.fields.get("NORAD_CAT_ID", "").removesuffix(".0").lstrip("0") or "0"

    def __str__(self) -> str:
        return f"{self.name[:40]} ({self.number})" if self.name else self.number

    def lines(self) -> tuple[str, str]:
        """Rounded to a TLE's digits, which is how the public catalogues hold them anyway."""
        try:
            first, second = (checked_line(line + checksum(line)) for line in self._unchecked_lines())
        except InputError as error:
            raise InputError(f"{self.place}: {error}") from None
        return first, second

    def _unchecked_lines(self) -> tuple[str, str]:
        for key, allowed in _EXPECTED.items():
            if (self.fields.get(key) or allowed[0]).upper() not in allowed:
                raise InputError(
                    f"has {key} {self.fields[key]}; only {allowed[0]} is read, so use such a message"
                )
        number = int(self.number) if re.fullmatch(r"[0-9]{1,6}", self.number) else 0
        ten_thousands, rest = divmod(number if number < 340_000 else 0, 10_000)  # a TLE holds no larger one
        label = f"{('0123456789' + ALPHA_5)[ten_thousands]}{rest:04d}"
        drift = f"{self._value('MEAN_MOTION_DOT', -0.99, 0.99, '0'): .8f}".replace("0.", ".")
        drag = [
            _exponential(self._value(key, -1e8, 1e8, usual))
            for key, usual in (("MEAN_MOTION_DDOT", "0"), ("BSTAR", ""))
        ]
        kind = round(self._value("EPHEMERIS_TYPE", 0, 9, "0"))
        node, perigee, anomaly = (
            self._value(key, -360, 360) % 360
            for key in ("RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY")
        )
        eccentricity = round(self._value("ECCENTRICITY", 0, 0.9999999) * 1e7)
        return (
            f"1 {label}U {'':8} {self._epoch()} {drift} {drag[0]} {drag[1]} {kind}  999",
            f"2 {label} {self._value('INCLINATION', 0, 180):8.4f} {node:8.4f} {eccentricity:07d} "
            f"{perigee:8.4f} {anomaly:8.4f} {self._value('MEAN_MOTION', 1e-8, 99):11.8f}    0",
        )

    def _value(self, key: str, least: float, most: float, usual: str = "") -> float:
        text = self.fields.get(key) or usual
        if not text:
            raise InputError(f"has no {key}; {_GET_IT_AGAIN}")
        try:
            value = float(text.replace(",", ".").replace("\u2212", "-"))
        except ValueError:
            value = math.nan
        if not least <= value <= most:
            raise InputError(f"has {text!r} as its {key}, where a number from {least:g} to {most:g} belongs")
        return value

    def _epoch(self) -> str:
        text = self.fields.get("EPOCH", "")
        try:
            if not re.search(r"\d\d:\d\d:\d\d", text):  # a spreadsheet drops the seconds: 7 km each
                raise ValueError
            moment = datetime.fromisoformat(parse_date(text).iso(6))
        except ValueError:
            raise InputError(
                f"has {text!r} as its EPOCH, which is no ISO time to the second; {_GET_IT_AGAIN}"
            ) from None
        if not 1957 <= moment.year < 2057:
            raise InputError(f"has its EPOCH in {moment.year}, outside 1957 to 2056; {_GET_IT_AGAIN}")
        day = (moment - datetime(moment.year, 1, 1, tzinfo=UTC)).total_seconds() / 86400 + 1
        return f"{moment.year % 100:02d}{day:012.8f}"


def _exponential(value: float) -> str:
    """As in " 25056-3", which is 0.25056e-3."""
    if abs(value) < 1e-10:
        return " 00000-0"
    digits, exponent = f"{value: .4e}".replace(".", "").split("e")
    return f"{digits}{int(exponent) + 1:+d}"


def parse_omm(text: str, source: str) -> list[Omm] | None:
    """None if the text is no OMM."""
    if not re.search(r"MEAN[_ ]MOTION", text[:100_000], re.IGNORECASE):
        return None
    start = text.lstrip()[:1]
    if start in "[{" or re.search(r'"MEAN_MOTION"\s*:', text[:100_000]):
        records = _from_json(text, source)
    elif start == "<":
        records = _from_xml(text, source)
    elif re.search(r"^[ \t]*MEAN_MOTION\s*=", text, re.MULTILINE):
        records = _from_key_value_lines(text, source)
    elif re.search(r"^1 \w{5}", text, re.MULTILINE):
        return None  # a TLE under a comment that names its fields
    else:
        check_line_lengths(text, source)
        layout = find_layout(text, source)
        records = [
            Omm(f"{source}, line {row.line}", dict(zip(layout.headings or (), row.cells, strict=False)))
            for row in layout.cells.rows()
        ]
    return [
        Omm(place, {"_".join(key.upper().split()): value.strip() for key, value in fields.items()})
        for place, fields in records
    ]


def _from_json(text: str, source: str) -> list[Omm]:
    if sum(map(text.count, ",[{")) > _MOST_JSON_VALUES:
        raise InputError(
            f"{source}: has more than the limit of {_MOST_JSON_VALUES:,} values; keep fewer objects"
        )
    try:
        content = json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}: is not valid JSON ({error.msg}); {_GET_IT_AGAIN}"
        ) from None
    except RecursionError:
        raise InputError(f"{source}: nests too deeply for an OMM; {_GET_IT_AGAIN}") from None
    return [
        Omm(
            f"{source}, object {place}", {key: value for key, value in item.items() if isinstance(value, str)}
        )
        for place, item in enumerate(content if isinstance(content, list) else [content], 1)
        if isinstance(item, dict)
    ]


def _from_xml(text: str, source: str) -> list[Omm]:
    return [
        Omm(
            f"{source}, segment {place}",
            {leaf.tag.rpartition("}")[2]: leaf.text or "" for leaf in segment.iter()},
        )
        for place, segment in enumerate(parse_xml(text, source).iterfind(".//{*}body/{*}segment"), 1)
    ]


def _from_key_value_lines(text: str, source: str) -> list[Omm]:
    records: list[Omm] = []
    for number, line in enumerate(text.split("\n"), 1):
        if match := re.fullmatch(r"\s*(\w+)\s*=([^\[]*)(\[.*)?", line):
            if not records or match[1] in records[-1].fields:
                records.append(Omm(f"{source}, line {number}", {}))
            records[-1].fields[match[1]] = match[2]
    return records
