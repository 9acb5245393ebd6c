"""Lists of tagged signals. Each states its own size, so a reader can pass over one that it does not know."""

import enum
import math
import struct
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from hil_drivers.signals import MOST_WHEELS, Actuate, Inject

MOST_SUN_SENSORS = 16
LONGEST_NAME = 63

_SINGLE, _DOUBLE, _TEXT = 0x00, 0x40, 0x80
_COUNT_BITS = 0x3F
_CODES = {_SINGLE: "f", _DOUBLE: "d", _TEXT: "s"}


class Tag(enum.IntEnum):
    """Named after the fields of `Inject`, `Actuate` and `BoardReading`."""

    NAMED = 0
    FIELD_T = 1
    RATE_RAD_S = 2
    WHEEL_MOMENTUM_N_M_S = 3
    SUN_SENSORS = 4
    WHEEL_SPEED_RAD_S = 5
    ATTITUDE = 6
    POSITION_M = 7
    VELOCITY_M_S = 8
    UTC_S = 9
    DIPOLE_A_M2 = 10
    ON_TIME_S = 11
    WHEEL_TORQUE_N_M = 12
    MODE_NAME = 13


TAGS = {tag.name.lower(): tag for tag in Tag if tag}
_FIELDS: dict[int, str] = {tag: field for field, tag in TAGS.items()}
_IN_DOUBLE = (Tag.POSITION_M, Tag.VELOCITY_M_S, Tag.UTC_S)
_SCALARS = (Tag.UTC_S, Tag.ON_TIME_S)
_WHEELS = range(1, MOST_WHEELS + 1)
_COUNTS: dict[int, range | tuple[int]] = {
    **dict.fromkeys(_FIELDS, (3,)),
    **dict.fromkeys(_SCALARS, (1,)),
    **dict.fromkeys((Tag.WHEEL_MOMENTUM_N_M_S, Tag.WHEEL_SPEED_RAD_S, Tag.WHEEL_TORQUE_N_M), _WHEELS),
    Tag.SUN_SENSORS: range(1, MOST_SUN_SENSORS + 1),
    Tag.ATTITUDE: (4,),
}


class Tagged(NamedTuple):
    """With no values, it says that the signal has no valid reading now."""

    tag: int
    value: tuple[float, ...] | str
    name: str = ""  # with Tag.NAMED


def holds(tag: int, count: int) -> bool:
    return count in _COUNTS.get(tag, ())


def size_of(field: str, count: int) -> int:
    return 2 + count * (8 if TAGS[field] in _IN_DOUBLE else 4)


def pack(signals: Iterable[Tagged]) -> bytes:
    return b"".join(map(_pack_one, signals))


def _pack_one(signal: Tagged) -> bytes:
    name = pack_name(signal.name) if signal.tag == Tag.NAMED else b""
    if isinstance(signal.value, str):
        form, data = _TEXT, signal.value.encode()
        count = len(data)
    else:
        form = _DOUBLE if signal.tag in _IN_DOUBLE or signal.tag == Tag.NAMED else _SINGLE
        count = len(signal.value)
        data = struct.pack(f"<{count}{_CODES[form]}", *signal.value)
    if count > _COUNT_BITS:
        raise ValueError(f"a signal holds at most {_COUNT_BITS} numbers or bytes of text")
    return bytes((signal.tag, form | count)) + name + data


def pack_name(name: str) -> bytes:
    data = name.encode()
    if not 0 < len(data) <= LONGEST_NAME:
        raise ValueError(f"the name {name!r} must have 1 to {LONGEST_NAME} bytes")
    return bytes((len(data),)) + data


def unpack_name(data: bytes, at: int) -> tuple[str, int]:
    """The name, and where it ends."""
    if not 0 < data[at] <= LONGEST_NAME:
        raise ValueError("a name is empty or too long")
    return _printable(struct.unpack_from(f"{data[at]}s", data, at + 1)[0]), at + 1 + data[at]


def unpack(data: bytes) -> Iterator[Tagged]:
    """Raises ValueError, IndexError or struct.error if the list is malformed."""
    at = 0
    while at < len(data):
        tag, form, count = data[at], data[at + 1] & ~_COUNT_BITS, data[at + 1] & _COUNT_BITS
        name, at = unpack_name(data, at + 2) if tag == Tag.NAMED else ("", at + 2)
        if form not in _CODES:
            raise ValueError("a signal is of no known type")
        layout = f"<{count}{_CODES[form]}"
        values = struct.unpack_from(layout, data, at)
        at += struct.calcsize(layout)
        yield Tagged(tag, _printable(values[0]) if form == _TEXT else values, name)


def of_fields(fields: Mapping[str, Any]) -> list[Tagged]:
    """Those that are not None."""
    return [
        Tagged(TAGS[field], (value,) if isinstance(value, float | int) else value)
        for field, value in fields.items()
        if value is not None
    ]


def of_names(values: Mapping[str, float]) -> list[Tagged]:
    return [Tagged(Tag.NAMED, (value,), name) for name, value in values.items()]


def to_fields(signals: Iterable[Tagged], wanted: Iterable[str]) -> dict[str, Any]:
    """None stands for no valid reading. Raises ValueError for a wanted signal of the wrong shape."""
    fields: dict[str, Any] = {}
    for tag, value, _ in signals:
        if (field := _FIELDS.get(tag, "")) not in wanted:
            continue
        if isinstance(value, str) != (tag == Tag.MODE_NAME):
            raise ValueError(f"{field} is of the wrong type")
        numbers = () if isinstance(value, str) else value
        if numbers and not (holds(tag, len(numbers)) and all(map(math.isfinite, numbers))):
            raise ValueError(f"{field} has the wrong length, or is not finite")
        fields[field] = None if not value else value[0] if tag in _SCALARS else value
    return fields


def to_names(signals: Iterable[Tagged]) -> dict[str, float]:
    """A vector's numbers become NAME_0, NAME_1 and so on. What is not a finite number is left out."""
    return {
        name if len(values) == 1 else f"{name}_{index}": value
        for tag, values, name in signals
        if tag == Tag.NAMED and not isinstance(values, str)
        for index, value in enumerate(values)
        if math.isfinite(value)
    }


def pack_signal(message: Inject | Actuate) -> bytes:
    invalid = message.invalid if isinstance(message, Inject) else ()
    fields = {field: getattr(message, field) for field in message.__struct_fields__ if field in TAGS}
    if isinstance(message, Actuate) and message.wheel_speed_rad_s and not any(message.wheel_torque_n_m):
        del fields["wheel_torque_n_m"]  # its three zeros by default would not suit other numbers of wheels
    signals = of_fields(fields | dict.fromkeys(invalid, ()))
    to_fields(signals, fields)  # so that nothing is sent which the board would drop
    return pack(signals)


def unpack_inject(data: bytes) -> Inject:
    fields = to_fields(unpack(data), Inject.__struct_fields__)
    return Inject(**fields, invalid=tuple(field for field in TAGS if fields.get(field, True) is None))


def unpack_actuate(data: bytes) -> Actuate:
    given = to_fields(unpack(data), Actuate.__struct_fields__)
    on_time_s = given.get("on_time_s") or 0.0
    return Actuate(
        given.get("dipole_a_m2") or (0.0, 0.0, 0.0),
        on_time_s if on_time_s > 0 else None,
        given.get("wheel_torque_n_m") or (),
        given.get("wheel_speed_rad_s"),
    )


def _printable(data: bytes) -> str:
    """Since it ends up on a terminal."""
    return "".join(c if c.isprintable() and c != "\ufffd" else "?" for c in data.decode(errors="replace"))
