"""Tell which kind of CAN log a file is, and read its frames within stated limits."""

import codecs
import contextlib
import gzip
import io
import re
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import can

from hil.errors import InputError
from hil.trace.imports import can_text

LONGEST_LINE = 10_000
MOST_LINES_WITHOUT_A_FRAME = 100_000
LARGEST_BLF_BLOCK_BYTES = 16 << 20

_OPENING = 8192
_BLF_OBJECT = struct.Struct("<4s4xII")  # signature, size and type
_BLF_CONTAINER, _BLF_CONTAINER_HEAD = 10, 16


class LogFormat(NamedTuple):
    name: str
    frames: Callable[[Any], Iterable[can.Message]] | None = None  # from lines; None for a binary format
    entry: str = r"\s*\S"  # how a line begins that is a frame, or an event that is not read


_BY_OPENING = {
    r"\A\s*\(\d+\.\d+\)\s+\S+(?:\s+[0-9A-Fa-f]+#|\s*$)": LogFormat("candump log", can.CanutilsLogReader),
    r"\A\s*timestamp,arbitration_id": LogFormat("python-can CSV", can.CSVReader, r"[\d.]"),
    r"\A;\$FILEVERSION": (_TRC := LogFormat("PEAK TRC", can.TRCReader, r"\s*[^;\s]")),
    f"(?i)^{can_text.MINIMON_HEADER.pattern}": LogFormat("IXXAT MiniMon", can_text.minimon_frames, r'"?\d+:'),
    f"(?i)^{can_text.SAVVYCAN_HEADER.pattern}": LogFormat(
        "SavvyCAN CSV", can_text.savvycan_frames, r'"?-?\d'
    ),
    f"^(?=.){can_text.CANDUMP_LINE.pattern}": LogFormat("candump screen output", can_text.candump_frames),
}
_BY_SUFFIX = {
    ".asc": LogFormat("Vector ASC", can.ASCReader, r"\s*\d+\.\d+\s+(?!\s|Start of measurement)"),
    ".trc": _TRC,
    ".blf": LogFormat("Vector BLF"),
    ".db": LogFormat("python-can SQLite"),
    ".mf4": LogFormat("MF4"),
}
_UNSUPPORTED = {
    "BUSMASTER": r"\*\*\*BUSMASTER",
    "Kvaser": r"Kvaser Memorator|Chn\s+Identifier\s+Flg",
    "Vehicle Spy": r"Vehicle Spy",
    "CANHacker": r"^Time\s+ID\s+DLC\s+Data\s+Comment",
    "CL2000": r"^# Logger type: *C",
    "CRTD": r"^\d+\.\d+ \d?(?:CXX|[RT]11|[RT]29) ",
    "IXXAT canAnalyser": r"Time \((?:abs|rel)\).*ID \(hex\)",
}
_ANY_CAN_LOG = re.compile(
    r"^(?=.*\b(?:(?:can|frame|msg)_?)?id(?:entifier)?\b)(?=.*\bdlc\b)|(?:^.*(?:\b[0-9a-f]{2} ){5,}.*\n){2}",
    re.I | re.M,
)


def find_format(path: Path) -> LogFormat | None:
    """By the file's first lines, or else its suffix. None if it is no CAN log."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    by_suffix = _BY_SUFFIX.get(suffix)
    if by_suffix and not by_suffix.frames:
        return by_suffix
    try:
        with _Lines(path) as file:
            opening = file.read(_OPENING)
    except (OSError, EOFError, ValueError, zlib.error):
        return by_suffix  # its reader will say what is wrong
    if found := next((form for mark, form in _BY_OPENING.items() if re.search(mark, opening, re.M)), None):
        return found
    name = next((name for name, mark in _UNSUPPORTED.items() if re.search(mark, opening, re.M)), None)
    if name or (not by_suffix and _looks_like_frames(opening)):
        raise InputError(
            f"{path}: is a {name or 'CAN'} log in a format that is not supported; "
            "export or convert it to .asc, .blf, .trc or a candump log"
        )
    if path.suffix.lower() == ".gz" or (suffix == ".log" and re.match(r"\s*\(\d+\.\d+\)", opening)):
        return by_suffix or next(iter(_BY_OPENING.values()))  # tables are never packed
    return by_suffix


def _looks_like_frames(opening: str) -> bool:
    """A header that names frames' parts, or rows of bytes that are surely hex."""
    found = _ANY_CAN_LOG.search(opening)
    return bool(found and (not found[0] or re.search(r"\b(?:\d[a-f]|[a-f]\d|ff)\b", found[0], re.I)))


