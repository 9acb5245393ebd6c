"""A table's cells, kept in about as much memory as its file takes."""

import bisect
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

_CELLS_A_BLOCK = 100_000


class Row(NamedTuple):
    line: int
    cells: list[str]


class CellStore:
    """Rows of one width. Each block of rows holds one text for each column, with a cell on each line."""

    def __init__(self, rows: Iterable[tuple[int, list[str]]]) -> None:
        self.lines = array("I")
        self._blocks: list[list[str]] = []
        self._starts: list[int] = []
        waiting: list[str] = []
        for line, cells in rows:
            self.width = len(cells)
            self.lines.append(line)
            waiting += cells
            if len(waiting) >= _CELLS_A_BLOCK:
                self._pack(waiting)
        if waiting:
            self._pack(waiting)

    def __len__(self) -> int:
        return len(self.lines)

    def blocks(self, place: int) -> Iterator[str]:
        return (block[place] for block in self._blocks)

    def column(self, place: int) -> Iterator[str]:
        return (cell for block in self.blocks(place) for cell in block.split("\n"))

    def cell(self, row: int, place: int) -> str:
        block = bisect.bisect_right(self._starts, row) - 1
        return self._blocks[block][place].split("\n")[row - self._starts[block]]

    def rows(self) -> Iterator[Row]:
        columns = map(self.column, range(self.width))
        return (Row(line, cells) for line, *cells in zip(self.lines, *columns, strict=True))

    def _pack(self, waiting: list[str]) -> None:
        self._starts.append(len(self.lines) - len(waiting) // self.width)
        self._blocks.append(["\n".join(waiting[place :: self.width]) for place in range(self.width)])
        waiting.clear()


@dataclass
class TableLayout:
    """What was found in a file. Each reader of a format makes one."""

    form: str  # the format's name
    headings: list[str] | None
    cells: CellStore
    left_out: Counter[str]  # lines, by reason
    separator: str = " "
    units: dict[int, str] = field(default_factory=dict)  # by place: those that the format itself fixes
    marks_gaps: bool = False  # an empty cell is then a known gap, and no mistake
