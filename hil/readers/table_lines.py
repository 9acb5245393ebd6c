"""A table's text as numbered lines, taken a piece at a time, and the limits on its size."""

import re
from collections import deque
from collections.abc import Iterable, Iterator

from hil.errors import InputError

MOST_COLUMNS = 2000
MOST_LINES = 10_000_000
LONGEST_LINE = 100_000

Line = tuple[int, str]

_PIECE = 1 << 20
_LONGEST_CELL_LINES = 20
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"[^"]*$')
_PLAIN_CHARACTERS = str.maketrans(
    {"\u00a0": " ", "\u202f": " ", "\u3000": " ", "\u2212": "-", "\u200b": None}
    | {chr(ord(c) + 0xFEE0): c for c in "0123456789.+-:/()[]"}  # full-width forms
)


def check_line_lengths(text: str, source: str) -> None:
    start = 0
    while len(text) - start > LONGEST_LINE:
        end = text.rfind("\n", start, start + LONGEST_LINE + 1)
        if end < 0:
            number = text.count("\n", 0, start) + 1
            raise InputError(f"{source}:{number}: is longer than the limit of {LONGEST_LINE:,} characters")
        start = end + 1


def check_width(width: int, source: str) -> None:
    if width > MOST_COLUMNS:
        raise InputError(f"{source}: has more than the limit of {MOST_COLUMNS:,} columns; keep fewer")


def physical_lines(text: str, start: int = 0) -> Iterator[Line]:
    """`start` is where a line begins."""
    number = text.count("\n", 0, start) + 1
    while start < len(text):
        end = text.find("\n", start + _PIECE)
        piece = text[start : len(text) if end < 0 else end]
        lines = (piece if piece.isascii() else piece.translate(_PLAIN_CHARACTERS)).split("\n")
        yield from enumerate(lines, number)
        start, number = start + len(piece) + 1, number + len(lines)


def logical_lines(text: str, start: int = 0) -> Iterator[Line]:
    """Without the empty ones. A quoted cell may hold a line break."""
    physical = physical_lines(text, start)
    ahead: deque[Line] = deque()
    while found := (ahead.popleft() if ahead else next(physical, None)):
        number, line = found
        if line.count('"') % 2 and _OPEN_QUOTE.search(line.replace('""', "")):
            while len(ahead) < _LONGEST_CELL_LINES and (following := next(physical, None)):
                ahead.append(following)
            closing = next((place for place, (_, later) in enumerate(ahead, 1) if later.count('"') % 2), 0)
            line = " ".join([line, *(ahead.popleft()[1] for _ in range(closing))])
        if line.strip(' \t,;|"'):
            yield number, line


def leading(lines: Iterable[Line], most_lines: int, most_characters: int) -> list[Line]:
    taken = []
    for line in lines:
        taken.append(line)
        most_characters -= len(line[1])
        if len(taken) >= most_lines or most_characters <= 0:
            break
    return taken


def closing_lines(text: str, most_characters: int) -> list[Line]:
    return list(logical_lines(text, text.rfind("\n", 0, max(0, len(text) - most_characters)) + 1))
