"""Lines of text, described by patterns such as `B {bx},{by},{bz}`."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    field_validator,
)

from hil_drivers.lines import LineSplitter
from hil_drivers.mapped.channel import Channel, LinkSettings, Record, Slot
from hil_drivers.settings import SerialSettings, error_at

BOOT_MESSAGE = "<boot>"

_LONGEST_LINE = 1024
_SKIPPED = "_"
_LINE_ENDS = {"lf": b"\n", "crlf": b"\r\n", "cr": b"\r", "none": b""}
_PIECE = re.compile(
    r"\{\{|\}\}|[^{}]|\{(?P<name>[A-Za-z_]\w*)(?::(?:"
    r"(?P<style>\+?(?:0(?P<width>[1-9]))?(?:[dxX]|\.(?P<decimals>\d)f))|(?P<words>[^{}|]*\|[^{}]*)))?\}",
    re.ASCII,
)
# An Arduino prints nan, inf or ovf for a float that it cannot show.
_NUMBER = r"([-+]?(?:(?:\d++(?:\.\d*+)?|\.\d++)(?:[eE][-+]?\d++)?|(?i:nan|inf|ovf)))"
_SPACE = r"[ \t]*+"


class _Hole(NamedTuple):
    name: str
    decimals: int | None  # None: seven significant digits
    style: str = ""  # as it was written
    width: int = 0  # to which zeros fill it
    layout: str = ""  # of a decimal number, as `format` takes it
    words: tuple[str, ...] = ()  # that stand for 0, 1 and so on

    @classmethod
    def of(cls, match: re.Match[str]) -> "_Hole":
        if match["words"]:
            words = tuple(match["words"].split("|"))
            if len(set(words)) < len(words):
                raise ValueError(f"gives {{{match['name']}}} one word twice; a toggle cannot be used safely")
            return cls(match["name"], 0, words=words)
        decimals = int(match["decimals"] or 0) if match["style"] else None
        style, width = match["style"] or "", match["width"] or ""
        return cls(
            match["name"], decimals, style, int(width or 0), f"{'+' * ('+' in style)}z0{width}.{decimals}f"
        )

    @property
    def is_hex(self) -> bool:
        return self.style.endswith(("x", "X"))

    def slot(self, message: str) -> Slot:
        """A number is kept to its width, since a device that counts characters would misread the rest."""
        if self.decimals is None:
            return Slot(message, self.name, single=True)
        step, low, high = 10.0**-self.decimals, -math.inf, math.inf
        if self.words:
            low, high = 0, len(self.words) - 1
        elif self.is_hex:
            low, high = 0, 16**self.width - 1 if self.width else math.inf
        elif self.width:
            digits = self.width - bool(self.decimals)
            low, high = (1 - 10 ** (digits - 1)) * step, (10 ** (digits - ("+" in self.style)) - 1) * step
        return Slot(message, self.name, low, high, step)

    def show(self, value: float) -> str:
        """Never with an exponent, which Arduino's `parseFloat` cannot read."""
        if self.decimals is None:
            return format(Decimal(f"{value + 0.0:.7g}"), "f")
        if self.words:
            return self.words[round(self.slot("").clip(value))]
        if self.is_hex:
            return format(round(self.slot("").clip(value)), self.style)
        return format(self.slot("").clip(value) if self.width else value, self.layout)

    def read(self, text: str) -> float:
        if self.words:
            return float(self.words.index(text))
        if self.is_hex:
            return float(int(text, 16))
        return math.nan if text.lower().endswith("ovf") else float(text)

    def may_touch(self, following: "_Hole") -> bool:
        """Whether the two can be told apart with no text between them."""
        if self.name == _SKIPPED:
            return False
        begins_with_a_word = following.words and all(re.match(r"[^\d.]", word) for word in following.words)
        return bool(self.words or (self.width and not self.decimals) or begins_with_a_word)


