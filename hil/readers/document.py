"""YAML as people write it, read into plain data that remembers where each key came from."""

import itertools
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from hil.errors import InputError
from hil.readers.text import read_text
from hil.readers.yaml_limits import find_excess

Key = tuple[str | int, ...]

_LARGEST_FILE_BYTES = 1_000_000

# YAML 1.2's scalars. Under 1.1's, 1e5 is text, 010 is eight, 1:30 is ninety and `no` is false.
_INTEGER = re.compile(r"[-+]?[0-9][0-9_]{0,40}")
_HEXADECIMAL = re.compile(r"0x[0-9a-fA-F]{1,32}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9][0-9_]*(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_TEXT_TAG = "tag:yaml.org,2002:str"
_PLAIN_TAG = "plain"

# Word processors and papers bring these.
_CURLY_QUOTED = re.compile(r"[\u201c\u201e]([^\u201c\u201d]*)[\u201c\u201d]|\u2018([^\u2018\u2019]*)\u2019")
_MINUS_SIGNS = str.maketrans("\u2212\u2013", "--")
_DECIMAL_COMMA = re.compile(r"[-+\u2212\u2013]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?")
# By words of the parser's complaint.
_SYNTAX_REMEDIES = {
    "'\\t'": "use spaces, not tabs",
    "'`'": "remove the ``` lines that were pasted with it, or put the text in quotes",
    "cannot start any token": "put that value in quotes",
    "another document": "keep one document in a file, and remove this `---`",
    "escape": "write a path with / or in single quotes, since \\ is special in double ones",
    "expected ':'": "write each key as `key: value`, with a space after the colon",
    "mapping values": "check the indentation and the colon on the line before; quote text with `: `",
}


@dataclass
class Document:
    source: str
    folder: Path  # that relative paths start from
    data: dict[str, Any]
    places: dict[Key, str] = field(default_factory=dict)

    def place(self, key: Key) -> str:
        """Where `key` was given, or else the nearest section that holds it."""
        while key and key not in self.places:
            key = key[:-1]
        return self.places.get(key, self.source)

    def override(self, dotted_key: str, text: str, place: str) -> None:
        """Set one key to a YAML value."""
        self.put(dotted_key, _Reader(place, numbered=False).read(text), place)

    def put(self, dotted_key: str, value: Any, place: str) -> None:
        """Set one key, making the sections on the way."""
        section: Any = self.data
        key: Key = ()
        parts = dotted_key.split(".")
        for depth, part in enumerate(parts):
            step: str | int = part
            if isinstance(section, list):
                if not (part.isascii() and part.isdigit() and int(part) < len(section)):
                    raise InputError(
                        f"{place}: {dotted(key)} is a list; pick an item from 0 to {len(section) - 1}"
                    )
                step = int(part)
            elif not isinstance(section, dict):
                raise InputError(f"{place}: {dotted(key)} is a single value, with no keys beneath it")
            key = (*key, step)
            if depth == len(parts) - 1:
                section[step] = value
                self.places = {old: at for old, at in self.places.items() if old[: len(key)] != key}
                self.places[key] = place
            else:
                if isinstance(section, dict) and section.get(step) is None:
                    section[step] = {}
                    self.places[key] = place
                section = section[step]


def dotted(key: Key) -> str:
    return ".".join(map(str, key))


def storable(text: str) -> str:
    """Joins the halves that JSON escapes an emoji as, and replaces any that stands alone."""
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def read_document(path: Path, source: str | None = None) -> Document:
    reader = _Reader(source or str(path), numbered=True)
    data = reader.read(read_text(path, _LARGEST_FILE_BYTES))
    if not isinstance(data, dict):
        raise InputError(f"{reader.source}: holds no `key: value` lines; is it the right file?")
    return Document(reader.source, path.parent, data, reader.places)


def write_yaml(data: dict[str, Any]) -> str:
    return yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110
    )


class _Dumper(yaml.SafeDumper):
    """Quotes any text that our reader would take for something else."""

    def represent_str(self, data: str) -> yaml.ScalarNode:
        return self.represent_scalar(_TEXT_TAG, data, style=None if _scalar(data) == data else '"')


_Dumper.add_representer(str, _Dumper.represent_str)


class _Composer(yaml.BaseLoader):
    def resolve(self, kind: type[yaml.Node], value: str, implicit: Any) -> Any:
        if kind is yaml.ScalarNode and implicit[0]:
            return _PLAIN_TAG
        return super().resolve(kind, value, implicit)  # type: ignore[no-untyped-call]


