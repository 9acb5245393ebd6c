"""A job's simulation, with its boundary and its requirements on signals judged at every tick."""

import math

from hil.bench.signal_watch import SignalWatch
from hil.config.scenario import Scenario
from hil.errors import FlightCodeError
from hil.job_table import job_for
from hil.notices import notices_to
from hil.report.result import RunResult, judge
from hil.run.job import Metrics, StateSink
from hil_drivers.signals import Signal


def judge_simulation(
    scenario: Scenario, signals: SignalWatch, record: StateSink | None = None, record_period_s: float = 0.0
) -> RunResult:
    """A failure of the user's flight code gives an aborted result."""
    metrics: Metrics = {}
    notices: list[str] = []
    error, code_failed = None, False
    try:
        with notices_to(notices.append):
            metrics = simulate_watched(scenario, record, record_period_s, signals)
    except FlightCodeError as failure:
        error, code_failed = str(failure), True
    result = judge(scenario, "sim", "simulation", metrics, error=error, signals=signals.measurements())
    result.flight_code_failed, result.flown = code_failed, job_for(scenario).flown(None, "sim")
    result.add_notices(notices)
    return result


def simulate_watched(
    scenario: Scenario, record: StateSink | None, record_period_s: float, signals: SignalWatch | None = None
) -> Metrics:
    """Every tick is judged, however few of them are recorded."""
    job = job_for(scenario)
    job.check_before_run(None, [])
    signals = signals if signals and signals.tallies else None
    blocks = signals.see_rows if signals and job.gives_blocks else None
    if scenario.boundary is None and (signals is None or blocks):
        return job.simulate(record, record_period_s, blocks)
    from hil.bench.boundary_watch import BoundaryWatch

    boundary = BoundaryWatch(scenario, scenario.boundary) if scenario.boundary else None
    rate_hz, last, every = scenario.host.rate_hz, scenario.ticks, scenario.ticks_in(record_period_s)
    state_type = job.state_type

    def see(message: Signal) -> None:
        point = boundary.see(message) if boundary else None
        if signals and not blocks:
            signals.see_state(message)
        if signals and point:
            signals.see_state(point)
        if record is None:
            return
        if isinstance(message, state_type):
            tick = math.floor(message.time_s * rate_hz + 0.5)
            if tick % every and tick != last:
                return
        record(message)
        if point:
            record(point)

    return job.simulate(see, 0.0, blocks) | (boundary.metrics() if boundary else {})
