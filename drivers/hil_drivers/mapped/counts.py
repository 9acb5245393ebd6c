"""Counters and time stamps: filled in what is sent, and followed in what arrives."""

from collections import Counter
from collections.abc import Iterable

from hil_drivers.mapped.channel import CONSTANT, COUNTER, TIME_UNITS_NS, UNMAPPED, Record, Slot

_PATIENCE = 2  # so many frames in a row may lag; after that the device's count has restarted, or stands still


class Stamper:
    def __init__(self, slots: Iterable[Slot]) -> None:
        self._slots: dict[str, list[Slot]] = {}
        for slot in slots:
            if slot.fill:
                self._slots.setdefault(slot.message, []).append(slot)
        self._counts: Counter[str] = Counter()

    def next_values(self, message: str, elapsed_ns: int) -> dict[str, float]:
        """Of the signals that fill themselves. Call it once for each message sent."""
        values: dict[str, float] = {}
        for slot in self._slots.get(message, ()):
            if slot.fill == CONSTANT:
                values[slot.name] = slot.constant
            elif slot.fill == COUNTER:
                values[slot.name] = slot.low + self._counts[slot.counter] % _span(slot)
                self._counts[slot.counter] += 1
            elif slot.fill in TIME_UNITS_NS:
                values[slot.name] = elapsed_ns // TIME_UNITS_NS[slot.fill] % _span(slot)
        return values


class SequenceCheck:
    def __init__(self, slots: Iterable[Slot], counters: Counter[str]) -> None:
        self._by_message: dict[str, list[Slot]] = {}
        self._spans: dict[str, int] = {}
        for slot in slots:
            if slot.fill == COUNTER:
                self._by_message.setdefault(slot.message, []).append(slot)
                self._spans[slot.counter] = _span(slot)
        self._counters = counters
        self._newest: dict[str, int] = {}
        self._lagging: Counter[str] = Counter()

    def is_new(self, record: Record) -> bool:
        """False for a frame that is repeated, or older than one already seen."""
        if record.message == UNMAPPED:
            counts = {name: count for name, count in record.values.items() if name in self._spans}
        else:
            counts = {s.counter: record.values[s.name] for s in self._by_message.get(record.message, ())}
        return all(self._advances(name, int(count)) for name, count in counts.items())

    def _advances(self, name: str, count: int) -> bool:
        span = self._spans[name]
        step = (count - self._newest.get(name, count - 1)) % span
        if 0 < step <= span // 2:
            self._lagging[name] = 0
            if step > 1:
                self._counters["lost frames"] += step - 1
        else:
            self._lagging[name] += 1
            if self._lagging[name] <= _PATIENCE:
                self._counters["frames out of order" if step else "repeated frames"] += 1
                return False
        self._newest[name] = count
        return True


def _span(slot: Slot) -> int:
    return int(slot.high - slot.low) + 1
