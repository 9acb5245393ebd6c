"""A magnetic scenario flown without devices, as fast as possible."""

import heapq
import math
import tempfile
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hil.bench.fault_schedule import FaultSchedule
from hil.config.faults import Condition
from hil.jobs.magnetic.board_cycle import Pulse
from hil.jobs.magnetic.commands import CommandSchedule
from hil.jobs.magnetic.compiled_loop import (
    ANY_VALUE,
    LoopState,
    Pause,
    SimulatedBoard,
    Ticks,
    run_until_pause,
)
from hil.jobs.magnetic.computer import IDLE_REPORT, SHARED_MODES, FlightComputer
from hil.jobs.magnetic.faults import ActuatorFaults
from hil.jobs.magnetic.laws.law import FAILED, FIRST_OWN_MODE, OUTPUT
from hil.jobs.magnetic.messages import OWN_MODE, SpacecraftState, figures_of
from hil.jobs.magnetic.metrics import MetricsRecorder
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.sensors.suite import NOISE_ROWS
from hil.jobs.magnetic.spacecraft import Spacecraft
from hil.jobs.records import Records, as_states, record_type
from hil.trace.messages import BoardTelemetry, JobState
from hil_drivers.clock import NEVER, SECOND
from hil_drivers.signals import BoardMode

# Python runs at least this often, so that Ctrl-C is heard and records are handed over.
_BLOCK_TICKS = 16384
_OWN_BLOCK_CYCLES = 256  # while a user's code is recorded, since a crash loses the block
_STATE = record_type(SpacecraftState)

Watch = Callable[[type[JobState], Records], None]


class Stretch(NamedTuple):
    """What happened between two pauses."""

    first_tick: int
    states: Records
    telemetry: Records  # a row for each cycle of a user's code: `time_s`, and a field for each name
    modes: list[str]  # of those cycles


def simulate(
    scenario: MagneticScenario,
    record: Callable[[Any], None] | None = None,
    record_period_s: float = 0.0,
    watch: Watch | None = None,
) -> dict[str, float | None]:
    """Fly the scenario and give its metrics.

    `record` gets the first state, the last, and one every `record_period_s`, rounded to whole host ticks;
    and a user's code's telemetry. `watch` gets those of every tick and cycle, in blocks.
    """
    stride = scenario.ticks_in(record_period_s) if record else 0
    flight = SimulatedFlight(scenario, 1 if watch else stride)
    for stretch in _in_sandbox(flight) if scenario.control.is_own_law else flight.stretches():
        states = stretch.states
        if watch:
            watch(SpacecraftState, states)
            if len(stretch.telemetry):
                watch(BoardTelemetry, stretch.telemetry)
        if record:
            if watch:
                ticks = stretch.first_tick + np.arange(len(states))
                states = states[(ticks % stride == 0) | (ticks == scenario.ticks)]
            messages: Any = as_states(SpacecraftState, states)
            if stretch.modes:
                messages = heapq.merge(_telemetry_messages(stretch), messages, key=lambda each: each.time_s)
            for message in messages:
                record(message)
    return flight.metrics.result()


