"""`hil trace`: look into traces, cut, compare, export and import them."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from hil.cli.options import argument, flag, option
from hil.cli.outcome import finish
from hil.cli.table_options import DryRun, RowLabel, RowStep, TimeColumn, TimeUnit
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.trace.imports.can_logs import Decoder
    from hil.trace.survey import TraceInfo

TracePath = Annotated[Path, argument("TRACE", "A .mcap file.")]
NewTrace = Annotated[Path, option("FILE", "The new trace.", "--out")]
Signals = Annotated[
    list[str] | None, option("NAME", "Only this topic or signal; * stands for anything.", "--signal")
]
ToleranceRules = Annotated[
    list[str] | None, option("SIGNAL=AMOUNT", "AMOUNT is like 0.01, 2%, 0.01+2% or ignore.", "--tolerance")
]

_LARGEST_SHOWN = 20


def show(*lines: str) -> None:
    """To stdout, without the control characters that a trace's text could rewrite a terminal with."""
    for line in lines:
        print("".join(c if c.isprintable() else "?" for c in line))


def info(
    path: TracePath, signals: Annotated[bool, flag("--signals", "List every signal's name too.")] = False
) -> None:
    """Say what a trace holds, and what made it."""
    import msgspec

    from hil.trace.reader import Trace
    from hil.trace.survey import survey

    trace = Trace(path)
    found = survey(trace)
    _show_info(found)
    result = msgspec.to_builtins(found)
    if signals:
        from hil.trace.arrays import signal_names

        result["signals"] = signal_names(path)
        show("", *result["signals"])
    finish(result, trace.flaw)


def _show_info(found: "TraceInfo") -> None:
    outcome = found.outcome or {}
    facts = {
        "Origin": f"{found.origin} ({found.mode})",
        "Scenario": found.scenario and f"{found.scenario}, seed {found.seed}",
        "Bench": found.bench,
        "Started": found.started_utc,
        "Made by": f"adcs-hil {found.versions.get('adcs-hil', '?')}",
        "History": "; ".join(found.history),
        "Outcome": ": ".join(str(outcome[key]) for key in ("verdict", "error") if outcome.get(key)),
        "Span": f"{found.first_s:.3f} s to {found.last_s:.3f} s, {found.messages} messages",
    }
    show(*(f"{label:9} {text}" for label, text in facts.items() if text))
    width = max(map(len, found.topics), default=0)
    show("", f"{'Topic':{width}} {'Messages':>9} {'From, s':>12} {'To, s':>12}")
    for name, topic in found.topics.items():
        show(f"{name:{width}} {topic.messages:9} {topic.first_s:12.3f} {topic.last_s:12.3f}")


def cut(
    path: TracePath,
    out: NewTrace,
    from_s: Annotated[float | None, option("S", "In scenario time.", "--from")] = None,
    to_s: Annotated[float | None, option("S", "In scenario time.", "--to")] = None,
) -> None:
    """Copy a span of a trace, with today's schemas. Only a copy made with no --from can be replayed."""
    from hil.trace.cut import cut as cut_trace
    from hil.trace.reader import Trace

    trace = Trace(path)
    count = cut_trace(trace, out, -math.inf if from_s is None else from_s, math.inf if to_s is None else to_s)
    show(f"{count} messages written to {out}")
    finish({"trace": str(out), "messages": count}, trace.flaw)


def compare(
    first: Annotated[Path, argument("EXPECTED", "A trace.")],
    second: Annotated[Path, argument("ACTUAL", "Another.")],
    signals: Signals = None,
    tolerances: ToleranceRules = None,
) -> None:
    """Compare the signals that two traces share, in scenario time."""
    from hil.trace.compare import compare as compare_traces
    from hil.trace.reader import Trace
    from hil.trace.tolerances import Tolerances

    result = compare_traces(Trace(first), Trace(second), Tolerances(tolerances or ()), signals or ())
    differing = [(name, size) for name, size in result.largest.items() if size]
    show(*(f"{name} differs by up to {size:.4g}" for name, size in differing[:_LARGEST_SHOWN]))
    if len(differing) > _LARGEST_SHOWN:
        show(f"and {len(differing) - _LARGEST_SHOWN} more, which --json lists")
    difference = result.first_difference
    show(f"FAIL  {difference}" if difference else f"PASS  {result.compared} values agree")
    finish(result, *result.notes, status=1 if difference else 0)


def export(
    path: TracePath,
    out: Annotated[Path, option("PATH", "A new folder, or a .csv or .parquet for one topic.", "--out")],
    form: Annotated[str | None, flag("--format", "csv (the default) or parquet.")] = None,
    signals: Signals = None,
) -> None:
    """Write a table for each topic."""
    from hil.trace.export import export as export_trace
    from hil.trace.reader import Trace

    trace = Trace(path)
    files = export_trace(trace, out, form, signals or ())
    show(*(f"{name}: {rows} rows" for name, rows in files.items()))
    finish({"files": files}, trace.flaw)


def import_(
    log: Annotated[Path, argument("LOG", "A CAN log, or a table of telemetry.")],
    out: Annotated[Path | None, option("FILE", "The new trace.", "--out")] = None,
    dbc: Annotated[Path | None, option("FILE", "Decode frames through this DBC.")] = None,
    canopen: Annotated[bool, flag("--canopen", "Decode frames as CANopen.")] = False,
    eds: Annotated[Path | None, option("FILE", "As --canopen, with this file's names and PDOs.")] = None,
    time: TimeColumn = None,
    time_unit: TimeUnit = None,
    step_s: RowStep = None,
    rows: RowLabel = None,
    dry_run: DryRun = False,
) -> None:
    """Make a trace of a CAN log, a table, a serial capture, or a report of STK or GMAT."""
    from hil.trace.imports.can_logs import import_can_log, is_can_log

    if out is None and not dry_run:
        raise InputError("--out is missing; name the new trace, or give --dry-run")
    out = None if dry_run else out
    if is_can_log(log):
        if time or time_unit or rows:
            raise InputError(
                f"{log} is a CAN log; leave out --time, --time-unit and --rows, which are for tables"
            )
        result = import_can_log(log, out, *_decoders(dbc, canopen, eds), step_s=step_s)
    elif log.is_file() and (dbc or canopen or eds):
        raise InputError(f"{log}: is no CAN log of a known format; give it its format's suffix")
    else:
        from hil.trace.imports.telemetry import import_telemetry

        result = import_telemetry(log, out, time, time_unit, step_s, rows)
    show(*str(result.understood).split("\n"))
    show(f"{result.messages} messages written to {out}" if out else "Nothing was written.")
    finish(result, *result.notes)


def _decoders(dbc: Path | None, canopen: bool, eds: Path | None) -> list["Decoder"]:
    decoders: list[Decoder] = []
    if dbc:
        from hil.trace.imports.dbc import DbcDecoder

        decoders.append(DbcDecoder(dbc))
    if canopen or eds:
        from hil.trace.imports.canopen_log import CanopenDecoder

        decoders.append(CanopenDecoder(eds))
    return decoders
