"""Whether a bench can run a CMG rig, and the limits that its guard then holds."""

from msgspec.structs import replace

from hil.bench import drives
from hil.bench.plan import Plan, attitude_sensor_name, make_plan
from hil.config.bench import Bench
from hil.config.rig import RigLimits
from hil.errors import InputError
from hil.jobs.cmg_rig.schema import AXES, GEARED, GIMBALS, RAD_S_PER_RPM, WHEELS, RigSettings
from hil.notices import notice
from hil_drivers.drives import DrivesSettings

_TILT_MARGIN_DEG = 0.5  # the guard trips this far short of a tilt stop
_TRAVEL_INSET = 0.2  # and this share of the controller's margin short of an axis' stop


def has_axis(bench: Bench, name: str) -> bool:
    return any(
        name in device.settings.axes
        for device in bench.devices.values()
        if isinstance(device.settings, DrivesSettings)
    )


def has_skew_drive(bench: Bench) -> bool:
    """Without one, the pyramid is built at `cmg.skew.home_deg`."""
    return has_axis(bench, "skew")


def rig_axes(bench: Bench) -> dict[str, drives.BenchAxis]:
    return drives.find_axes(bench, AXES if has_skew_drive(bench) else (*GIMBALS, *WHEELS))


def plan_rig(settings: RigSettings, bench: Bench, margin_deg: float, host_topic: str | None = None) -> Plan:
    """The guard also watches `rate_rad_s` of `host_topic`, for a sensor that gives no rate of its own."""
    axes, sensor, rig = rig_axes(bench), attitude_sensor_name(bench), drives.rig_limits(bench)
    array, inset_deg = settings.cmg, _TRAVEL_INSET * margin_deg
    if (most_tilt_deg := max_tilt_deg(settings, rig)) <= 0:
        raise InputError("leaves the guard no room to trip; widen it", "platform.air_bearing.tilt_stop")
    found = bench.calibrations.air_bearing
    if found and not (found.imbalance_kg_m or found.torque_over_inertia_per_s2):
        notice("the air-bearing calibration holds no imbalance, so gravity is not fed forward")
    for text in drives.left_open_by_files(bench):
        notice(text)
    limits = drives.platform_limits(sensor, most_tilt_deg, rig.max_rate_deg_s)
    if host_topic:
        limits += [replace(limit, topic=host_topic) for limit in limits if limit.path == ("rate_rad_s",)]
    for name in GEARED if "skew" in axes else GIMBALS:
        kind, drive, allowed = (
            ("skew", array.skew, rig.skew_travel_deg)
            if name == "skew"
            else ("gimbal", array.gimbal, rig.gimbal_travel_deg)
        )
        drives.check_speed(axes[name], drive.max_rate_rad_s, f"cmg.{kind}.max_rate_rad_s")
        check_stop(axes[name], "quick-stop", "an unpowered gimbal is turned by its wheel")
        limits += drives.speed_limits(axes[name])
        travel = drive.travel_deg
        if allowed and not (travel and allowed[0] <= travel[0] and travel[1] <= allowed[1]):
            raise InputError(
                f"must lie within this bench's {allowed[0]:g}° to {allowed[1]:g}°; narrow it",
                f"cmg.{kind}.travel_deg",
            )
        if travel:
            home_deg = array.skew.home_deg if name == "skew" else 0.0
            low, high = min(travel[0] + inset_deg, home_deg - 0.1), max(travel[1] - inset_deg, home_deg + 0.1)
            limits.append(drives.travel_limit(axes[name], low, high))
    for name in WHEELS:
        drives.check_speed(axes[name], array.wheel.speed_rad_s, "cmg.wheel.speed_rpm")
        check_stop(axes[name], "coast", "braking a wheel throws its momentum into the platform")
        if axes[name].settings.mode != "velocity":
            raise InputError("a wheel is driven by speed; make it velocity", f"{axes[name].key}.mode")
        fastest_rad_s = min(array.wheel.max_speed_rpm * RAD_S_PER_RPM, axes[name].settings.speed_limit_rad_s)
        limits += drives.speed_limits(axes[name], max(fastest_rad_s, 1.02 * array.wheel.speed_rad_s))
    return make_plan(bench, [sensor, *(axis.device for axis in axes.values())], limits, {})


def check_stop(axis: drives.BenchAxis, needed: str, reason: str) -> None:
    if axis.settings.stop != needed:
        raise InputError(f"must be {needed}, since {reason}", f"{axis.key}.stop")


def max_tilt_deg(settings: RigSettings, rig: RigLimits) -> float:
    stop = settings.platform.air_bearing.tilt_stop
    return min(rig.max_tilt_deg, stop.angle_deg - _TILT_MARGIN_DEG) if stop else rig.max_tilt_deg
