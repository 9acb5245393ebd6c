"""A trace as tables, one for each topic, in CSV or Parquet."""

from __future__ import annotations

import contextlib
import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from hil.errors import InputError
from hil.trace.fields import Value, content_of, dotted, flatten, matches, time_zero_ns
from hil.trace.output import new_output
from hil.trace.survey import survey_columns
from hil_drivers.clock import SECOND

if TYPE_CHECKING:
    from hil.trace.reader import Trace

_TIME_COLUMN = "t_s"
_BUFFERED_CELLS = 500_000
_FORMULA_SIGNS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


class _TableFile(Protocol):
    def write(self, rows: list[list[Value]]) -> None: ...
    def close(self) -> None: ...


def as_text(text: str) -> str:
    """So that no spreadsheet takes it for a formula."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_SIGNS) or text[:1] in ("\t", "\r") else text


class _Csv:
    def __init__(self, path: Path, columns: dict[str, type]) -> None:
        self._path = path
        self.write([list(columns)])

    def write(self, rows: list[list[Value]]) -> None:
        # Opened each time, since a CAN log may have more topics than a process may have open files.
        with self._path.open("a", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([as_text(v) if isinstance(v, str) else v for v in row] for row in rows)

    def close(self) -> None:
        pass


class _Parquet:
    def __init__(self, path: Path, columns: dict[str, type]) -> None:
        try:
            import pyarrow
            import pyarrow.parquet
        except ImportError:
            raise InputError(
                "Parquet needs pyarrow; install it with `pip install adcs-hil[parquet]`"
            ) from None
        types = {str: pyarrow.string(), float: pyarrow.float64(), int: pyarrow.int64(), bool: pyarrow.bool_()}
        self._kinds = list(columns.values())
        self._schema = pyarrow.schema([(name, types[kind]) for name, kind in columns.items()])
        self._make_table = pyarrow.table
        self._writer = pyarrow.parquet.ParquetWriter(path, self._schema)

    def write(self, rows: list[list[Value]]) -> None:
        columns = [
            [None if value is None else kind(value) for value in column]
            for kind, column in zip(self._kinds, zip(*rows, strict=True), strict=True)
        ]
        self._writer.write_table(self._make_table(columns, schema=self._schema))

    def close(self) -> None:
        self._writer.close()


_FORMATS: dict[str, Any] = {"csv": _Csv, "parquet": _Parquet}


def export(trace: Trace, out: Path, form: str | None = None, patterns: Sequence[str] = ()) -> dict[str, int]:
    """`out` is a new folder, or for one topic a file named .csv or .parquet. Returns each file's rows."""
    suffix = out.suffix.lower().removeprefix(".")
    form = (form or (suffix if suffix in _FORMATS else "csv")).lower()
    if form not in _FORMATS or suffix in _FORMATS.keys() - {form}:
        raise InputError(f"--format {form}: must be csv or parquet, and agree with --out")
    to_file = suffix == form
    with new_output(out, (lambda: out.touch(exist_ok=False)) if to_file else out.mkdir):
        tables = _select(trace, patterns)
        if to_file and len(tables) > 1:
            raise InputError(
                f"--out {out}: a file holds one topic, and {len(tables)} are selected; name a folder, "
                f"or choose one, as with --signal {dotted(next(iter(tables)))}"
            )
        paths = dict.fromkeys(tables, out) if to_file else _file_names(list(tables), out, form)
        counts = _write(trace, tables, paths, form)
    return {str(paths[topic]): count for topic, count in counts.items()}


def _select(trace: Trace, patterns: Sequence[str]) -> dict[str, dict[str, type]]:
    tables = survey_columns(trace, patterns)
    names = [f"{dotted(topic)}.{column}" for topic, columns in tables.items() for column in columns]
    for pattern in patterns or ["*"]:
        if not any(matches(name, pattern) for name in names):
            raise InputError(
                f"{trace.path}: has no signal {pattern!r}; `hil trace info --signals` lists them"
            )
    return tables


def _file_names(topics: list[str], folder: Path, form: str) -> dict[str, Path]:
    paths, taken = {}, set()
    for topic in topics:
        stem = re.sub(r"[^\w.-]+", "_", dotted(topic)).lstrip(".")[:100]
        while stem.casefold() in taken:
            stem += "_"
        taken.add(stem.casefold())
        paths[topic] = folder / f"{stem}.{form}"
    return paths


def _write(
    trace: Trace, tables: dict[str, dict[str, type]], paths: dict[str, Path], form: str
) -> dict[str, int]:
    zero_ns, counts, cells = time_zero_ns(trace), dict.fromkeys(tables, 0), 0
    rows: dict[str, list[list[Value]]] = {}
    files: dict[str, _TableFile] = {}

    def flush() -> None:
        while rows:
            topic, waiting = rows.popitem()
            files[topic].write(waiting)
            counts[topic] += len(waiting)

    with contextlib.ExitStack() as stack:
        for topic, columns in tables.items():
            time_column = _TIME_COLUMN
            while time_column in columns:
                time_column = f"trace_{time_column}"
            files[topic] = _FORMATS[form](paths[topic], {time_column: float} | columns)
            stack.callback(files[topic].close)
        for topic, _, time_ns, payload in trace.records(tables):
            values = dict(flatten(content_of(topic, payload)))
            rows.setdefault(topic, []).append([(time_ns - zero_ns) / SECOND, *map(values.get, tables[topic])])
            cells += len(tables[topic]) + 1
            if cells >= _BUFFERED_CELLS:
                flush()
                cells = 0
        flush()
    return counts
