"""The relays of a mapped device. Those that reverse a coil move only on command."""

from collections import Counter
from collections.abc import Mapping

from hil_drivers.clock import MILLISECOND, NEVER, SECOND, nanoseconds
from hil_drivers.errors import DeviceError
from hil_drivers.mapped.channel import Channel, Record, Slot
from hil_drivers.mapped.device_sections import DeviceSections
from hil_drivers.mapped.exchange import Exchange
from hil_drivers.mapped.part import Part
from hil_drivers.mapped.quantities import Form, Quantity, find
from hil_drivers.mapped.reports import Report, Reports
from hil_drivers.settings import error_at
from hil_drivers.signals import RelayReading, SetRelay, Signal

_KEY = ("actuates", "relays")
_READING_PERIOD_NS = 200 * MILLISECOND
_CONTRARY_READINGS = 3  # in a row, before a relay is taken to be in the wrong place


class Switches(Part):
    def __init__(
        self, settings: DeviceSections, incoming: Channel, outgoing: Channel, counters: Counter[str]
    ) -> None:
        super().__init__()
        given, reported = settings.actuates.relays, settings.reports.relays
        assert given
        self.answered: set[str] = set()  # the messages that have a reply
        self.reads_back = reported is not None
        self.values = given.values
        self.slots = {n: find(outgoing, name, (*_KEY, "signals")) for n, name in enumerate(given.signals, 1)}
        if any(slot.clip(value) != value for slot in self.slots.values() for value in self.values):
            raise error_at((*_KEY, "values"), "do not fit in the relays' signals; correct them")
        if not set(settings.polarity_channels) <= self.slots.keys():
            raise error_at(("polarity_channels",), f"must lie from 1 to {len(self.slots)}, as the relays do")
        if reported and len(reported.signals) != len(self.slots):
            raise error_at(
                ("reports", "relays", "signals"), f"must name {len(self.slots)}: one for each relay"
            )
        for number, name in enumerate(reported.signals if reported else (), 1):
            report = Report(Quantity(signals=(name,)), Form("1", 1), incoming, ("reports", "relays"))
            self.reports.append(Reports({f"relay {number}": report}, settings, counters))
        self.accepts = (SetRelay,)
        self.sets = [(slot, (*_KEY, "signals")) for slot in self.slots.values()]
        self.opened_by_a_stop = [n for n in self.slots if n not in settings.polarity_channels]
        self._settings = settings
        self._wanted: dict[int, bool] = {}
        self._unsent: set[int] = set()
        self._takes: Counter[int] = Counter()
        self._settled_ns: dict[int, int] = {}
        self._agreed: set[int] = set()  # by their read-back
        self._contrary: Counter[int] = Counter()
        self._told: tuple[bool | None, ...] = ()
        self._reading_due_ns = 0

    @property
    def reading_age_s(self) -> float:
        return _READING_PERIOD_NS / SECOND

    def accept(self, command: Signal, now_ns: int) -> None:
        assert isinstance(command, SetRelay)
        if command.channel not in self.slots:
            raise DeviceError(f"has no relay {command.channel}; add its signal under `actuates.relays`")
        self._want(command.channel, command.closed)
        self._unsent.add(command.channel)

    def advance(self, exchange: Exchange, now_ns: int) -> int:
        for channel in sorted(self._unsent):
            # Relays that share the message and were never commanded have no current yet: they are opened.
            sharing = (n for n, slot in self.slots.items() if slot.message == self.slots[channel].message)
            exchange.set({self.slots[n]: self.values[self._wanted.get(n, False)] for n in sharing})
        self._unsent.clear()
        for channel, count in self._contrary.items():
            if count >= _CONTRARY_READINGS:
                place = "closed" if self._wanted[channel] else "open"
                raise DeviceError(
                    f"reports that relay {channel} is not {place}; check it, and `reports.relays`"
                )
        closed = tuple(self._wanted[n] if self._is_in_place(n, now_ns) else None for n in self.slots)
        if closed != self._told or now_ns >= self._reading_due_ns:
            self._told, self._reading_due_ns = closed, now_ns + _READING_PERIOD_NS
            self.readings.append(RelayReading(now_ns, closed))
        return min([self._reading_due_ns, *(at_ns for at_ns in self._settled_ns.values() if at_ns > now_ns)])

    def hear(self, record: Record, now_ns: int) -> None:
        reported = self._settings.reports.relays
        for channel, report in enumerate(self.reports, 1):
            if report.take(record, now_ns) and reported and now_ns >= self._settled_ns.get(channel, NEVER):
                if report.value(report.pace) == (reported.values[self._wanted[channel]],):
                    self._agreed.add(channel)
                    self._contrary[channel] = 0
                else:
                    self._contrary[channel] += 1

    def taken(self, message: str, values: Mapping[str, float], at_ns: int) -> None:
        for channel, closed in self._wanted.items():
            slot = self.slots[channel]
            if (
                slot.message != message
                or channel in self._settled_ns
                or values[slot.name] != self.values[closed]
            ):
                continue
            self._takes[channel] += 1
            if message in self.answered or self._takes[channel] > 1:
                self._settled_ns[channel] = at_ns + nanoseconds(
                    self._settings.settle_s + self._settings.latency_s
                )
            else:  # saying it twice is all that can be done about a lost message
                self._unsent.add(channel)

    def switch_off(self, now_ns: int) -> dict[Slot, float]:
        self._unsent.clear()
        for channel in self.opened_by_a_stop:
            self._want(channel, False)
        return {self.slots[channel]: self.values[0] for channel in self.opened_by_a_stop}

    def not_yet_off(self, now_ns: int) -> str:
        closed = [str(n) for n in self.opened_by_a_stop if not self._is_in_place(n, now_ns)]
        return f"relay {', '.join(closed)} is not known to be open" if closed else ""

    def _want(self, channel: int, closed: bool) -> None:
        self._wanted[channel] = closed
        self._takes[channel] = self._contrary[channel] = 0
        self._settled_ns.pop(channel, None)
        self._agreed.discard(channel)

    def _is_in_place(self, channel: int, now_ns: int) -> bool:
        return now_ns >= self._settled_ns.get(channel, NEVER) and (
            channel in self._agreed or not self.reads_back
        )
