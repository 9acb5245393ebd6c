"""`hil sim`: models only, as fast as possible."""

import itertools
import shutil
from pathlib import Path

from hil.config.scenario import Scenario
from hil.errors import FlightCodeError, InputError
from hil.report.result import RunResult, judge
from hil.report.samples import Samples
from hil.run.conclusion import save
from hil.run.folder import TRACE_FILE, make_run_folder, trace_header
from hil.run.job import Metrics
from hil.run.recording import Recording
from hil.run.watched import simulate_watched
from hil.trace.messages import BOARD, HOST, OPERATOR, BoardTelemetry, Outcome
from hil.trace.topics import encode, topic_name
from hil_drivers.clock import nanoseconds
from hil_drivers.signals import Signal

_RECORD_PERIOD_S = 0.1


def run_simulated(scenario: Scenario, out: Path, trace: bool = True) -> RunResult:
    folder = make_run_folder(out, scenario)
    header = trace_header("sim", scenario, None, "simulation")
    recording = Recording(folder / TRACE_FILE, header) if trace else None
    samples, sequence, time_ns = Samples(), itertools.count(), 0

    def record(state: Signal) -> None:
        nonlocal time_ns
        assert recording is not None
        time_ns = nanoseconds(state.time_s)  # type: ignore[attr-defined]
        owner = BOARD if isinstance(state, BoardTelemetry) else HOST
        recording.write(topic_name(owner, type(state)), next(sequence), time_ns, encode(state))
        samples.add(state)

    metrics: Metrics = {}
    error, code_failed = None, False
    try:
        metrics = simulate_watched(scenario, record if trace else None, _RECORD_PERIOD_S)
    except KeyboardInterrupt:
        error = "stopped by Ctrl-C"
    except FlightCodeError as failure:
        error, code_failed = str(failure), True
    except InputError:
        if recording:
            recording.close()
        shutil.rmtree(folder)
        raise
    result = judge(scenario, "sim", "simulation", metrics, error=error)
    result.flight_code_failed = code_failed
    if recording:
        recording.write(topic_name(OPERATOR, Outcome), 0, time_ns, encode(result.outcome()))
        recording.close()
        if recording.fault:
            result.verdict, result.error = "aborted", recording.fault.cause
    return save(result, folder, header, samples if trace else None)
