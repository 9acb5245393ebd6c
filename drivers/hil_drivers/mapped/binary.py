"""Fixed binary frames: sync word, header, fields, checksum and end bytes, perhaps stuffed."""

import math
import re
import struct
from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from hil_drivers.lines import LineSplitter
from hil_drivers.mapped.channel import LARGEST_F32, Channel, LinkSettings, Record, Slot
from hil_drivers.mapped.checksums import CHECKSUMS
from hil_drivers.mapped.stuffing import STUFFINGS
from hil_drivers.settings import Integer, SerialSettings, Settings, error_at, suggest

_TYPES = ("i8", "u8", "i16", "u16", "i32", "u32", "i64", "u64", "f32", "f64")
_CODES = dict(zip(_TYPES, "bBhHiIqQfd", strict=True))
_SKIPPED = "_"
_LONGEST_STUFFED = 4200  # the longest frame, with every byte escaped


def _valid_field(text: str) -> str:
    words = text.split()
    if len(words) != 2 or not re.fullmatch(r"[A-Za-z_]\w*", words[1], re.ASCII):
        raise ValueError(f"is {text!r}; write a type and a name, as in `i16 mx`, or `u8 _` to skip a byte")
    if words[0] not in _CODES:
        raise ValueError(f"has the type {words[0]!r}; choose from {', '.join(_CODES)}")
    return " ".join(words)


def _distinct(fields: tuple[str, ...]) -> tuple[str, ...]:
    names = [field.split()[1] for field in fields]
    if twice := [name for name in names if name != _SKIPPED and names.count(name) > 1]:
        raise ValueError(f"holds {twice[0]} twice; give each field its own name")
    return fields


def _valid_hex(text: str) -> str:
    try:
        return bytes.fromhex(re.sub(r"0[xX]|,", " ", text)).hex(" ").upper()
    except ValueError:
        raise ValueError(f'is {text!r}; give bytes in the order sent, as in "AA 55"') from None


def _known_checksum(name: str) -> str:
    if name not in CHECKSUMS:
        raise ValueError(f"is {name!r}, which is not known; {suggest(name, CHECKSUMS)}")
    return name


Fields = Annotated[
    tuple[Annotated[str, AfterValidator(_valid_field)], ...], Field(max_length=120), AfterValidator(_distinct)
]
Hex = Annotated[str, Field(max_length=48), AfterValidator(_valid_hex)]


class Framing(Settings):
    sync: Hex = ""
    header: Fields = Field(default=(), description="Between sync word and fields: `id`, `length` and `_`")
    length_extra: Annotated[Integer, Field(ge=-64, le=64)] = Field(
        default=0, description="How much `length` exceeds the size of the fields"
    )
    byte_order: Literal["little", "big"] = "little"
    checksum: Annotated[str, AfterValidator(_known_checksum)] = "none"
    checksum_from: Literal["sync", "header", "fields"] = Field(
        default="header", description="The first part that it covers"
    )
    checksum_order: Literal["little", "big"] | None = Field(default=None, description="If not `byte_order`")
    end: Hex = ""
    stuffing: Literal["none", "cobs", "slip", "kiss"] = "none"

    @model_validator(mode="after")
    def _header_is_understood(self) -> Self:
        for index, field in enumerate(self.header):
            kind, name = field.split()
            if name != _SKIPPED and (name not in ("id", "length") or not kind.startswith("u")):
                raise error_at(
                    ("header", index), f"is {field!r}; a header holds `id` and `length`, unsigned, and `_`"
                )
        return self


class FrameSettings(Settings):
    id: Annotated[Integer, Field(ge=0)] | None = None
    fields: Fields = ()


