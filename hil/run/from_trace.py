"""`hil report`: a run's report, made again from its trace alone."""

import logging
from pathlib import Path
from typing import cast

import msgspec

from hil.bench.operator import Operator
from hil.config.loading import as_recorded, validate_scenario
from hil.config.scenario import Mode
from hil.errors import InputError
from hil.job_table import job_for
from hil.readers.document import Document
from hil.report.result import RunResult, judge
from hil.report.samples import Samples
from hil.report.wording import MODES
from hil.run.conclusion import judge_bench_run, save
from hil.run.folder import make_folder
from hil.trace.messages import OPERATOR, Outcome
from hil.trace.reader import Trace
from hil.trace.topics import parse_topic, topic_name

log = logging.getLogger(__name__)


def report_trace(path: Path, out: Path) -> RunResult:
    trace = Trace(path)
    header = trace.header
    if header.scenario is None or header.mode not in MODES:
        raise InputError(f"{path}: holds an imported log, not a run; `hil trace info` describes it")
    mode = cast(Mode, header.mode)
    scenario = validate_scenario(
        Document(f"{path} (its scenario)", path.parent, as_recorded(header.scenario))
    )
    samples = Samples()
    devices = list(header.bench["devices"]) if header.bench else []
    operator = Operator(devices, job_for(scenario).plotted, samples.add)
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
    heard = judge_bench_run(scenario, mode, header.origin, operator)
    if trace.flaw:
        log.warning("%s", trace.flaw)
    error = outcome.error if outcome else "the trace ends before the run does, so it holds no verdict"
    result = judge(
        scenario, mode, header.origin, outcome.metrics if outcome else heard.metrics, heard.timing, error
    )
    result.devices, result.armed, result.trace = heard.devices, heard.armed, str(path.absolute())
    notes = [*header.history, *([trace.flaw] if trace.flaw else [])]
    folder = make_folder(out, f"{scenario.name}-report")
    return save(result, folder, msgspec.to_builtins(header) | {"history": notes}, samples, operator.history)
