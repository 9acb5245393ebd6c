"""The driver of any supplies, relays, magnetometer or drives that a mapping describes, all on one port.

It sends nothing that the mapping does not hold: some devices take any text for a set-point.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from hil_drivers.clock import MILLISECOND, NEVER, nanoseconds
from hil_drivers.driver import Driver, Script
from hil_drivers.errors import DeviceError
from hil_drivers.lines import QUOTED_BYTES, quote
from hil_drivers.mapped.axes import DrivesSections
from hil_drivers.mapped.device_sections import DeviceSections
from hil_drivers.mapped.device_wiring import DeviceWiring
from hil_drivers.mapped.exchange import Exchange
from hil_drivers.mapped.text import BOOT_MESSAGE
from hil_drivers.signals import (
    AxesReading,
    FieldSample,
    HomeAxes,
    Reading,
    RelayReading,
    SetAxes,
    SetCurrent,
    SetRelay,
    Signal,
    SupplyReading,
)

_REPEAT_NS = 500 * MILLISECOND  # between stops, while the device boots or does not confirm
_FEWEST_ROUNDS = 3  # before giving up; the first reply after opening a port is never believed
_LOOK_NS = 20 * MILLISECOND
_DECAY_TIME_CONSTANTS = 8

DeviceSectionsT = TypeVar("DeviceSectionsT", bound=DeviceSections)


class MappedDevice(Driver[DeviceSectionsT]):
    def __init__(self, settings: DeviceSectionsT) -> None:
        super().__init__(settings)
        self.wiring = wiring = DeviceWiring(settings, self.counters)
        self.accepts, self.gives = _signals_of(settings)  # type: ignore[misc]
        gap_ns = nanoseconds(settings.least_gap_s)
        self._exchange = Exchange(
            wiring.incoming, wiring.outgoing, wiring.requests, self.counters, self.outgoing.append, gap_ns
        )
        self._exchange.on_taken = self._on_taken
        self._taken: set[str] = set()
        self._came = b""
        self._awake = False  # it has been understood, so it is not booting
        self._booted_ns: int | None = None
        if wiring.currents and wiring.reports:
            wiring.currents.reading_age_s = self.reading_age_s

    @classmethod
    def in_its_roles(cls, settings: DeviceSections) -> type["MappedDevice[Any]"]:
        """This class, with the `accepts` and `gives` of that mapping."""
        return _with_signals(cls, *_signals_of(settings))

    @property
    def reading_age_s(self) -> float:
        wiring = self.wiring
        reported_s = wiring.slowest_report_s + wiring.round_s + self.settings.latency_s
        return max(
            reported_s if wiring.reports else 0.0, wiring.switches.reading_age_s if wiring.switches else 0.0
        )

    @property
    def reads_back(self) -> bool:
        return all(part.reports for part in self.wiring.parts)

    @property
    def time_to_safe_s(self) -> float:
        wiring = self.wiring
        if not wiring.rest:
            return 0.0
        in_the_way_s = 2 * max(map(wiring.turn_s, [*wiring.requests, *wiring.rest_messages]))
        return in_the_way_s + sum(map(wiring.turn_s, self.wiring.stop_messages)) + self.settings.latency_s

    def _connect(self) -> Script[str]:
        if problem := (yield from self._switch_off(connecting=True)):
            raise DeviceError(
                f"{problem}; check its power, its cable, `baud` and the mapping{quote(self._came)}"
            )
        self._exchange.patient = False
        roles = [name for name, part in self.wiring.roles.items() if part]
        return f"mapped {' and '.join(roles)}" + ("" if self._awake else " (it cannot be asked)")

    def _serve(self) -> Script[None]:
        wiring, started = self.wiring, False
        while True:
            if self.armed and not started:
                started = True
                self._switch_on()
            wakes_ns = [part.advance(self._exchange, self.now_ns) for part in wiring.parts]
            try:
                wakes_ns += [reports.check(self.now_ns) for reports in wiring.reports]
            except DeviceError as error:
                raise DeviceError(f"{error}{quote(self._came)}") from None
            self._taken.clear()
            wakes_ns.append(self._exchange.advance(self.now_ns))
            for part in wiring.parts:
                self.readings += part.readings
                part.readings.clear()
            if not self._taken:  # or else the parts have more to do
                yield min(wakes_ns)

    def _shut_down(self) -> Script[None]:
        if self.wiring.rest and (problem := (yield from self._switch_off(connecting=False))):
            raise DeviceError(f"did not confirm its stop: {problem}{quote(self._came)}")

    def _accept(self, command: Signal) -> None:
        part = next((part for part in self.wiring.parts if isinstance(command, part.accepts)), None)
        if part is None:
            raise DeviceError(f"takes no {type(command).__name__} command")
        part.accept(command, self.now_ns)

    def _decode(self, data: bytes) -> None:
        self._came = (self._came + data)[-QUOTED_BYTES:]
        for record in self._exchange.read(data, self.now_ns):
            self._awake = True
            if record.message != BOOT_MESSAGE:
                for part in self.wiring.parts:
                    part.hear(record, self.now_ns)
            elif not self._exchange.patient:
                raise DeviceError("restarted, and has lost what it was told; check its power")

    def _on_taken(self, message: str, values: Mapping[str, float], at_ns: int) -> None:
        self._taken.add(message)
        for part in self.wiring.parts:
            part.taken(message, values, at_ns)

    def _order(self, name: str) -> None:
        for command in self.wiring.commands[name]:
            values = {slot.name: value for slot, value in command.signals.items()}
            self._exchange.order(command.message, values, f"`commands.{name}`", self.now_ns)

    def _switch_on(self) -> None:
        signals = {slot: value for part in self.wiring.parts for slot, value in part.switch_on().items()}
        self._exchange.signals |= signals
        for message in dict.fromkeys(slot.message for slot in signals):
            self._exchange.order(message, {}, f"the message {message}", self.now_ns)
        self._order("start")

    def _switch_off(self, connecting: bool) -> Script[str]:
        """Repeat the stop until all that the device can show agrees with it. Gives what does not."""
        settings, exchange = self.settings, self._exchange
        must_wake = exchange.patient  # it has not been connected, or not all the way
        if self._booted_ns is None:
            self._booted_ns = self.now_ns + nanoseconds(settings.boot_time_s)
        patience_s = settings.timeout_s + _DECAY_TIME_CONSTANTS * settings.decay_s + 2 * self.wiring.round_s
        deadline_ns = (self.now_ns if self._awake else max(self.now_ns, self._booted_ns)) + nanoseconds(
            patience_s
        )
        exchange.forget()
        exchange.patient, self._came = True, b""
        answered = all(message in self.wiring.requests for message in self.wiring.stop_messages)
        rounds = 0
        self._begin_stop()
        while True:
            heard = self._awake or self.now_ns >= self._booted_ns
            rounds += heard
            if must_wake:
                self._order("wake")
            self._order("stop")
            for message in self.wiring.rest_messages:
                exchange.order(message, {}, "the stop", self.now_ns)
            yield from self._exchange_until(lambda: not exchange.has_orders, NEVER)
            if not heard:
                end_ns = min(self.now_ns + _REPEAT_NS, self._booted_ns)
                yield from self._exchange_until(lambda: self._awake, end_ns)
                self._begin_stop()  # what a booting device was sent counts for nothing
            elif rounds >= (1 if answered else 2):
                yield from self._exchange_until(
                    lambda: (
                        not self._lacking(connecting) or not self._taken.issuperset(self.wiring.stop_messages)
                    ),
                    self.now_ns + _REPEAT_NS,
                )
                problem = self._lacking(connecting)
                if not problem or (self.now_ns >= deadline_ns and rounds >= _FEWEST_ROUNDS):
                    return problem

    def _begin_stop(self) -> None:
        self._taken.clear()
        for part in self.wiring.parts:
            self._exchange.signals |= part.switch_off(self.now_ns)

    def _exchange_until(self, done: Callable[[], bool], end_ns: int) -> Script[None]:
        while True:
            wake_ns = self._exchange.advance(self.now_ns)
            for part in self.wiring.parts:
                part.readings.clear()
            if done() or self.now_ns >= end_ns:
                return
            yield min(wake_ns, end_ns, self.now_ns + _LOOK_NS)

    def _lacking(self, connecting: bool) -> str:
        wiring = self.wiring
        waking = [command.message for command in wiring.commands["wake"] if connecting]
        for message in waking + self.wiring.stop_messages:
            if message not in self._taken:
                return f"did not answer {wiring.outgoing.encode(message, self._rest_values(message))!r}"
        for reports in wiring.reports if connecting else ():
            if reports.unheard:
                return reports.by_name[reports.pace].refusal or f"sent no {reports.pace}"
        return next(filter(None, (part.not_yet_off(self.now_ns) for part in wiring.parts)), "")

    def _rest_values(self, message: str) -> dict[str, float]:
        return {slot.name: value for slot, value in self.wiring.rest.items() if slot.message == message}


_Signals = tuple[tuple[type[Signal], ...], tuple[type[Reading], ...]]


def _signals_of(settings: DeviceSections) -> _Signals:
    actuates, reports = settings.actuates, settings.reports
    accepts: dict[type[Signal], object] = {SetCurrent: actuates.current, SetRelay: actuates.relays}
    gives: dict[type[Reading], object] = {
        SupplyReading: reports.current,
        RelayReading: actuates.relays,
        FieldSample: reports.field,
    }
    if isinstance(settings, DrivesSections):
        accepts |= {HomeAxes: True, SetAxes: True}
        gives |= {AxesReading: True}
    return tuple(kind for kind in accepts if accepts[kind]), tuple(kind for kind in gives if gives[kind])


@functools.cache
def _with_signals(
    base: type, accepts: tuple[type[Signal], ...], gives: tuple[type[Reading], ...]
) -> type[MappedDevice[Any]]:
    return type(base.__name__, (base,), {"accepts": accepts, "gives": gives})
