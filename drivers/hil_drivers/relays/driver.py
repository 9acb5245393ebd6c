"""Relay boards.

Connecting and stopping open every relay except those in `polarity_channels`. Those move only on command,
because this driver cannot know whether their coils carry current.
"""

import itertools
from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Literal, Self, TypeVar

from pydantic import Field, model_validator

from hil_drivers.clock import MILLISECOND, SECOND, nanoseconds
from hil_drivers.driver import Driver, Result, Script
from hil_drivers.errors import DeviceError
from hil_drivers.lines import quote
from hil_drivers.relays import codec
from hil_drivers.settings import Integer, Number, SerialSettings, error_at
from hil_drivers.signals import RelayReading, SetRelay, Signal

_PAUSE_NS = 20 * MILLISECOND
_REPLY_TIMEOUT_NS = 150 * MILLISECOND
_WATCH_PERIOD_NS = 200 * MILLISECOND
_ATTEMPTS = 3


class RelaySettings(SerialSettings):
    channels: Annotated[Integer, Field(ge=1, le=32)] = 1
    polarity_channels: tuple[Integer, ...] = Field(
        default=(), description="Relays that reverse a coil, which a stop leaves where they are"
    )
    settle_s: Annotated[
        Number, Field(ge=0.01, le=0.3, description="For contacts to move and come to rest")
    ] = 0.03

    @model_validator(mode="after")
    def _polarity_channels_exist(self) -> Self:
        if not all(1 <= channel <= self.channels for channel in self.polarity_channels):
            raise error_at(
                ("polarity_channels",), f"must lie from 1 to {self.channels}; correct it, or raise `channels`"
            )
        return self


RelaySettingsT = TypeVar("RelaySettingsT", bound=RelaySettings)


class RelayBoard(Driver[RelaySettingsT]):
    accepts = (SetRelay,)
    gives = (RelayReading,)

    def __init__(self, settings: RelaySettingsT) -> None:
        super().__init__(settings)
        self._closed: dict[int, bool | None] = dict.fromkeys(range(1, settings.channels + 1))
        self._opened_by_a_stop = [c for c in self._closed if c not in settings.polarity_channels]
        self._wanted: dict[int, bool] = {}
        self._reply = b""

    @property
    def reading_age_s(self) -> float:
        return _WATCH_PERIOD_NS / SECOND + self.settings.settle_s + 2 * self._exchange_s

    @property
    def time_to_safe_s(self) -> float:
        if not self._opened_by_a_stop:
            return 0.0
        return (len(self._opened_by_a_stop) + 1) * self._pause_ns / SECOND + self.settings.settle_s

    @property
    def _pause_ns(self) -> int:
        return _PAUSE_NS

    @property
    def _exchange_s(self) -> float:
        return 2 * self._pause_ns / SECOND

    @abstractmethod
    def _encode(self, channel: int, closed: bool) -> bytes: ...

    @abstractmethod
    def _identify(self) -> Script[str]: ...

    @abstractmethod
    def _confirm(self, channel: int, closed: bool | None) -> Script[bool]:
        """Whether the relay is where it should be. None asks only whether the board answers."""

    def _connect(self) -> Script[str]:
        identity = yield from self._identify()
        yield from self._shut_down()
        return identity

    def _serve(self) -> Script[None]:
        for watched in itertools.cycle(list(self._closed)):
            self.readings.append(RelayReading(self.now_ns, tuple(self._closed.values())))
            if (yield from self._wait_for(lambda: self._wanted, _WATCH_PERIOD_NS)):
                channel = next(iter(self._wanted))
                yield from self._move(channel, self._wanted.pop(channel))
            else:
                yield from self._watch(watched)

    def _shut_down(self) -> Script[None]:
        for channel in self._opened_by_a_stop:
            yield from self._switch(channel, False)
        for channel in self._opened_by_a_stop:
            yield from self._insist(channel, False)

    def _accept(self, command: Signal) -> None:
        assert isinstance(command, SetRelay)
        if command.channel not in self._closed:
            raise DeviceError(f"has no channel {command.channel}; correct it, or raise `channels`")
        self._wanted[command.channel] = command.closed

    def _decode(self, data: bytes) -> None:
        self._reply = (self._reply + data)[-512:]

    def _move(self, channel: int, closed: bool) -> Script[None]:
        self._closed[channel] = None
        yield from self._switch(channel, closed)
        yield from self._insist(channel, closed)
        if channel in self.settings.polarity_channels:
            yield from self._sleep(nanoseconds(self.settings.settle_s))

    def _insist(self, channel: int, closed: bool) -> Script[None]:
        for attempt in range(_ATTEMPTS):
            if attempt:
                self.counters["repeated commands"] += 1
                yield from self._switch(channel, closed)
            if (yield from self._confirm(channel, closed)):
                self._closed[channel] = closed
                return
        raise DeviceError(
            f"did not confirm that relay {channel} is {'closed' if closed else 'open'}; "
            f"check its cable, and `channels`{quote(self._reply)}"
        )

    def _watch(self, channel: int) -> Script[None]:
        """A relay that has moved is not put back, since its coil may be live."""
        for _ in range(_ATTEMPTS):
            if (yield from self._confirm(channel, self._closed[channel])):
                return
            self.counters["missed replies"] += 1
        raise DeviceError(
            f"stopped answering, or relay {channel} moved by itself; check its power and cable"
            + quote(self._reply)
        )

    def _switch(self, channel: int, closed: bool) -> Script[None]:
        self.outgoing.append(self._encode(channel, closed))
        yield from self._sleep(self._pause_ns)

    def _ask(self, query: bytes, decode: Callable[[bytes], Result | None]) -> Script[Result | None]:
        self._reply = b""
        self.outgoing.append(query)
        timeout_ns = _REPLY_TIMEOUT_NS + nanoseconds(self._exchange_s)
        yield from self._wait_for(lambda: decode(self._reply) is not None, timeout_ns)
        return decode(self._reply)


