"""What every kind of link comes down to: messages that hold named numbers."""

import difflib
import itertools
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from pydantic import Field

from hil_drivers.clock import MICROSECOND, MILLISECOND, SECOND
from hil_drivers.mapped.requests import AskedMessage
from hil_drivers.settings import Settings

LARGEST_F32 = 3.4e38
# How a slot fills itself. An echo repeats a signal of the request that it answers.
CONSTANT, COUNTER, ECHO = "constant", "counter", "echo"
TIME_UNITS_NS = {"time_s": SECOND, "time_ms": MILLISECOND, "time_us": MICROSECOND}
UNMAPPED = "<unmapped>"  # a sound frame that no message describes; its values are its counters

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
    single: bool = False  # it holds about seven digits
    fill: str = ""  # CONSTANT, COUNTER, ECHO or a unit of time
    constant: float = 0
    counter: str = ""  # the name of the count that it follows

    def clip(self, value: float) -> float:
        return max(self.low, min(self.high, value))


class Record(NamedTuple):
    message: str
    values: dict[str, float]
    age_ns: int = 0  # at least this long has passed since it began to be sent
    rest: bytes = b""  # what it holds after its fields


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

    def expect(self, message: str) -> None:  # noqa: B027
        """A request has gone out: what could be this message or another is this one."""

    def act_as_device(self) -> None:  # noqa: B027
        """For a twin, which holds the other end."""

    @property
    def message_names(self) -> list[str]:
        return list(dict.fromkeys([*self.messages, *(slot.message for slot in self.slots)]))

    def names_in(self, message: str) -> list[str]:
        return [slot.name for slot in self.slots if slot.message == message]

    def array(self, name: str) -> list[str]:
        """The signals NAME_0, NAME_1 and so on, unless one is called NAME itself."""
        known = {spelling for slot in self.slots for spelling in (slot.name, _full_name(slot))}
        parts = itertools.takewhile(known.__contains__, (f"{name}_{index}" for index in itertools.count()))
        return [name] if name in known else list(parts) or [name]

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


class Wrapper(Channel):
    """Carries another channel's messages in packets of its own."""

    def __init__(self, inner: Channel) -> None:
        super().__init__(inner.slots, inner.messages, inner.source)
        self.inner, self.checked, self.counters = inner, inner.checked, inner.counters

    def expect(self, message: str) -> None:
        self.inner.expect(message)

    def act_as_device(self) -> None:
        self.inner.act_as_device()


class LinkSettings(Settings):
    """The half of a mapped device's settings that describes its link."""

    @abstractmethod
    def from_device(self) -> Channel: ...

    @abstractmethod
    def to_device(self) -> Channel: ...

    @property
    def in_datagrams(self) -> bool:
        return False

    @property
    def replies(self) -> set[str]:
        """The messages that come only when asked for."""
        return set()

    def carried(self, channel: Channel) -> Channel:
        """The channel as its port sees it."""
        return channel

    def with_protocol(self, requests: dict[str, AskedMessage]) -> dict[str, AskedMessage]:
        """The user's requests, with what the link's protocol adds."""
        return requests


class RequestingSettings(LinkSettings):
    requests: dict[str, AskedMessage] = Field(default={}, description="The messages that the device answers")

    @property
    def replies(self) -> set[str]:
        return {request.reply for request in self.requests.values()}


def _full_name(slot: Slot) -> str:
    return f"{slot.message.partition('[')[0]}.{slot.name}"  # without a multiplexer's page


def _suggest_signal(wrong: str, names: list[str]) -> str:
    """Unlike our own keys, signals come in any case, and a DBC file holds thousands."""
    spellings = {name.lower(): name for name in names}
    if nearest := difflib.get_close_matches(wrong.lower(), spellings, n=1):
        return f"did you mean {spellings[nearest[0]]}?"
    return f"choose from {', '.join(names)}" if 0 < len(names) <= _MOST_CHOICES else "add it there"
