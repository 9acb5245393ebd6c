"""The closed loop, compiled: a block of the board's cycles, and the host's ticks that fall among them.

Times are whole nanoseconds, so that a tick and a cycle that fall together do so exactly.
"""

import math
from typing import NamedTuple

from hil.analysis.magnetic_metrics import add_errors, add_rate
from hil.flight.interface import FlightOutput
from hil.flight.targets import Target
from hil.jobs.magnetic.laws.cross_product import Detumbler, Memory, Pointer, Readings, flight_cycle
from hil.jobs.magnetic.sensors.suite import Draws
from hil.jobs.magnetic.truth import light_sun_sensors, pointing_error_deg, view
from hil.maths.compiled import compiled
from hil.maths.quaternions import angle_between, unrotate
from hil.maths.types import ZERO, Array, Vector
from hil.plant.disturbances import Disturbances
from hil.plant.rigid_body import Motion
from hil.plant.sensors import GyroModel, MagnetometerModel, read_gyro, read_magnetometer
from hil.plant.spacecraft import Plant, advance
from hil.plant.sun_sensors import SunSensorModel, read_sun_sensors
from hil.plant.wheels import WheelSet
from hil.world.table import EnvironmentTable, field_at

COMMAND_COLUMNS = 6  # dipole, wheel torque
RECORD_COLUMNS = 24  # the numbers of a SpacecraftState, in its order


class Schedule(NamedTuple):
    tick_ns: float
    cycle_ns: float
    delay_ns: int
    on_time_ns: int  # longer than a cycle if the torquers never rest
    ticks: int
    ticks_per_record: int  # zero records nothing
    detumbled_below_deg_s: float
    last_orbit_from_s: float


class Models(NamedTuple):
    plant: Plant
    magnetometer: MagnetometerModel
    gyro: GyroModel
    detumbler: Detumbler


class Buffers(NamedTuple):
    commands: Array  # a ring of the newest cycles' commands, to wait out the delay in
    sun_readings: Array
    tally: Array
    records: Array


class Progress(NamedTuple):
    cycle: int  # the next to run
    tick: int  # the next to sample
    acting: int  # the cycle whose command the actuators hold; -1 before the first
    dipole_a_m2: Vector  # what the torquers hold
    gyro_bias_rad_s: Vector
    motion: Motion
    memory: Memory


@compiled
def nth_ns(count: int, period_ns: float) -> int:
    return int(count * period_ns + 0.5)


