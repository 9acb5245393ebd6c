"""The supplies of a mapped device: their limits, their read-back, and proof that a current has gone."""

import dataclasses
import math
from collections import Counter
from collections.abc import Mapping

from hil_drivers.clock import MILLISECOND, NEVER, SECOND, nanoseconds
from hil_drivers.errors import DeviceError
from hil_drivers.mapped.channel import Channel, Record, Slot
from hil_drivers.mapped.device_sections import DeviceSections, MeasuredCurrent
from hil_drivers.mapped.exchange import Exchange
from hil_drivers.mapped.part import Part
from hil_drivers.mapped.quantities import Form, one_each
from hil_drivers.mapped.reports import Report, Reports
from hil_drivers.mapped.setpoints import Level
from hil_drivers.settings import error_at
from hil_drivers.signals import SetCurrent, Signal, SupplyReading
from hil_drivers.supply import Output

_KEY = ("actuates", "current")
_GATHERING_NS = 3 * MILLISECOND  # for the other set-points of a tick, so that one message carries all
_QUIET_READINGS = 2  # in a row, since one may be garbled or come from a meter that lags
_COARSEST_STEP = 0.1  # of the limit
_MOST_A, _ANY_VOLTAGE_V = 1000.0, 10_000.0


@dataclasses.dataclass
class _KnownCurrent:
    """What is known of one output's current."""

    level: Level
    report: Reports | None
    wanted_a: float = 0.0
    rounded_away_a: float = 0.0
    last_sign: float = 1.0
    ticket: int = 0
    zeros_taken: int = 0  # since zero has been wanted
    quiet_readings: int = 0  # since the first of those
    told: bool = False  # the proof has been given for this ticket
    # At `since_ns` it carried at most `most_a`, on its way to at most `aim_a`.
    most_a: float = 0.0
    aim_a: float = 0.0
    since_ns: int = 0

    def aim(self, aim_a: float, now_ns: int, decay_s: float) -> None:
        left = math.exp(min(0, self.since_ns - now_ns) / SECOND / decay_s) if decay_s else 0.0
        self.most_a = max(aim_a, self.aim_a + (self.most_a - self.aim_a) * left)
        self.aim_a, self.since_ns = aim_a, max(now_ns, self.since_ns)


