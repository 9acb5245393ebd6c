"""A magnetic scenario flown without devices, as fast as possible."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from hil.bench.fault_schedule import FaultSchedule
from hil.config.faults import Condition
from hil.jobs.magnetic.board_cycle import Pulse
from hil.jobs.magnetic.compiled_loop import (
    ANY_VALUE,
    LoopState,
    Pause,
    SimulatedBoard,
    Ticks,
    run_until_pause,
)
from hil.jobs.magnetic.computer import IDLE_REPORT, FlightComputer
from hil.jobs.magnetic.faults import TorquerFaults
from hil.jobs.magnetic.laws.law import OUTPUT
from hil.jobs.magnetic.messages import SpacecraftState, figures_of
from hil.jobs.magnetic.metrics import MetricsRecorder
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.sensors.suite import NOISE_ROWS, SensorSuite
from hil.jobs.magnetic.spacecraft import Spacecraft
from hil.jobs.records import as_states, record_type
from hil_drivers.clock import NEVER, SECOND

# Python runs at least this often, so that Ctrl-C is heard and records are handed over.
_BLOCK_TICKS = 16384
_STATE = record_type(SpacecraftState)


def simulate(
    scenario: MagneticScenario,
    record: Callable[[SpacecraftState], None] | None = None,
    record_period_s: float = 0.0,
) -> dict[str, float | None]:
    """Fly the scenario and give its metrics.

    `record` gets the first state, the last, and one every `record_period_s`, rounded to whole host ticks.
    """
    control, cycle = scenario.control, scenario.control.cycle
    craft, metrics, computer = Spacecraft(scenario), MetricsRecorder(scenario), FlightComputer.of(scenario)
    sensors = SensorSuite(scenario.spacecraft, scenario.seed, 1 / control.rate_hz, scenario.sensors_in_use)
    faults, torquers = FaultSchedule(scenario.faults, scenario.seed), TorquerFaults()
    ticks = Ticks(
        1e9 / scenario.host.rate_hz, scenario.ticks, scenario.ticks_in(record_period_s) if record else 0
    )
    outputs, records = (
        np.zeros(int(cycle.delay_ns / cycle.period_ns) + 3, OUTPUT),
        np.empty(_BLOCK_TICKS, _STATE),
    )
    commands, drawn, judged_s = deque(control.commands), 0, 0.0
    state = LoopState(0, 0, 0, -1, Pulse(NEVER, NEVER), craft.motion, computer.memory)

    while state.tick <= ticks.last:
        time_s = state.now_ns / SECOND
        figures: dict[str, float] = {}
        if scenario.faults:
            craft.time_s, craft.motion = time_s, state.motion
            figures = figures_of(craft.state(IDLE_REPORT))
        if state.now_ns == ticks.tick_ns(state.tick):
            judged_s = time_s
            for change in faults.changes(time_s, figures.copy):
                sensors.change(change)
                torquers.change(change)
        while commands and commands[0].at_s <= time_s:
            computer.commanded_mode = int(commands.popleft().board_mode)
        if state.sample == drawn:
            sensors.draw_noise()
            drawn += NOISE_ROWS

        due_s = min(computer.upkeep(time_s), commands[0].at_s if commands else math.inf, 1e9)
        due_ticks = min(
            (faults.next_due_s(judged_s) - 1e-9) * scenario.host.rate_hz, state.tick + _BLOCK_TICKS
        )
        due_ns = min(math.floor(due_s * SECOND), ticks.tick_ns(math.ceil(due_ticks)), cycle.sample_ns(drawn))
        board = SimulatedBoard(
            cycle,
            sensors.channels,
            sensors.sensed,
            computer.code,
            computer.commanded_mode,
            outputs,
            torquers.gains,
        )
        world = craft.plant, craft.wheels, craft.disturbances, craft.table, craft.target
        pause = _pause(due_ns, faults.conditions(judged_s), figures)
        state, recorded = run_until_pause(ticks, board, *world, metrics.tally, records, pause, state)
        if record is not None:
            for recorded_state in as_states(SpacecraftState, records[:recorded]):
                record(recorded_state)
    return metrics.result()


def _pause(time_ns: int, conditions: list[Condition], figures: dict[str, float]) -> Pause:
    """Each figure gets the range about its present value in which no condition can hold."""
    ranges = dict.fromkeys(("rate_deg_s", "sunlit", "pointing_error_deg"), ANY_VALUE)
    for condition in conditions:
        if (value := figures.get(condition.signal)) is not None:
            low, high = ranges[condition.signal]
            if condition.above is not None and value <= condition.above:
                high = min(high, condition.above)
            elif condition.below is not None and value >= condition.below:
                low = max(low, condition.below)
            else:  # it holds between two ticks, so the next must be judged
                low = math.inf
            ranges[condition.signal] = float(low), float(high)
    return Pause(time_ns, bool(conditions), **ranges)
