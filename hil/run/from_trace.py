"""`hil report`: a run's report, made again from its trace alone."""

import dataclasses
import logging
from pathlib import Path
from typing import Any, NamedTuple, cast

import msgspec

from hil.bench.history import History
from hil.bench.operator import Operator
from hil.bench.signal_watch import SignalWatch
from hil.bench.stop_watch import NOTHING_CONFIRMED
from hil.config.bench import Bench
from hil.config.loading import as_recorded, locate, validate_bench, validate_scenario
from hil.config.scenario import Mode, Scenario
from hil.errors import InputError
from hil.job_table import job_for
from hil.readers.document import Document, read_document
from hil.report.comparison import OtherRun
from hil.report.panels import job_panels
from hil.report.result import RunResult, is_from_judging, judge
from hil.report.samples import Samples
from hil.report.wording import MODES
from hil.run.conclusion import judge_bench_run, listen_for_history, save
from hil.run.folder import make_folder
from hil.trace.fields import time_zero_ns
from hil.trace.messages import OPERATOR, Flown, Outcome
from hil.trace.reader import Trace
from hil.trace.topics import parse_topic, topic_name

log = logging.getLogger(__name__)


class _RecordedRun(NamedTuple):
    result: RunResult
    header: dict[str, Any]
    samples: Samples
    history: History


def report_trace(
    path: Path, out: Path, requirements: Path | None = None, against: Path | None = None
) -> RunResult:
    """`requirements` is a file whose requirements replace the recorded ones. `against` is a second trace."""
    run, other = _read_run(path, requirements), None
    if against:
        second = _read_run(against, requirements)
        jobs = [each.header["scenario"]["job"] for each in (run, second)]
        if jobs[0] != jobs[1]:
            raise InputError(f"--against {against}: is of the {jobs[1]} job; name a run of the {jobs[0]} job")
        other = OtherRun(second.result, second.header, job_panels(jobs[1], second.samples))
    folder = make_folder(out, f"{run.result.scenario}-report")
    return save(run.result, folder, run.header, run.samples, run.history, other)


def _read_run(path: Path, requirements: Path | None) -> _RecordedRun:
    trace = Trace(path)
    header = trace.header
    if header.scenario is None or header.mode not in MODES:
        raise InputError(f"{path}: holds an imported log, not a run; `hil trace info` describes it")
    mode = cast(Mode, header.mode)
    document = Document(f"{path} (its scenario)", path.parent, as_recorded(header.scenario))
    if requirements:
        document = _with_requirements(document, read_document(requirements))
    scenario = validate_scenario(document)
    try:
        signals = SignalWatch(scenario, _bench_of(trace) if requirements else None, mode)
    except InputError as error:
        raise locate(error, document, None) from None
    signals.zero_ns = time_zero_ns(trace) if mode == "sim" or header.zero_ns is not None else None
    samples = Samples()
    devices = list(header.bench["devices"]) if header.bench else []
    operator = Operator(devices, job_for(scenario).plotted, samples.add)
    listen_for_history(operator, signals)
    outcome = _listen(operator, trace)
    heard = judge_bench_run(scenario, mode, header.origin, operator)
    result = judge(
        scenario,
        mode,
        header.origin,
        outcome.metrics if outcome else heard.metrics,
        heard.timing,
        outcome.error if outcome else "the trace ends before the run does, so it holds no verdict",
        signals=signals.measurements(),
        failed_checks=operator.history.failed_checks.values(),
    )
    result.devices, result.armed, result.trace = heard.devices, heard.armed, str(path.absolute())
    result.guard_checks, result.flight_code_failed = heard.guard_checks, heard.flight_code_failed
    result.flown = msgspec.convert(header.flown, Flown | None)
    result.add_notices(n for n in (outcome.notices if outcome else heard.notices) if not is_from_judging(n))
    _doubt_stops(result)
    if signals.tallies:
        result.notices += _gaps(trace, scenario)
    notes = [*header.history, *([trace.flaw] if trace.flaw else [])]
    if requirements:
        notes.append(f"it was judged anew, by the requirements in {requirements}")
    shown = {"history": notes} | ({"scenario": scenario.model_dump(mode="json")} if requirements else {})
    return _RecordedRun(result, msgspec.to_builtins(header) | shown, samples, operator.history)


def _doubt_stops(result: RunResult) -> None:
    """What the reference read after the stop is in the run's outcome, and not in the nodes' statuses."""
    unsafe = (result.error or "").partition("NOT CONFIRMED SAFE: ")[2].partition(";")[0].split(", ")
    for name, device in result.devices.items():
        if name in unsafe or any(text.startswith(f"{name}: {NOTHING_CONFIRMED}") for text in result.notices):
            result.devices[name] = msgspec.structs.replace(device, safe=False)


def _with_requirements(recorded: Document, given: Document) -> Document:
    if not given.data.get("requirements"):
        raise InputError(f"{given.source}: has no `requirements:`; list them there, as in a scenario")
    return dataclasses.replace(
        recorded,
        data=recorded.data | {"requirements": given.data["requirements"]},
        places={key: place for key, place in given.places.items() if key[:1] == ("requirements",)},
    )


def _bench_of(trace: Trace) -> Bench | None:
    """None if it names a driver of the user's own, whose code a report does not run."""
    bench = trace.header.bench
    if bench is None or any(":" in device["driver"] for device in bench["devices"].values()):
        return None
    return validate_bench(Document(f"{trace.path} (its bench)", trace.path.parent, bench))


def _listen(operator: Operator, trace: Trace) -> Outcome | None:
    outcome = None
    topics = [*operator.subscriptions, (OPERATOR, Outcome)]
    for message in trace.messages({topic_name(*topic) for topic in topics}):
        if isinstance(message.signal, Outcome):
            outcome = message.signal
        else:
            operator.on_message(parse_topic(message.topic)[0], message.signal, message.time_ns)
    operator.history.events.sort(key=lambda event: event.time_s)
    # The job left the bench's other devices alone.
    operator.nodes = {name: node for name, node in operator.nodes.items() if name in operator.heard_ns}
    if trace.flaw:
        log.warning("%s", trace.flaw)
    return outcome


def _gaps(trace: Trace, scenario: Scenario) -> list[str]:
    """Notices of samples that the run had, and its trace lacks."""
    notices = []
    if any(note.startswith("cut ") for note in trace.header.history) or trace.damaged_chunks:
        notices.append("The trace is not whole, so its signals were judged only on the part that it holds.")
    if trace.header.mode == "sim":
        states = trace.records({topic_name(*job_for(scenario).plotted[0])})
        times_s = [time_ns / 1e9 for _, (_, _, time_ns, _) in zip(range(2), states, strict=False)]
        if len(times_s) == 2 and (step_s := times_s[1] - times_s[0]) * scenario.host.rate_hz > 1.5:
            notices.append(f"The trace has a state every {step_s:g} s; the ticks between were not judged.")
    return notices