class MappedCurrents(Part):
    """To the bench, it is what a `Supply` is."""

    def __init__(
        self, settings: DeviceSections, incoming: Channel, outgoing: Channel, counters: Counter[str]
    ) -> None:
        super().__init__()
        given, measured = settings.actuates.current, settings.reports.current
        assert given
        self.settings = settings
        self.reading_age_s = 0.0
        self.answered: set[str] = set()  # the messages that have a reply
        self.reads_back = measured is not None
        # Its current follows from a voltage, so it changes with the coil's warmth and the bridge's losses.
        self.regulates = not (given.full_duty or given.in_volts)
        amperes = one_each(given.amperes, given.count, _KEY)
        self.levels = {n + 1: Level(given, n, amperes[n], outgoing, _KEY) for n in range(given.count)}
        self.bipolar = all(level.reach[0] < 0 for level in self.levels.values())
        if not settings.max_current_a:
            raise error_at(("max_current_a",), "is missing; give the most that each load may carry")
        limits_a = one_each(settings.max_current_a, given.count, ("max_current_a",))
        self.outputs = {n: self._output(n, most_a) for n, most_a in enumerate(limits_a, 1)}
        if measured:
            self.reports = _reports(measured, given.count, settings, incoming, counters)
        self.accepts = (SetCurrent,)
        self.sets = [(s, (*_KEY, part)) for level in self.levels.values() for part, s in level.parts.items()]
        self._loads = {  # an earlier owner may have left any current on
            n: _KnownCurrent(
                level,
                self.reports[n - 1] if measured else None,
                most_a=limits_a[n - 1],
                aim_a=limits_a[n - 1],
            )
            for n, level in self.levels.items()
        }
        self._unsent: set[int] = set()
        self._send_ns = self._dither_due_ns = NEVER
        self._dither_ns = nanoseconds(1 / given.dither_hz) if given.dither_hz else 0

    def current_range_a(self, channel: int = 1) -> tuple[float, float]:
        most_a = self.outputs[channel].max_current_a
        return -most_a if self.bipolar else 0.0, most_a

    def accept(self, command: Signal, now_ns: int) -> None:
        assert isinstance(command, SetCurrent)
        if (load := self._loads.get(command.channel)) is None:
            raise DeviceError(f"has no channel {command.channel}; add its signal under `actuates.current`")
        low, high = self.current_range_a(command.channel)
        if not low <= command.current_a <= high:
            raise DeviceError(
                f"refused {command.current_a:.4g} A, outside channel {command.channel}'s limits of "
                f"{low:g} to {high:g} A"
            )
        if command.current_a:
            load.zeros_taken = load.quiet_readings = 0
            load.last_sign = math.copysign(1, command.current_a)
            load.aim(max(load.aim_a, abs(command.current_a)), now_ns, self.settings.decay_s)
        load.wanted_a, load.told = command.current_a, False
        load.ticket = 0 if command.current_a else command.zero_ticket
        self._unsent.add(command.channel)
        sharing = {n for n, level in self.levels.items() if level.message == load.level.message}
        self._send_ns = min(self._send_ns, now_ns + (0 if sharing <= self._unsent else _GATHERING_NS))

    def advance(self, exchange: Exchange, now_ns: int) -> int:
        if now_ns >= min(self._send_ns, self._dither_due_ns):
            dithered = {n for n, load in self._loads.items() if load.wanted_a and self._dither_ns}
            for channel in sorted(self._unsent | dithered):
                exchange.set(self._signals(channel))
            self._unsent, self._send_ns = set(), NEVER
            self._dither_due_ns = now_ns + self._dither_ns if dithered else NEVER
        wake_ns = min(self._send_ns, self._dither_due_ns)
        for channel, load in self._loads.items():
            if load.ticket and not (load.report or load.told):
                if now_ns >= (gone_ns := self._gone_ns(load)):
                    load.told = True
                    self.readings.append(SupplyReading(now_ns, 0.0, channel, load.ticket))
                else:
                    wake_ns = min(wake_ns, gone_ns)
        return wake_ns

    def hear(self, record: Record, now_ns: int) -> None:
        measured = self.settings.reports.current
        for channel, load in self._loads.items():
            if measured and load.report and load.report.take(record, now_ns):
                (current_a,) = load.report.value(load.report.pace)
                quiet = load.zeros_taken and abs(current_a) <= self.settings.zero_current_a
                load.quiet_readings = load.quiet_readings + 1 if quiet else 0
                ticket = load.ticket if load.quiet_readings >= _QUIET_READINGS else 0
                current_a = abs(current_a) * load.last_sign if measured.unsigned else current_a
                self.readings.append(SupplyReading(now_ns, current_a, channel, ticket))

    def taken(self, message: str, values: Mapping[str, float], at_ns: int) -> None:
        for load in self._loads.values():
            if load.level.message == message:
                load.zeros_taken += not load.wanted_a and load.level.is_zero(values)
                if not load.level.is_zero(values):
                    sent_a = abs(load.level.to_si(values))
                    load.aim(max(sent_a, abs(load.wanted_a)), at_ns, self.settings.decay_s)
                elif load.zeros_taken == self._zeros_needed(load):
                    load.aim(0.0, at_ns, self.settings.decay_s)

    def switch_off(self, now_ns: int) -> dict[Slot, float]:
        self._unsent, self._send_ns, self._dither_due_ns = set(), NEVER, NEVER
        signals: dict[Slot, float] = {}
        for load in self._loads.values():
            load.wanted_a = 0.0
            load.ticket = load.zeros_taken = load.quiet_readings = 0
            signals |= load.level.to_signals(0.0)
        return signals

    def not_yet_off(self, now_ns: int) -> str:
        for channel, load in self._loads.items():
            if not load.report:
                if now_ns < self._gone_ns(load):
                    return f"channel {channel} has not had time to decay"
            elif load.quiet_readings < _QUIET_READINGS:
                value = load.report.value(load.report.pace)
                return f"channel {channel} last read {value[0]:.3g} A" if value else "no current was read"
        return ""

    def _signals(self, channel: int) -> dict[Slot, float]:
        """With dither, what one message rounds away is added to the next."""
        load = self._loads[channel]
        if not (self._dither_ns and load.wanted_a):
            return load.level.to_signals(load.wanted_a)
        low, high = self.current_range_a(channel)
        aim_a = max(low, min(high, load.wanted_a + load.rounded_away_a))
        signals = load.level.to_signals(aim_a)
        load.rounded_away_a = aim_a - load.level.to_si({slot.name: value for slot, value in signals.items()})
        return signals

    def _zeros_needed(self, load: _KnownCurrent) -> int:
        """Where nothing answers, saying it twice is all that can be done about a lost message."""
        return 1 if load.level.message in self.answered else 2

    def _gone_ns(self, load: _KnownCurrent) -> int:
        """When a current that nothing measures has decayed."""
        if load.zeros_taken < self._zeros_needed(load):
            return NEVER
        time_constants = math.log(max(1.0, load.most_a / self.settings.zero_current_a))
        return load.since_ns + nanoseconds(self.settings.latency_s + time_constants * self.settings.decay_s)

    def _output(self, channel: int, most_a: float) -> Output:
        level, given = self.levels[channel], self.settings.actuates.current
        assert given
        low, high = level.reach
        reach_a = min(high, -low if self.bipolar else math.inf, _MOST_A)
        if not 0 < most_a <= reach_a * (1 + 1e-9):
            raise error_at(
                ("max_current_a",),
                f"must lie above 0 and within the {reach_a:.4g} A that channel {channel}'s signal can ask "
                "for; lower it, or correct `actuates.current`",
            )
        if level.step_si > _COARSEST_STEP * most_a:
            raise error_at(
                _KEY,
                f"moves in steps of {level.step_si:.3g} A; give its signal more decimals, or correct `unit`",
            )
        return Output(max_current_a=most_a, max_voltage_v=self.settings.max_voltage_v or _ANY_VOLTAGE_V)


def _reports(
    measured: MeasuredCurrent, count: int, settings: DeviceSections, incoming: Channel, counters: Counter[str]
) -> list[Reports]:
    """One for each channel, since each may come in a reply of its own."""
    key = ("reports", "current")
    if len(measured.signals) != count:
        raise error_at((*key, "signals"), f"names {len(measured.signals)}, but there are {count} outputs")
    scales, offsets = (one_each(getattr(measured, name), count, (*key, name)) for name in ("scale", "offset"))
    singles = (
        measured.model_copy(update={"signals": (signal,), "scale": (scale,), "offset": (offset,)})
        for signal, scale, offset in zip(measured.signals, scales, offsets, strict=True)
    )
    return [
        Reports({f"current {n}": Report(single, Form("A", 1), incoming, key)}, settings, counters)
        for n, single in enumerate(singles, 1)
    ]
