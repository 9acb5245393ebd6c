"""Element sets, as TLEs or OMMs, as people save them, alone or in a catalogue."""

import difflib
import logging
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple, TypeVar

from hil.errors import InputError
from hil.readers.omm import Omm, parse_omm
from hil.readers.orbit_lines import ALPHA_5, checked_line, checksum, lacks_checksum
from hil.readers.text import read_text

LIMIT_BYTES = 32 * 2**20  # several times the whole public catalogue
_MOST_LISTED = 5
# What word processors and web pages put in place of plain characters, beyond what NFKC undoes.
_PLAIN = str.maketrans(dict.fromkeys("‐‑‒–—−", "-") | dict.fromkeys("\u200b\u2060\ufeff", "") | {"\t": " "})
# Loose, so that a damaged line is reported as damaged and not passed over as a name.
_ELEMENT_LINE = re.compile(r"[12] +(?:[A-Z]?\d{4}|\S+ .*\d\.\d{4})", re.ASCII)
_NUMBER = re.compile(r"[12] +([A-Z]?\d{0,5})", re.ASCII)
# YAML folds the lines into one unless they follow a "|".
_FOLDED = re.compile(r"(.{0,80}? )??(1 +([A-Z]?\d{1,5})[A-Z ].{40,90}) (2 +\3 .*)", re.ASCII)


class _Line(NamedTuple):
    place: int  # in the file, from 1
    text: str


class _TleEntry(NamedTuple):
    name: str
    lines: tuple[_Line, ...]  # lines 1 and 2, unless one of them is missing

    @property
    def number(self) -> str:
        return _number_of(self.lines[0])

    def __str__(self) -> str:
        return f"{self.name[:40]} ({self.number})" if self.name else self.number


_Satellite = TypeVar("_Satellite", _TleEntry, Omm)


def read_tle(path: str | Path, satellite: str | int | None = None) -> tuple[str, str]:
    """The checked lines of the file's only satellite, or of the one with that name or number."""
    return parse_tle(read_text(path, LIMIT_BYTES), str(path), satellite)


def parse_tle(text: str, source: str, satellite: str | int | None = None) -> tuple[str, str]:
    """As `read_tle`, from text. Messages call it `source`."""
    if (messages := parse_omm(text, source)) is not None:
        return _only_message(messages, source, satellite).lines()
    entries = _entries(text)
    if not entries:
        raise InputError(
            f"{source}: holds no TLE; it needs a line that starts with '1 ' and one that starts with '2 ', "
            "each of 69 characters"
        )
    if satellite is not None:
        entries = _choose(entries, _plain(str(satellite)), source)
    if len(entries) == 2 and [line.text[0] for entry in entries for line in entry.lines] == ["2", "1"]:
        raise InputError(
            f"{source}, line {entries[0].lines[0].place}: the TLE's lines are swapped; put 1 first"
        )
    entries = list({tuple(" ".join(line.text.split()) for line in e.lines): e for e in entries}.values())
    if len(entries) == 1:
        return _checked(entries[0], source)
    for entry in entries:
        if len(entry.lines) < 2:
            raise _incomplete(entry, source)
    if len({entry.number for entry in entries}) == 1:
        places = _some([str(entry.lines[0].place) for entry in entries])
        raise InputError(
            f"{source}: holds {len(entries)} different TLEs of {entries[0]}, at lines {places}; "
            "keep only the one nearest to your date"
        )
    listed = _some([str(entry) for entry in entries])
    if satellite is None:
        raise InputError(
            f"{source}: holds {len(entries)} TLEs: {listed}; choose a satellite by name or catalogue number"
        )
    raise InputError(f"{source}: {satellite!r} could be {listed}; choose by catalogue number")


def _only_message(messages: list[Omm], source: str, satellite: str | int | None) -> Omm:
    if satellite is not None:
        messages = _choose(messages, _plain(str(satellite)), source)
    if not messages:
        raise InputError(f"{source}: holds no mean elements in the OMM's usual form; download it again")
    if any(message.fields != messages[0].fields for message in messages):
        several = len({message.number for message in messages}) > 1
        remedy = (
            "choose a satellite by name or number" if several else "keep only the one nearest to your date"
        )
        raise InputError(f"{source}: holds {len(messages)} OMMs: {_some(list(map(str, messages)))}; {remedy}")
    return messages[0]


