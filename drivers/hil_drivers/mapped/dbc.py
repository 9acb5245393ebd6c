"""CAN messages, described by a DBC file and packed by cantools."""

import functools
import logging
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import Field, ValidationInfo, model_validator

from hil_drivers.can import codec
from hil_drivers.can.bus import CanBusSettings
from hil_drivers.can.slcan.codec import line_bytes
from hil_drivers.clock import SECOND
from hil_drivers.mapped.channel import LARGEST_F32, Channel, LinkSettings, Record, Slot
from hil_drivers.settings import error_at

if TYPE_CHECKING:
    from cantools.database.can import Message, Signal

_LONGEST_QUOTE = 100


@functools.lru_cache(maxsize=8)
def _messages(text: str) -> "list[Message]":
    """Raises ValueError. Not strict, so that a fault in a message that nobody maps does no harm."""
    from cantools.database.can import Database

    database = Database(strict=False, sort_signals=None)
    logger = logging.getLogger("cantools")
    level = logger.level
    logger.setLevel(logging.ERROR)  # it warns of repeated identifiers, which are refused here if mapped
    try:
        database.add_dbc_string(text)
    except Exception as error:  # its parser lets all kinds through
        cause = str(error).partition(': "')[0] if text.strip() else "it is empty"  # without the line's text
        quote = "".join(c if c.isprintable() else " " for c in cause)[:_LONGEST_QUOTE]
        raise ValueError(f"cannot be read as DBC ({quote}); correct it, or export it again") from None
    finally:
        logger.setLevel(level)
    if not database.messages:
        raise ValueError("holds no messages; is it the right file?")
    return list(database.messages)


class DbcChannel(Channel):
    """Each page of a multiplexed message counts as a message of its own, named like `Status[2]`."""

    checked = True

    def __init__(self, link: "DbcLink", sending: bool) -> None:
        self._link = link
        messages = _messages(link.dbc_text)
        self._by_id = {(message.frame_id, message.is_extended_frame): message for message in messages}
        self._by_name = {message.name: message for message in messages}
        slots = [slot for message in messages for slot in self._slots(message, sending)]
        empty = [message.name for message in messages if not message.signals and message.length <= 8]
        super().__init__(slots, empty, "the DBC file")
        self._reader = codec.CanFrameReader(self.counters)

    def find(self, name: str) -> Slot:
        from cantools.database.errors import Error

        slot = super().find(name)
        try:
            self._by_name[slot.message.partition("[")[0]].refresh(strict=True)
        except Error as error:
            raise ValueError(
                f"names {name!r}, whose message is faulty ({error}); correct the DBC file"
            ) from None
        return slot

    def encode(self, message: str, values: Mapping[str, float]) -> bytes:
        return codec.pack(self.encode_frame(message, values))

    def encode_frame(self, message: str, values: Mapping[str, float]) -> codec.CanFrame:
        name, _, page = message.rstrip("]").partition("[")
        described = self._by_name[name]
        raw: dict[str, Any] = {signal.name: _raw(signal, values) for signal in described.signals}
        for signal in described.signals:
            if signal.is_multiplexer:
                pages = [number for other in described.signals for number in other.multiplexer_ids or ()]
                raw[signal.name] = int(page) if page else min(pages, default=0)
        data = described.encode(raw, scaling=False, strict=False)
        return codec.CanFrame(described.frame_id, data, described.is_extended_frame)

    def duration_ns(self, data: bytes) -> int:
        return sum(frame_ns(self._link, frame) for frame in codec.CanFrameReader().feed(data))

    def feed(self, data: bytes) -> list[Record]:
        return [record for frame in self._reader.feed(data) for record in self.read_frame(frame)]

    def read_frame(self, frame: codec.CanFrame) -> list[Record]:
        from cantools.database.errors import Error

        message = self._by_id.get((frame.can_id, frame.extended))
        if message is None or frame.remote:
            self.last_unread = f"identifier {frame.can_id:#x}"
            return []  # a shared bus is full of these
        try:
            decoded = message.decode_simple(frame.data, decode_choices=False)
        except (Error, ValueError):
            self.counters["bad frames"] += 1
            self.last_unread = f"{message.name} as {frame.data.hex(' ')}"
            return []
        pages: dict[str, dict[str, float]] = {message.name: {}}
        for signal in message.signals:
            if isinstance(value := decoded.get(signal.name), int | float):
                pages.setdefault(_page(message, signal), {})[signal.name] = value
        return [Record(name, values, frame_ns(self._link, frame)) for name, values in pages.items()]

    def _slots(self, message: "Message", sending: bool) -> Iterator[Slot]:
        for signal in message.signals:
            problem = ""
            if message.length > 8 or message.is_fd:
                problem = "is in a CAN FD message; only classic CAN is carried"
            elif self._by_id[message.frame_id, message.is_extended_frame] is not message or (
                self._by_name[message.name] is not message
            ):
                problem = "is in a message whose identifier or name is used again; correct the DBC file"
            elif not signal.scale:
                problem = "has a factor of zero; correct the DBC file"
            elif sum(s.is_multiplexer for s in message.signals) > 1 or len(signal.multiplexer_ids or ()) > 1:
                problem = "uses extended multiplexing; only one multiplexer, with one value a signal, is read"
            elif sending and message.is_multiplexed() and not signal.multiplexer_ids:
                problem = "is on every page of a multiplexed message; only signals of one page can be sent"
            step = 0.0 if signal.is_float else abs(signal.scale)
            page, single = _page(message, signal), signal.is_float and signal.length == 32
            yield Slot(page, signal.name, *_range(signal), step, signal.unit or "", problem, single)


