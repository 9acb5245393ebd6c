"""Whether a bench can run a CMG scenario, and the limits that its guard then holds."""

from hil.bench.drives import (
    DEGREES,
    BenchAxis,
    check_speed,
    find_axes,
    platform_limits,
    rig_limits,
    speed_limits,
    travel_limit,
)
from hil.bench.limits import Limit
from hil.bench.plan import Plan, attitude_sensor_name, make_plan
from hil.config.bench import Bench
from hil.config.rig import RigLimits
from hil.errors import InputError
from hil.jobs.cmg.messages import RigState
from hil.jobs.cmg.schema import AXES, GIMBALS, WHEELS, CmgScenario
from hil.jobs.cmg_rig.schema import RAD_S_PER_RPM
from hil.trace.messages import HOST
from hil.trace.topics import topic_name

_TILT_MARGIN_DEG = 0.5  # the guard trips this far short of a tilt stop
_TRAVEL_INSET = 0.2  # and this share of the controller's margin short of an axis' stop


def plan(scenario: CmgScenario, bench: Bench) -> Plan:
    axes, sensor, rig = find_axes(bench, AXES), attitude_sensor_name(bench), rig_limits(bench)
    array, inset_deg = scenario.cmg, _TRAVEL_INSET * scenario.control.travel_margin_deg
    limits = platform_limits(sensor, _max_tilt_deg(scenario, rig), _max_rate_deg_s(scenario, rig))
    # For a sensor that gives no rate of its own.
    limits.append(
        Limit(
            topic_name(HOST, RigState),
            ("rate_rad_s",),
            0.0,
            rig.max_rate_deg_s,
            "the platform's rate",
            "deg/s",
            DEGREES,
            "length",
        )
    )
    for name in (*GIMBALS, "skew"):
        kind, drive, allowed = (
            ("skew", array.skew, rig.skew_travel_deg)
            if name == "skew"
            else ("gimbal", array.gimbal, rig.gimbal_travel_deg)
        )
        check_speed(axes[name], drive.max_rate_rad_s, f"cmg.{kind}.max_rate_rad_s")
        _check_stop(axes[name], "quick-stop", "an unpowered gimbal is turned by its wheel")
        limits += speed_limits(axes[name])
        travel = drive.travel_deg
        if allowed and not (travel and allowed[0] <= travel[0] and travel[1] <= allowed[1]):
            raise InputError(
                f"must lie within this bench's {allowed[0]:g}° to {allowed[1]:g}°; narrow it",
                f"cmg.{kind}.travel_deg",
            )
        if travel:
            home_deg = array.skew.home_deg if name == "skew" else 0.0
            low, high = min(travel[0] + inset_deg, home_deg - 0.1), max(travel[1] - inset_deg, home_deg + 0.1)
            limits.append(travel_limit(axes[name], low, high))
    for name in WHEELS:
        check_speed(axes[name], array.wheel.speed_rad_s, "cmg.wheel.speed_rpm")
        _check_stop(axes[name], "coast", "braking a wheel throws its momentum into the platform")
        if axes[name].settings.mode != "velocity":
            raise InputError("a wheel is driven by speed; make it velocity", f"{axes[name].key}.mode")
        fastest_rad_s = min(array.wheel.max_speed_rpm * RAD_S_PER_RPM, axes[name].settings.speed_limit_rad_s)
        limits += speed_limits(axes[name], max(fastest_rad_s, 1.02 * array.wheel.speed_rad_s))
    return make_plan(bench, [sensor, *(axis.device for axis in axes.values())], limits, {})


def _check_stop(axis: BenchAxis, needed: str, reason: str) -> None:
    if axis.settings.stop != needed:
        raise InputError(f"must be {needed}, since {reason}", f"{axis.key}.stop")


def _max_tilt_deg(scenario: CmgScenario, rig: RigLimits) -> float:
    stop = scenario.platform.air_bearing.tilt_stop
    most_deg = min(rig.max_tilt_deg, stop.angle_deg - _TILT_MARGIN_DEG) if stop else rig.max_tilt_deg
    for index, target in enumerate(scenario.targets):
        if most_deg < 180 and target.tilt_deg >= most_deg:
            raise InputError(
                f"tilts the platform by {target.tilt_deg:.3g}°, but the guard stops it at {most_deg:g}°; "
                "tilt less, or turn about z",
                f"targets.{index}",
            )
    return most_deg


def _max_rate_deg_s(scenario: CmgScenario, rig: RigLimits) -> float:
    if scenario.control.max_rate_deg_s >= rig.max_rate_deg_s:
        raise InputError(
            f"must be under the {rig.max_rate_deg_s:g} deg/s at which this bench's guard stops; lower it",
            "control.max_rate_deg_s",
        )
    return rig.max_rate_deg_s
