"""What a serial monitor showed: time stamps, labelled values, and several kinds of line in one stream."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from hil.errors import InputError
from hil.readers.cell_store import CellStore, TableLayout
from hil.readers.table_layout import ends_in_a_cut_number
from hil.readers.table_lines import Line, check_width, closing_lines, leading, logical_lines
from hil_drivers.units import common_unit

_SAMPLE_LINES, _SAMPLE_CHARACTERS = 1000, 120_000
_RIVAL_SHARE = 0.1  # of the commonest kind's lines: a rarer kind is a remark
_WHEN = r"(?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d(?:\.\d+)?"
# As the Arduino IDE and PlatformIO stamp a line, or minicom and Tera Term.
_STAMP = re.compile(rf"\s*(?:({_WHEN})\s*-?>|\[({_WHEN})\])\s*")
_NEGATIVE = re.compile(r"(?<!\w)\((\d+\.\d+)\)")  # as in any table
_COLOURS = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
_NUMBER = re.compile(r"((?<![\w.^])[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|(?:nan|inf|ovf)\b))", re.I)
_LABELLED = re.compile(
    r"""[\s>{"']*(?:\d+[,;\s]+)?[^\W\d][\w.]*(?: ?(?:[^\W\d][\w.]*|[(\[][^)\]]{1,12}[)\]])){0,4}+"""
    r"""["']?\s*[:=]"""
    r"|\s*[(\[][-+]?[\d.]+,.*[)\]]\s*$"
)
_FILLING = " \t,;|:=()[]{}<>\"'"
# MotionCal's sketches print each sample twice: in counts, and in units.
_MOTIONCAL_RAW, _MOTIONCAL_UNITS = "Raw", "Uni"
_MOTIONCAL_HEADINGS = [f"{name}_{axis}" for name in ("accel", "gyro", "mag") for axis in "xyz"]


class _LineKind(NamedTuple):
    """What a line holds besides its numbers."""

    stamped: bool
    words: tuple[str, ...]  # before, between and after them

    @property
    def width(self) -> int:
        return len(self.words) - 1

    @property
    def label(self) -> str:
        return next(filter(None, self.words), f"{self.width} numbers")


def capture_layout(text: str, source: str, wanted: str | None, preferred: str | None) -> TableLayout | None:
    """None if it is no capture. Of several kinds of line, one is `wanted` by label, or else `preferred`."""
    closing = [line for line in closing_lines(text, _SAMPLE_CHARACTERS) if re.search(r"\d", line[1])]
    last = [_COLOURS.sub("", line) for _, line in closing[-60:]]
    if 2 * sum(bool(_STAMP.match(line) or _LABELLED.match(line)) for line in last) <= len(last):
        return None
    opening = leading(logical_lines(text), _SAMPLE_LINES, _SAMPLE_CHARACTERS)
    counts = Counter(_parse(line)[0] for line in dict(opening + closing).values())
    kinds = [(kind, count) for kind, count in counts.most_common() if kind.width]
    if not kinds or kinds[0][1] < 2 or (not kinds[0][0].stamped and _is_short_preamble(kinds, last)):
        return None
    rivals = [kind for kind, count in kinds if count > max(1, _RIVAL_SHARE * kinds[0][1])]
    chosen = _choose(rivals, source, wanted, preferred)
    check_width(chosen.width, source)
    left_out: Counter[str] = Counter()
    last_cells = [cells for kind, cells in (_parse(line) for line in last) if kind == chosen]
    is_cut = _parse(last[-1])[0] == chosen and ends_in_a_cut_number(
        text, [cells[chosen.width - 1] for cells in last_cells]
    )

    def rows() -> Iterator[tuple[int, list[str]]]:
        for number, line in logical_lines(text):
            kind, cells = _parse(line)
            if kind == chosen and not (is_cut and number == closing[-1][0]):
                yield number, cells
            elif kind != chosen and kind in rivals:
                left_out[f"of the kind {kind.label!r}"] += 1
            else:
                at_an_end = kind.width and number in (opening[0][0], closing[-1][0])
                left_out["cut short" if at_an_end else "of another form"] += 1

    form = "serial capture" + (f", lines {chosen.label!r}" if len(rivals) > 1 else "")
    return TableLayout(form, _headings(chosen, opening), CellStore(rows()), left_out)


def _is_short_preamble(kinds: list[tuple[_LineKind, int]], last: list[str]) -> bool:
    """Lines such as `Gain: 2` above a table of a few rows."""
    return not any(_LABELLED.match(line) for line in last[-2:]) and not any(kinds[0][0].words)


def _parse(line: str) -> tuple[_LineKind, list[str]]:
    """The stamp comes last, so that places count the values as the sketch printed them."""
    if "\x1b" in line:
        line = _COLOURS.sub("", line)
    if "(" in line:
        line = _NEGATIVE.sub(r"-\1", line)
    stamp = _STAMP.match(line)
    parts = _NUMBER.split(line[stamp.end() :] if stamp else line)
    values = ["" if value[-1].isalpha() else value for value in parts[1::2]]
    kind = _LineKind(
        stamp is not None, tuple([" ".join(word.split()).strip(_FILLING) for word in parts[::2]])
    )
    return kind, [*values, stamp[1] or stamp[2]] if stamp else values


def _choose(rivals: list[_LineKind], source: str, wanted: str | None, preferred: str | None) -> _LineKind:
    labels = [kind.label for kind in rivals]
    if wanted is None and sorted(labels) == [_MOTIONCAL_RAW, _MOTIONCAL_UNITS]:
        wanted = _MOTIONCAL_UNITS
    name = (wanted or preferred or "").strip(_FILLING).casefold()
    named = [kind for kind in rivals if kind.label.casefold() == name] or [
        kind for kind in rivals if kind.label.casefold().startswith(name)
    ]
    if len(rivals) == 1 and wanted is None:
        return rivals[0]
    if len(named) == 1:
        return named[0]
    listed = ", ".join(repr(label[:30]) for label in labels[:10])
    raise InputError(f"{source}: its kinds of line are {listed}; choose one with --rows")


def _headings(kind: _LineKind, opening: list[Line]) -> list[str] | None:
    if kind.words == (_MOTIONCAL_UNITS, *[""] * len(_MOTIONCAL_HEADINGS)):
        names = [f"{name} (uT)" if name.startswith("mag") else name for name in _MOTIONCAL_HEADINGS]
    elif any(kind.words[1:]):
        names = _labels(kind)
    else:
        names = _printed_header(kind, opening) or [""] * kind.width
    if kind.stamped:
        names.append("received")
    return names if any(names) else None


def _labels(kind: _LineKind) -> list[str]:
    """From lines such as `X: 1.5 uT, Y: 2.5 uT`. A unit at the end alone stands for all the values."""
    names, units = [kind.words[0]], []
    for word in kind.words[1:]:
        first, *rest = re.split(r"[\s,;|)\]]+", word, maxsplit=1)
        is_unit = common_unit(first) is not None and (
            bool(rest) or len(names) == kind.width or len(first) > 1
        )
        units.append(first if is_unit else None)
        names.append("".join(rest).strip(_FILLING) if is_unit else word)
    if not any(units[:-1]) and kind.width == 3:
        units = [units[-1]] * 3
    if not any(names[1:-1]) and kind.width > 1:  # one label for the line, and none for each value
        names[0] = ""
    names = [re.split(r"[:=]\s*", name)[-1] + ")" * (name.count("(") > name.count(")")) for name in names]
    named = [name or f"column {place}" for place, name in enumerate(names[:-1], 1)]
    return [f"{name} ({unit})" if unit else name for name, unit in zip(named, units, strict=True)]


def _printed_header(kind: _LineKind, opening: list[Line]) -> list[str] | None:
    """The line just before the first row, if it names as many columns."""
    header: list[str] = []
    for _, line in opening:
        if (found := _parse(line)[0]) == kind:
            break
        header = [] if found.width else re.split(r"\s*[,;\t]\s*", _STAMP.sub("", line, count=1).strip())
    return header if len(header) == kind.width > 1 else None