def frame_ns(link: CanBusSettings, frame: codec.CanFrame) -> int:
    """On the bus, and between adapter and host."""
    on_bus_ns = codec.frame_bits(len(frame.data), frame.extended) * SECOND // link.bitrate
    return on_bus_ns + line_bytes(len(frame.data), frame.extended) * link.byte_ns


def _page(message: "Message", signal: "Signal") -> str:
    return f"{message.name}[{signal.multiplexer_ids[0]}]" if signal.multiplexer_ids else message.name


def _raw_range(signal: "Signal") -> tuple[float, float]:
    if signal.is_float:
        return (-LARGEST_F32, LARGEST_F32) if signal.length == 32 else (-math.inf, math.inf)
    low = -(1 << signal.length - 1) if signal.is_signed and signal.length else 0
    return low, low + (1 << signal.length) - 1


def _range(signal: "Signal") -> tuple[float, float]:
    low, high = sorted(raw * signal.scale + signal.offset for raw in _raw_range(signal))
    if signal.minimum is not None and signal.maximum is not None and signal.minimum < signal.maximum:
        return max(low, signal.minimum), min(high, signal.maximum)
    return low, high


def _raw(signal: "Signal", values: Mapping[str, float]) -> float:
    if signal.name not in values and signal.raw_initial is not None:
        raw: float = signal.raw_initial
    else:
        low, high = _range(signal)
        raw = (max(low, min(high, values.get(signal.name, 0.0))) - signal.offset) / (signal.scale or 1)
    low, high = _raw_range(signal)
    return max(low, min(high, raw if signal.is_float else round(raw)))


def _read_file(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")  # the format's own encoding


class DbcLink(CanBusSettings, LinkSettings):
    """The file is read once, into `dbc_text`, so that a dump of these settings needs no file."""

    dbc: str | None = Field(default=None, description="A DBC file, relative to the bench file's folder")
    dbc_text: str = Field(default="", description="The same, written in place", repr=False)

    @model_validator(mode="before")
    @classmethod
    def _take_in_the_file(cls, data: object, info: ValidationInfo) -> object:
        if not isinstance(data, dict) or not data.keys() <= cls.model_fields.keys():
            return data  # a misspelt key gets its own message
        key = "dbc_text" if data.get("dbc") is None and "dbc_text" in data else "dbc"
        given, context = data.get(key), info.context or {}
        if not isinstance(given, str):
            raise error_at((key,), "must name the DBC file that describes the board's messages")
        if key == "dbc":
            path = Path(context.get("folder", ""), os.path.expanduser(given))  # noqa: PTH111 (never raises)
            try:
                given = context.get("read_text", _read_file)(path)
            except ValueError as error:
                raise error_at((key,), f"cannot be used: {error}") from None
        try:
            _messages(given)
        except ValueError as error:
            raise error_at((key,), f"{data.get('dbc') or ''} {error}".lstrip()) from None
        return data | {"dbc": None, "dbc_text": given}

    def from_device(self) -> DbcChannel:
        return DbcChannel(self, sending=False)

    def to_device(self) -> DbcChannel:
        return DbcChannel(self, sending=True)
