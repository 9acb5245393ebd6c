"""What a device reports beyond our own quantities, by name."""

import contextlib
import math
from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple

from hil_drivers.mapped.channel import Channel, Record, Slot
from hil_drivers.mapped.quantities import Conversion, Form, Key, Quantity, find, signal_names
from hil_drivers.settings import error_at
from hil_drivers.units import si_factor

_SI_UNITS = "1 s Hz m m/s m/s^2 rad rad/s rad/s^2 T T/s A V W kg N N*m N*m*s A*m^2".split()  # noqa: SIM905
_KEPT_UNITS = ("degC", "°C", "K", "counts")
_MOST_POINTS = 256  # a shared CAN bus can hold thousands
_MISSED_REPORTS = 3  # after these, a value is no longer passed on


class Point(NamedTuple):
    name: str
    slot: Slot
    gain: float = 1.0
    offset: float = 0.0


def telemetry_points(named: Mapping[str, Quantity], channel: Channel, used: Collection[Slot]) -> list[Point]:
    """Those that the user names, in SI; then every other signal, as the device gives it."""
    points = [point for name, quantity in named.items() for point in _named(name, quantity, channel)]
    taken = {*used, *(point.slot for point in points)}
    spare = [slot for slot in channel.slots if not (slot in taken or slot.fill or slot.problem)]
    uses = Counter([*(point.name for point in points), *(slot.name for slot in spare)])
    return points + [
        Point(slot.name if uses[slot.name] == 1 else f"{slot.message.partition('[')[0]}_{slot.name}", slot)
        for slot in spare
    ]


def _named(name: str, quantity: Quantity, channel: Channel) -> list[Point]:
    key = ("reports", "telemetry", name)
    if not (name.isascii() and name.isidentifier()):
        raise error_at(key, "is no name for a signal; use letters, digits and _")
    if quantity.unit in _KEPT_UNITS:
        quantity = quantity.model_copy(update={"unit": None})
    first = find(channel, signal_names(quantity, channel)[0].removeprefix("-"), (*key, "signals"))
    conversion = Conversion(quantity, Form(_si_unit(quantity.unit, first, key), None), channel, key)
    parts = list(zip(conversion.slots, conversion.gains, conversion.offsets, strict=True))
    return [Point(f"{name}_{i}" if len(parts) > 1 else name, *part) for i, part in enumerate(parts)]


def _si_unit(unit: str | None, slot: Slot, key: Key) -> str:
    for si_unit in _SI_UNITS:
        with contextlib.suppress(ValueError):
            si_factor(unit or slot.unit, si_unit)
            return si_unit
    if unit:
        raise error_at((*key, "unit"), f"is {unit!r}, which is not known; leave it out to keep the device's")
    return "1"


class _Heard(NamedTuple):
    value: float
    time_ns: int
    good_until_ns: int


class TelemetryStore:
    """The newest value of each point, for as long as its message keeps coming."""

    def __init__(self, points: list[Point], timeout_ns: int, counters: Counter[str]) -> None:
        self._by_message: dict[str, list[Point]] = {}
        for point in points:
            self._by_message.setdefault(point.slot.message, []).append(point)
        self._timeout_ns = timeout_ns
        self._counters = counters
        self._heard: dict[str, _Heard] = {}

    def take(self, record: Record, now_ns: int) -> None:
        for name, slot, gain, offset in self._by_message.get(record.message, ()):
            earlier = self._heard.get(name)
            if earlier is None and len(self._heard) >= _MOST_POINTS:
                self._counters["telemetry points left out"] += 1
                continue
            keeps_ns = max(self._timeout_ns, _MISSED_REPORTS * (now_ns - earlier.time_ns) if earlier else 0)
            self._heard[name] = _Heard((record.values[slot.name] - offset) * gain, now_ns, now_ns + keeps_ns)

    def values(self, now_ns: int) -> dict[str, float]:
        return {
            name: heard.value
            for name, heard in self._heard.items()
            if now_ns <= heard.good_until_ns and math.isfinite(heard.value)
        }
