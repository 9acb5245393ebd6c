"""What a CMG rig does before a run (home, spin up, ready) and after it (stop, spin down)."""

from hil.bench.host import Loop
from hil.bench.sequence import RigIo, Steps
from hil.config.rig import RigLimits
from hil.jobs.cmg_rig.schema import GEARED, GIMBALS, WHEELS, CmgArray

_HOMING_SHARE = 0.5  # of an axis' greatest rate


def geared_axes(io: RigIo) -> tuple[str, ...]:
    return GEARED if "skew" in io.axes else GIMBALS


def measured_skew_rad(io: RigIo, array: CmgArray) -> float:
    return io.states["skew"].position_rad if "skew" in io.axes else array.skew.home_rad


def start_rig(loop: Loop, io: RigIo, array: CmgArray, limits: RigLimits) -> Steps:
    loop.activity = "home"
    yield from io.enable()
    # Wheels may still turn from a run that was cut short, and a gimbal must not home under one.
    yield from _ramp_wheels(io, array, 0.0)
    rates = dict.fromkeys(GIMBALS, array.gimbal.max_rate_rad_s) | {"skew": array.skew.max_rate_rad_s}
    homes_rad = dict.fromkeys(GIMBALS, 0.0) | {"skew": array.skew.home_rad}
    yield from io.home(
        {name: homes_rad[name] for name in geared_axes(io)},
        {name: _HOMING_SHARE * rates[name] for name in geared_axes(io)},
    )
    loop.activity = "spin up"
    yield from _ramp_wheels(io, array, array.wheel.speed_rad_s)
    loop.activity = "ready"
    yield from io.await_rest(limits)
    loop.activity = "run"


def end_rig(loop: Loop, io: RigIo, array: CmgArray) -> Steps:
    loop.activity = "stop"
    yield from io.halt(geared_axes(io))
    loop.activity = "spin down"
    yield from _ramp_wheels(io, array, 0.0)


def _ramp_wheels(io: RigIo, array: CmgArray, speed_rad_s: float) -> Steps:
    return io.ramp(WHEELS, speed_rad_s, array.wheel.speed_rad_s / array.wheel.spin_up_s)