class Pattern:
    """Only holes such as `{a}`, `{a:.3f}` and `{a:off|on}` mean anything. Nothing is ever evaluated."""

    def __init__(self, pieces: list[str | _Hole]) -> None:
        self._pieces = pieces
        self.holes = [piece for piece in pieces if isinstance(piece, _Hole) and piece.name != _SKIPPED]
        self._expression = re.compile("".join(map(_expression, pieces, [*pieces[1:], ""])), re.ASCII)

    @classmethod
    def parse(cls, text: str) -> "Pattern":
        """Raises ValueError."""
        pieces: list[str | _Hole] = []
        position = 0
        while position < len(text):
            match = _PIECE.match(text, position)
            if not match:
                raise ValueError(
                    f"has a stray brace at {text[position : position + 12]!r}; write {{name}}, {{name:d}} or "
                    "{name:.3f} for a number, {name:off|on} for words, and a doubled brace for a brace"
                )
            position = match.end()
            if match["name"]:
                hole = _Hole.of(match)
                if pieces and isinstance(pieces[-1], _Hole) and not pieces[-1].may_touch(hole):
                    raise ValueError(f"has nothing before {{{hole.name}}} to part it from the last number")
                pieces.append(hole)
            elif pieces and isinstance(pieces[-1], str):
                pieces[-1] += match[0][0]
            else:
                pieces.append(match[0][0])
        pattern = cls(pieces)
        names = [hole.name for hole in pattern.holes]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"holds {{{twice[0]}}} twice; give each number its own name")
        return pattern

    def read(self, line: str) -> dict[str, float] | None:
        match = self._expression.fullmatch(line)
        if match is None:
            return None
        return {hole.name: hole.read(text) for hole, text in zip(self.holes, match.groups(), strict=True)}

    def write(self, values: Mapping[str, float]) -> str:
        return "".join([p if isinstance(p, str) else p.show(values.get(p.name, 0.0)) for p in self._pieces])


def _expression(piece: str | _Hole, following: str | _Hole) -> str:
    """Nothing here can backtrack, so no noise makes it slow."""
    if isinstance(piece, str):
        tokens = re.findall(r"\s*([,;:=])\s*|(\s+)|(.)", piece)
        return "".join(
            _SPACE + mark + _SPACE if mark else r"(?:[ \t]++|^|$)" if gap else re.escape(other)
            for mark, gap, other in tokens
        )
    if piece.name != _SKIPPED:
        if piece.words:
            return f"((?>{'|'.join(map(re.escape, sorted(piece.words, key=len, reverse=True)))}))"
        if piece.width and not piece.decimals and isinstance(following, _Hole):
            digit = "[0-9A-Fa-f]" if piece.is_hex else r"\d"
            return f"({digit}{{{piece.width}}}|[-+]{digit}{{{max(1, piece.width - 1)}}})"
        return _SPACE + ("(?:0[xX])?+([0-9A-Fa-f]{1,13}+)" if piece.is_hex else _NUMBER)
    assert isinstance(following, str)
    return r"\S*+" if following[:1].isspace() else f"[^{re.escape(following[:1] or chr(10))}]*+"


def one_line(text: str) -> str:
    if not text.strip() or len(text) > _LONGEST_LINE or re.search(r"[\r\n]", text):
        raise ValueError(f"must be one line of 1 to {_LONGEST_LINE} characters, without its line end")
    return text


def valid_pattern(text: str) -> str:
    Pattern.parse(text)
    return text


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _listed_or_named(value: object) -> object:
    """By hand, since a union would put its members' names in the keys of errors."""
    if not isinstance(value, dict):
        return _LISTED.validate_python(value)
    if not all(isinstance(name, str) and isinstance(text, str) for name, text in value.items()):
        raise ValueError('was read as a section; put the line in quotes, as in "{mx},{my},{mz}"')
    for name, text in value.items():
        try:
            valid_pattern(one_line(text))
        except ValueError as error:
            raise error_at((name,), str(error)) from None
    return value


TextLine = Annotated[str, AfterValidator(one_line)]
_Listed = Annotated[tuple[Annotated[TextLine, AfterValidator(valid_pattern)], ...], BeforeValidator(_as_list)]
_LISTED: TypeAdapter[tuple[str, ...]] = TypeAdapter(_Listed, config=ConfigDict(defer_build=True))
Patterns = Annotated[
    tuple[str, ...] | dict[str, str],
    PlainValidator(_listed_or_named, json_schema_input_type=str | list[str] | dict[str, str]),
    PlainSerializer(lambda patterns: patterns, return_type=Any),
]


