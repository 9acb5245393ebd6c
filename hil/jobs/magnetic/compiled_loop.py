"""The closed loop, compiled. It runs from event to event, and pauses when Python has something to do.

Times are whole nanoseconds, so that a tick and a sample that fall together do so exactly.
"""

import math
from typing import NamedTuple

from hil.flight.targets import Target
from hil.jobs.magnetic.board_cycle import BoardCycle, Pulse
from hil.jobs.magnetic.computer import fly_cycle
from hil.jobs.magnetic.frames import load_quaternion
from hil.jobs.magnetic.laws.law import FAILED, LawCode
from hil.jobs.magnetic.metrics import add_errors, add_rate
from hil.jobs.magnetic.sensors.suite import NOISE_ROWS, SensorChannel, read_sensors
from hil.jobs.magnetic.truth import degrees_off
from hil.jobs.records import Record, Records
from hil.maths.compiled import compiled
from hil.maths.quaternions import angle_between, unrotate
from hil.maths.types import ZERO, Vector
from hil.maths.vectors import load, norm, store
from hil.plant.disturbances import Disturbances
from hil.plant.rigid_body import Motion
from hil.plant.spacecraft import Plant, advance, clip
from hil.plant.wheels import WheelSet, command_wheels
from hil.world.table import Environment, EnvironmentTable
from hil.world.table import sample as sample_environment
from hil_drivers.clock import NEVER

ANY_VALUE = (-math.inf, math.inf)


class Ticks(NamedTuple):
    period_ns: float
    last: int
    per_record: int  # zero records nothing

    @compiled
    def tick_ns(self, number: int) -> int:
        return int(number * self.period_ns + 0.5)


class SimulatedBoard(NamedTuple):
    cycle: BoardCycle
    sensors: tuple[SensorChannel, ...]
    sensed: Record
    code: LawCode
    commanded_mode: int
    outputs: Records  # a ring of the newest cycles' outputs, which wait out the delay in it
    torquer_gains: Vector


class Pause(NamedTuple):
    """Stop before the first event from `time_ns`, or before a tick at which a figure leaves its range."""

    time_ns: int
    watching: bool
    rate_deg_s: tuple[float, float]
    sunlit: tuple[float, float]
    pointing_error_deg: tuple[float, float]


class LoopState(NamedTuple):
    now_ns: int
    sample: int  # the next to take
    tick: int  # the next to record
    acting: int  # the cycle whose command the actuators hold; -1 before the first
    pulse: Pulse  # that command's
    motion: Motion
    memory: object  # the law's


