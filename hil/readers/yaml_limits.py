"""How large a YAML text is with its aliases expanded, found without expanding them."""

import contextlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import yaml

DEEPEST_NESTING = 32
MOST_VALUES = 400_000  # keys among them
MOST_CHARACTERS = 4_000_000

# The one in C is ten times as quick, but refuses some texts that the other takes.
_LOADERS = (getattr(yaml, "CBaseLoader", yaml.BaseLoader), yaml.BaseLoader)


class Excess(NamedTuple):
    line: int  # from 0
    problem: str


@dataclass
class _Size:
    values: int = 0
    characters: int = 0
    depth: int = 0


def find_excess(text: str) -> Excess | None:
    """None also for a text that is no YAML: the reader then says why."""
    for loader in _LOADERS:
        with contextlib.suppress(yaml.YAMLError, ValueError, OverflowError):
            return _measure(text, loader)
    return None


def _measure(text: str, loader: Any) -> Excess | None:
    values = characters = 0
    anchors: dict[str | None, _Size] = {}
    unclosed: list[tuple[str | None, _Size]] = []  # each with the totals at its start
    for event in yaml.parse(text, loader):
        size = _Size()
        if isinstance(event, yaml.CollectionStartEvent):
            unclosed.append((event.anchor, _Size(values, characters)))
            anchors[event.anchor] = _Size(depth=DEEPEST_NESTING + 1)  # for an alias inside it
            size = _Size(values=1)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = unclosed.pop()
            anchors[anchor] = _Size(values - start.values, characters - start.characters, start.depth + 1)
            size = _Size(depth=start.depth + 1)
        elif isinstance(event, yaml.ScalarEvent):
            size = anchors[event.anchor] = _Size(1, len(event.value))
        elif isinstance(event, yaml.AliasEvent):
            size = anchors.get(event.anchor, size)
        values, characters = values + size.values, characters + size.characters
        if unclosed:
            unclosed[-1][1].depth = max(unclosed[-1][1].depth, size.depth)
        if (
            len(unclosed) + size.depth > DEEPEST_NESTING
            or values > MOST_VALUES
            or characters > MOST_CHARACTERS
        ):
            return Excess(
                event.start_mark.line if event.start_mark else 0,
                f"with its aliases expanded, this is over the limit of {DEEPEST_NESTING} levels, "
                f"{MOST_VALUES:,} keys and values or {MOST_CHARACTERS:,} characters",
            )
    return None
