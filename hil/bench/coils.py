"""The cage's three coils as signed currents, whatever supplies, channels and relays lie behind them."""

from collections.abc import Iterator, Sequence

from hil.bench.host import BenchFault
from hil.bench.plan import current_range_a, supply_of
from hil.config.bench import Bench
from hil.config.stimuli import Coil
from hil.errors import InputError
from hil.trace.topics import Topic
from hil_drivers.clock import SECOND
from hil_drivers.signals import RelayReading, SetCurrent, SetRelay, Signal, SupplyReading

_DEAD_BAND_A = 0.002  # a smaller current is not worth a reversal, so a relay does not chatter about zero
_REVERSAL_TIMEOUT_NS = 10 * SECOND

DeviceCommand = tuple[str, Signal]  # the device, and what to publish to it


class Coils:
    """Pass on every message of `subscriptions`, and call `drive` every tick while the bench is armed.

    A reversal takes several calls, during which that coil carries nothing and `reversing` is true.
    """

    def __init__(self, bench: Bench) -> None:
        if bench.cage is None:
            raise InputError("is missing; describe the coils and their supplies", "bench.cage")
        wiring = bench.cage.coils
        self._coils = [_RelayCoil(coil) if coil.polarity else _DrivenCoil(coil) for coil in wiring]
        self.devices = bench.cage.coil_devices
        self.supplies = [coil.supply for coil in wiring]
        self.ranges_a = [current_range_a(bench, coil) for coil in wiring]
        self.max_voltages_v = [supply_of(bench, c.supply).outputs[c.channel].max_voltage_v for c in wiring]
        topics: list[Topic] = [(coil.supply, SupplyReading) for coil in wiring]
        topics += [(coil.polarity.device, RelayReading) for coil in wiring if coil.polarity]
        self.subscriptions = list(dict.fromkeys(topics))

    @property
    def measured_a(self) -> list[float]:
        """The newest read-back of each coil; zero before its first."""
        return [coil.measured_a for coil in self._coils]

    @property
    def measured_ns(self) -> list[int | None]:
        return [coil.measured_ns for coil in self._coils]

    @property
    def reversing(self) -> bool:
        return any(coil.reversing for coil in self._coils)

    def on_reading(self, device: str, reading: Signal, now_ns: int) -> None:
        """Other devices' readings are passed over."""
        for coil in self._coils:
            coil.take(device, reading)

    def drive(self, currents_a: Sequence[float], now_ns: int) -> list[DeviceCommand]:
        """Nothing is clipped: a current outside `ranges_a` trips the guard. Raises BenchFault."""
        return [
            command
            for coil, current_a in zip(self._coils, currents_a, strict=True)
            for command in coil.drive(float(current_a), now_ns)
        ]


class _DrivenCoil:
    reversing = False

    def __init__(self, wiring: Coil) -> None:
        self.measured_a = 0.0
        self.measured_ns: int | None = None
        self._wiring = wiring
        self._sign = -1 if wiring.reversed else 1  # from the supply's current to the coil's

    def take(self, device: str, reading: Signal) -> None:
        if isinstance(reading, SupplyReading) and self._feeds(device, reading):
            self.measured_a, self.measured_ns = self._sign * reading.current_a, reading.time_ns

    def drive(self, current_a: float, now_ns: int) -> Iterator[DeviceCommand]:
        yield self._set(self._sign * current_a)

    def _feeds(self, device: str, reading: SupplyReading) -> bool:
        return (device, reading.channel) == (self._wiring.supply, self._wiring.channel)

    def _set(self, current_a: float, ticket: int = 0) -> DeviceCommand:
        return self._wiring.supply, SetCurrent(current_a + 0.0, self._wiring.channel, ticket)


class _RelayCoil(_DrivenCoil):
    """Zero, proof of zero, the relay, proof of the relay, and only then current.

    Each reversal has its own ticket, so no reading that was already on its way can pass for the proof.
    """

    def __init__(self, wiring: Coil) -> None:
        super().__init__(wiring)
        assert wiring.polarity
        self._relay = wiring.polarity
        self._closed: bool | None = None  # a run starts without knowing
        self._throwing_to: bool | None = None
        self._ticket = 0
        self._at_zero = False
        self._waited_ns = self._driven_ns = 0

    def take(self, device: str, reading: Signal) -> None:
        super().take(device, reading)
        if isinstance(reading, SupplyReading) and self._feeds(device, reading):
            self._at_zero = reading.zero_ticket == self._ticket
        elif isinstance(reading, RelayReading) and device == self._relay.device:
            closed = reading.closed[self._relay.channel - 1]
            if closed is not None and closed == self._throwing_to:
                self._closed, self._throwing_to, self.reversing = closed, None, False
                self._sign = -1 if closed != self._wiring.reversed else 1

    def drive(self, current_a: float, now_ns: int) -> Iterator[DeviceCommand]:
        closed = (current_a < 0) != self._wiring.reversed
        if self._throwing_to is None and (closed == self._closed or abs(current_a) < _DEAD_BAND_A):
            self.reversing = False
            yield self._set(abs(current_a) if closed == self._closed else 0.0)
            return
        if not self.reversing:
            self.reversing, self._at_zero, self._waited_ns, self._driven_ns = True, False, 0, now_ns
            self._ticket += 1
        # A caller that has itself been away is no fault of the supply's.
        self._waited_ns += min(now_ns - self._driven_ns, SECOND)
        self._driven_ns = now_ns
        if self._waited_ns > _REVERSAL_TIMEOUT_NS:
            raise BenchFault(self._explain_delay())
        yield self._set(0.0, self._ticket)
        if self._at_zero and self._throwing_to is None:
            self._throwing_to = closed
            yield self._relay.device, SetRelay(self._relay.channel, closed)

    def _explain_delay(self) -> str:
        if self._throwing_to is not None:
            return f"{self._relay.device}: did not confirm relay {self._relay.channel}; check its cable"
        return (
            f"{self._wiring.supply}: reads {abs(self.measured_a):.3g} A when set to zero, so its coil cannot "
            "be reversed; check the supply, or raise `zero_current_a` if that is its meter's offset"
        )
