"""The end of any run: its verdict, and the files beside its trace."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from hil.bench.history import History
from hil.bench.signal_watch import SignalWatch
from hil.config.scenario import Mode, Scenario
from hil.errors import InputError
from hil.job_table import job_for
from hil.report.result import DeviceReport, RunResult, judge
from hil.report.samples import Samples
from hil.run.folder import RESULT_FILE, TRACE_FILE
from hil.trace.messages import Flown
from hil_drivers.signals import FieldSample

if TYPE_CHECKING:
    from hil.bench.operator import Operator
    from hil.config.bench import Bench
    from hil.report.comparison import OtherRun

log = logging.getLogger(__name__)


def brief_operator(
    operator: Operator, scenario: Scenario, bench: Bench, mode: Mode, notices: list[str]
) -> None:
    """Before it joins the bus. It judges the signals, so that the host's tick has no more to do."""
    from hil.bench.stop_watch import StopWatch

    operator.notices += notices
    if (flown := job_for(scenario).flown(bench, mode)) and flown.kind == "built-in":
        operator.notices.append(
            f"Our built-in flight code ({flown.name}) flew, not yours. Your own code was not tested."
        )
    operator.stop_watch = watch = StopWatch(bench, operator.nodes)
    if watch.reference:
        operator.subscriptions = [*operator.subscriptions, (watch.reference, FieldSample)]
    listen_for_history(operator, SignalWatch(scenario, bench, mode))


def listen_for_history(operator: Operator, signals: SignalWatch) -> None:
    topics = operator.history.follow(signals, list(operator.nodes))
    operator.subscriptions = list(dict.fromkeys([*operator.subscriptions, *topics]))


def reference_to_read(operator: Operator, made_safe: frozenset[str] = frozenset()) -> str | None:
    """The magnetometer that is to confirm the stop, if one is needed.

    Not after a failed stop: opening its port may restart a microcontroller that holds polarity relays.
    """
    watch = operator.stop_watch
    if not (watch and watch.reference and operator.was_armed and watch.knows_the_room):
        return None
    if failed := [name for name in watch.coil_supplies if name not in operator.stopped(made_safe)]:
        watch.settle(None, f"{failed[0]} did not take its stop")
        return None
    return watch.reference


def judge_bench_run(
    scenario: Scenario, mode: Mode, origin: str, operator: Operator, made_safe: frozenset[str] = frozenset()
) -> RunResult:
    """`made_safe` names devices whose safe state was confirmed by someone other than their node."""
    stopped, watch = operator.stopped(made_safe), operator.stop_watch if operator.was_armed else None
    confirmed = stopped.difference(watch.unconfirmed if watch else ())
    devices = {
        name: DeviceReport(status.identity, name in confirmed and not status.left_running, status.counters)
        for name, status in operator.nodes.items()
    }
    causes = (
        [operator.fault.cause] if operator.fault else [] if operator.result else ["the host gave no result"]
    )
    causes += dict.fromkeys(watch.still_on.values() if watch else ())
    if operator.was_armed and (unsafe := [name for name in devices if name not in stopped]):
        causes.append(f"NOT CONFIRMED SAFE: {', '.join(unsafe)}; switch off by hand, or try `hil safe`")
    reported = operator.result
    timing = reported.timing if reported and mode == "real-time" else None
    history = operator.history
    result = judge(
        scenario,
        mode,
        origin,
        reported.metrics if reported else {},
        timing,
        ". ".join(causes) or None,
        signals=history.signals.measurements() if history.signals else None,
        failed_checks=history.failed_checks.values(),
    )
    result.devices, result.armed = devices, operator.was_armed
    result.add_notices(operator.notices + (watch.notices() if watch else []))
    result.guard_checks = operator.guard_checks
    result.flight_code_failed = bool(operator.fault and operator.fault.flight_code)
    return result


def raise_if_refused(operator: Operator) -> None:
    """A setting that a device refused before arming is bad input, not a fault."""
    if operator.fault and operator.fault.bad_input and not operator.was_armed:
        raise InputError(operator.fault.cause, operator.fault.key)


def save(
    result: RunResult,
    folder: Path,
    header: Mapping[str, Any],
    samples: Samples | None,
    history: History | None = None,
    other: OtherRun | None = None,
) -> RunResult:
    """Without samples there is no page. If the disk fails, it warns and keeps the verdict."""
    # Late, so that the bench starts sooner.
    from hil.report.exports import REPORT_FILE
    from hil.report.panels import job_panels
    from hil.report.run_exports import write_run_exports
    from hil.report.run_report import write_run_page

    result.folder, result.flown = str(folder), msgspec.convert(header.get("flown"), Flown | None)
    if (folder / TRACE_FILE).exists():
        result.trace = str(folder / TRACE_FILE)
    try:
        try:
            write_run_exports(folder, result, header)
            if samples is not None:
                panels = job_panels(header["scenario"]["job"], samples)
                write_run_page(folder / REPORT_FILE, result, header, panels, history, other)
                result.plot = str(folder / REPORT_FILE)
        finally:
            (folder / RESULT_FILE).write_bytes(msgspec.json.format(msgspec.json.encode(result)) + b"\n")
    except OSError as error:
        log.warning("cannot write to %s (%s); free some space there", folder, error.strerror)
    return result
