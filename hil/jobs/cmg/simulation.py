"""The CMG job without devices: sensor, controller and plant in one loop."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hil.analysis.slew_metrics import Sample, SlewTally, count, summarise
from hil.flight.slew import NOT_STARTED, SlewProgress
from hil.flight.steering.heuristic import Regions
from hil.flight.steering.mpc import LookAhead
from hil.flight.steering.predictive.planner import Planner
from hil.jobs.cmg.control_schema import BUILT_IN_LAWS
from hil.jobs.cmg.controller import SlewController
from hil.jobs.cmg.messages import RigState
from hil.jobs.cmg.metrics import SlewMetrics
from hil.jobs.cmg.schema import CmgScenario
from hil.jobs.cmg.tick import ControllerDesign, RigMeasurement, SlewCommand, control
from hil.jobs.cmg_rig.rig import Rig
from hil.maths.compiled import compiled
from hil.maths.quaternions import multiply, normalise
from hil.maths.types import Array
from hil.maths.vectors import add_scaled
from hil.plant.axis import Axes, read_encoder
from hil.plant.cmg_platform import SKEW, WHEEL, PlatformModel, PlatformMotion, advance_platform

StateSink = Callable[[RigState], None]

_BLOCK_TICKS = 4096
_ROW_LENGTH = 35  # the numbers in a RigState


class _Loop(NamedTuple):
    rate_hz: float
    attitude_noise_rad: float
    rate_noise_rad_s: float
    last_tick: int
    record_every: int  # ticks; 0 for no record


def simulate(
    scenario: CmgScenario, record: StateSink | None, record_period_s: float, rig: Rig | None = None
) -> dict[str, float | None]:
    """Run from rest, spun up and with the gimbals home, and return the metrics.

    `record` gets the first tick, the last, and one every `record_period_s` to the nearest tick. A `rig`
    replaces the scenario's, to start elsewhere or to differ from what the controller believes.
    """
    rate_hz, simulation = scenario.host.rate_hz, scenario.simulation
    loop = _Loop(
        rate_hz,
        math.radians(simulation.attitude_noise_deg),
        math.radians(simulation.rate_noise_deg_s_rthz) * math.sqrt(rate_hz),
        scenario.ticks,
        scenario.ticks_in(record_period_s) if record else 0,
    )
    # Commands on their way to the drives, as a ring.
    pending = np.zeros((round(simulation.delay_s * rate_hz) + 1, 5))
    run = _run_compiled if scenario.control.law in BUILT_IN_LAWS else _run_in_python
    return run(scenario, rig or Rig(scenario, spun_up=True), loop, pending, record)


def _noise_blocks(scenario: CmgScenario) -> Iterator[tuple[int, Array]]:
    """Each block's first tick, and six standard normal numbers for each of its ticks."""
    generator = np.random.default_rng(scenario.seed)
    for first in range(0, scenario.ticks + 1, _BLOCK_TICKS):
        yield first, generator.standard_normal((min(_BLOCK_TICKS, scenario.ticks + 1 - first), 6))


def _run_in_python(
    scenario: CmgScenario, rig: Rig, loop: _Loop, pending: Array, record: StateSink | None
) -> dict[str, float | None]:
    controller, metrics = SlewController(scenario), SlewMetrics(scenario)
    for first, noise in _noise_blocks(scenario):
        for tick, draws in enumerate(noise, first):
            command = controller.step(*_sense(loop, tick, rig.axes, rig.motion, draws))
            state = controller.state
            metrics.add(state)
            if record and _is_recorded(loop, tick):
                record(state)
            _send(pending, tick, command, rig.axes)
            rig.advance(1.0 / loop.rate_hz)
    return metrics.result()


def _run_compiled(
    scenario: CmgScenario, rig: Rig, loop: _Loop, pending: Array, record: StateSink | None
) -> dict[str, float | None]:
    controller = SlewController(scenario)
    fixed = (loop, rig.platform, controller.design, controller.targets)
    carried = (rig.motion, NOT_STARTED, SlewTally())
    rows = np.empty((_BLOCK_TICKS, _ROW_LENGTH))
    for first, noise in _noise_blocks(scenario):
        carried, written = _run_block(
            *fixed, first, noise, rig.axes, pending, carried, rows, *controller.laws
        )
        if record:
            for row in rows[:written].tolist():
                record(_read_row(row))
    return summarise(carried[2], len(scenario.targets))


