"""From a scenario and a bench, what each node and the guard must do."""

from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

from hil.bench.device_checks import AnySupply, CheckOrGap, drive_checks, supply_checks
from hil.bench.guard import GuardPlan
from hil.bench.limits import Limit
from hil.bench.node import NodePlan
from hil.config.bench import Bench
from hil.config.stimuli import Coil
from hil.errors import InputError
from hil.trace.messages import HOST, FieldComparison, FieldErrorBounds
from hil.trace.topics import parse_topic, topic_name
from hil_drivers.clock import SECOND, nanoseconds
from hil_drivers.driver import Driver
from hil_drivers.drives import DrivesSettings
from hil_drivers.mapped.device import MappedDevice
from hil_drivers.mapped.device_sections import LONGEST_DECAY_S, DeviceSections
from hil_drivers.signals import AttitudeSample, BoardReading, Reading, SetCurrent, SetRelay, Uplink
from hil_drivers.supply import Supply
from hil_drivers.vn100.driver import Vn100Settings

_FIELD_ERROR = "the cage's field error"
_AGE_FACTOR = 2  # on the age that a slow device's readings normally reach, so that it may miss one


class Plan(msgspec.Struct, frozen=True):
    nodes: list[NodePlan]
    guard: GuardPlan
    notices: list[str] = []


def make_plan(
    bench: Bench,
    used: Iterable[str],
    limits: list[Limit],
    uplinks: dict[str, Uplink],
    ages_s: dict[str, float] | None = None,
    needs_lamps: bool = True,
) -> Plan:
    """Devices that the job does not use are left alone. Supplies and drives get their checks here.

    `ages_s` is how old readings normally get, where the scenario sets a device's pace.
    Without `needs_lamps`, a lamp that does not follow its command gives a notice, and not a trip.
    """
    wanted = set(used)
    devices = {
        name: device
        for name, device in bench.devices.items()
        if name in wanted or device.driver_type.interlock
    }
    dead_man_ns = nanoseconds(bench.guard.dead_man_s)
    stale_ns = {name: _stale_ns(bench, name, (ages_s or {}).get(name, 0.0)) for name in devices}
    nodes = [node_plan(bench, name, uplinks.get(name), stale_ns[name]) for name in devices]
    readings = {
        topic_name(name, reading): stale_ns[name]
        for name, device in devices.items()
        for reading in device.driver_type.gives
    }
    wanted_checks = [c for name in devices for c in _device_checks(bench, name, stale_ns[name], needs_lamps)]
    wanted_checks += [_with_age(limit, stale_ns) for limit in limits]
    drives_coils = bench.cage and bench.cage.coils[0].supply in devices
    if drives_coils and not any(limit.quantity == _FIELD_ERROR for limit in limits):
        wanted_checks.append(_FIELD_ERROR)
    checks = [check for check in wanted_checks if not isinstance(check, str)]
    unwatched = [check for check in wanted_checks if isinstance(check, str)]
    return Plan(nodes, GuardPlan(list(devices), readings, checks, dead_man_ns, unwatched=unwatched))


def node_plan(bench: Bench, name: str, uplink: Uplink | None = None, stale_ns: int = 0) -> NodePlan:
    device = bench.devices[name]
    settings = device.settings.model_dump(mode="json")
    if device.is_twin and settings.get("interface", "slcan") != "slcan":
        settings |= {"interface": "slcan", "options": {}}  # a twin's adapter, whatever the hardware's is
    if bench.cage and isinstance(device.settings, Vn100Settings) and settings["ignore_magnetometer"] is None:
        settings["ignore_magnetometer"] = True
    if bench.cage and isinstance(device.settings, DeviceSections) and name in bench.cage.coil_devices:
        settings["decay_s"] = min(max(settings["decay_s"], *bench.cage.time_constants_s), LONGEST_DECAY_S)
    dead_man_ns = nanoseconds(bench.guard.dead_man_s)
    retry_s = bench.guard.stop_retry_s if device.driver_type.accepts else 0.0  # a sensor powers nothing
    return NodePlan(
        name, device.driver, device.port, settings, dead_man_ns, uplink, stale_ns, stop_retry_s=retry_s
    )


def only_device(bench: Bench, reading: type[Reading], role: str) -> str:
    names = bench.devices_giving(reading)
    if len(names) != 1:
        found = f"has {len(names)}: {', '.join(names)}" if names else "has none"
        raise InputError(
            f"this scenario needs one {role}, and the bench {found}; change either", "bench.devices"
        )
    return names[0]


def field_limits(bench: Bench) -> list[Limit]:
    limit = Limit(
        topic_name(HOST, FieldComparison),
        ("error_ut",),
        0.0,
        bench.guard.max_field_error_ut,
        _FIELD_ERROR,
        "µT",
        hold_ns=SECOND,
        remedy="check the coils' wiring and the cage's calibration",
        bounds_topic=topic_name(HOST, FieldErrorBounds),
        if_blind="check that the board reports its dipole, and move the reference further from the torquers",
    )
    return [limit] if bench.guard.field_check and bench.cage and bench.cage.reference else []


def board_name(bench: Bench) -> str:
    return only_device(bench, BoardReading, "ADCS board")


def attitude_sensor_name(bench: Bench) -> str:
    return only_device(bench, AttitudeSample, "attitude sensor")


def supply_of(bench: Bench, name: str) -> AnySupply:
    driver = bench.devices[name].make_driver()
    if isinstance(driver, MappedDevice) and driver.wiring.currents:
        return driver.wiring.currents
    if not isinstance(driver, Supply):
        raise InputError("its driver states no current limit; derive it from Supply", f"bench.devices.{name}")
    return driver


def current_range_a(bench: Bench, coil: Coil) -> tuple[float, float]:
    """Signed, as the cage's matrix counts it."""
    low, high = supply_of(bench, coil.supply).current_range_a(coil.channel)
    if coil.polarity:
        return -high, high
    return (-high, 0.0 - low) if coil.reversed else (low, high)


def _stale_ns(bench: Bench, name: str, age_s: float) -> int:
    """How long the guard waits for a device's next reading."""
    age_s = max(age_s, bench.devices[name].make_driver().reading_age_s)
    return nanoseconds(max(bench.guard.stale_s, _AGE_FACTOR * age_s))


def _device_checks(bench: Bench, name: str, stale_ns: int, needs_lamps: bool) -> Iterator[CheckOrGap]:
    device = bench.devices[name]
    if SetCurrent in device.driver_type.accepts:
        yield from supply_checks(bench, name, supply_of(bench, name), stale_ns, needs_lamps)
    if isinstance(device.settings, DrivesSettings):
        yield from drive_checks(bench, name, device.settings, stale_ns)
    if SetRelay in device.driver_type.accepts and not _relays_read_back(device.make_driver()):
        yield f"{name}: the relays against their commands"


def _relays_read_back(driver: Driver[Any]) -> bool:
    return bool(driver.settings.reports.relays) if isinstance(driver, MappedDevice) else driver.reads_back


def _with_age(limit: Limit, stale_ns: dict[str, int]) -> Limit:
    """So that no job can set a limit that goes blind unnoticed."""
    owner, kind = parse_topic(limit.topic)
    if owner == HOST:  # it works from the devices' readings, and waits for the slowest
        return msgspec.structs.replace(limit, age_ns=max(stale_ns.values()), only_running=True)
    if issubclass(kind, Reading):
        return msgspec.structs.replace(
            limit,
            age_ns=max(stale_ns[owner], SECOND // 2),
            only_running=bool(limit.only_if),
            if_blind=f"check that {owner} is not frozen",
        )
    return limit
