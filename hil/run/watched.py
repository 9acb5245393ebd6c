"""A job's simulation, judged against the attitude motion boundary if its scenario has one."""

import math

from hil.config.scenario import Scenario
from hil.job_table import job_for
from hil.run.job import Metrics, StateSink
from hil_drivers.signals import Signal


def simulate_watched(scenario: Scenario, record: StateSink | None, record_period_s: float) -> Metrics:
    """The boundary is judged at every tick, however few of them are recorded."""
    job = job_for(scenario)
    job.check_before_run(None, [])
    if scenario.boundary is None:
        return job.simulate(record, record_period_s)
    from hil.bench.boundary_watch import BoundaryWatch

    watch, rate_hz, last = BoundaryWatch(scenario, scenario.boundary), scenario.host.rate_hz, scenario.ticks
    every = scenario.ticks_in(record_period_s)
    state_type = job.state_type

    def see(message: Signal) -> None:
        point = watch.see(message)
        if record is None:
            return
        if isinstance(message, state_type):
            tick = math.floor(message.time_s * rate_hz + 0.5)
            if tick % every and tick != last:
                return
        record(message)
        if point:
            record(point)

    return job.simulate(see, 0.0) | watch.metrics()
