"""One role of a mapped device, such as its supplies or its relays. All share the device's one exchange."""

from collections.abc import Mapping

from hil_drivers.clock import NEVER
from hil_drivers.mapped.channel import Record, Slot
from hil_drivers.mapped.exchange import Exchange
from hil_drivers.mapped.quantities import Key
from hil_drivers.mapped.reports import Reports
from hil_drivers.signals import Reading, Signal


class Part:
    def __init__(self) -> None:
        self.accepts: tuple[type[Signal], ...] = ()
        self.reports: list[Reports] = []
        self.sets: list[tuple[Slot, Key]] = []  # its signals, and where the mapping names each
        self.readings: list[Reading] = []

    def accept(self, command: Signal, now_ns: int) -> None:
        """Raises DeviceError."""

    def advance(self, exchange: Exchange, now_ns: int) -> int:
        """Hand over what is to be sent, and return when to be called again. Raises DeviceError."""
        return NEVER

    def hear(self, record: Record, now_ns: int) -> None:
        """A message has come from the device."""

    def taken(self, message: str, values: Mapping[str, float], at_ns: int) -> None:
        """The device has answered this message or, if it never does, has had time to read it."""

    def switch_on(self) -> dict[Slot, float]:
        """The signals that must be set before the device's outputs come on."""
        return {}

    def switch_off(self, now_ns: int) -> dict[Slot, float]:
        """Forget all commands, and give the signals that make this part safe."""
        return {}

    def not_yet_off(self, now_ns: int) -> str:
        """What still speaks against its being off, since `switch_off`."""
        return ""