@compiled
def _sense(loop: _Loop, tick: int, axes: Axes, motion: PlatformMotion, draws: Array) -> RigMeasurement:
    half = 0.5 * loop.attitude_noise_rad
    return RigMeasurement(
        tick / loop.rate_hz,
        normalise(multiply(motion.attitude, (half * draws[0], half * draws[1], half * draws[2], 1.0))),
        add_scaled(motion.rate_rad_s, (draws[3], draws[4], draws[5]), loop.rate_noise_rad_s),
        (read_encoder(axes, 0), read_encoder(axes, 1), read_encoder(axes, 2), read_encoder(axes, 3)),
        read_encoder(axes, SKEW),
        (axes[WHEEL]["speed"], axes[WHEEL + 1]["speed"], axes[WHEEL + 2]["speed"], axes[WHEEL + 3]["speed"]),
    )


@compiled
def _send(pending: Array, tick: int, command: SlewCommand, axes: Axes) -> None:
    newest, oldest = tick % len(pending), (tick + 1) % len(pending)
    for index, rate in enumerate((*command.gimbal_rate_rad_s, command.skew_rate_rad_s)):
        pending[newest, index] = rate
        axes[index]["command"] = pending[oldest, index]


@compiled
def _is_recorded(loop: _Loop, tick: int) -> bool:
    return loop.record_every > 0 and (tick % loop.record_every == 0 or tick == loop.last_tick)


@compiled
def _run_block(
    loop: _Loop,
    platform: PlatformModel,
    design: ControllerDesign,
    targets: Array,
    first: int,
    noise: Array,
    axes: Axes,
    pending: Array,
    carried: tuple[PlatformMotion, SlewProgress, SlewTally],
    rows: Array,
    regions: Regions | None,
    mpc: LookAhead | None,
    planner: Planner | None,
) -> tuple[tuple[PlatformMotion, SlewProgress, SlewTally], int]:
    motion, progress, tally = carried
    written = 0
    fall_back = first < 0  # never; to numba a plain False is another type, for which `control` compiles again
    for tick in range(first, first + len(noise)):
        measured = _sense(loop, tick, axes, motion, noise[tick - first])
        progress, command = control(design, targets, progress, measured, fall_back, regions, mpc, planner)
        sample = Sample(
            measured.time_s,
            command.target,
            command.attitude_error_rad,
            measured.rate_rad_s,
            measured.skew_rad,
            command.tilt_rad,
            command.singularity,
        )
        tally = count(tally, sample)
        if _is_recorded(loop, tick):
            _write_row(rows[written], measured, command)
            written += 1
        _send(pending, tick, command, axes)
        motion = advance_platform(platform, axes, motion, 1.0 / loop.rate_hz)
    return (motion, progress, tally), written


@compiled
def _write_row(row: Array, measured: RigMeasurement, command: SlewCommand) -> None:
    numbers = (
        measured.time_s,
        *measured.attitude,
        *measured.rate_rad_s,
        *measured.gimbal_rad,
        measured.skew_rad,
        *measured.wheel_speed_rad_s,
        *command.gimbal_rate_rad_s,
        command.skew_rate_rad_s,
        *command.torque_n_m,
        *command.attitude_error_rad,
        *command.momentum_n_m_s,
        command.singularity,
        command.tilt_rad,
        float(command.target),
        1.0 * command.fell_back,
    )
    for index, number in enumerate(numbers):
        row[index] = number


def _read_row(row: list[float]) -> RigState:
    return RigState(
        time_s=row[0],
        attitude=(row[1], row[2], row[3], row[4]),
        rate_rad_s=(row[5], row[6], row[7]),
        gimbal_rad=(row[8], row[9], row[10], row[11]),
        skew_rad=row[12],
        wheel_speed_rad_s=(row[13], row[14], row[15], row[16]),
        gimbal_rate_rad_s=(row[17], row[18], row[19], row[20]),
        skew_rate_rad_s=row[21],
        torque_n_m=(row[22], row[23], row[24]),
        attitude_error_rad=(row[25], row[26], row[27]),
        momentum_n_m_s=(row[28], row[29], row[30]),
        singularity=row[31],
        tilt_rad=row[32],
        target=int(row[33]),
        fell_back=bool(row[34]),
    )
