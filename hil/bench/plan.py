"""From a scenario and a bench, what each node and the guard must do."""

from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

from hil.bench.guard import GuardPlan
from hil.bench.limits import Limit
from hil.bench.node import NodePlan
from hil.config.bench import Bench
from hil.config.stimuli import Coil
from hil.errors import InputError
from hil.trace.messages import HOST, FieldComparison
from hil.trace.topics import topic_name
from hil_drivers.clock import SECOND, nanoseconds
from hil_drivers.signals import AttitudeSample, BoardReading, Reading, SetCurrent, SupplyReading, Uplink
from hil_drivers.supply import Supply

# A supply's read-back is allowed this much over the limit of its set-points.
_READBACK_FACTOR, _READBACK_MARGIN_A = 1.05, 0.02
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
) -> Plan:
    """Devices that the job does not use are left alone.

    `ages_s` is how old readings normally get, where the scenario sets a device's pace.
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
    currents = [limit for name in devices for limit in _current_limits(bench, name)]
    return Plan(nodes, GuardPlan(list(devices), readings, currents + limits, dead_man_ns))


def node_plan(bench: Bench, name: str, uplink: Uplink | None = None, stale_ns: int = 0) -> NodePlan:
    device = bench.devices[name]
    settings = device.settings.model_dump(mode="json")
    if device.is_twin and settings.get("interface", "slcan") != "slcan":
        settings |= {"interface": "slcan", "options": {}}  # a twin's adapter, whatever the hardware's is
    dead_man_ns = nanoseconds(bench.guard.dead_man_s)
    return NodePlan(name, device.driver, device.port, settings, dead_man_ns, uplink, stale_ns)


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
        "the cage's field error",
        "µT",
        hold_ns=SECOND,
        remedy="check the coils' wiring and the cage's calibration",
    )
    return [limit] if bench.guard.field_check else []


def board_name(bench: Bench) -> str:
    return only_device(bench, BoardReading, "ADCS board")


def attitude_sensor_name(bench: Bench) -> str:
    return only_device(bench, AttitudeSample, "attitude sensor")


def supply_of(bench: Bench, name: str) -> Supply[Any]:
    driver = bench.devices[name].make_driver()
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


def _current_limits(bench: Bench, name: str) -> Iterator[Limit]:
    if SetCurrent not in bench.devices[name].driver_type.accepts:
        return
    supply, cage = supply_of(bench, name), bench.cage
    commands, readings, path = topic_name(name, SetCurrent), topic_name(name, SupplyReading), ("current_a",)
    for channel in supply.outputs:
        label = name if list(supply.outputs) == [1] else f"{name}, channel {channel}"
        low, high = supply.current_range_a(channel)
        measured = high * _READBACK_FACTOR + _READBACK_MARGIN_A
        yield Limit(commands, path, low, high, f"{label}: the commanded current", "A", channel=channel)
        yield Limit(readings, path, -measured, measured, f"{label}: the current", "A", channel=channel)
        if cage and cage.heating and any((c.supply, c.channel) == (name, channel) for c in cage.coils):
            yield Limit(
                readings,
                path,
                0.0,
                cage.heating.continuous_current_a,
                f"{label}: the coil's heating, as a steady current,",
                "A",
                smoothing_ns=nanoseconds(cage.heating.time_constant_s),
                remedy="let it cool before the next run",
                channel=channel,
            )
