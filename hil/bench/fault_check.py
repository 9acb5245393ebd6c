"""Whether a bench has something for each of a scenario's faults to strike."""

from hil.config.bench import Bench
from hil.config.faults import LINK_KINDS, SENSOR_KINDS, PlannedFault
from hil.errors import InputError
from hil_drivers.can.bus import CanBusSettings
from hil_drivers.drives import DrivesSettings
from hil_drivers.settings import suggest
from hil_drivers.signals import AttitudeSample, FieldSample, SetCurrent

_UNITS = {FieldSample: "uT", AttitudeSample: "deg"}


def check_device_fault(fault: PlannedFault, bench: Bench, used: list[str], key: str) -> None:
    """`used` names the devices of the run."""
    devices = {name: bench.devices[name] for name in used}
    if fault.kind == "jam":
        buses = [
            device.settings for device in devices.values() if isinstance(device.settings, DrivesSettings)
        ]
        # Stopping a wheel dead is no thing to do to a real one.
        suited = [name for bus in buses for name, axis in bus.axes.items() if axis.stop == "quick-stop"]
    elif fault.kind == "bus-off":
        suited = [name for name, device in devices.items() if isinstance(device.settings, CanBusSettings)]
    elif fault.kind in LINK_KINDS:
        suited = used
    elif fault.kind in SENSOR_KINDS:
        units = {
            name: _UNITS[kind]
            for name, d in devices.items()
            for kind in _UNITS
            if kind in d.driver_type.gives
        }
        if fault.unit and units.get(fault.target, fault.unit) != fault.unit:
            raise InputError(f"must be {units[fault.target]} for {fault.target}", f"{key}.unit")
        suited = list(units)
    elif fault.kind == "voltage-limit":
        suited = [name for name, device in devices.items() if SetCurrent in device.driver_type.accepts]
    else:
        suited = []
    if fault.target not in suited:
        remedy = suggest(fault.target, suited) if suited else "it has nothing of the kind; remove the fault"
        raise InputError(
            f"this bench has no {fault.target!r} that a {fault.kind} fault could strike; {remedy}",
            f"{key}.target",
        )
