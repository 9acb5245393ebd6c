"""Dates and day numbers in the time scales that flight dynamics tools write."""

import datetime
import re

from hil.errors import InputError
from hil.readers.table_cells import day_comes_first, iso_of
from hil.world.time import DAY_S, J2000_JD, Instant

# What to add to reach TT. TDB stays within 2 ms of it, and UT1 within 0.9 s of UTC.
TO_TT_S = {"TT": 0.0, "TDT": 0.0, "TDB": 0.0, "TAI": 32.184, "A1": 32.184 - 0.0343817, "GPS": 51.184}
# The Julian day from which each count runs. GMAT's began on 5 January 1941.
DAY_COUNTS = {"jd": 0.0, "mjd": 2_400_000.5, "gmat-mjd": 2_430_000.0}

_NOON = datetime.datetime(2000, 1, 1, 12)
_UNIX_EPOCH = datetime.datetime(1970, 1, 1)
_SCALE = re.compile(r"(?:^|[\s(\[._])(TT|TDT|TDB|TAI|A1|GPS)(?:G\b|Gregorian|ModJulian|[)\]])")


def scale_of(heading: str) -> str:
    """As in `Time (TAIG)` or `Sat.A1ModJulian`."""
    found = _SCALE.search(heading)
    return found[1] if found else "UTC"


def parse_date(text: str, scale: str = "UTC", day_first: bool | None = None) -> Instant:
    """Any spelling that a table takes. Raises ValueError."""
    day_first = day_comes_first([text]) if day_first is None else day_first
    if day_first is None:
        raise InputError(f"{text!r} may have the day or the month first")
    iso = iso_of(text, day_first)
    if scale == "UTC":
        return Instant.parse(iso)
    since = datetime.datetime.fromisoformat(iso).replace(tzinfo=None) - _NOON
    return Instant(since // datetime.timedelta(microseconds=1) * 1000).after(TO_TT_S[scale])


def from_day_number(days: float, count: str, scale: str = "UTC") -> Instant:
    whole, fraction = divmod(days, 1.0)
    if scale == "UTC":
        return Instant.from_utc_julian_date(DAY_COUNTS[count] + whole, fraction)
    midnight = Instant(round((DAY_COUNTS[count] + whole - J2000_JD) * DAY_S) * 10**9)
    return midnight.after(round(fraction * DAY_S + TO_TT_S[scale], 6))


def from_unix_s(seconds: float) -> Instant:
    return Instant.parse((_UNIX_EPOCH + datetime.timedelta(seconds=seconds)).isoformat())
