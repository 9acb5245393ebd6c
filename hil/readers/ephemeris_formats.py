"""The syntax of ephemerides: CCSDS OEM as KEY = value lines or XML, and STK's .e files."""

import itertools
import re
from dataclasses import dataclass, field

import numpy as np

from hil.errors import InputError
from hil.readers.table_cells import parse_number
from hil.readers.table_lines import physical_lines
from hil.readers.time_scales import TO_TT_S, parse_date
from hil.readers.xml_files import parse_xml
from hil.world.time import Instant

MOST_STATES = 100_000

_KINDS = re.compile(r"(?P<xml><(?:\w+:)?oem\b)|(?P<oem>CCSDS_OEM_VERS)|(?P<stk>BEGIN\s+Ephemeris)", re.I)
_STATE_MARKS = {"xml": r"<(?:\w+:)?X_DOT\b", "oem": r"\n[ \t]*\d{4}-", "stk": r"\n[ \t]*[-+.\d]\S*[ \t]+\S"}
_KEY_AND_VALUE = re.compile(r"(\w+)\s*=\s*(.*)")
_XML_STATE = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_STK_BLOCKS = {"EPHEMERISTIMEPOS": 3, "EPHEMERISTIMEPOSVEL": 6, "EPHEMERISTIMEPOSVELACC": 9}
_STK_DISTANCES_M = {"METERS": 1.0, "M": 1.0, "KILOMETERS": 1e3, "KM": 1e3, "FEET": 0.3048}
_STK_DATED = ("UTCG", "ISO-YMD", "ISO-YD")


@dataclass
class StatedSegment:
    """States as a file gives them, in metres: a position, and a velocity if it has any."""

    place: str
    frame: str
    centre: str
    satellite: str = ""
    useable: tuple[Instant | None, Instant | None] = (None, None)
    times: list[Instant] = field(default_factory=list)
    vectors: list[list[float]] = field(default_factory=list)
    places: list[str] = field(default_factory=list)


def parse_segments(text: str, source: str) -> list[StatedSegment] | None:
    """None if the text is no ephemeris."""
    if not (found := _KINDS.search(text[:20_000])):
        return None
    counted = text.partition("CovarianceTime")[0] if found["stk"] else text
    if len(re.findall(_STATE_MARKS[str(found.lastgroup)], counted)) > MOST_STATES:
        raise too_many_states(source)
    return (_oem_xml if found["xml"] else _oem_lines if found["oem"] else _stk)(text, source)


def too_many_states(source: str) -> InputError:
    return InputError(f"{source}: has more than the limit of {MOST_STATES:,} states; export a shorter span")


def _oem_lines(text: str, source: str) -> list[StatedSegment]:
    segments: list[StatedSegment] = []
    keys: dict[str, str] = {}
    section = "HEADER"
    for number, raw in physical_lines(text):
        line, place = raw.strip(), f"{source}:{number}"
        if line in ("META_START", "COVARIANCE_START"):
            section, keys = line, {}
        elif line == "META_STOP":
            section = line
            segments.append(_oem_segment(keys, place))
        elif found := _KEY_AND_VALUE.fullmatch(line):
            keys[found[1].upper()] = found[2]
        elif line and not line.startswith(("COMMENT", "#")) and section == "META_STOP":
            _add_oem_state(segments[-1], keys, line.split(), place)
    return segments


def _oem_xml(text: str, source: str) -> list[StatedSegment]:
    segments = []
    for number, element in enumerate(parse_xml(text, source).iterfind(".//{*}segment"), 1):
        keys = {
            key.tag.rpartition("}")[2]: (key.text or "").strip() for key in element.iterfind("{*}metadata/*")
        }
        segments.append(segment := _oem_segment(keys, f"{source}, segment {number}"))
        for count, state in enumerate(element.iterfind(".//{*}stateVector"), 1):
            place, parts = f"{segment.place}, state {count}", {p.tag.rpartition("}")[2]: p for p in state}
            if any(part.get("units", "km") not in ("km", "km/s", "km/s**2") for part in state):
                raise InputError(f"{place}: is not in km and km/s, as an OEM must be; export it again")
            words = [(parts[name].text or "").strip() for name in _XML_STATE if name in parts]
            _add_oem_state(segment, keys, words, place)
    return segments