class _FrameLayout:
    """Packed numbers, by name."""

    def __init__(self, fields: tuple[str, ...], byte_order: str, message: str = "") -> None:
        pairs = [field.split() for field in fields]
        self.slots = [_slot(message, name, kind) for kind, name in pairs if name != _SKIPPED]
        codes = (f"{int(kind[1:]) // 8}x" if name == _SKIPPED else _CODES[kind] for kind, name in pairs)
        self._struct = struct.Struct(("<" if byte_order == "little" else ">") + "".join(codes))
        self.size = self._struct.size

    def pack(self, values: Mapping[str, float]) -> bytes:
        numbers = ((slot, slot.clip(values.get(slot.name, 0))) for slot in self.slots)
        return self._struct.pack(*(round(value) if slot.step else value for slot, value in numbers))

    def unpack(self, data: bytes, offset: int) -> dict[str, float]:
        return {s.name: v for s, v in zip(self.slots, self._struct.unpack_from(data, offset), strict=True)}


def _slot(message: str, name: str, kind: str) -> Slot:
    bits = int(kind[1:])
    if kind[0] == "f":
        most = LARGEST_F32 if bits == 32 else math.inf
        return Slot(message, name, -most, most)
    low = -(1 << bits - 1) if kind[0] == "i" else 0
    return Slot(message, name, low, low + (1 << bits) - 1, 1.0)


class _FrameKind(NamedTuple):
    name: str
    header: dict[str, float]
    layout: _FrameLayout
    size: int  # of the whole frame, unstuffed


