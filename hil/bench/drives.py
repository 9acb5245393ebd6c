"""The axes of a bench by name, whichever bus each is on, and the limits of a floating platform."""

import math
from typing import NamedTuple

from pydantic import ValidationError

from hil.bench.limits import Limit
from hil.config.bench import Bench
from hil.config.rig import RigLimits
from hil.config.validation import describe
from hil.errors import InputError
from hil.trace.topics import topic_name
from hil_drivers.can.axis_settings import Cia402AxisSettings
from hil_drivers.can.cia402.conflicts import unchecked
from hil_drivers.drives import DriveAxis, DrivesSettings
from hil_drivers.signals import AttitudeSample, AxesReading, SetAxes

DEGREES = math.degrees(1.0)
_OVERSHOOT = 1.25  # a servo may pass its set-point by this much


class BenchAxis(NamedTuple):
    name: str
    device: str
    settings: DriveAxis

    @property
    def key(self) -> str:
        return f"bench.devices.{self.device}.axes.{self.name}"


def find_axes(bench: Bench, names: tuple[str, ...]) -> dict[str, BenchAxis]:
    found: dict[str, BenchAxis] = {}
    for device, entry in bench.devices.items():
        if isinstance(entry.settings, DrivesSettings):
            for name, settings in entry.settings.axes.items():
                axis = BenchAxis(name, device, settings)
                if name in found:
                    raise InputError(f"is also on {found[name].device}; keep one", axis.key)
                found[name] = axis
    if missing := [name for name in names if name not in found]:
        raise InputError(
            f"this scenario needs the axes {', '.join(missing)}; "
            "add them to a `can-drives` device, or to another with `axes`",
            "bench.devices",
        )
    used = {found[name].device for name in names}
    if stray := [axis for axis in found.values() if axis.name not in names and axis.device in used]:
        raise InputError(f"would be powered but is none of {', '.join(names)}; remove it", stray[0].key)
    return {name: found[name] for name in names}


def left_open_by_files(bench: Bench) -> list[str]:
    """Notices of what the drives' EDS and DCF files could not settle."""
    alike: dict[str, list[str]] = {}
    for device in bench.devices.values():
        for name, axis in device.settings.axes.items() if isinstance(device.settings, DrivesSettings) else ():
            if isinstance(axis, Cia402AxisSettings) and axis.eds and (gaps := unchecked(axis, axis.eds)):
                text = f"not checked, since {axis.eds.file} does not say: {'; '.join(gaps)}"
                alike.setdefault(text, []).append(name)
    return [f"{', '.join(names)}: {text}" for text, names in alike.items()]


def with_buses_at(bench: Bench, rate_hz: float) -> Bench:
    """A bus whose `rate_hz` the bench file leaves out cycles at the host's rate, if it can."""
    devices = dict(bench.devices)
    for name, device in devices.items():
        settings = device.settings
        if isinstance(settings, DrivesSettings) and "rate_hz" not in settings.model_fields_set:
            try:
                fitted = type(settings).model_validate(
                    settings.model_dump(mode="json") | {"rate_hz": rate_hz}
                )
            except ValidationError as error:
                first = error.errors()[0]
                subject = ".".join(map(str, (name, *first["loc"])))
                raise InputError(
                    f"the drives cannot run at {rate_hz:g} Hz: {subject} {describe(first)}", "host.rate_hz"
                ) from None
            devices[name] = device.model_copy(update={"settings": fitted})
    return bench.model_copy(update={"devices": devices})


def check_speed(axis: BenchAxis, speed_rad_s: float, scenario_key: str) -> None:
    if speed_rad_s > axis.settings.speed_limit_rad_s * (1 + 1e-9):
        raise InputError(
            f"asks {speed_rad_s:.4g} rad/s of {axis.name}, whose `speed_limit_rad_s` on this bench is "
            f"{axis.settings.speed_limit_rad_s:g}; lower it",
            scenario_key,
        )


def speed_limits(axis: BenchAxis, measured_rad_s: float | None = None) -> list[Limit]:
    most, name = axis.settings.speed_limit_rad_s * (1 + 1e-9), axis.name
    measured = measured_rad_s or most * _OVERSHOOT
    commands, readings = topic_name(axis.device, SetAxes), topic_name(axis.device, AxesReading)
    return [
        Limit(commands, ("speed_rad_s", name), -most, most, f"{name}: the commanded speed", "rad/s"),
        Limit(readings, ("axes", name, "speed_rad_s"), -measured, measured, f"{name}: the speed", "rad/s"),
    ]


def travel_limit(axis: BenchAxis, low_deg: float, high_deg: float) -> Limit:
    return Limit(
        topic_name(axis.device, AxesReading),
        ("axes", axis.name, "position_rad"),
        low_deg,
        high_deg,
        f"{axis.name}: the angle",
        "deg",
        DEGREES,
        only_if=("axes", axis.name, "homed"),
    )


def rig_limits(bench: Bench) -> RigLimits:
    if bench.rig is None:
        raise InputError(
            "is missing; a floating platform needs at least `rig: {max_tilt_deg: ...}`", "bench.rig"
        )
    return bench.rig


def platform_limits(sensor: str, max_tilt_deg: float, max_rate_deg_s: float) -> list[Limit]:
    topic = topic_name(sensor, AttitudeSample)
    rate = Limit(
        topic, ("rate_rad_s",), 0.0, max_rate_deg_s, "the platform's rate", "deg/s", DEGREES, "length"
    )
    tilt = Limit(topic, ("attitude",), 0.0, max_tilt_deg, "the platform's tilt", "deg", DEGREES, "tilt")
    return [rate, tilt] if max_tilt_deg < 180 else [rate]