def _oem_segment(keys: dict[str, str], place: str) -> StatedSegment:
    for key in ("REF_FRAME", "TIME_SYSTEM", "CENTER_NAME"):
        if not keys.get(key):
            raise InputError(f"{place}: the metadata give no {key}; add it")
    if keys.get("REF_FRAME_EPOCH") and keys["REF_FRAME"].upper().startswith(("TEME", "TOD", "MOD")):
        raise InputError(f"{place}: {keys['REF_FRAME']} of a fixed epoch is not read; export it in EME2000")
    scale = keys["TIME_SYSTEM"] = keys["TIME_SYSTEM"].upper().replace("UT1", "UTC")
    if scale != "UTC" and scale not in TO_TT_S:
        raise InputError(f"{place}: TIME_SYSTEM {scale[:20]} is not read; use UTC, TAI, TT, TDB or GPS")
    first, last = (
        _date(keys[key], scale, place) if keys.get(key) else None
        for key in ("USEABLE_START_TIME", "USEABLE_STOP_TIME")
    )
    name = keys.get("OBJECT_NAME", "")
    return StatedSegment(place, keys["REF_FRAME"], keys["CENTER_NAME"], name, (first, last))


def _add_oem_state(segment: StatedSegment, keys: dict[str, str], words: list[str], place: str) -> None:
    if len(words) not in (7, 10):
        raise InputError(f"{place}: has {len(words)} values, not a time, a position and a velocity; mend it")
    segment.times.append(_date(words[0], keys["TIME_SYSTEM"], place))
    segment.vectors.append([1e3 * value for value in _numbers(words[1:7], place)])
    segment.places.append(place)


def _stk(text: str, source: str) -> list[StatedSegment]:
    lines = (
        (f"{source}:{n}", words)
        for n, line in physical_lines(text)
        if (words := line.partition("#")[0].split())
    )
    keys: dict[str, str] = {}
    for place, (word, *rest) in lines:  # noqa: B007
        if word.upper().startswith("EPHEMERIS") and "TIMEPOS" in word.upper():
            break
        keys[word.upper()] = " ".join(rest)
    else:
        raise InputError(f"{source}: has no EphemerisTimePosVel block; export it again")
    size, form = _STK_BLOCKS.get(word.upper()), keys.get("TIMEFORMAT", "EpSec").upper()
    metres = _STK_DISTANCES_M.get(keys.get("DISTANCEUNIT", "Meters").upper())
    if not size or not metres or form not in ("EPSEC", *_STK_DATED):
        raise InputError(f"{place}: export it as EphemerisTimePosVel, in metres or kilometres and in EpSec")
    for key in ("CoordinateSystem", *(["ScenarioEpoch"] if form == "EPSEC" else [])):
        if not keys.get(key.upper()):
            raise InputError(f"{source}: gives no {key}; add that line above {word}")
    epoch = _date(keys["SCENARIOEPOCH"], "UTC", f"{source}, ScenarioEpoch") if form == "EPSEC" else None
    segments = [StatedSegment(source, keys["COORDINATESYSTEM"], keys.get("CENTRALBODY", "Earth"))]
    stated = keys.get("NUMBEROFEPHEMERISPOINTS", "")
    most = int(stated[:12]) if stated.isascii() and stated.isdigit() else None
    rows = list(itertools.islice(itertools.takewhile(lambda line: not line[1][0][0].isalpha(), lines), most))
    if most and len(rows) < most and not re.search(r"END\s+Ephemeris", text, re.I):
        raise InputError(f"{source}: has {len(rows)} of its {most} points, so it was cut short; get it again")
    for place, words in rows:
        if len(words) != size + (4 if form == "UTCG" else 1):
            raise InputError(f"{place}: has {len(words)} values, not a time and {size} more; mend that line")
        when = words[:-size]
        time = epoch.after(_numbers(when, place)[0]) if epoch else _date(" ".join(when), "UTC", place)
        if segments[-1].times[-1:] == [time]:  # STK gives the time of a manoeuvre twice
            segments.append(StatedSegment(place, segments[0].frame, segments[0].centre))
        segments[-1].times.append(time)
        segments[-1].vectors.append([metres * value for value in _numbers(words[-size:][:6], place)])
        segments[-1].places.append(place)
    return segments


def _date(text: str, scale: str, place: str) -> Instant:
    try:
        return parse_date(text, scale)
    except ValueError:
        raise InputError(f"{place}: {text[:60]!r} is no date and time; mend it") from None


def _numbers(words: list[str], place: str) -> list[float]:
    try:
        values = [parse_number(word, ".") for word in words]
    except ValueError as error:
        raise InputError(f"{place}: {str(error)[:60]!r} is not a number; mend that line") from None
    if np.abs(values).max() > 1e11:
        raise InputError(f"{place}: holds a number that is too large for an orbit of the Earth; mend it")
    return values
