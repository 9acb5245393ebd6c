"""A microcontroller or a supply that does whatever its mapping describes.

It reads the mapping backwards, so it shows that a mapping is consistent and not that it is right.
"""

import random
from collections import Counter
from collections.abc import Callable

from hil.maths.types import clamp
from hil.twins.loads import Load
from hil.twins.relays import Switch
from hil.twins.timeline import Timeline
from hil.twins.twin import Twin
from hil_drivers.clock import MILLISECOND, nanoseconds
from hil_drivers.mapped.channel import Record
from hil_drivers.mapped.counts import Stamper
from hil_drivers.mapped.device_wiring import DeviceWiring
from hil_drivers.mapped.devices import ECHO_OF, DeviceMapping, TextDeviceSettings
from hil_drivers.signals import Vector

_SILENCE_NS = MILLISECOND  # that ends a message which has no terminator
_SHARE_OF_GAP = 0.5  # a message that comes sooner than this is lost
_LONGEST_MESSAGE = 1024


class MappedDeviceTwin(Twin):
    """It is deaf for a third of `boot_time_s`, has no watchdog, and answers half `latency_s` late."""

    def __init__(
        self,
        timeline: Timeline,
        settings: DeviceMapping,
        load_of: Callable[[int], Load],
        switch: Switch,
        field_t: Callable[[], Vector],
        noise_t: float,
        seed: int,
    ) -> None:
        super().__init__(timeline, settings.byte_ns)
        self.in_datagrams = settings.in_datagrams
        self.lost_messages = 0
        self._settings = settings
        self._wiring = wiring = DeviceWiring(settings, Counter())
        wiring.incoming.act_as_device()
        wiring.outgoing.act_as_device()
        self._stamper = Stamper(wiring.incoming.slots)
        self._levels = wiring.currents.levels if wiring.currents else {}
        self._loads = {channel: load_of(channel) for channel in self._levels}
        self._set_a = dict.fromkeys(self._levels, 0.0)
        self._enabled = not settings.commands.start
        self.closed = dict.fromkeys(wiring.switches.slots if wiring.switches else (), False)
        self._switch, self._field_t, self._noise_t = switch, field_t, noise_t
        self._random = random.Random(seed)
        self._booted = False
        self._awake = not settings.commands.wake
        self._unended = b""
        self._heard_ns = self._deaf_until_ns = 0
        timeline.call_later(nanoseconds(settings.boot_time_s / 3), self._boot)

    @property
    def outputs_on(self) -> bool:
        return self._enabled and any(self._set_a.values())

    def receive(self, data: bytes) -> None:
        settings = self._settings
        if not self._booted:
            return
        if isinstance(settings, TextDeviceSettings) and settings.line_end == "none" and not self.in_datagrams:
            self._unended, self._heard_ns = (self._unended + data)[:_LONGEST_MESSAGE], self.timeline.now_ns
            self.timeline.call_later(_SILENCE_NS, self._end_by_silence)
        else:
            self._read(self._wiring.outgoing.feed(data))

    def _boot(self) -> None:
        self._booted = True
        if boot_text := getattr(self._settings, "boot_text", None):
            self.send(b"\r\n" + boot_text.encode() + b"\r\n")
        asked = {m for r in self._wiring.requests.values() for m in (r.reply, *r.preceded_by)}
        if streamed := [message for message in self._wiring.reported if message not in asked]:
            self._stream(streamed)

    def _stream(self, messages: list[str]) -> None:
        """On a slow line it skips samples."""
        period_ns = nanoseconds(1 / self._settings.rate_hz)
        line_ns = self._print(messages, {}) * self.byte_ns if self._awake else 0
        self.timeline.call_later(period_ns * (line_ns // period_ns + 1), self._stream, messages)

    def _end_by_silence(self) -> None:
        if self._unended and self.timeline.now_ns >= self._heard_ns + _SILENCE_NS:
            message, self._unended = self._unended, b""
            self._read(self._wiring.outgoing.feed_datagram(message))

    def _read(self, records: list[Record]) -> None:
        following = {request.then for request in self._wiring.requests.values()}
        for record in records:
            if record.message in following:
                continue
            if self.timeline.now_ns < self._deaf_until_ns:
                self.lost_messages += 1
                continue
            self._deaf_until_ns = self.timeline.now_ns + nanoseconds(
                _SHARE_OF_GAP * self._settings.least_gap_s
            )
            self._obey(record)
            self._answer(record)

    def _obey(self, record: Record) -> None:
        for name, words in self._wiring.commands.items():
            if any(
                word.message == record.message
                and all(record.values[s.name] == v for s, v in word.signals.items())
                for word in words
            ):
                self._awake |= name == "wake"
                if self._settings.commands.start and name != "wake":
                    self._enabled = name == "start"
                elif name == "stop":
                    self._set_a = dict.fromkeys(self._levels, 0.0)
        for channel, level in self._levels.items():
            if level.message == record.message:
                self._set_a[channel] = 0.0 if level.is_zero(record.values) else level.to_si(record.values)
            self._drive(channel)
        if switches := self._wiring.switches:
            for channel, slot in switches.slots.items():
                if slot.message == record.message:
                    closed = record.values[slot.name] == switches.values[1]
                    if closed != self.closed[channel]:
                        self.closed[channel] = closed
                        self._switch(channel, closed)

    def _drive(self, channel: int) -> None:
        given, load = self._settings.actuates.current, self._loads[channel]
        assert given
        current_a = self._set_a[channel] if self._enabled else 0.0
        if given.in_volts:
            current_a *= given.resistance_ohm[(channel - 1) % len(given.resistance_ohm)] / load.resistance_ohm
        if self._settings.max_voltage_v:
            most_a = self._settings.max_voltage_v / load.resistance_ohm
            current_a = clamp(current_a, most_a)
        load.drive(current_a)

    def _answer(self, record: Record) -> None:
        request, echo = self._wiring.requests.get(record.message), ECHO_OF + record.message
        if echo in self._wiring.incoming.messages:
            self._print([echo], record.values)
        if request and request.reply != echo:
            repeated = {theirs: record.values[ours] for theirs, ours in request.match.items()}
            self._print([*request.preceded_by, request.reply], request.accepted | repeated)

    def _print(self, messages: list[str], given: dict[str, float]) -> int:
        values, data = self._signals_by_message(), b""
        for message in messages:
            stamps = self._stamper.next_values(message, self.timeline.now_ns)
            data += self._wiring.incoming.encode(message, {**values.get(message, {}), **stamps, **given})
        self.timeline.call_later(nanoseconds(self._settings.latency_s / 2), lambda: self.send(data))
        return len(data)

    def _signals_by_message(self) -> dict[str, dict[str, float]]:
        messages: dict[str, dict[str, float]] = {}
        for reports, value in zip(self._wiring.reports, self._measured(), strict=True):
            for slot, signal in reports.by_name[reports.pace].conversion.to_signals(value).items():
                messages.setdefault(slot.message, {})[slot.name] = signal
        return messages

    def _measured(self) -> list[list[float]]:
        """In the order of the wiring's reports."""
        reported = self._settings.reports
        measured: list[list[float]] = []
        if reported.current:
            currents_a = [load.current_a for load in self._loads.values()]
            measured += [
                [abs(current_a) if reported.current.unsigned else current_a] for current_a in currents_a
            ]
        if reported.relays:
            measured += [[reported.relays.values[closed]] for closed in self.closed.values()]
        if reported.field:
            measured.append([part + self._random.gauss(0, self._noise_t) for part in self._field_t()])
        return measured
