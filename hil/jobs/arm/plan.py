"""Whether a bench can run an arm scenario, and the limits that its guard then holds."""

import math

from hil.bench.drives import (
    BenchAxis,
    check_speed,
    find_axes,
    left_open_by_files,
    rig_limits,
    speed_limits,
    travel_limit,
)
from hil.bench.plan import Plan, make_plan
from hil.config.bench import Bench
from hil.errors import InputError
from hil.jobs.arm.move import MomentumLimit, Peak
from hil.jobs.arm.schema import WHEELS, ArmScenario
from hil.jobs.cmg_rig.plan import check_stop, has_axis, plan_rig
from hil.jobs.cmg_rig.schema import GIMBALS, TRAVEL_MARGIN_DEG
from hil.notices import notice
from hil_drivers.drives import DrivesSettings

_LEAST_RATE_HZ = 10.0
_TRAVEL_LEEWAY_DEG = 0.5  # the guard trips this far past a joint's limit
# Times cos(skew), in wheel momenta: a little short of the nearest singularity, which lies at 2.
_ARRAY_REACH = math.sqrt(3)


def has_cmgs(bench: Bench) -> bool:
    """If so, its air-bearing rig stands in for the base."""
    return has_axis(bench, GIMBALS[0])


def plan(scenario: ArmScenario, bench: Bench) -> Plan:
    if scenario.host.rate_hz < _LEAST_RATE_HZ:
        raise InputError(f"must be at least {_LEAST_RATE_HZ:g} to steer drives; raise it", "host.rate_hz")
    peaks = MomentumLimit(scenario).peaks(scenario.move)
    worst = max(peaks)
    if worst.ratio > 1 and not scenario.move.above_limit_on_purpose:
        raise InputError(
            f"on the way to waypoint {worst.waypoint} the arm's momentum about {worst.axis} reaches "
            f"{abs(worst.momentum_n_m_s):.3g} N·m·s, above the limit of {worst.limit_n_m_s:.3g}; "
            "re-time it with `hil arm check`, or set `move.above_limit_on_purpose: true`",
            "move",
        )
    return _plan_stand_in(scenario, bench, peaks) if has_cmgs(bench) else _plan_drives(scenario, bench)


def _plan_drives(scenario: ArmScenario, bench: Bench) -> Plan:
    robot, limits = scenario.robot, []
    axes = find_axes(bench, (*robot.joint_names, *WHEELS))
    for text in left_open_by_files(bench):
        notice(text)
    for index, (name, link) in enumerate(zip(robot.joint_names, robot.links, strict=True)):
        check_speed(axes[name], math.radians(link.max_rate_deg_s), f"robot.links.{index}.max_rate_deg_s")
        _check_drive(axes[name], bench, "quick-stop", "a joint left to coast runs on with its payload")
        low, high = link.travel_deg
        limits += speed_limits(axes[name])
        limits.append(travel_limit(axes[name], low - _TRAVEL_LEEWAY_DEG, high + _TRAVEL_LEEWAY_DEG))
    for name in WHEELS:
        check_speed(axes[name], robot.wheels.max_speed_rad_s, "robot.wheels.max_speed_rpm")
        _check_drive(axes[name], bench, "coast", "braking a wheel throws its momentum into its mount")
        limits += speed_limits(axes[name], 1.05 * robot.wheels.max_speed_rad_s)
    return make_plan(bench, [axis.device for axis in axes.values()], limits, {})


def _check_drive(axis: BenchAxis, bench: Bench, stop: str, reason: str) -> None:
    check_stop(axis, stop, reason)
    if axis.settings.mode != "velocity":
        raise InputError("momentum is set by speed; make it velocity", f"{axis.key}.mode")
    bus = bench.devices[axis.device].settings
    assert isinstance(bus, DrivesSettings)
    if (axis.settings.rate_hz or bus.rate_hz) < _LEAST_RATE_HZ:
        raise InputError(f"must be at least {_LEAST_RATE_HZ:g}; raise it", f"{axis.key}.rate_hz")


def _plan_stand_in(scenario: ArmScenario, bench: Bench, peaks: list[Peak]) -> Plan:
    _check_scale(scenario, bench, peaks)
    try:
        return plan_rig(scenario.stand_in, bench, TRAVEL_MARGIN_DEG)
    except InputError as error:
        if error.key and error.key.startswith(("cmg.", "platform.")):
            raise InputError(str(error), f"stand_in.{error.key}") from None
        raise


def _check_scale(scenario: ArmScenario, bench: Bench, peaks: list[Peak]) -> None:
    """The rig must have room for the boundary, and momentum for the arm's first kick."""
    rig, limits = scenario.stand_in, rig_limits(bench)
    stop = rig.platform.air_bearing.tilt_stop
    tilt_deg = min(limits.max_tilt_deg, stop.angle_deg if stop else 180.0, 45.0)
    reach = 2 * scenario.robot.wheels.max_torque_n_m * scenario.max_angle_rad
    # The limit is √(reach·I), which gives back I.
    kick_rad_s = [abs(peak.momentum_n_m_s) * reach / peak.limit_n_m_s**2 for peak in peaks]
    kick_n_m_s = math.hypot(*(rig.platform.inertia_kg_m2[n][n] * kick_rad_s[n] for n in range(3)))
    array_n_m_s = _ARRAY_REACH * math.cos(rig.cmg.skew.home_rad) * rig.cmg.wheel.momentum_n_m_s
    needs = (
        (math.sqrt(2) * scenario.boundary.max_angle_deg, tilt_deg, "a tilt", "°"),
        (math.degrees(math.hypot(*kick_rad_s)), limits.max_rate_deg_s, "a rate", "°/s"),
        (kick_n_m_s, array_n_m_s, "a momentum", " N·m·s"),
    )
    unscaled, most, what, unit = max(needs, key=lambda need: need[0] / need[1])
    if rig.angle_scale * unscaled > most:
        raise InputError(
            f"calls for {what} of {rig.angle_scale * unscaled:.3g}{unit}, "
            f"and the rig can give {most:.3g}{unit}; keep it under {most / unscaled:.3g}",
            "stand_in.angle_scale",
        )