@compiled
def run_until_pause(
    ticks: Ticks,
    board: SimulatedBoard,
    plant: Plant,
    wheels: WheelSet | None,
    disturbances: Disturbances | None,
    table: EnvironmentTable,
    target: Target | None,
    tally: Record,
    records: Records,
    pause: Pause,
    state: LoopState,
) -> tuple[LoopState, int]:
    """Gives the new state, and how many records it wrote. It never pauses where it starts.

    A pause before time zero only loads the compiled code.
    """
    now_ns, sample, tick, acting, pulse, motion, memory = state
    cycle, sensors, outputs, gains = board.cycle, board.sensors, board.outputs, board.torquer_gains
    sample_ns, tick_ns, recorded = cycle.sample_ns(sample), ticks.tick_ns(tick), 0
    newest, held = outputs[(sample - 1) % len(outputs)], outputs[acting % len(outputs)]
    next_ns = cycle.pulse(acting + 1, math.nan).start_ns
    while pause.time_ns >= 0:
        time_s = now_ns / 1e9
        if now_ns == sample_ns:
            seen = _dipole_made(held, gains) if pulse.is_seen_by_sample(now_ns) else ZERO
            elapsed_s = cycle.period_ns / 1e9 if sample else 0.0
            seen = clip(seen, plant.max_dipole_a_m2)
            read_sensors(sensors, sample % NOISE_ROWS, table, motion, time_s, elapsed_s, seen)
            board.sensed["time_s"], newest = time_s, outputs[sample % len(outputs)]
            memory = fly_cycle(board.code, memory, board.commanded_mode, board.sensed, newest)
            sample += 1
            sample_ns = cycle.sample_ns(sample)
            if newest["mode"] == FAILED:
                break
        if now_ns == tick_ns:
            add_rate(tally, time_s, motion.rate_rad_s)
            is_recorded = ticks.per_record > 0 and (tick % ticks.per_record == 0 or tick == ticks.last)
            if is_recorded or (target is not None and time_s >= tally["last_orbit_from_s"]):
                around = sample_environment(table, time_s)
                errors_deg = _errors_deg(target, around, motion, newest)
                add_errors(tally, time_s, around.sunlit, *errors_deg)
                if is_recorded:
                    _record(records[recorded], time_s, around, motion, newest, errors_deg)
                    if wheels is not None:
                        for i in range(len(wheels.each)):
                            records[recorded]["wheels_n_m_s"][i] = wheels.each[i]["momentum_n_m_s"]
                    recorded += 1
            tick += 1
            tick_ns = ticks.tick_ns(tick)
            if tick > ticks.last:
                break
        if now_ns == next_ns:
            acting += 1
            held = outputs[acting % len(outputs)]
            pulse, next_ns = (
                cycle.pulse(acting, held["on_time_s"]),
                cycle.pulse(acting + 1, math.nan).start_ns,
            )
            if wheels is not None:
                command_wheels(wheels, held["wheel_torque_n_m"], held["wheel_speed_rad_s"])
        is_on = pulse.is_on_after(now_ns)
        until_ns = min(tick_ns, sample_ns, next_ns, pulse.end_ns if is_on else NEVER)
        dipole = _dipole_made(held, gains) if is_on else ZERO
        step_s = (until_ns - now_ns) / 1e9
        motion = advance(plant, wheels, disturbances, table, motion, time_s, step_s, dipole)
        now_ns = until_ns
        if now_ns >= pause.time_ns or recorded == len(records):
            break
        if pause.watching and now_ns == tick_ns and _leaves_range(pause, table, target, now_ns / 1e9, motion):
            break
    return LoopState(now_ns, sample, tick, acting, pulse, motion, memory), recorded


@compiled
def _dipole_made(output: Record, gains: Vector) -> Vector:
    x, y, z = load(output["dipole_a_m2"])
    return x * gains[0], y * gains[1], z * gains[2]


@compiled
def _leaves_range(
    pause: Pause, table: EnvironmentTable, target: Target | None, time_s: float, motion: Motion
) -> bool:
    leaves = _is_outside(pause.rate_deg_s, math.degrees(norm(motion.rate_rad_s)))
    if pause.sunlit == ANY_VALUE and pause.pointing_error_deg == ANY_VALUE:
        return leaves
    around = sample_environment(table, time_s)
    if target is not None:
        leaves |= _is_outside(pause.pointing_error_deg, degrees_off(target, around, motion.attitude))
    return leaves or _is_outside(pause.sunlit, around.sunlit)


@compiled
def _is_outside(limits: tuple[float, float], value: float) -> bool:
    return value < limits[0] or value > limits[1]


@compiled
def _errors_deg(
    target: Target | None, around: Environment, motion: Motion, output: Record
) -> tuple[float, float]:
    """Of pointing, and of the estimate."""
    pointing_deg, estimation_deg, known = math.nan, math.nan, output["attitude"]
    if target is not None:
        pointing_deg = degrees_off(target, around, motion.attitude)
    if not math.isnan(known[0]):
        estimation_deg = math.degrees(angle_between(motion.attitude, load_quaternion(known)))
    return pointing_deg, estimation_deg


@compiled
def _record(
    state: Record,
    time_s: float,
    around: Environment,
    motion: Motion,
    output: Record,
    errors_deg: tuple[float, float],
) -> None:
    state["time_s"], state["sunlit"], state["mode"] = time_s, around.sunlit, output["mode"]
    state["pointing_error_deg"], state["estimation_error_deg"] = errors_deg
    store(state["attitude"], motion.attitude)
    store(state["rate_rad_s"], motion.rate_rad_s)
    store(state["field_body_t"], unrotate(motion.attitude, around.field_t))
    store(state["sun_body"], unrotate(motion.attitude, around.sun))
    store(state["dipole_a_m2"], load(output["dipole_a_m2"]))
    store(state["wheel_momentum_n_m_s"], motion.wheel_momentum_n_m_s)
