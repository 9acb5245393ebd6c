"""Hold an axis' settings against its EDS or DCF file."""

import math
from typing import TYPE_CHECKING

from hil_drivers.can.cia402 import codec, objects
from hil_drivers.can.cia402.eds import DataSheet
from hil_drivers.settings import error_at

if TYPE_CHECKING:
    from hil_drivers.can.axis_settings import Cia402AxisSettings

_USUAL_RATES_HZ = (1000, 500, 250, 200, 125, 100, 50, 40, 25, 20, 10, 5, 4, 2, 1)


def check_against_file(axis: "Cia402AxisSettings", eds: DataSheet) -> None:
    """Raises ValueError, at the key to change if there is one."""
    _check_objects(axis, eds)
    _check_unit(axis, eds)
    _check_modes(axis, eds)
    _check_homing(axis, eds)
    _check_speeds(axis, eds)


def period_conflict(axis: "Cia402AxisSettings", eds: DataSheet, rate_hz: float) -> str:
    """Why the axis cannot run at this rate; nothing if it can."""
    if axis.modes_at(1 / rate_hz):
        return ""
    rates = ", ".join(str(rate) for rate in _USUAL_RATES_HZ if axis.modes_at(1 / rate))
    remedies = [f"use one of {rates}"] if rates else []
    remedies += ["set `mode: velocity`"] if eds.has_mode(codec.PROFILE_VELOCITY) else []
    remedy = ", or ".join(remedies) or "use the file of this drive's firmware"
    return f"is {rate_hz:g}, a period that {eds.file} rules out for 60C2; {remedy}"


def unchecked(axis: "Cia402AxisSettings", eds: DataSheet) -> list[str]:
    """What the file does not say, and what is done about it."""
    gaps = {
        "its modes (the drive is asked when it connects)": not eds.supported_modes,
        f"its unit of speed ({axis.speed_step_rpm:.4g} rpm is assumed, and the crawl checks that)": (
            eds.speed_unit_rpm(axis.counts_per_rev) is None
        ),
        f"whether it has homing method {axis.homing.method}": (
            axis.homing.method != "none" and not eds.homing_methods
        ),
        "what it does when it loses the host (see that it stops)": not eds.has(objects.ABORT_CONNECTION),
    }
    return [gap for gap, is_open in gaps.items() if is_open]


def _check_objects(axis: "Cia402AxisSettings", eds: DataSheet) -> None:
    problems = eds.shortcomings(
        [objects.CONTROLWORD, objects.MODE, objects.TARGETS[axis.mode], *axis.homing_values()],
        [objects.STATUSWORD, objects.MODE_SHOWN, objects.POSITION, objects.SPEED],
    )
    lacks = {way: eds.shortcomings(entries) for way, entries in objects.SUPERVISION.items()}
    chosen = list(lacks) if axis.supervision == "auto" else [axis.supervision]
    remedy = "use the file of this drive's firmware, or a mode and homing that the drive has"
    if all(lacks[way] for way in chosen):
        if not problems and not all(lacks.values()):
            remedy = f"set `supervision: {next(way for way in lacks if not lacks[way])}`"
        problems += [problem for way in chosen for problem in lacks[way]]
    if problems:
        raise ValueError(f"needs more than {eds.file} offers: {', '.join(problems)}; {remedy}")


def _check_unit(axis: "Cia402AxisSettings", eds: DataSheet) -> None:
    stated_rpm = eds.speed_unit_rpm(axis.counts_per_rev)
    if stated_rpm and not math.isclose(stated_rpm, axis.speed_step_rpm, rel_tol=1e-3):
        raise error_at(
            ("speed_unit_rpm",),
            f"is {axis.speed_step_rpm:g}, but {eds.file} states {stated_rpm:g}; use {stated_rpm:g} or leave "
            "it out. If the drive was set to another unit, give its DCF file",
        )


def _check_modes(axis: "Cia402AxisSettings", eds: DataSheet) -> None:
    offered = [name for name, modes in codec.MODES.items() if any(map(eds.has_mode, modes))]
    if axis.mode not in offered:
        needed = " or ".join(codec.MODE_NAMES[mode] for mode in codec.MODES[axis.mode])
        remedy = f"use {offered[0]}" if offered else "use the file of this drive's firmware"
        raise error_at(("mode",), f"is {axis.mode}, but {eds.file} has no {needed} mode; {remedy}")


def _check_homing(axis: "Cia402AxisSettings", eds: DataSheet) -> None:
    method, key = axis.homing.method, ("homing", "method")
    if method == "none":
        return
    if not eds.has_mode(codec.HOMING_MODE):
        raise error_at(key, f"is {method}, but {eds.file} has no homing mode; use none")
    if eds.homing_methods and method not in eds.homing_methods:
        choices = ", ".join(map(str, sorted(eds.homing_methods)))
        raise error_at(key, f"is {method}, which {eds.file} does not list; use one of {choices}, or none")
    if not eds.takes(objects.HOMING_METHOD, method):
        low, high = eds.bounds(objects.HOMING_METHOD)
        raise error_at(key, f"is {method}, which {eds.file} rules out; use {low} to {high}, or none")


def _check_speeds(axis: "Cia402AxisSettings", eds: DataSheet) -> None:
    per_rad_s, values = abs(axis.speed_units_per_rad_s), axis.homing_values()
    most, entry = eds.most_speed(objects.TARGETS[axis.mode])
    if round(axis.speed_limit_rad_s * per_rad_s) > most:
        raise error_at(
            ("speed_limit_rad_s",),
            f"is {axis.speed_limit_rad_s:g}, but {eds.file} limits {entry} to {most}; "
            f"use {_rounded_down(most / per_rad_s):g} or less",
        )
    if axis.mode == "velocity" and axis.stop != "coast" and not eds.takes(objects.TARGET_SPEED, -1):
        raise ValueError(f"must turn both ways, but {eds.file} allows no negative {objects.TARGET_SPEED}")
    speeds = {"search_speed_deg_s": objects.SEARCH_SPEED, "approach_speed_deg_s": objects.APPROACH_SPEED}
    for key, entry in speeds.items():
        if entry in values and not eds.takes(entry, values[entry]):
            low_deg_s, high_deg_s = (math.degrees(bound / per_rad_s) for bound in eds.bounds(entry))
            raise error_at(
                ("homing", key),
                f"is outside the limits of {entry} in {eds.file}; "
                f"use {low_deg_s:.3g} to {_rounded_down(high_deg_s):g}",
            )
    for entry in objects.RAMPS:
        if axis.profile_ramp and not eds.takes(entry, axis.profile_ramp):
            remedy = "use {} to {}".format(*eds.bounds(entry)) if eds.can_write(entry) else "remove it"
            raise error_at(("profile_ramp",), f"is ruled out for {entry} by {eds.file}; {remedy}")


def _rounded_down(value: float) -> float:
    """To three digits, so that the figure which is shown is itself allowed."""
    step = 10.0 ** (math.floor(math.log10(value)) - 2) if value > 0 else 1.0
    return math.floor(value / step) * step