class TextChannel(Channel):
    def __init__(self, patterns: dict[str, Pattern], source: str, link: "TextLink", boot_text: str) -> None:
        slots = [hole.slot(message) for message, pattern in patterns.items() for hole in pattern.holes]
        super().__init__(slots, list(patterns), source)
        self.patterns = self._candidates = patterns
        self._byte_ns = link.byte_ns
        self._boot_text = boot_text
        self._splitter = LineSplitter(b"\n", _LONGEST_LINE)
        self.line_end = _LINE_ENDS[link.line_end]
        self.joined_mid_line = True  # the tail of `0.25,1,2` would pass for `5,1,2`

    def encode(self, message: str, values: Mapping[str, float]) -> bytes:
        return self.patterns[message].write(values).encode() + self.line_end

    def duration_ns(self, data: bytes) -> int:
        return len(data) * self._byte_ns

    def expect(self, message: str) -> None:
        self._candidates = {message: self.patterns[message]} | self.patterns

    def act_as_device(self) -> None:
        self.line_end, self.joined_mid_line = b"\r\n", False

    def feed(self, data: bytes) -> list[Record]:
        data = data.replace(b"\r", b"\n")
        records, left = [], len(data.partition(b"\n")[2])
        for index, line in enumerate(self._splitter.feed(data)):
            left = max(0, left - (len(line) + 1 if index else 0))
            if self.joined_mid_line:
                self.joined_mid_line = False
            elif record := self._read(line, (len(line) + 1 + left) * self._byte_ns):
                records.append(record)
        if self._splitter.dropped:
            self.counters["overlong lines"] = self._splitter.dropped
        return records

    def feed_datagram(self, data: bytes) -> list[Record]:
        self.joined_mid_line = False
        return self.feed(data.rstrip(b"\0") + b"\n")

    def _read(self, line: bytes, age_ns: int) -> Record | None:
        text = line.decode(errors="replace").strip(" \t")
        if not text:
            return None
        for message, pattern in self._candidates.items():
            if (values := pattern.read(text)) is not None:
                return Record(message, values, age_ns)
        if self._boot_text and self._boot_text in text:
            return Record(BOOT_MESSAGE, {})
        self.counters["other lines"] += 1
        self.last_unread = text
        return None


class TextLink(SerialSettings, LinkSettings):
    receive: Patterns = Field(description="The lines that the device prints: a list, or each under a name")
    send: Patterns = Field(default=(), description="The lines that it reads")
    line_end: Literal["lf", "crlf", "cr", "none"] = Field(default="lf", description="Of lines sent to it")
    boot_text: TextLine | None = Field(default=None, description="Part of what it prints only after a reset")

    @field_validator("receive")
    @classmethod
    def _prints_something(cls, patterns: Patterns) -> Patterns:
        if not patterns:
            raise ValueError("is empty; give at least one line that the device prints")
        return patterns

    def from_device(self) -> TextChannel:
        return TextChannel(_parsed(self.receive), "`receive`", self, self.boot_text or "")

    def to_device(self) -> TextChannel:
        literals = {line: Pattern([line]) for line in self.literal_lines()}
        return TextChannel(
            literals | _parsed(self.command_patterns()) | _parsed(self.send), "`send`", self, ""
        )

    def literal_lines(self) -> list[str]:
        """Sent as they stand, braces and all."""
        return []

    def command_patterns(self) -> dict[str, str]:
        """Further lines that the device reads, by name."""
        return {}


def _parsed(texts: Patterns) -> dict[str, Pattern]:
    return {name: Pattern.parse(text) for name, text in by_name(texts).items()}


def by_name(texts: Patterns) -> dict[str, str]:
    return (
        texts if isinstance(texts, dict) else {f"line{number}": text for number, text in enumerate(texts, 1)}
    )
