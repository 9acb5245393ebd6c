"""A magnetic scenario with faults, flown event by event from Python: slower than the compiled loop."""

import heapq
import itertools
from collections import deque
from collections.abc import Callable

from hil.bench.fault_schedule import FaultSchedule
from hil.flight.interface import IDLE_OUTPUT, FlightOutput
from hil.jobs.magnetic.faults import SpacecraftFaults
from hil.jobs.magnetic.flight_parameters import flight_parameters
from hil.jobs.magnetic.laws.computer import FlightComputer
from hil.jobs.magnetic.messages import SpacecraftState, figures_of
from hil.jobs.magnetic.metrics import MetricsRecorder
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.spacecraft import Spacecraft
from hil.maths.types import ZERO

# The order of events that fall on one instant.
_TORQUERS_OFF, _FAULTS, _CYCLE, _ACT, _TICK = range(5)


def simulate_stepped(
    scenario: MagneticScenario, record: Callable[[SpacecraftState], None] | None, record_period_s: float
) -> dict[str, float | None]:
    craft, metrics = Spacecraft(scenario), MetricsRecorder(scenario)
    computer = FlightComputer(flight_parameters(scenario), scenario.orbit.lines)
    schedule, faults = FaultSchedule(scenario.faults, scenario.seed), SpacecraftFaults(computer.period_s)
    commands, delayed = deque(scenario.control.commands), deque[FlightOutput]()
    tick_ns, cycle_ns = 1e9 / scenario.host.rate_hz, 1e9 * computer.period_s
    stride = scenario.ticks_in(record_period_s)
    ticks, cycles = itertools.count(1), itertools.count(1)
    events, now_ns, tick = [(0, _FAULTS), (0, _CYCLE), (0, _TICK)], 0, 0
    newest = acting = IDLE_OUTPUT
    dipole = ZERO
    while True:
        time_ns, event = heapq.heappop(events)
        if time_ns > now_ns:
            craft.advance((time_ns - now_ns) / 1e9, faults.dipole_made(dipole), acting.wheel_torque_n_m)
            now_ns = time_ns
        if event == _TORQUERS_OFF:
            dipole = ZERO
        elif event == _FAULTS:
            for change in schedule.changes(now_ns / 1e9, lambda: figures_of(craft.state(newest))):  # noqa: B023
                faults.change(change)
        elif event == _CYCLE:
            while commands and commands[0].at_s <= now_ns / 1e9:
                computer.command(commands.popleft().flight_mode)
            sensed = faults.spoil(craft.sense(faults.dipole_made(dipole)), now_ns / 1e9)
            newest = computer.step(now_ns / 1e9, *sensed)
            delayed.append(newest)
            heapq.heappush(events, (now_ns + round(scenario.control.delay_s * 1e9), _ACT))
            heapq.heappush(events, (round(next(cycles) * cycle_ns), _CYCLE))
        elif event == _ACT:
            acting = delayed.popleft()
            dipole = acting.dipole_a_m2
            if scenario.control.torquer_duty < 1:
                heapq.heappush(events, (now_ns + round(acting.on_time_s * 1e9), _TORQUERS_OFF))
        else:
            state = craft.state(newest)
            metrics.add(state)
            if record and (tick % stride == 0 or tick == scenario.ticks):
                record(state)
            if tick == scenario.ticks:
                return metrics.result()
            tick = next(ticks)
            heapq.heappush(events, (round(tick * tick_ns), _FAULTS))
            heapq.heappush(events, (round(tick * tick_ns), _TICK))