class LcusSettings(RelaySettings):
    read_back: bool = Field(default=False, description="For a board that answers the byte FF")


class LcusRelay(RelayBoard[LcusSettings]):
    settings_type = LcusSettings

    @property
    def reads_back(self) -> bool:
        return self.settings.read_back

    @property
    def _exchange_s(self) -> float:
        reply_bytes = len(b"CH1: OFF\r\n") * self.settings.channels if self.settings.read_back else 0
        return super()._exchange_s + reply_bytes * self.settings.byte_ns / SECOND

    def _encode(self, channel: int, closed: bool) -> bytes:
        return codec.encode_lcus(channel, closed)

    def _identify(self) -> Script[str]:
        if not self.settings.read_back:
            return "LCUS relay board (it cannot be asked)"
        for _ in range(_ATTEMPTS):
            if (yield from self._confirm(1, None)):
                return "LCUS relay board"
        raise DeviceError(
            f"does not report on {self.settings.channels} relays; check its cable and `channels`, "
            "or remove `read_back` if this board cannot" + quote(self._reply)
        )

    def _confirm(self, channel: int, closed: bool | None) -> Script[bool]:
        if not self.settings.read_back:
            return True
        channels = self.settings.channels
        found = yield from self._ask(codec.LCUS_QUERY, lambda r: codec.decode_lcus(r, channel, channels))
        return found is not None and closed in (None, found)

    def _insist(self, channel: int, closed: bool) -> Script[None]:
        if not self.settings.read_back:  # saying it twice is all that can be done about a lost command
            yield from self._switch(channel, closed)
        yield from super()._insist(channel, closed)


class NumatoSettings(RelaySettings):
    baud: Annotated[Integer, Field(ge=300, le=12_000_000)] = 19_200
    relay_digits: Literal[1, 2, 3] = Field(default=1, description="2 for a board that wants `relay on 00`")


class NumatoRelay(RelayBoard[NumatoSettings]):
    settings_type = NumatoSettings

    def _encode(self, channel: int, closed: bool) -> bytes:
        return codec.encode_numato(b"on" if closed else b"off", channel, self.settings.relay_digits)

    def _identify(self) -> Script[str]:
        # No bare CR to clear its line first: that could complete a command which a dead process left there.
        for _ in range(_ATTEMPTS):
            if version := (yield from self._ask(codec.NUMATO_VERSION, codec.decode_numato_version)):
                return f"Numato relay board, firmware {version}"
        raise DeviceError(
            "does not answer `ver` as a Numato board; check its cable and `port`" + quote(self._reply)
        )

    def _confirm(self, channel: int, closed: bool | None) -> Script[bool]:
        query = codec.encode_numato(b"read", channel, self.settings.relay_digits)
        found = yield from self._ask(
            query, lambda reply: codec.decode_numato(reply, channel, self.settings.relay_digits)
        )
        return found is not None and closed in (None, found)