def _plain(text: str) -> str:
    return (text if text.isascii() and "\t" not in text else _unstyled(text)).strip()


def _unstyled(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_PLAIN)


def _lines(text: str) -> list[_Line]:
    lines = []
    for place, raw in enumerate(re.split(r"\r\n|\r|\n", text), start=1):
        line = _plain(raw)
        if not line or line.startswith("#"):
            continue
        folded = _FOLDED.fullmatch(line) if len(line) > 100 else None
        parts = folded.group(1, 2, 4) if folded else (line,)
        lines += [_Line(place, part.strip()) for part in parts if part]
    return lines


def _entries(text: str) -> list[_TleEntry]:
    entries: list[_TleEntry] = []
    name, awaits_second = "", False
    for line in _lines(text):
        if not _ELEMENT_LINE.match(line.text):
            name, awaits_second = line.text.removeprefix("0 ").strip(), False
            continue
        if awaits_second and line.text[0] == "2":
            entries[-1] = entries[-1]._replace(lines=(*entries[-1].lines, line))
        else:
            entries.append(_TleEntry(name, (line,)))
        name, awaits_second = "", line.text[0] == "1"
    return entries


def _number_of(line: _Line) -> str:
    match = _NUMBER.match(line.text)
    return _decimal(match[1] if match else "")


def _decimal(number: str) -> str:
    """A catalogue number in plain digits, from any of its spellings."""
    if len(number) == 5 and number[0] in ALPHA_5 and number[1:].isdigit():
        return f"{10 + ALPHA_5.index(number[0])}{number[1:]}"
    return number.lstrip("0") or number[:1]


def _choose(entries: list[_Satellite], wanted: str, source: str) -> list[_Satellite]:
    """By number, else by whole name, else by a name outside or inside brackets, as in "ISS (ZARYA)"."""
    name = " ".join(wanted.upper().split())
    number = _decimal(name)
    names = [" ".join(entry.name.upper().split()) for entry in entries]
    named = list(zip(entries, names, strict=True))
    chosen = (
        [entry for entry in entries if entry.number == number]
        or [entry for entry, own in named if own == name]
        or [entry for entry, own in named if name in map(str.strip, re.split(r"[()\[\]]", own))]
    )
    if name and chosen:
        return chosen
    near = difflib.get_close_matches(name, set(names))
    hint = f"did you mean {' or '.join(near)}?" if near else f"it holds {_some([str(e) for e in entries])}"
    raise InputError(f"{source}: has no satellite with the name or number {wanted!r}; {hint}")


def _checked(entry: _TleEntry, source: str) -> tuple[str, str]:
    if len(entry.lines) < 2:
        raise _incomplete(entry, source)
    texts = []
    # One line without its checksum has lost a character. Two come from a program that writes none.
    unsigned = all(lacks_checksum(line.text) for line in entry.lines)
    if unsigned:
        logging.getLogger(__name__).info(
            "%s: the TLE has no checksums, so a changed digit would not show", source
        )
    for line in entry.lines:
        try:
            texts.append(checked_line(line.text + checksum(line.text) * unsigned))
        except InputError as error:
            raise InputError(f"{source}, line {line.place}: TLE line {line.text[0]} {error}") from None
    second = entry.lines[1]
    if _number_of(second) != entry.number:
        raise InputError(
            f"{source}, line {second.place}: TLE line 2 is of satellite {_number_of(second)} but line 1 "
            f"is of {entry.number}; take both lines from one TLE"
        )
    return texts[0], texts[1]


def _incomplete(entry: _TleEntry, source: str) -> InputError:
    line = entry.lines[0]
    missing = "line 1 has no line 2 after it" if line.text[0] == "1" else "line 2 has no line 1 before it"
    return InputError(f"{source}, line {line.place}: TLE {missing}; copy both lines again, whole")


def _some(items: list[str]) -> str:
    more = f" and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(items[:_MOST_LISTED]) + more
