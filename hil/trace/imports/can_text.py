"""CAN logs in text that python-can does not read: IXXAT MiniMon, SavvyCAN and candump's screen output."""

import csv
import itertools
import re
from collections.abc import Iterator
from datetime import UTC, datetime

import can

from hil.world.time import DAY_S

CANDUMP_LINE = re.compile(
    r"\s*(?:\((?P<time>[^)]+)\)\s+)?(?P<bus>[A-Za-z][\w.-]*)\s+(?:(?P<way>[RT]X) [B-] [E-]\s+)?"
    r"(?P<id>[0-9A-Fa-f]{3}|[0-9A-Fa-f]{8})\s+\[(?P<length>\d\d?)\](?P<rest>.*)"
)
MINIMON_HEADER = re.compile(r'[" ]*Time[" ]*([;,\t])[" ]*Identifier \((?:hex|dec)\)', re.I)
SAVVYCAN_HEADER = re.compile(r'[" ]*Time Stamp[" ]*([;,\t])[" ]*ID[" ]*\1[" ]*Extended', re.I)

_ERROR_FLAG, _LARGEST_ID, _LARGEST_SHORT_ID = 0x20000000, 0x1FFFFFFF, 0x7FF
_LINES_JUDGED = 200


def minimon_frames(lines: Iterator[str]) -> Iterator[can.Message]:
    """Rows of time, identifier, format, flags and data. Status rows have no identifier."""
    found, names = _header(lines, MINIMON_HEADER)
    id_base, data_base = (10 if "(dec)" in name else 16 for name in (names[1], names[4]))
    days = last_s = 0.0
    for row in csv.reader(lines, delimiter=found[1], skipinitialspace=True):
        if len(row) < 2 or not re.fullmatch(r"\s*[0-9A-Fa-f]+\s*", row[1]):
            continue
        clock, identifier, form, flags, data = row[:5]
        hours, minutes, seconds = map(float, clock.replace(",", ".").split(":"))
        time_s = 3600 * hours + 60 * minutes + seconds
        days, last_s = days + (time_s < last_s - DAY_S / 2), time_s
        asked = re.search(r"DLC\s*=\s*(\d+)", data)
        remote = bool(asked) or "rtr" in flags.lower()
        yield _frame(
            days * DAY_S + time_s,
            int(identifier, id_base),
            b"" if remote else bytes(int(byte, data_base) for byte in data.split()),
            is_extended_id="ext" in form.lower(),
            is_remote_frame=remote,
            is_rx="self" not in flags.lower(),
            dlc=int(asked[1]) if asked else None,
        )


def savvycan_frames(lines: Iterator[str]) -> Iterator[can.Message]:
    """Times are in microseconds, and the identifier and bytes in hex. Older files have no Dir."""
    found, names = _header(lines, SAVVYCAN_HEADER)
    for row in csv.reader(lines, delimiter=found[1], skipinitialspace=True):
        if any(row):
            cells, length = dict(zip(names, row, strict=False)), int(row[names.index("len")])
            yield _frame(
                int(row[0]) / 1e6,
                int(row[1], 16),
                _bytes(row[names.index("len") + 1 :], length),
                is_extended_id=row[2].strip().lower() in ("true", "1"),
                is_rx=cells.get("dir", "").lower() != "tx",
                channel=cells.get("bus"),
            )


def candump_frames(lines: Iterator[str]) -> Iterator[can.Message]:
    """With any of its -t options. Without one, every time is NaN."""
    matches = filter(None, map(CANDUMP_LINE.match, lines))
    opening = list(itertools.islice(matches, _LINES_JUDGED))
    stamps_s = [_candump_time_s(found["time"]) for found in opening]
    # -td gives the time since the frame before, which starts at zero and does not keep rising.
    falls = sum(0 < later <= earlier for earlier, later in itertools.pairwise(stamps_s))
    are_steps = stamps_s[:1] == [0] and 5 * falls >= len(stamps_s)
    time_s = 0.0
    for found in itertools.chain(opening, matches):
        time_s = _candump_time_s(found["time"]) + (time_s if are_steps else 0.0)
        number, length, remote = int(found["id"], 16), int(found["length"]), "remote" in found["rest"][:12]
        yield _frame(
            time_s,
            number & ~_ERROR_FLAG,
            b"" if remote else _bytes(found["rest"].split(), length),
            is_extended_id=len(found["id"]) > 3,
            is_remote_frame=remote,
            is_error_frame=bool(number & _ERROR_FLAG),
            is_fd=len(found["length"]) > 1,
            is_rx=found["way"] != "TX",
            channel=found["bus"],
            dlc=length,
        )


def _candump_time_s(text: str | None) -> float:
    if text and ":" in text:
        return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()
    return float(text or "nan")


def _header(lines: Iterator[str], pattern: re.Pattern[str]) -> tuple[re.Match[str], list[str]]:
    found = next(filter(None, map(pattern.match, lines)))
    return found, [name.strip('" \n').lower() for name in found.string.split(found[1])]


def _bytes(words: list[str], length: int) -> bytes:
    if len(words) < length:
        raise ValueError(f"it has {len(words)} of its {length} bytes")
    return bytes(int(word, 16) for word in words[:length])


def _frame(time_s: float, number: int, data: bytes, **details: object) -> can.Message:
    if not 0 <= number <= (_LARGEST_ID if details["is_extended_id"] else _LARGEST_SHORT_ID):
        raise ValueError(f"its identifier {number:X} is too large")
    return can.Message(time_s, number, data=data, **details)  # type: ignore[arg-type]
