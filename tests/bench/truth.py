"""What is really so in the virtual lab, whatever its devices report."""

import math

from hil.twins.can.drives import CanDrivesTwin

_WELL_OVER = 1.5
_FIELD_WELL_OVER = 3.0  # the reference may be in doubt by the torquers' own field
_TILT_WELL_OVER_DEG = 3.0


def loads(run):
    """By supply and channel."""
    return getattr(run.lab, "_loads", {})


def drives(run):
    """Each axis' twin and settings."""
    return {
        axis: (drive, run.bench.devices[name].settings.axes[axis])
        for name, twin in run.twins.items()
        if isinstance(twin, CanDrivesTwin)
        for axis, drive in twin.drives.items()
    }


def platform(run):
    return run.lab if hasattr(run.lab, "rig") else getattr(run.lab, "platform", None)


def outside_limits(run):
    """Which of field, current, speed, rate and tilt are well outside their limits now."""
    bench, found = run.bench, set()
    for (supply, channel), load in loads(run).items():
        if abs(load.current_a) > _WELL_OVER * bench.devices[supply].settings.outputs[channel].max_current_a:
            found.add("current")
    for drive, settings in drives(run).values():
        if abs(drive.motor._shaft.speed_rad_s()) > _WELL_OVER * settings.speed_limit_rad_s:
            found.add("speed")
    if body := platform(run):
        x, y, z, w = body.attitude()
        tilt_deg = math.degrees(2 * math.atan2(math.hypot(x, y), math.hypot(z, w)))
        if tilt_deg > bench.rig.max_tilt_deg + _TILT_WELL_OVER_DEG:
            found.add("tilt")
        if math.degrees(math.hypot(*body.rate_rad_s())) > _WELL_OVER * bench.rig.max_rate_deg_s:
            found.add("rate")
    if wanted_t := _wanted_field_t(run):
        error_ut = math.dist(run.lab.field_t(), wanted_t) * 1e6
        if error_ut > _FIELD_WELL_OVER * bench.guard.max_field_error_ut:
            found.add("field")
    return found


def _wanted_field_t(run):
    loop, time_s = run.host._loop, run.host._time_s
    if not time_s:
        return None
    if hasattr(loop, "_mount"):
        return loop._mount.field_lab_t(0.0)
    return loop._wanted_t(time_s) if hasattr(loop, "_wanted_t") else None
