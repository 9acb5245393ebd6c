"""Limits that the guard holds on commands and readings. They are data, so the guard knows no job."""

import math
from typing import Any, Literal

import msgspec

from hil_drivers.signals import Signal


class Limit(msgspec.Struct, frozen=True):
    topic: str
    path: tuple[str, ...]  # fields and map keys, down to the value
    low: float  # in `unit`
    high: float
    quantity: str  # in words, for the operator
    unit: str
    scale: float = 1.0  # from the message's unit to `unit`
    measure: Literal["value", "length", "tilt"] = "value"
    hold_ns: int = 0  # for how long it may be exceeded
    smoothing_ns: int = 0  # if set, the limit is on the value's rms, weighted with this time constant
    remedy: str = ""
    only_if: tuple[str, ...] = ()  # the path of a flag without which the value means nothing
    channel: int | None = None  # if set, messages of a supply's other channels are passed over

    def read(self, message: Signal) -> float | None:
        """None where the message does not hold the value."""
        if self.channel is not None and _follow(message, ("channel",)) != self.channel:
            return None
        value = _follow(message, self.path)
        if value is None or (self.only_if and not _follow(message, self.only_if)):
            return None
        if self.measure == "length":
            value = math.hypot(*value)
        elif self.measure == "tilt":  # of the body's z axis from the room's
            value = 2 * math.atan2(math.hypot(value[0], value[1]), math.hypot(value[2], value[3]))
        return float(value) * self.scale

    def explain(self, value: float) -> str:
        bound = self.low if value < self.low else self.high
        remedy = f"; {self.remedy}" if self.remedy else ""
        unit = self.unit
        return f"{self.quantity} reached {value:.4g} {unit}, past its limit of {bound:.4g} {unit}{remedy}"


def _follow(value: Any, path: tuple[str, ...]) -> Any:
    for step in path:
        value = value.get(step) if isinstance(value, dict) else getattr(value, step)
        if value is None:
            break
    return value
