"""A magnetic scenario flown without devices, as fast as possible."""

import bisect
import math
from collections import deque
from collections.abc import Callable

import numpy as np

from hil.flight.references import BLOCK_S
from hil.jobs.magnetic.compiled_loop import (
    COMMAND_COLUMNS,
    RECORD_COLUMNS,
    Buffers,
    Models,
    Progress,
    Schedule,
    nth_ns,
    run_cycles,
)
from hil.jobs.magnetic.flight_parameters import flight_parameters
from hil.jobs.magnetic.laws.computer import FlightComputer
from hil.jobs.magnetic.messages import SpacecraftState
from hil.jobs.magnetic.metrics import MetricsRecorder
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.spacecraft import Spacecraft
from hil.maths.types import ZERO

# Between blocks Python runs, so Ctrl-C is heard and records are handed over.
_BLOCK_CYCLES, _BLOCK_TICKS = 2048, 16384


def simulate(
    scenario: MagneticScenario,
    record: Callable[[SpacecraftState], None] | None = None,
    record_period_s: float = 0.0,
) -> dict[str, float | None]:
    """Fly the scenario and give its metrics.

    `record` gets the first state, the last, and one every `record_period_s`, rounded to whole host ticks.
    """
    if scenario.faults:
        from hil.jobs.magnetic.stepped import simulate_stepped

        return simulate_stepped(scenario, record, record_period_s)
    craft, metrics = Spacecraft(scenario), MetricsRecorder(scenario)
    computer = FlightComputer(flight_parameters(scenario), scenario.orbit.lines)
    sensors = craft.sensors
    schedule = _schedule(scenario, metrics, record_period_s if record else None)
    models = Models(craft.plant, sensors.magnetometer_model, sensors.gyro_model, computer.detumbler)
    ticks_per_cycle = schedule.cycle_ns / schedule.tick_ns
    block_cycles = max(1, min(_BLOCK_CYCLES, int(_BLOCK_TICKS / ticks_per_cycle)))
    buffers = Buffers(
        commands=np.zeros((int(schedule.delay_ns / schedule.cycle_ns) + 3, COMMAND_COLUMNS)),
        sun_readings=np.zeros(sensors.sun_sensor_count),
        tally=metrics.tally,
        records=np.empty((int(block_cycles * ticks_per_cycle) + 3, RECORD_COLUMNS)),
    )
    progress = Progress(0, 0, -1, ZERO, sensors.gyro_bias_rad_s, craft.motion, computer.memory)
    waiting = deque(scenario.control.commands)
    end_ns = nth_ns(schedule.ticks, schedule.tick_ns)

    def cycle_s(cycle: int) -> float:
        return nth_ns(cycle, schedule.cycle_ns) / 1e9

    while progress.tick <= schedule.ticks:
        time_s = cycle_s(progress.cycle)
        while waiting and waiting[0].at_s <= time_s:
            computer.command(waiting.popleft().flight_mode)
        # A block stops short of the next thing that Python must do.
        until_s = min((end_ns + 1) / 1e9, waiting[0].at_s if waiting else math.inf)
        if computer.references is not None:
            computer.references.cover(time_s)
            until_s = min(until_s, (math.floor(time_s / BLOCK_S) + 1) * BLOCK_S)
        cycles = bisect.bisect_left(
            range(progress.cycle, progress.cycle + block_cycles), until_s, key=cycle_s
        )
        progress, recorded = run_cycles(
            schedule,
            models,
            craft.table,
            craft.wheels,
            craft.disturbances,
            sensors.sun_model if computer.pointer else None,
            computer.pointer,
            craft.target,
            computer.commanded,
            sensors.draw(cycles),
            buffers,
            progress,
        )
        if record is not None:
            for row in buffers.records[:recorded].tolist():
                record(_state(row))
    return metrics.result()


def _schedule(
    scenario: MagneticScenario, metrics: MetricsRecorder, record_period_s: float | None
) -> Schedule:
    control, rate_hz = scenario.control, scenario.host.rate_hz
    cycle_ns = 1e9 / control.rate_hz
    ticks_per_record = 0
    if record_period_s is not None:
        ticks_per_record = scenario.ticks_in(record_period_s)
    return Schedule(
        tick_ns=1e9 / rate_hz,
        cycle_ns=cycle_ns,
        delay_ns=round(control.delay_s * 1e9),
        on_time_ns=round(cycle_ns * (control.torquer_duty if control.torquer_duty < 1 else 2)),
        ticks=scenario.ticks,
        ticks_per_record=ticks_per_record,
        detumbled_below_deg_s=metrics.detumbled_below_deg_s,
        last_orbit_from_s=metrics.last_orbit_from_s,
    )


def _state(row: list[float]) -> SpacecraftState:
    return SpacecraftState(
        time_s=row[0],
        attitude=(row[1], row[2], row[3], row[4]),
        rate_rad_s=(row[5], row[6], row[7]),
        field_body_t=(row[8], row[9], row[10]),
        sunlit=row[11],
        dipole_a_m2=(row[12], row[13], row[14]),
        wheel_momentum_n_m_s=(row[15], row[16], row[17]),
        mode=int(row[18]),
        pointing_error_deg=None if math.isnan(row[19]) else row[19],
        estimation_error_deg=None if math.isnan(row[20]) else row[20],
        sun_body=(row[21], row[22], row[23]),
    )