@compiled
def run_cycles(
    schedule: Schedule,
    models: Models,
    table: EnvironmentTable,
    wheels: WheelSet | None,
    disturbances: Disturbances | None,
    sun_sensors: SunSensorModel | None,
    pointer: Pointer | None,
    target: Target | None,
    commanded: int,
    draws: Draws,
    buffers: Buffers,
    progress: Progress,
) -> tuple[Progress, int]:
    """Run one cycle for each row of `draws`. Gives the new progress, and how many records it wrote."""
    first, tick, acting, dipole, gyro_bias, motion, memory = progress
    commands, sun_readings, tally, records = buffers
    field_draws, gyro_draws, sun_draws = draws
    end_ns, tick_ns = nth_ns(schedule.ticks, schedule.tick_ns), nth_ns(tick, schedule.tick_ns)
    recorded = 0
    for row in range(len(field_draws)):
        cycle = first + row
        now_ns, next_cycle_ns = nth_ns(cycle, schedule.cycle_ns), nth_ns(cycle + 1, schedule.cycle_ns)
        time_s = now_ns / 1e9

        true_field = unrotate(motion.attitude, field_at(table, time_s))
        field = read_magnetometer(models.magnetometer, true_field, dipole, _vector(field_draws, row, 0))
        elapsed_s = models.detumbler.period_s if cycle else 0.0
        noise, walk = _vector(gyro_draws, row, 0), _vector(gyro_draws, row, 3)
        rate, gyro_bias = read_gyro(models.gyro, motion.rate_rad_s, gyro_bias, elapsed_s, noise, walk)
        if sun_sensors is not None:
            light_sun_sensors(sun_sensors, table, time_s, motion.attitude, sun_readings)
            read_sun_sensors(sun_sensors, sun_draws[row], sun_readings)
        readings = Readings(field, rate, motion.wheel_momentum_n_m_s)
        memory, output = flight_cycle(
            models.detumbler, pointer, commanded, memory, time_s, readings, sun_readings
        )
        for i in range(3):
            commands[cycle % len(commands), i] = output.dipole_a_m2[i]
            commands[cycle % len(commands), 3 + i] = output.wheel_torque_n_m[i]

        # From one event to the next: a tick, a command taking effect, the torquers going off.
        while now_ns < next_cycle_ns:
            time_s = now_ns / 1e9
            if now_ns == tick_ns:
                add_rate(tally, time_s, motion.rate_rad_s, schedule.detumbled_below_deg_s)
                stride = schedule.ticks_per_record
                is_recorded = stride > 0 and (tick % stride == 0 or tick == schedule.ticks)
                is_scored = target is not None and time_s >= schedule.last_orbit_from_s
                if is_recorded or is_scored:
                    _observe(table, target, time_s, motion, output, records[recorded], tally, is_scored)
                    recorded += is_recorded
                tick += 1
                tick_ns = nth_ns(tick, schedule.tick_ns)
            if now_ns == end_ns:
                break
            change_ns = nth_ns(acting + 1, schedule.cycle_ns) + schedule.delay_ns
            if now_ns == change_ns:
                acting += 1
                change_ns = nth_ns(acting + 1, schedule.cycle_ns) + schedule.delay_ns
            until_ns = min(tick_ns, next_cycle_ns, change_ns)
            dipole, wheel_torque = ZERO, ZERO
            if acting >= 0:
                slot = acting % len(commands)
                wheel_torque = _vector(commands, slot, 3)
                off_ns = nth_ns(acting, schedule.cycle_ns) + schedule.delay_ns + schedule.on_time_ns
                if now_ns < off_ns:
                    dipole, until_ns = _vector(commands, slot, 0), min(until_ns, off_ns)
            step_s = (until_ns - now_ns) / 1e9
            motion = advance(
                models.plant, wheels, disturbances, table, motion, time_s, step_s, dipole, wheel_torque
            )
            now_ns = until_ns
    return Progress(first + len(field_draws), tick, acting, dipole, gyro_bias, motion, memory), recorded


@compiled
def _observe(
    table: EnvironmentTable,
    target: Target | None,
    time_s: float,
    motion: Motion,
    output: FlightOutput,
    record: Array,
    tally: Array,
    is_scored: bool,
) -> None:
    field, sun, sunlit, _ = view(table, time_s, motion.attitude, motion.rate_rad_s, 0.0)
    pointing_deg, estimation_deg = math.nan, math.nan
    if target is not None:
        pointing_deg = pointing_error_deg(target, table, time_s, motion.attitude)
        if output.attitude_valid:
            estimation_deg = math.degrees(angle_between(motion.attitude, output.attitude))
        if is_scored:
            add_errors(tally, sunlit, pointing_deg, estimation_deg)
    record[0], record[4], record[11] = time_s, motion.attitude[3], sunlit
    for i in range(3):
        record[1 + i] = motion.attitude[i]
        record[5 + i] = motion.rate_rad_s[i]
        record[8 + i] = field[i]
        record[12 + i] = output.dipole_a_m2[i]
        record[15 + i] = motion.wheel_momentum_n_m_s[i]
        record[21 + i] = sun[i]
    record[18], record[19], record[20] = output.mode, pointing_deg, estimation_deg


@compiled
def _vector(rows: Array, row: int, column: int) -> Vector:
    return rows[row, column], rows[row, column + 1], rows[row, column + 2]
