"""The CMG job without devices: sensor, controller and plant in one loop."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hil.errors import FlightCodeError
from hil.flight.slew import NOT_STARTED
from hil.jobs.cmg.block import Stepping, run_block, send, sense
from hil.jobs.cmg.controller import SlewController
from hil.jobs.cmg.full_array import FullArrayWatch
from hil.jobs.cmg.messages import RigState
from hil.jobs.cmg.metrics import STATE, SlewMetrics
from hil.jobs.cmg.schema import CmgScenario
from hil.jobs.cmg.truth import compare_with_truth
from hil.jobs.cmg_rig.rig import Rig
from hil.jobs.cmg_rig.schema import GEARED
from hil.jobs.records import Records, as_state, as_states
from hil.maths.quaternions import attitude_error
from hil.maths.types import Quaternion
from hil.notices import notice
from hil.run.user_code import LawError

StateSink = Callable[[RigState], None]

_BLOCK_TICKS = 4096


class Block(NamedTuple):
    ticks: range
    rows: Records  # a state for each
    attitude: Quaternion  # the true one, at the first


def simulate(
    scenario: CmgScenario,
    record: StateSink | None,
    record_period_s: float,
    rig: Rig | None = None,
    *,
    watch: Callable[[type[RigState], Records], None] | None = None,
) -> dict[str, float | None]:
    """Run from rest, spun up and with the gimbals home, and return the metrics.

    `record` gets the first tick, the last, and one every `record_period_s` to the nearest tick. A `rig`
    replaces the scenario's, to start elsewhere. `watch` gets every tick, in blocks.
    """
    rig = rig or Rig(scenario, spun_up=True)
    metrics, array, start = SlewMetrics(scenario), FullArrayWatch(scenario), rig.motion.attitude
    for block in fly_blocks(scenario, rig):
        metrics.add_rows(block.rows)
        array.see_rows(block.rows)
        if watch:
            watch(RigState, block.rows)
        if record:
            ticks = np.arange(block.ticks.start, block.ticks.stop)
            recorded = (ticks % scenario.ticks_in(record_period_s) == 0) | (ticks == scenario.ticks)
            for state in as_states(RigState, block.rows[recorded]):
                record(state)
    last = as_state(RigState, block.rows[0])
    findings = compare_with_truth(scenario, last, attitude_error(block.attitude, start))
    for text in findings.notices:
        notice(text)
    return metrics.result() | findings.metrics


def fly_blocks(scenario: CmgScenario, rig: Rig) -> Iterator[Block]:
    """The last tick is a block of its own."""
    rate_hz, simulation = scenario.host.rate_hz, scenario.simulation
    loop = Stepping(
        rate_hz,
        math.radians(simulation.attitude_noise_deg),
        math.radians(simulation.rate_noise_deg_s_rthz) * math.sqrt(rate_hz),
        np.zeros((round(simulation.delay_s * rate_hz) + 1, len(GEARED))),
    )
    controller = SlewController(scenario)
    generator, progress = np.random.default_rng(scenario.seed), NOT_STARTED
    edges = itertools.chain(range(0, scenario.ticks, _BLOCK_TICKS), (scenario.ticks, scenario.ticks + 1))
    for first, end in itertools.pairwise(edges):
        noise, rows = generator.standard_normal((end - first, 6)), np.empty(end - first, STATE)
        attitude = rig.motion.attitude
        if controller.is_compiled:
            fixed = (loop, rig.platform, controller.design, controller.law, controller.targets)
            rig.motion, progress = run_block(*fixed, first, noise, rig.axes, rig.motion, progress, rows)
        else:
            for tick, draws in enumerate(noise, first):
                try:
                    state = controller.step(*sense(loop, tick, rig.axes, rig.motion, draws))
                except FlightCodeError as failure:  # scripts rely on the status of bad input here
                    raise LawError(str(failure)) from failure
                rows[tick - first] = controller.latest[0]
                send(loop.pending, tick, (*state.gimbal_rate_rad_s, state.skew_rate_rad_s), rig.axes)
                rig.advance(1.0 / rate_hz)
        yield Block(range(first, end), rows, attitude)
