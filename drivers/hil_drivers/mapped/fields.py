"""Numbers packed into bytes, as `u3 mode`, `i16 b*3`, `u8 _ = 25` or `u16 count = counter` describe them."""

import math
import re
import struct
from collections.abc import Iterable, Mapping
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, Field

from hil_drivers.mapped.channel import CONSTANT, COUNTER, LARGEST_F32, TIME_UNITS_NS, Slot

ByteOrder = Literal["little", "big"]

SKIPPED = "_"
LONGEST_FIELDS = 2048  # bytes

_TYPES = "i8, u8, i16, u16, i32, u32, i64, u64, f32, f64, or any other width such as u3"
_SYNTAX = re.compile(r"(\S+) ([A-Za-z_]\w*)(?: ?\* ?(\d{1,4})|\[(\d{1,4})\])?(?: ?= ?(\S+))?", re.ASCII)
_FLOATS = {32: struct.Struct(">f"), 64: struct.Struct(">d")}


class PackedField(NamedTuple):
    name: str
    bits: int
    kind: str = "u"  # or i, or f
    fill: str = ""  # as in `Slot`
    constant: int = 0
    checked: bool = True  # whether a frame with another constant is another message
    counter: str = ""  # the count that it follows, if it shares one with other messages
    first: int = 0  # the lowest value of a counter

    def slot(self, message: str) -> Slot:
        if self.kind == "f":
            most = LARGEST_F32 if self.bits == 32 else math.inf
            return Slot(message, self.name, -most, most, single=self.bits == 32)
        low = -(1 << self.bits - 1) if self.kind == "i" else 0
        counter = (self.counter or f"{message}.{self.name}") if self.fill == COUNTER else ""
        slot = Slot(message, self.name, low + self.first, low + (1 << self.bits) - 1, 1.0)
        return slot._replace(fill=self.fill, constant=self.constant, counter=counter)


def fixed(bits: int, value: int, name: str = SKIPPED, checked: bool = True) -> PackedField:
    return PackedField(name, bits, fill=CONSTANT, constant=value, checked=checked)


def parse(text: str) -> list[PackedField]:
    """An array gives NAME_0, NAME_1 and so on. Raises ValueError."""
    match = _SYNTAX.fullmatch(" ".join(text.split()))
    if not match:
        raise ValueError(f"is {text!r}; write a type and a name, as in `i16 mx`, or `u8 _` to skip a byte")
    kind, name, count, value = match[1], match[2], match[3] or match[4], match[5]
    if not re.fullmatch(r"[iu]([1-9]|[1-5]\d|6[0-4])|f32|f64", kind, re.ASCII):
        raise ValueError(f"has the type {kind!r}; choose from {_TYPES}")
    field = PackedField(name, int(kind[1:]), kind[0])
    if value is not None:
        field = _filled(field, value)
    if count is None:
        return [field]
    if not 0 < int(count) <= LONGEST_FIELDS or field.fill not in ("", CONSTANT):
        raise ValueError(f"is {text!r}; an array holds 1 to {LONGEST_FIELDS} numbers, and no counter or time")
    return [field if name == SKIPPED else field._replace(name=f"{name}_{i}") for i in range(int(count))]


def _filled(field: PackedField, value: str) -> PackedField:
    if value == COUNTER or value in TIME_UNITS_NS:
        if field.name == SKIPPED or field.kind != "u":
            raise ValueError(f"holds a {value}, so it needs an unsigned type and a name: `u16 n = {value}`")
        return field._replace(fill=value)
    slot = field.slot("")
    try:
        constant = int(value, 0)
    except ValueError:
        choices = ", ".join((COUNTER, *TIME_UNITS_NS))
        raise ValueError(f"is set to {value!r}; give a whole number, or one of {choices}") from None
    if field.kind == "f" or slot.clip(constant) != constant:
        raise ValueError(f"cannot hold the constant {value}; give a whole type that is wide enough")
    return field._replace(fill=CONSTANT, constant=constant)


def parse_all(texts: Iterable[str]) -> list[PackedField]:
    return [field for text in texts for field in parse(text)]


def _valid_field(text: str) -> str:
    parse(text)
    return " ".join(text.split())


def _fit_together(texts: tuple[str, ...]) -> tuple[str, ...]:
    fields = parse_all(texts)
    bits = sum(field.bits for field in fields)
    if bits > 8 * LONGEST_FIELDS:
        raise ValueError(f"take {bits // 8} bytes; a frame holds at most {LONGEST_FIELDS}")
    if bits % 8:
        raise ValueError(
            f"take {bits} bits, which is not whole bytes; add `u{-bits % 8} _` where bits are spare"
        )
    if twice := named_twice(fields):
        raise ValueError(f"holds {twice} twice; give each field its own name")
    return texts


def named_twice(fields: Iterable[PackedField]) -> str:
    seen = set()
    for field in fields:
        if field.name in seen and field.name != SKIPPED:
            return field.name
        seen.add(field.name)
    return ""


Fields = Annotated[
    tuple[Annotated[str, AfterValidator(_valid_field)], ...],
    Field(max_length=120),
    AfterValidator(_fit_together),
]


class Layout:
    """Big-endian fields fill each byte from its highest bit; little-endian ones from its lowest, as in C."""

    def __init__(self, fields: list[PackedField], byte_order: ByteOrder, message: str) -> None:
        total = sum(field.bits for field in fields)
        self.size = total // 8
        self._byte_order: ByteOrder = byte_order
        self._places: list[tuple[PackedField, Slot, int]] = []  # with each one's shift
        self._constants = checked = before = 0
        for field in fields:
            shift = before if byte_order == "little" else total - before - field.bits
            before += field.bits
            if field.fill == CONSTANT:
                ones = (1 << field.bits) - 1
                self._constants |= (field.constant & ones) << shift
                checked |= ones << shift if field.checked else 0
            if field.name != SKIPPED:
                self._places.append((field, field.slot(message), shift))
        self.slots = [slot for _, slot, _ in self._places]
        self.mask = checked.to_bytes(self.size, byte_order)  # of the bits that tell this message from others
        self.pattern = (self._constants & checked).to_bytes(self.size, byte_order)

    def pack(self, values: Mapping[str, float]) -> bytes:
        packed = self._constants
        for field, slot, shift in self._places:
            if field.fill == CONSTANT:
                continue
            value = slot.clip(values.get(slot.name, 0))
            if field.kind == "f":
                packed |= int.from_bytes(_FLOATS[field.bits].pack(value)) << shift
            else:
                packed |= (round(value) & (1 << field.bits) - 1) << shift
        return packed.to_bytes(self.size, self._byte_order)

    def unpack(self, data: bytes, offset: int) -> dict[str, float]:
        packed = int.from_bytes(data[offset : offset + self.size], self._byte_order)
        values: dict[str, float] = {}
        for field, _, shift in self._places:
            raw = packed >> shift & (1 << field.bits) - 1
            if field.kind == "f":
                values[field.name] = _FLOATS[field.bits].unpack(raw.to_bytes(field.bits // 8))[0]
            else:
                values[field.name] = raw - (raw >> field.bits - 1 << field.bits if field.kind == "i" else 0)
        return values