class SimulatedFlight:
    def __init__(self, scenario: MagneticScenario, ticks_per_record: int) -> None:
        self.scenario = scenario
        control, cycle = scenario.control, scenario.control.cycle
        self._craft = Spacecraft(scenario, [*scenario.sensors_in_use, *control.flown_law.also_reads])
        self.metrics = MetricsRecorder(scenario)
        self.computer: Any
        if control.is_own_law:
            from hil.jobs.magnetic.own.code import OwnComputer

            self.computer = OwnComputer(scenario)
        else:
            self.computer = FlightComputer.of(scenario)
        self._faults, self._commands = (
            FaultSchedule(scenario.faults, scenario.seed),
            CommandSchedule(control.commands),
        )
        self._has_conditions = any(each.when for each in scenario.faults) or any(
            each.when for each in control.commands
        )
        self._actuators = ActuatorFaults(self._craft.wheels)
        self._ticks = Ticks(1e9 / scenario.host.rate_hz, scenario.ticks, ticks_per_record)
        self._kept_cycles = _OWN_BLOCK_CYCLES if control.is_own_law and ticks_per_record else 0
        self._outputs = np.zeros(int(cycle.delay_ns / cycle.period_ns) + 3 + self._kept_cycles, OUTPUT)
        self._records = np.empty(_BLOCK_TICKS if ticks_per_record else 1, _STATE)
        self._records["wheels_n_m_s"] = math.nan
        self._state = LoopState(0, 0, 0, -1, Pulse(NEVER, NEVER), self._craft.motion, self.computer.memory)
        self._drawn = 0  # samples whose noise has been drawn
        self._judged_s = 0.0  # the last tick at which faults and conditions were looked at

    def warm_up(self) -> None:
        self._run(_pause(-1, [], {}))
        self._craft.state(IDLE_REPORT)

    def stretches(self) -> Iterator[Stretch]:
        """Raises FlightCodeError."""
        cycle = self.scenario.control.cycle
        while self._state.tick <= self._ticks.last:
            before = self._state
            states = self._run(self._do_what_is_due())
            if self._ticks.per_record:
                yield self._stretch(before, states)
            last = self._state.sample - 1
            self.computer.check(self._outputs[last % len(self._outputs)], cycle.sample_ns(last) / SECOND)

    def _run(self, pause: Pause) -> Records:
        craft, computer = self._craft, self.computer
        board = SimulatedBoard(
            self.scenario.control.cycle,
            craft.sensors.channels,
            craft.sensors.sensed,
            computer.code,
            computer.commanded_mode,
            self._outputs,
            self._actuators.torquer_gains,
        )
        world = craft.plant, craft.wheels, craft.disturbances, craft.table, craft.target
        self._state, recorded = run_until_pause(
            self._ticks, board, *world, self.metrics.tally, self._records, pause, self._state
        )
        return self._records[:recorded]

    def _do_what_is_due(self) -> Pause:
        """Gives the next pause."""
        scenario, state, craft, ticks = self.scenario, self._state, self._craft, self._ticks
        time_s, is_tick = state.now_ns / SECOND, state.now_ns == ticks.tick_ns(state.tick)
        figures: dict[str, float] = {}
        if self._has_conditions:
            craft.time_s, craft.motion = time_s, state.motion
            figures = figures_of(craft.state(IDLE_REPORT))
        if is_tick:
            self._judged_s = time_s
            for change in self._faults.changes(time_s, figures.copy):
                craft.sensors.change(change)
                self._actuators.change(change)
        for command in self._commands.due(time_s, figures.copy if is_tick else dict):
            self.computer.command(command, time_s)
        if state.sample == self._drawn:
            craft.sensors.draw_noise()
            self._drawn += NOISE_ROWS

        due_s = min(self.computer.upkeep(time_s), self._commands.next_due_s(time_s), 1e9)
        due_tick = min(
            (self._faults.next_due_s(self._judged_s) - 1e-9) * scenario.host.rate_hz,
            state.tick + _BLOCK_TICKS,
        )
        due_sample = min(self._drawn, state.sample + (self._kept_cycles or NOISE_ROWS))
        due_ns = min(
            math.floor(due_s * SECOND),
            ticks.tick_ns(math.ceil(due_tick)),
            scenario.control.cycle.sample_ns(due_sample),
        )
        return _pause(
            due_ns, self._faults.conditions(self._judged_s) + self._commands.conditions(time_s), figures
        )

    def _stretch(self, before: LoopState, states: Records) -> Stretch:
        if not self._kept_cycles:
            return Stretch(before.tick, states, states[:0], [])
        names, own_modes = self.computer.telemetry_names, self.computer.mode_names
        cycles = np.arange(before.sample, self._state.sample)
        outputs = self._outputs[cycles % len(self._outputs)]
        cycles, outputs = cycles[outputs["mode"] != FAILED], outputs[outputs["mode"] != FAILED]
        telemetry = np.empty(len(cycles), [(name, float) for name in dict.fromkeys(("time_s", *names))])
        for place, name in enumerate(names):
            telemetry[name] = outputs["telemetry"][:, place]
        telemetry["time_s"] = np.round(cycles * self.scenario.control.cycle.period_ns) / SECOND
        modes = {int(mode): mode.name.lower() for mode in BoardMode} | dict(
            enumerate(own_modes, FIRST_OWN_MODE)
        )
        for number in np.unique(states["mode"][states["mode"] >= FIRST_OWN_MODE]).tolist():
            states["mode"][states["mode"] == number] = SHARED_MODES.get(modes.get(number, ""), OWN_MODE)
        return Stretch(
            before.tick, states, telemetry, [modes.get(mode, "") for mode in outputs["mode"].tolist()]
        )


def _in_sandbox(flight: SimulatedFlight) -> Iterator[Stretch]:
    """The whole loop goes with the user's code, so that each cycle is a plain call."""
    from hil.run.sandbox import Sandbox

    flight.warm_up()  # here, so that a campaign's worker does it once
    with tempfile.TemporaryDirectory(prefix="hil-law-") as scratch:

        def fly(connection: Connection) -> None:
            flight.computer.load(Path(scratch))
            for stretch in flight.stretches():
                connection.send(stretch)
            connection.send(flight.metrics)

        sandbox = Sandbox(Path(flight.scenario.control.law).name, flight.computer.progress, fly)
        try:
            while isinstance(message := sandbox.receive(), Stretch):
                yield message
        finally:
            sandbox.close()
    flight.metrics = message


def _telemetry_messages(stretch: Stretch) -> Iterator[BoardTelemetry]:
    _, *names = stretch.telemetry.dtype.names or ()
    for (time_s, *values), mode in zip(stretch.telemetry.tolist(), stretch.modes, strict=True):
        yield BoardTelemetry(
            time_s,
            mode,
            {name: value for name, value in zip(names, values, strict=True) if not math.isnan(value)},
        )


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
