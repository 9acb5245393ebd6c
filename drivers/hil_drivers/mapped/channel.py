"""What every kind of link comes down to: messages that hold named numbers."""

import difflib
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from hil_drivers.settings import Settings

LARGEST_F32 = 3.4e38

_MOST_CHOICES = 20


class Slot(NamedTuple):
    """One number in one message, and the values that it can hold."""

    message: str
    name: str
    low: float = -math.inf
    high: float = math.inf
    step: float = 0.0
    unit: str = ""  # where the link's description states one
    problem: str = ""  # why it cannot be mapped

    def clip(self, value: float) -> float:
        return max(self.low, min(self.high, value))


class Record(NamedTuple):
    message: str
    values: dict[str, float]
    age_ns: int = 0  # at least this long has passed since it began to be sent


class Channel(ABC):
    """One direction of a link. Whatever it cannot read, it counts in `counters`."""

    checked = False  # whether a strong checksum guards every value

    def __init__(self, slots: list[Slot], messages: list[str], source: str) -> None:
        self.slots = slots
        self.messages = messages
        self.source = source  # where the user declares them
        self.counters: Counter[str] = Counter()
        self.last_unread = ""  # to show to a user whose device is never understood

    @abstractmethod
    def encode(self, message: str, values: Mapping[str, float]) -> bytes:
        """Signals that are left out are zero. Values are clipped to their slots."""

    @abstractmethod
    def feed(self, data: bytes) -> list[Record]:
        """Take bytes, split anywhere."""

    @abstractmethod
    def duration_ns(self, data: bytes) -> int:
        """How long encoded messages keep the link busy."""

    def feed_datagram(self, data: bytes) -> list[Record]:
        """Take bytes that are known to begin and end with a message."""
        return self.feed(data)

    def find(self, name: str) -> Slot:
        """By `signal` or `message.signal`. Raises ValueError."""
        found = [slot for slot in self.slots if name in (slot.name, _full_name(slot))]
        if not found:
            remedy = _suggest_signal(name, [slot.name for slot in self.slots])
            raise ValueError(f"names {name!r}, which is no signal in {self.source}; {remedy}")
        if len(found) > 1:
            choices = " or ".join(map(_full_name, found))
            raise ValueError(f"names {name!r}, which several messages hold; write {choices}")
        if found[0].problem:
            raise ValueError(f"names {name!r}, which {found[0].problem}")
        return found[0]


class LinkSettings(Settings):
    """The half of a mapped device's settings that describes its link."""

    @abstractmethod
    def from_device(self) -> Channel: ...

    @abstractmethod
    def to_device(self) -> Channel: ...


def _full_name(slot: Slot) -> str:
    return f"{slot.message.partition('[')[0]}.{slot.name}"  # without a multiplexer's page


def _suggest_signal(wrong: str, names: list[str]) -> str:
    """Unlike our own keys, signals come in any case, and a DBC file holds thousands."""
    spellings = {name.lower(): name for name in names}
    if nearest := difflib.get_close_matches(wrong.lower(), spellings, n=1):
        return f"did you mean {spellings[nearest[0]]}?"
    return f"choose from {', '.join(names)}" if 0 < len(names) <= _MOST_CHOICES else "add it there"