def _scalar(text: str) -> object:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if quoted := _CURLY_QUOTED.fullmatch(text):
        return quoted[1] or quoted[2] or ""
    number = text.translate(_MINUS_SIGNS)
    if _INTEGER.fullmatch(number):
        return int(number.replace("_", ""))
    if _HEXADECIMAL.fullmatch(text):
        return int(text, 16)
    return float(number.replace("_", "")) if _FLOAT.fullmatch(number) else text


def _decimal_comma(node: yaml.CollectionNode) -> str | None:
    """In brackets YAML splits 6,5 in two. Where other commas have a space, one number may be meant."""
    is_list = isinstance(node, yaml.SequenceNode)
    items = node.value if is_list else [item for pair in node.value for item in pair]
    runs: list[list[yaml.Node]] = [items[:1]]
    for before, item in itertools.pairwise(items):
        if item.start_mark.index != before.end_mark.index + 1:
            runs.append([])
        runs[-1].append(item)
    for run in runs if len(runs) > 1 else ():
        if len(run) == 2 and all(item.tag == _PLAIN_TAG for item in run):
            start, end = run[0].start_mark, run[1].end_mark
            text = (start.buffer or "")[start.pointer : end.pointer]
            if _DECIMAL_COMMA.fullmatch(text):
                return str(text)
    return None


class _Reader:
    def __init__(self, source: str, numbered: bool) -> None:
        self.source = source
        self.places: dict[Key, str] = {}
        self._numbered = numbered

    def read(self, text: str) -> Any:
        # Pasting from a web page brings non-breaking spaces, which YAML would take for text.
        text = text.replace("\u00a0", " ")
        if excess := find_excess(text):
            raise InputError(f"{self._place(excess.line)}: {excess.problem}; simplify it")
        try:
            root = yaml.compose(text, _Composer)
        except yaml.MarkedYAMLError as error:
            # A key without its colon is noticed only at the next one.
            mark = error.context_mark if "simple key" in str(error.context) else error.problem_mark
            remedy = next(
                (remedy for words, remedy in _SYNTAX_REMEDIES.items() if words in str(error.problem)),
                "check the indentation, quotes and brackets up to there",
            )
            place = self._place(mark.line) if mark else self.source
            raise InputError(f"{place}: is not valid YAML ({error.problem}); {remedy}") from None
        except (yaml.YAMLError, ValueError, OverflowError):
            raise InputError(
                f"{self.source}: holds a character that YAML forbids; save it as plain text"
            ) from None
        return None if root is None else self._convert(root, ())

    def _place(self, line: int) -> str:
        return f"{self.source}:{line + 1}" if self._numbered else self.source

    def _convert(self, node: yaml.Node, key: Key) -> Any:
        place = self._place(node.start_mark.line)
        if node.tag not in (_PLAIN_TAG, _TEXT_TAG, "tag:yaml.org,2002:seq", "tag:yaml.org,2002:map"):
            raise InputError(f"{place}: has the tag {node.tag}, which means nothing here; remove it")
        if isinstance(node, yaml.ScalarNode):
            return _scalar(node.value) if node.tag == _PLAIN_TAG else storable(node.value)
        if isinstance(node, yaml.CollectionNode) and node.flow_style and (split := _decimal_comma(node)):
            raise InputError(
                f"{place}: {split} may be one number or two; "
                f"write {split.replace(',', '.')} with a decimal point, or put a space after the comma"
            )
        if isinstance(node, yaml.MappingNode):
            return self._convert_mapping(node, key)
        for index, item in enumerate(node.value):
            self.places[*key, index] = self._place(item.start_mark.line)
        return [self._convert(item, (*key, index)) for index, item in enumerate(node.value)]

    def _convert_mapping(self, node: yaml.MappingNode, key: Key) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for name_node, value in node.value:
            place, name = self._place(name_node.start_mark.line), name_node.value
            if not isinstance(name, str):
                raise InputError(f"{place}: has a list or section where a key belongs; give a plain name")
            if node.flow_style and ":" in name and value.tag == _PLAIN_TAG and not value.value:
                raise InputError(f"{place}: {name} needs a space after its colon; write `key: value`")
            if name == "<<":
                for parent in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(parent, yaml.MappingNode):
                        raise InputError(f"{place}: `<<` merges only sections; name one with an alias")
                    merged = self._convert(parent, key) | merged
            elif name in own:
                first = self.places[*key, name]
                raise InputError(f"{place}: {dotted((*key, name))} was already given at {first}; keep one")
            else:
                self.places[*key, name] = place
                own[name] = self._convert(value, (*key, name))
        return merged | own
