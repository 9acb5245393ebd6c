"""A table of telemetry: a message for each row."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.errors import InputError
from hil.readers.field_table import pick_column
from hil.readers.table_times import TimeChoice, find_time_column, row_times
from hil.readers.tables import Column, Table, Times, read_table
from hil.trace.imports.imported import LATEST_NS, ImportResult, identifier, imported_trace, number_property
from hil.trace.schemas import NULL_SUFFIX, Schema
from hil.world.time import Instant
from hil_drivers.clock import MICROSECOND, SECOND

TOPIC = "/telemetry/rows"

_CELLS_AT_ONCE = 100_000
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def import_telemetry(
    path: Path,
    out: Path | None,
    time_column: str | None = None,
    time_unit: str | None = None,
    step_s: float | None = None,
    rows: str | None = None,
) -> ImportResult:
    """Without `out`, it reads the table and writes nothing."""
    table = read_table(path, cut_ends=True, rows=rows)
    clock = pick_column(table, time_column) if time_column else None if step_s else find_time_column(table)
    times = row_times(table, TimeChoice(clock, time_unit, step_s))
    if times is None:
        raise InputError(
            f"{path}: has no column of dates, and none called t or time; say which holds the time with "
            "--time, by its heading or its number, or give the seconds between its rows with --step"
        )
    times_ns, zero_ns = _times_ns(table, clock or table.columns[0], times)
    values, properties = _values(table, clock)
    order = np.argsort(times_ns, kind="stable")
    notes = ["the rows were not in time order, and were sorted"] if (np.diff(times_ns) < 0).any() else []
    if out is not None:
        with imported_trace(out, path, int(times_ns[order[0]]), zero_ns) as trace:
            trace.declare(TOPIC, properties)
            for batch in np.array_split(order, len(order) * len(values) // _CELLS_AT_ONCE + 1):
                columns = (column[batch].tolist() for column in values.values())
                for time_ns, *row in zip(times_ns[batch].tolist(), *columns, strict=True):
                    trace.write(TOPIC, time_ns, dict(zip(values, row, strict=True)))
    return ImportResult(str(out) if out else None, len(table), notes=notes, understood=table.understanding())


def _values(table: Table, clock: Column | None) -> tuple[dict[str, NDArray[Any]], dict[str, Schema]]:
    """Each column but the time, and its schema, by the name that it has in the trace."""
    values: dict[str, NDArray[Any]] = {}
    properties: dict[str, Schema] = {}
    for column in table.columns:
        if column is not clock:
            key = identifier(column.heading)
            key = f"{key}_{column.place + 1}" if key in values else key
            if table.kind(column) in ("number", "missing"):
                values[key] = table.numbers(column, gaps=True)
                properties[key] = number_property(column.heading)
                if np.isnan(values[key]).any():
                    properties[key + NULL_SUFFIX] = {"type": "boolean"}
            else:
                texts = [
                    np.array(block.split("\n"), np.dtypes.StringDType()) for block in table.blocks(column)
                ]
                values[key] = np.concatenate(texts)
                properties[key] = {"title": column.heading, "type": "string"}
                table.note_use(column, None)
    if not values:
        raise InputError(f"{table.source}: has times, but no other column; is it the right file?")
    return values, properties


def _times_ns(table: Table, clock: Column, times: Times) -> tuple[NDArray[np.int64], int]:
    """Since 1970 for dates. MCAP has no negative times, so those are shifted, and their zero with them."""
    start, seconds, _ = times
    if not (abs(seconds) < LATEST_NS / SECOND / 2).all():
        row = int(abs(seconds).argmax())
        raise table.error(row, clock, "is too large for seconds; give its unit with --time-unit")
    # A double holds a time since 1970 to about a microsecond.
    step_ns = MICROSECOND if start is not None or abs(seconds).max() > 1e6 else 1
    times_ns = np.round(seconds * (SECOND // step_ns)).astype(np.int64) * step_ns
    if start is not None:
        first_ns, last_ns = (_unix_ns(start.after(elapsed_s)) for elapsed_s in (seconds.min(), seconds.max()))
        if max(-first_ns, last_ns, last_ns - first_ns) > LATEST_NS:
            raise table.error(int(seconds.argmax()), clock, "is outside a trace's times, which end in 2262")
        if abs(last_ns - first_ns - int(np.ptp(times_ns))) < SECOND // 2:
            times_ns += first_ns - times_ns.min()
        else:  # a leap second lies between
            times_ns = np.fromiter((_unix_ns(start.after(elapsed_s)) for elapsed_s in seconds), np.int64)
    shift_ns = max(0, -int(times_ns.min()))
    return times_ns + shift_ns, shift_ns


def _unix_ns(instant: Instant) -> int:
    minute, _, second = instant.iso(6).removesuffix("Z").rpartition(":")  # a leap second runs into the next
    since = (
        datetime.fromisoformat(minute).replace(tzinfo=UTC) - _UNIX_EPOCH + timedelta(seconds=float(second))
    )
    return since // timedelta(microseconds=1) * MICROSECOND
