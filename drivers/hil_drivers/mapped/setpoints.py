"""A signed set-point in the form that a device wants it: one signal, a size and a sign, or two halves."""

import math
from collections.abc import Mapping, Sequence
from typing import Self

from pydantic import Field, model_validator

from hil_drivers.mapped.channel import Channel, Slot
from hil_drivers.mapped.quantities import Key, Names, OnePerSignal, Unit, find, one_each
from hil_drivers.settings import NonNegative, Number, Positive, Settings, error_at

_PARTS = ("signals", "magnitude", "sign", "positive", "negative")
_FORMS = ({"signals"}, {"magnitude"}, {"magnitude", "sign"}, {"positive", "negative"})
_DUTY_SCALES = {"%": 100.0, "duty": 1.0, "counts": None}


class SetPoint(Settings):
    """Our value, in `unit`, is (signal − offset) × scale. Each list has one signal for each output."""

    signals: Names = Field(default=(), description="Signed")
    magnitude: Names = Field(default=(), description="Alone, for an output that goes only one way")
    sign: Names = Field(default=(), description="Beside `magnitude`: 0 for positive and 1 for negative")
    positive: Names = Field(default=(), description="The value if it is positive, and else zero")
    negative: Names = Field(default=(), description="Its size if it is negative, and else zero")
    unit: Unit
    scale: OnePerSignal = (1.0,)
    offset: OnePerSignal = Field(default=(0.0,), description="The signal at zero")
    full_scale: Positive | None = Field(default=None, description="The counts of full duty")
    dead_band: NonNegative = Field(default=0.0, description="Added to the size of every signal but zero")
    range: tuple[Number, Number] | None = Field(default=None, description="The signals that the device takes")

    @property
    def parts(self) -> dict[str, tuple[str, ...]]:
        return {part: names for part in _PARTS if (names := getattr(self, part))}

    @property
    def count(self) -> int:
        return len(next(iter(self.parts.values())))

    @property
    def full_duty(self) -> float | None:
        """In `unit`; None where that is no duty."""
        return _DUTY_SCALES.get(self.unit) or self.full_scale

    @model_validator(mode="after")
    def _is_one_form(self) -> Self:
        if set(self.parts) not in _FORMS:
            raise ValueError(
                "must give `signals`, or `magnitude` with or without `sign`, or `positive` and `negative`"
            )
        for part, names in self.parts.items():
            if len(names) != self.count:
                raise error_at(
                    (part,), f"names {len(names)}, but must name {self.count}: one for each output"
                )
        if (self.unit == "counts") != (self.full_scale is not None):
            problem = (
                "is only for `unit: counts`; remove it" if self.full_scale else "is missing; 8 bits give 255"
            )
            raise error_at(("full_scale",), problem)
        if self.full_duty and self.dead_band * max(map(abs, self.scale)) >= self.full_duty / 2:
            raise error_at(("dead_band",), "is half of the full scale or more; give it in the signal's unit")
        return self


class Level:
    """One output's set-point. No signal that it gives lies outside the device's range."""

    def __init__(self, given: SetPoint, index: int, unit_si: float, channel: Channel, key: Key) -> None:
        """`unit_si` is what one `unit` is worth or, for a duty, what full duty is."""
        self.parts = {part: find(channel, names[index], (*key, part)) for part, names in given.parts.items()}
        self.message = next(iter(self.parts.values())).message
        if any(slot.message != self.message for slot in self.parts.values()):
            raise error_at(
                key,
                "spreads one output over two messages, so it would be wrong between them; put both in one, "
                "or map a sign that has its own message under `relays`",
            )
        self._sign = self.parts.get("sign")
        self._sizes = {part: slot for part, slot in self.parts.items() if part != "sign"}
        scale = one_each(given.scale, given.count, (*key, "scale"))[index]
        if not 1e-30 < abs(scale) < 1e30:
            raise error_at((*key, "scale"), "is zero or out of all range; give what one count is worth")
        self._offset: float = one_each(given.offset, given.count, (*key, "offset"))[index]
        self._dead_band: float = given.dead_band
        span = given.full_duty / abs(scale) if given.full_duty else math.inf
        self._gain: float = (
            math.copysign(unit_si / (span - self._dead_band), scale) if given.full_duty else unit_si * scale
        )
        lows, highs = zip(
            given.range or (-math.inf, math.inf),
            (self._offset - span, self._offset + span),
            *((slot.low, slot.high) for slot in self._sizes.values()),
            strict=True,
        )
        self.low, self.high = max(lows), min(highs)
        if not self.low <= self._offset <= self.high:
            raise error_at(
                (*key, "range" if given.range else "offset"),
                f"leaves out {self._offset:g}, the signal at zero, so the output could not be switched off",
            )
        self._step: float = max(slot.step for slot in self._sizes.values())
        self.step_si = self._step * abs(self._gain)
        self._negative = False

    @property
    def reach(self) -> tuple[float, float]:
        """The lowest and the highest value that can be sent."""
        low, high = sorted(self._value(signal) for signal in (self.low, self.high))
        return (low if "signals" in self.parts else -high if len(self.parts) == 2 else 0.0), high

    def to_signals(self, value: float) -> dict[Slot, float]:
        """At zero, a sign stays as it was."""
        self._negative = value < 0 if value else self._negative
        sizes = {
            "signals": value,
            "magnitude": abs(value),
            "positive": max(value, 0),
            "negative": max(-value, 0),
        }
        signals = {slot: self._signal(sizes[part]) for part, slot in self._sizes.items()}
        return signals | ({self._sign: float(self._negative)} if self._sign else {})

    def to_si(self, values: Mapping[str, float]) -> float:
        """From the signals of its message, by name."""
        value: float = sum(
            self._value(values[slot.name]) * (-1 if part == "negative" else 1)
            for part, slot in self._sizes.items()
        )
        return -value if self._sign and values[self._sign.name] else value

    def is_zero(self, values: Mapping[str, float]) -> bool:
        return all(values[slot.name] == self._signal(0.0) for slot in self._sizes.values())

    def _signal(self, value: float) -> float:
        """Rounded as its message will hold it, so that an echo matches."""
        size = value / self._gain
        signal = self._offset + (size + math.copysign(self._dead_band, size) if size else 0.0)
        signal = max(self.low, min(self.high, signal))
        if not self._step:
            return float(f"{signal:.7g}") + 0.0
        signal = round(round(signal / self._step) * self._step, 9)
        inwards = -self._step if signal > self.high else self._step if signal < self.low else 0.0
        return round(signal + inwards, 9) + 0.0

    def _value(self, signal: float) -> float:
        size = signal - self._offset
        return math.copysign(max(abs(size) - self._dead_band, 0.0), size) * self._gain


def check_distinct(users: Sequence[tuple[Slot, Key]]) -> None:
    """Raises ValidationError if two outputs share a signal."""
    seen: set[Slot] = set()
    for slot, key in users:
        if slot in seen or slot.fill:
            raise error_at(key, f"names {slot.name}, which something else sets too; give each output its own")
        seen.add(slot)