class CanLogReader:
    """Once all has been read, `unread` counts the log's status rows and other events."""

    def __init__(self, path: Path, form: LogFormat) -> None:
        self._path, self._form = path, form
        self.unread = 0

    def __iter__(self) -> Iterator[can.Message]:
        path, form, count, lines = self._path, self._form, 0, None
        if not path.is_file():  # SQLite would make one
            raise InputError(f"{path}: no such file; check its name and folder")
        try:
            with contextlib.ExitStack() as stack:
                if form.frames:
                    lines = stack.enter_context(_Lines(path, form.entry))
                    frames = form.frames(lines)
                else:
                    if form is _BY_SUFFIX[".blf"]:
                        _check_blf(path)
                    frames = stack.enter_context(can.LogReader(path))
                for frame in frames:
                    yield frame
                    count += 1
                    if lines:
                        lines.last_frame = lines.number
                self.unread = max(0, lines.entries - count) if lines else 0
        except InputError:
            raise
        except NotImplementedError:
            raise InputError(
                f"{path}: MF4 needs asammdf; install it with `pip install python-can[mf4]`"
            ) from None
        except Exception as error:  # the readers let through whatever a damaged file provokes
            raise InputError(
                f"{path}: frame {count + 1} cannot be read as {form.name} "
                f"({str(error)[:200] or type(error).__name__}); "
                "mend the log there, or give it its format's suffix"
            ) from None


def _open_bytes(path: Path) -> Any:
    return gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb")


class _Lines(io.TextIOWrapper):
    """Logs may be larger than memory, and only their comments can hold anything but ASCII."""

    def __init__(self, path: Path, entry: str = "") -> None:
        file = _open_bytes(path)
        try:
            wide = file.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        except BaseException:
            file.close()
            raise
        super().__init__(file, "utf-16" if wide else "utf-8-sig", errors="replace")
        self._path, self._entry = path, re.compile(entry)
        self.number = self.last_frame = self.entries = 0

    def __next__(self) -> str:  # type: ignore[override]
        if not (line := self.readline(LONGEST_LINE + 2)):
            raise StopIteration
        self.number += 1
        if len(line) > LONGEST_LINE + 1:
            raise InputError(
                f"{self._path}:{self.number}: is longer than a CAN log's limit of {LONGEST_LINE:,} characters"
            )
        if self.number - self.last_frame > MOST_LINES_WITHOUT_A_FRAME:
            raise InputError(
                f"{self._path}:{self.number}: is past the limit of {MOST_LINES_WITHOUT_A_FRAME:,} lines "
                "without a CAN frame; is it the right file?"
            )
        self.entries += bool(self._entry.match(line))
        return line


def _check_blf(path: Path) -> None:
    """python-can would unpack a block of any size."""
    with _open_bytes(path) as file:
        file.seek(int.from_bytes(file.read(8)[4:], "little") & 0xFFFF)
        while len(head := file.read(_BLF_OBJECT.size)) == _BLF_OBJECT.size:
            signature, size, kind = _BLF_OBJECT.unpack(head)
            if signature != b"LOBJ" or size < _BLF_OBJECT.size:
                raise ValueError("a block is damaged")
            body = file.read(min(size, LARGEST_BLF_BLOCK_BYTES) - _BLF_OBJECT.size + size % 4)
            if kind == _BLF_CONTAINER and body[:2] == b"\2\0":
                packed = body[_BLF_CONTAINER_HEAD:]
                size = max(size, len(zlib.decompressobj().decompress(packed, LARGEST_BLF_BLOCK_BYTES + 1)))
            if size > LARGEST_BLF_BLOCK_BYTES:
                raise InputError(
                    f"{path}: holds a block over the limit of {LARGEST_BLF_BLOCK_BYTES >> 20} MiB; "
                    "save it again"
                )