class BinaryChannel(Channel):
    def __init__(self, framing: Framing, frames: dict[str, FrameSettings], key: str, byte_ns: int) -> None:
        self._byte_ns = byte_ns
        self._sync, self._end = bytes.fromhex(framing.sync), bytes.fromhex(framing.end)
        self._header = _FrameLayout(framing.header, framing.byte_order)
        self._fields_at = len(self._sync) + self._header.size
        self._checksum = CHECKSUMS[framing.checksum]
        self._checksum_order = framing.checksum_order or framing.byte_order
        self._checked_from = {"sync": 0, "header": len(self._sync), "fields": self._fields_at}[
            framing.checksum_from
        ]
        self._stuffing = STUFFINGS.get(framing.stuffing)
        self._splitter = LineSplitter(self._stuffing.delimiter if self._stuffing else b"\0", _LONGEST_STUFFED)
        self._partial = b""
        self._by_name: dict[str, _FrameKind] = {}
        self._by_id: dict[float | None, _FrameKind] = {}
        for name, frame in frames.items():
            self._add(name, frame, framing, key)
        slots = [slot for kind in self._by_name.values() for slot in kind.layout.slots]
        super().__init__(slots, list(frames), f"`{key}`")
        # An identifier outside the checksum could turn one message into another.
        self.checked = self._checksum.strong and (framing.checksum_from != "fields" or len(frames) < 2)

    def encode(self, message: str, values: Mapping[str, float]) -> bytes:
        kind = self._by_name[message]
        body = self._sync + self._header.pack(kind.header) + kind.layout.pack(values)
        frame = body + self._tail(body)
        return self._stuffing.wrap(frame) if self._stuffing else frame

    def duration_ns(self, data: bytes) -> int:
        return len(data) * self._byte_ns

    def feed(self, data: bytes) -> list[Record]:
        if self._stuffing is None:
            return self._hunt(self._partial + data)
        records = []
        pieces = self._splitter.feed(data)
        left = sum(len(piece) + 1 for piece in pieces) + len(data.rpartition(self._stuffing.delimiter)[2])
        for piece in pieces:
            if piece:
                records += self._read_whole(self._stuffing.unstuff(piece) or b"", left)
            left -= len(piece) + 1
        if self._splitter.dropped:
            self.counters["overlong frames"] = self._splitter.dropped
        return records

    def feed_datagram(self, data: bytes) -> list[Record]:
        if self._stuffing:
            return self.feed(data + self._stuffing.delimiter)
        if not self._sync:
            return self._read_whole(data, 0)
        records = self._hunt(data)
        if self._partial:
            self.counters["skipped bytes"] += len(self._partial)
        return records

    def _add(self, name: str, frame: FrameSettings, framing: Framing, key: str) -> None:
        layout = _FrameLayout(frame.fields, framing.byte_order, name)
        given = {"id": frame.id, "length": layout.size + framing.length_extra}
        header: dict[str, float] = {}
        for slot in self._header.slots:
            value = given[slot.name]
            if value is None or not slot.low <= value <= slot.high:
                raise error_at(
                    (key, name), f"needs its {slot.name} to be from 0 to {slot.high}, for the header"
                )
            header[slot.name] = value
        if frame.id is not None and "id" not in header:
            raise error_at((key, name, "id"), "has no place in the frame; add `u8 id` to `frame.header`")
        if other := self._by_id.get(frame.id):
            raise error_at((key, name), f"cannot be told from {other.name}; give each its own `id`")
        size = self._fields_at + layout.size + self._checksum.size + len(self._end)
        if not size:
            raise error_at((key, name), "is empty; give it `fields`")
        self._by_name[name] = self._by_id[frame.id] = _FrameKind(name, header, layout, size)

    def _tail(self, body: bytes) -> bytes:
        check = self._checksum.compute(body[self._checked_from :])
        return check.to_bytes(self._checksum.size, self._checksum_order) + self._end

    def _kind_at(self, data: bytes, start: int) -> _FrameKind | None:
        header = self._header.unpack(data, start + len(self._sync))
        kind = self._by_id.get(header.get("id"))
        return kind if kind and kind.header == header else None

    def _read(self, kind: _FrameKind, frame: bytes, age_bytes: int) -> Record | None:
        body = frame[: self._fields_at + kind.layout.size]
        if len(frame) != kind.size or not frame.startswith(self._sync) or frame != body + self._tail(body):
            self.counters["bad frames"] += 1
            self.last_unread = frame.hex(" ")
            return None
        return Record(kind.name, kind.layout.unpack(frame, self._fields_at), age_bytes * self._byte_ns)

    def _read_whole(self, frame: bytes, age_bytes: int) -> list[Record]:
        kind = self._kind_at(frame, 0) if len(frame) >= self._fields_at else None
        if kind is None:
            self.counters["other frames"] += 1
            self.last_unread = frame.hex(" ")
        record = self._read(kind, frame, age_bytes) if kind else None
        return [record] if record else []

    def _hunt(self, data: bytes) -> list[Record]:
        """After a failure the search goes on from the next byte, since a cut frame hides a good one."""
        records, start = [], 0
        while len(data) - start >= max(self._fields_at, 1):
            if data.startswith(self._sync, start) and (kind := self._kind_at(data, start)):
                if len(data) - start < kind.size:
                    break
                if record := self._read(kind, data[start : start + kind.size], len(data) - start):
                    records.append(record)
                    start += kind.size
                    continue
            self.counters["skipped bytes"] += 1
            start += 1
        if start and not records and not self.counters["bad frames"]:
            self.last_unread = data.hex(" ")
        self._partial = data[start:]
        return records


class BinaryLink(SerialSettings, LinkSettings):
    frame: Framing = Framing()
    receive: Annotated[dict[str, FrameSettings], Field(min_length=1, description="The device's frames")]
    send: dict[str, FrameSettings] = Field(default={}, description="The frames that it reads")

    @property
    def in_datagrams(self) -> bool:
        return False

    @model_validator(mode="after")
    def _frames_can_be_found(self) -> Self:
        if not (self.frame.sync or self.frame.stuffing != "none" or self.in_datagrams):
            raise error_at(("frame",), "gives no way to find where a frame starts; add `sync` or `stuffing`")
        return self

    def from_device(self) -> BinaryChannel:
        return BinaryChannel(self.frame, self.receive, "receive", self.byte_ns)

    def to_device(self) -> BinaryChannel:
        return BinaryChannel(self.frame, self.send, "send", self.byte_ns)
