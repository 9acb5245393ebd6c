"""Sensor, controller and plant over a block of ticks, compiled."""

from typing import NamedTuple

from hil.flight.slew import SlewProgress
from hil.flight.steering.algebra import Five
from hil.jobs.cmg.laws.law import ControllerDesign, RunningLaw
from hil.jobs.cmg.tick import RigMeasurement, control
from hil.jobs.records import Records
from hil.maths.compiled import compiled
from hil.maths.quaternions import multiply, normalise
from hil.maths.types import Array
from hil.maths.vectors import add_scaled
from hil.plant.axis import Axes, read_encoder
from hil.plant.cmg_platform import SKEW, WHEEL, PlatformModel, PlatformMotion, advance_platform


class Stepping(NamedTuple):
    rate_hz: float
    attitude_noise_rad: float
    rate_noise_rad_s: float
    pending: Array  # commands on their way to the drives, as a ring


@compiled
def sense(loop: Stepping, tick: int, axes: Axes, motion: PlatformMotion, draws: Array) -> RigMeasurement:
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
def send(pending: Array, tick: int, rates: Five, axes: Axes) -> None:
    newest, oldest = tick % len(pending), (tick + 1) % len(pending)
    for index, rate in enumerate(rates):
        pending[newest, index] = rate
        axes[index]["command"] = pending[oldest, index]


@compiled
def run_block(
    loop: Stepping,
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
        measured = sense(loop, tick, axes, motion, noise[tick - first])
        progress, rates = control(design, law, targets, progress, measured, skip_solver, rows[tick - first])
        send(loop.pending, tick, rates, axes)
        motion = advance_platform(platform, axes, motion, 1.0 / loop.rate_hz)
    return motion, progress
