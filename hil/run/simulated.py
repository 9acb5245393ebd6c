"""`hil sim`: models only, as fast as possible."""

import itertools
import shutil
from pathlib import Path

from hil.bench.history import History
from hil.bench.signal_watch import SignalWatch
from hil.config.scenario import Scenario
from hil.errors import InputError
from hil.report.result import RunResult, judge
from hil.report.samples import Samples
from hil.run.conclusion import save
from hil.run.folder import TRACE_FILE, make_run_folder, trace_header
from hil.run.recording import Recording
from hil.run.watched import judge_simulation
from hil.trace.messages import OPERATOR, Outcome
from hil.trace.topics import encode, owner_of_state, topic_name
from hil_drivers.clock import nanoseconds
from hil_drivers.signals import Signal

_RECORD_PERIOD_S = 0.1
_STATES_AT_ONCE = 256


def run_simulated(scenario: Scenario, out: Path, trace: bool = True) -> RunResult:
    history = History()
    history.signals = signals = SignalWatch(scenario, None, "sim", outlined=trace)
    folder = make_run_folder(out, scenario)
    header = trace_header("sim", scenario, None, "simulation")
    recording = Recording(folder / TRACE_FILE, header) if trace else None
    samples, sequence, time_ns = Samples(), itertools.count(), 0

    def record(state: Signal) -> None:
        nonlocal time_ns
        assert recording is not None
        time_ns = nanoseconds(state.time_s)  # type: ignore[attr-defined]
        topic = topic_name(owner_of_state(type(state)), type(state))
        recording.add((topic, number := next(sequence), time_ns, encode(state)))
        if not number % _STATES_AT_ONCE:
            recording.write_added()
        samples.add(state)

    period_s = 0.0 if signals.tallies else _RECORD_PERIOD_S  # the trace holds every sample that was judged
    try:
        result = judge_simulation(scenario, signals, record if trace else None, period_s)
    except KeyboardInterrupt:
        result = judge(scenario, "sim", "simulation", {}, error="stopped by Ctrl-C")
    except InputError:
        if recording:
            recording.close()
        shutil.rmtree(folder)
        raise
    if recording:
        recording.add((topic_name(OPERATOR, Outcome), 0, time_ns, encode(result.outcome())))
        recording.close()
        if recording.fault:
            result.verdict, result.error = "aborted", recording.fault.cause
    return save(result, folder, header, samples if trace else None, history)
