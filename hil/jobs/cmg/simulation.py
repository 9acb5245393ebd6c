"""The CMG job without devices: sensor, controller and plant in one loop."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hil.flight.slew import NOT_STARTED, SlewProgress
from hil.flight.steering.algebra import Five
from hil.jobs.cmg.controller import SlewController, control
from hil.jobs.cmg.laws.law import ControllerDesign, RunningLaw
from hil.jobs.cmg.messages import RigState
from hil.jobs.cmg.metrics import STATE, SlewMetrics
from hil.jobs.cmg.schema import CmgScenario
from hil.jobs.cmg.tick import RigMeasurement
from hil.jobs.cmg_rig.rig import Rig
from hil.jobs.cmg_rig.schema import GEARED
from hil.jobs.records import Records, as_states
from hil.maths.compiled import compiled
from hil.maths.quaternions import multiply, normalise
from hil.maths.types import Array
from hil.maths.vectors import add_scaled
from hil.plant.axis import Axes, read_encoder
from hil.plant.cmg_platform import SKEW, WHEEL, PlatformModel, PlatformMotion, advance_platform

StateSink = Callable[[RigState], None]

_BLOCK_TICKS = 4096


class _Stepping(NamedTuple):
    rate_hz: float
    attitude_noise_rad: float
    rate_noise_rad_s: float
    pending: Array  # commands on their way to the drives, as a ring


def simulate(
    scenario: CmgScenario,
    record: StateSink | None,
    record_period_s: float,
    rig: Rig | None = None,
) -> dict[str, float | None]:
    """Run from rest, spun up and with the gimbals home, and return the metrics.

    `record` gets the first tick, the last, and one every `record_period_s` to the nearest tick. A `rig`
    replaces the scenario's, to start elsewhere or to differ from what the controller believes.
    """
    rate_hz, simulation = scenario.host.rate_hz, scenario.simulation
    loop = _Stepping(
        rate_hz,
        math.radians(simulation.attitude_noise_deg),
        math.radians(simulation.rate_noise_deg_s_rthz) * math.sqrt(rate_hz),
        np.zeros((round(simulation.delay_s * rate_hz) + 1, len(GEARED))),
    )
    rig = rig or Rig(scenario, spun_up=True)
    controller, metrics = SlewController(scenario), SlewMetrics(scenario)
    generator, progress = np.random.default_rng(scenario.seed), NOT_STARTED
    for first in range(0, scenario.ticks + 1, _BLOCK_TICKS):
        ticks = np.arange(first, min(first + _BLOCK_TICKS, scenario.ticks + 1))
        noise = generator.standard_normal((len(ticks), 6))
        recorded = (ticks % scenario.ticks_in(record_period_s) == 0) | (ticks == scenario.ticks)
        if controller.is_compiled:
            rows = np.empty(len(ticks), STATE)
            fixed = (loop, rig.platform, controller.design, controller.law, controller.targets)
            rig.motion, progress = _run_block(*fixed, first, noise, rig.axes, rig.motion, progress, rows)
            metrics.add_rows(rows)
            if record:
                for state in as_states(RigState, rows[recorded]):
                    record(state)
        else:
            for tick, draws in enumerate(noise, first):
                state = controller.step(*_sense(loop, tick, rig.axes, rig.motion, draws))
                metrics.add(state)
                if record and recorded[tick - first]:
                    record(state)
                _send(loop.pending, tick, (*state.gimbal_rate_rad_s, state.skew_rate_rad_s), rig.axes)
                rig.advance(1.0 / rate_hz)
    return metrics.result()


@compiled
def _sense(loop: _Stepping, tick: int, axes: Axes, motion: PlatformMotion, draws: Array) -> RigMeasurement:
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
def _send(pending: Array, tick: int, rates: Five, axes: Axes) -> None:
    newest, oldest = tick % len(pending), (tick + 1) % len(pending)
    for index, rate in enumerate(rates):
        pending[newest, index] = rate
        axes[index]["command"] = pending[oldest, index]


@compiled
def _run_block(
    loop: _Stepping,
    platform: PlatformModel,
    design: ControllerDesign,
    law: RunningLaw,
    targets: Array,
    first: int,
    noise: Array,
    axes: Axes,
    motion: PlatformMotion,
    progress: SlewProgress,
    rows: Records,
) -> tuple[PlatformMotion, SlewProgress]:
    skip_solver = first < 0  # never; for a plain False, numba would compile `control` again
    for tick in range(first, first + len(noise)):
        measured = _sense(loop, tick, axes, motion, noise[tick - first])
        progress, rates = control(design, law, targets, progress, measured, skip_solver, rows[tick - first])
        _send(loop.pending, tick, rates, axes)
        motion = advance_platform(platform, axes, motion, 1.0 / loop.rate_hz)
    return motion, progress
