"""A table of telemetry: a message for each row."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from hil.errors import InputError
from hil.readers.tables import Column, Table, read_table
from hil.trace.imports.imported import LATEST_NS, ImportResult, identifier, imported_trace, number_property
from hil.world.time import Instant
from hil_drivers.clock import MICROSECOND, SECOND

TOPIC = "/telemetry/rows"

_TIME_NAMES = ("t", "time", "timestamp", "elapsed", "elapsed time", "seconds", "epoch", "utc", "date", "zeit")
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def import_telemetry(path: Path, out: Path, time_column: str | None = None) -> ImportResult:
    table = read_table(path)
    clock = _time_column(table, time_column)
    times_ns, zero_ns = _times_ns(table, clock)
    values: dict[str, list[Any]] = {}
    properties: dict[str, dict[str, Any]] = {}
    for column in table.columns:
        if column is not clock:
            key = identifier(column.heading)
            key = f"{key}_{column.place + 1}" if key in values else key
            if table.kind(column) in ("number", "missing"):
                values[key] = table.numbers(column, gaps=True).tolist()
                properties[key] = number_property(column.heading)
            else:
                values[key] = table.texts(column)
                properties[key] = {"title": column.heading, "type": "string"}
    if not values:
        raise InputError(f"{path}: has times, but no other column; is it the right file?")
    order = sorted(range(len(table)), key=times_ns.__getitem__)
    with imported_trace(out, path, times_ns[order[0]], zero_ns) as trace:
        trace.declare(TOPIC, properties)
        for row in order:
            trace.write(TOPIC, times_ns[row], {key: column[row] for key, column in values.items()})
    notes = [] if order == list(range(len(table))) else ["the rows were not in time order, and were sorted"]
    return ImportResult(str(out), len(table), notes=notes)


def _time_column(table: Table, name: str | None) -> Column:
    if name and name.isdecimal() and 1 <= int(name) <= len(table.columns):
        return table.columns[int(name) - 1]
    if name:
        return table.column(name)
    dated = (column for column in table.columns if table.kind(column) in ("date", "clock"))
    if found := next(dated, None) or table.find(*_TIME_NAMES):
        return found
    raise InputError(
        f"{table.source}: has no column of dates, and none called t or time; "
        "say which holds the time with --time, by its heading or its number"
    )


def _times_ns(table: Table, clock: Column) -> tuple[list[int], int]:
    """Since 1970 for dates. MCAP has no negative times, so those are shifted, and their zero with them."""
    start, seconds = table.times(clock)
    if not (abs(seconds) < LATEST_NS / SECOND / 2).all():
        row = int(abs(seconds).argmax())
        raise table.error(
            row, clock, "is too large for seconds; give its unit in the heading, as in time (ms)"
        )
    if start is not None:
        times_ns = [_unix_ns(start.after(elapsed_s)) for elapsed_s in seconds]
    else:
        # A double holds a time since 1970 to about a microsecond.
        step_ns = MICROSECOND if abs(seconds).max() > 1e6 else 1
        times_ns = [round(elapsed_s * (SECOND // step_ns)) * step_ns for elapsed_s in seconds.tolist()]
    shift_ns = max(0, -min(times_ns))
    if max(times_ns) + shift_ns > LATEST_NS:
        raise table.error(times_ns.index(max(times_ns)), clock, "is too late; a trace's times end in 2262")
    return [time_ns + shift_ns for time_ns in times_ns], shift_ns


def _unix_ns(instant: Instant) -> int:
    minute, _, second = instant.iso(6).removesuffix("Z").rpartition(":")  # a leap second runs into the next
    since = (
        datetime.fromisoformat(minute).replace(tzinfo=UTC) - _UNIX_EPOCH + timedelta(seconds=float(second))
    )
    return since // timedelta(microseconds=1) * MICROSECOND
