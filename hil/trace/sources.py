"""Where a named signal's numbers come from, and in which unit, known before any message has come."""

import enum
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from msgspec import inspect
from numpy.typing import NDArray

from hil.errors import InputError
from hil.maths.types import Array
from hil.trace.fields import dotted, named_value
from hil.trace.messages import BoardTelemetry
from hil.trace.topics import Topic, topic_name
from hil_drivers.settings import suggest
from hil_drivers.signals import Signal

# By the end of a name. The first that fits counts.
_UNITS = {
    "rad_s2": "rad/s^2", "rad_s": "rad/s", "deg_s": "deg/s", "n_m_s": "N*m*s", "n_m": "N*m",
    "a_m2": "A*m^2", "kg_m2": "kg*m^2", "m_s": "m/s", "rad": "rad", "deg": "deg", "rpm": "rpm",
    "t": "T", "ut": "uT", "nt": "nT", "a": "A", "ma": "mA", "v": "V", "mv": "mV", "w": "W", "m": "m",
    "km": "km", "s": "s", "ms": "ms", "us": "us", "ns": "ns", "hz": "Hz", "percent": "%",
}  # fmt: skip


def split_unit(name: str) -> tuple[str, str | None]:
    """`rate_rad_s` is the rate, in rad/s. So is `rate_rad_s_0`, an element of it."""
    stem = re.sub(r"_\d+$", "", name)
    for ending, unit in _UNITS.items():
        if stem.endswith(f"_{ending}"):
            return stem.removesuffix(f"_{ending}"), unit
    return name, None


class SignalSource(NamedTuple):
    """A vector counts as its length, and a value that was left out is NaN."""

    topic: Topic
    steps: tuple[str, ...]

    @property
    def is_telemetry(self) -> bool:
        return self.topic[1] is BoardTelemetry

    @property
    def unit(self) -> str | None:
        return next((unit for step in reversed(self.steps) if (unit := split_unit(step)[1])), None)

    def of_message(self, message: Signal) -> float:
        value: Any = message
        try:
            if isinstance(message, BoardTelemetry):
                value = named_value(message.values, self.steps)
            else:
                for step in self.steps:
                    if isinstance(value, tuple | list):
                        value = value[int(step)]
                    elif value is not None:
                        value = value[step] if isinstance(value, dict) else getattr(value, step)
        except LookupError:
            return math.nan
        if isinstance(value, tuple | list):
            return math.hypot(*value) if value and None not in value else math.nan
        return math.nan if value is None else float(value)

    def of_rows(self, rows: NDArray[np.void]) -> Array:
        try:
            if self.is_telemetry:
                columns = {name: rows[name] for name in rows.dtype.names or ()}
                values = np.transpose(named_value(columns, self.steps))
            else:
                values = rows[self.steps[0]]
                for step in self.steps[1:]:
                    values = values[:, int(step)]
        except LookupError:
            return np.full(len(rows), np.nan)
        values = np.asarray(values, dtype=float)
        if values.ndim == 1:
            return values
        if np.isnan(values[:, -1]).all():  # a vector of no fixed length is filled up with NaN
            values = values[:, : max(1, np.count_nonzero(~np.isnan(values).all(axis=0)))]
        lengths: Array = np.sqrt(np.einsum("ij,ij->i", values, values))
        return lengths


def find_source(name: str, topics: list[Topic], key: str) -> SignalSource:
    """Raises InputError, with the nearest name, unless it is a number or vector of one of the topics."""
    by_name = {dotted(topic_name(*topic)): topic for topic in topics}
    owner, kind, *steps = name.split(".") if "." in name else (name, "")
    topic = by_name.get(f"{owner}.{kind}")
    if topic and topic[1] is BoardTelemetry:
        if steps in (["mode"], ["time_s"]) or not steps or not all(steps):
            raise InputError(f"is {name!r}; name one of the numbers that the flight code reports", key)
        return SignalSource(topic, tuple(steps))
    if topic and _holds_numbers(inspect.type_info(topic[1]), steps):
        return SignalSource(topic, tuple(steps))
    known = _signal_names({f"{owner}.{kind}": topic} if topic else by_name)
    meant = [each for each in known if each.endswith(f".{name}")]
    remedy = f"did you mean {meant[0]}?" if meant else suggest(name, known)
    if not topic and remedy.startswith("choose"):
        remedy = f"a signal's name starts with one of {', '.join(by_name)}"
    raise InputError(f"is {name!r}, which is no signal with a number in it; {remedy}", key)


def _signal_names(topics: Mapping[str, Topic]) -> list[str]:
    return [
        f"{prefix}.{field.name}"
        for prefix, (_, kind) in topics.items()
        for field in getattr(inspect.type_info(kind), "fields", ())
        if _holds_numbers(field.type, []) or isinstance(field.type, inspect.DictType)
    ]


def _holds_numbers(kind: inspect.Type, steps: list[str]) -> bool:
    if isinstance(kind, inspect.UnionType):
        return any(_holds_numbers(each, steps) for each in kind.types)
    if isinstance(kind, inspect.TupleType | inspect.VarTupleType | inspect.ListType):
        fixed = isinstance(kind, inspect.TupleType)
        item = kind.item_types[0] if isinstance(kind, inspect.TupleType) else kind.item_type
        if not steps:
            return not isinstance(item, inspect.TupleType) and _holds_numbers(item, [])
        length = len(getattr(kind, "item_types", ())) if fixed else math.inf
        return steps[0].isdecimal() and int(steps[0]) < length and _holds_numbers(item, steps[1:])
    if not steps:
        if isinstance(kind, inspect.EnumType):
            return issubclass(kind.cls, enum.IntEnum)
        return isinstance(kind, inspect.FloatType | inspect.IntType | inspect.BoolType)
    if isinstance(kind, inspect.DictType):
        return _holds_numbers(kind.value_type, steps[1:])
    fields = kind.fields if isinstance(kind, inspect.StructType) else ()
    return any(field.name == steps[0] and _holds_numbers(field.type, steps[1:]) for field in fields)
