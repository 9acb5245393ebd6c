"""What a vendor's EDS or DCF file says of a drive, kept so that the file is not needed again."""

import math
from collections.abc import Iterable

from pydantic import Field

from hil_drivers.can.cia402 import codec, objects
from hil_drivers.can.cia402.codec import Entry
from hil_drivers.settings import Integer, Settings

_HOMING_METHODS = "60E3:"
_RPM_BY_DIMENSION = {0xA3: 60.0, 0xA4: 1.0}  # 608C: turns a second, turns a minute
_MOST_MAPPED = 8


class DataSheet(Settings):
    """Stands in validated settings where the file's path stood."""

    file: str
    bitrates: tuple[Integer, ...]
    supported_modes: Integer | None
    present: str = Field(description="Entries as index:sub in hex, with spaces between")
    writable: str
    mappable: str
    sixteen_bit: str = ""
    configured: str = Field(default="", description="Those whose value is a DCF's, and no mere default")
    values: dict[str, Integer] = {}
    limits: dict[str, tuple[Integer | None, Integer | None]] = {}

    def has(self, entry: Entry) -> bool:
        return entry.key in self.present

    def can_write(self, entry: Entry) -> bool:
        return entry.key in self.writable

    def can_map(self, entry: Entry) -> bool:
        return entry.key in self.mappable

    def value(self, entry: Entry) -> int:
        """0 if it states none."""
        return self.values.get(entry.key, 0)

    def sized(self, entry: Entry) -> Entry:
        """Some drives have 16 bits for a speed."""
        return entry._replace(layout="h") if entry.layout == "i" and entry.key in self.sixteen_bit else entry

    def bounds(self, entry: Entry) -> tuple[int, int]:
        bits, (low, high) = self.sized(entry).mapping & 0xFF, self.limits.get(entry.key, (None, None))
        least = -(2 ** (bits - 1)) if entry.layout.islower() else 0
        most = least + 2**bits - 1
        return least if low is None else max(low, least), most if high is None else min(high, most)

    def takes(self, entry: Entry, value: int) -> bool:
        low, high = self.bounds(entry)
        return self.can_write(entry) and low <= value <= high

    def mapping(self, pdo: objects.PdoObjects) -> list[int]:
        """What it carries until it is changed. Some files count entries that are empty."""
        count = min(self.values.get(pdo.mapped(0).key, _MOST_MAPPED), _MOST_MAPPED)
        return [entry for number in range(1, count + 1) if (entry := self.value(pdo.mapped(number)))]

    def has_mode(self, mode: int) -> bool:
        """With no list of modes, whether nothing else rules it out."""
        if self.supported_modes:
            return codec.supports_mode(self.supported_modes, mode)
        return self.takes(objects.MODE, mode)

    @property
    def homing_methods(self) -> list[int]:
        """Empty if it does not list them. Some put flags above the method's byte."""
        listed = [v for key, v in self.values.items() if key.startswith(_HOMING_METHODS) and key[-2:] != "00"]
        return [(method & 0xFF ^ 0x80) - 0x80 for method in listed if method]

    def speed_unit_rpm(self, counts_per_rev: float) -> float | None:
        """By 60A9, or by the indices that it replaced."""
        if unit_rpm := codec.speed_unit_rpm(self.value(objects.SPEED_UNIT) & 0xFFFF_FFFF, counts_per_rev):
            return unit_rpm
        unit_rpm = _RPM_BY_DIMENSION.get(self.value(objects.SPEED_DIMENSION) & 0xFF)
        return unit_rpm and float(
            unit_rpm * 10.0 ** ((self.value(objects.SPEED_NOTATION) & 0xFF ^ 0x80) - 0x80)
        )

    @property
    def states_acceleration_unit(self) -> bool:
        return bool(self.value(objects.ACCELERATION_UNIT) or self.value(objects.ACCELERATION_DIMENSION))

    def most_speed(self, target: Entry) -> tuple[int, Entry]:
        """In the drive's unit, with the entry that limits it. A default of 607F is only a start."""
        ceiling = objects.MAX_PROFILE_SPEED
        is_settled = ceiling.key in self.configured or not self.can_write(ceiling)
        limits = {ceiling: (is_settled and self.value(ceiling)) or self.bounds(ceiling)[1]}
        for entry in {objects.SPEED, target} - {objects.TARGET_POSITION}:
            low, high = self.bounds(entry)
            limits[entry] = min(high, -low) if low < 0 else high
        return min((most, entry) for entry, most in limits.items())

    def interpolation_period(self, period_s: float) -> tuple[int, int] | None:
        """The value and the power of ten for 60C2; None if the file rules this period out."""
        usual = codec.interpolation_period(period_s)
        exact = [(round(period_s / 10.0**power), power) for power in range(-6, 1)]
        exact = [pair for pair in exact if math.isclose(pair[0] * 10.0 ** pair[1], period_s, rel_tol=1e-3)]
        for value, power in (usual, *exact):
            if self._can_be(objects.PERIOD_VALUE, value) and self._can_be(objects.PERIOD_POWER, power):
                return value, power
        return None

    def shortcomings(self, written: Iterable[Entry], read: Iterable[Entry] = ()) -> list[str]:
        """One phrase for each entry that is missing, or cannot be used as asked."""
        unfit = [*(e for e in written if not self.can_write(e)), *(e for e in read if not self.has(e))]
        return [f"{entry} is {'read-only' if self.has(entry) else 'missing'}" for entry in unfit]

    def _can_be(self, entry: Entry, value: int) -> bool:
        low, high = self.bounds(entry)
        return low <= value <= high and (self.can_write(entry) or self.values.get(entry.key, value) == value)
