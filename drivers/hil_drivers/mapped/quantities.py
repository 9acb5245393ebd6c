"""One of our quantities in a device's signals: which ones, in what unit, and with what scale and sign."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator, Field

from hil_drivers.mapped.channel import Channel, Slot
from hil_drivers.settings import Number, Positive, Settings, error_at
from hil_drivers.units import is_pure_number, is_unit, si_factor

Key = tuple[str | int, ...]


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Names = Annotated[tuple[str, ...], BeforeValidator(_as_list)]
OnePerSignal = Annotated[tuple[Number, ...], BeforeValidator(_as_list)]
Unit = Annotated[str, BeforeValidator(lambda value: "1" if value == 1 and value is not True else value)]


class Quantity(Settings):
    """Our value, in `unit`, is (signal − offset) × scale."""

    signals: Annotated[tuple[str, ...], BeforeValidator(_as_list), Field(min_length=1, max_length=36)] = (
        Field(description="The device's, in the order of our axes; a leading minus reverses one")
    )
    unit: Unit | None = None
    scale: OnePerSignal = Field(default=(1.0,), description="One for all signals, or one each")
    offset: OnePerSignal = Field(default=(0.0,), description="What a signal reads at zero")


class Measured(Quantity):
    limit: Positive | None = Field(default=None, description="The largest believable size, in `unit`")
    max_jump: Positive | None = Field(default=None, description="Between two readings, in `unit`")


class Form(NamedTuple):
    """What a quantity is. `limit` and `max_jump` are our defaults, in SI, for links that are not checked."""

    unit: str
    length: int | None = 3
    limit: float | None = math.inf  # None: only the user can know
    max_jump: float = math.inf


class Conversion:
    """Between a quantity's signals and SI."""

    def __init__(self, quantity: Quantity, form: Form, channel: Channel, key: Key) -> None:
        names = signal_names(quantity, channel)
        count = len(names)
        if form.length not in (None, count):
            raise error_at((*key, "signals"), f"names {count}, but must name {form.length}")
        self.slots = [find(channel, name.removeprefix("-"), (*key, "signals")) for name in names]
        if len(set(self.slots)) < count:
            raise error_at((*key, "signals"), "names a signal twice; give each axis its own")
        self.messages = list(dict.fromkeys(slot.message for slot in self.slots))
        factors = [_factor(quantity.unit, slot, form.unit, key) for slot in self.slots]
        self.unit_si = factors[0]
        scales = one_each(quantity.scale, count, (*key, "scale"))
        if not all(1e-30 < abs(scale) < 1e30 for scale in scales):
            raise error_at((*key, "scale"), "is zero or out of all range; give what one count is worth")
        self.offsets = one_each(quantity.offset, count, (*key, "offset"))
        self.gains = [
            factor * scale * (-1 if name.startswith("-") else 1)
            for factor, scale, name in zip(factors, scales, names, strict=True)
        ]

    def to_si(self, signals: Mapping[Slot, float]) -> tuple[float, ...]:
        return tuple(
            (signals[slot] - offset) * gain
            for slot, offset, gain in zip(self.slots, self.offsets, self.gains, strict=True)
        )

    def to_signals(self, values: Sequence[float]) -> dict[Slot, float]:
        return {
            slot: value / gain + offset
            for slot, value, offset, gain in zip(self.slots, values, self.offsets, self.gains, strict=True)
        }

    def is_zero(self, values: Sequence[float]) -> bool:
        """As near as the signals can show."""
        return all(
            abs(value / gain) <= 0.51 * slot.step + 1e-6 * abs(offset)
            for slot, value, offset, gain in zip(self.slots, values, self.offsets, self.gains, strict=True)
        )


def signal_names(quantity: Quantity, channel: Channel) -> list[str]:
    """An array's name stands for all its numbers."""
    return [
        "-" * name.startswith("-") + part
        for name in quantity.signals
        for part in channel.array(name.removeprefix("-"))
    ]


def find(channel: Channel, name: str, key: Key) -> Slot:
    try:
        return channel.find(name)
    except ValueError as error:
        raise error_at(key, str(error)) from None


def one_each(values: tuple[float, ...], count: int, key: Key) -> tuple[float, ...]:
    if len(values) not in (1, count):
        raise error_at(key, f"holds {len(values)} numbers; give one, or one for each of the {count} signals")
    return values * (count // len(values))


def _factor(unit: str | None, slot: Slot, si_unit: str, key: Key) -> float:
    """A DBC file's unit stands in for the mapping's, and must not contradict it."""
    stated = None
    if is_unit(slot.unit) and not (unit and is_pure_number(slot.unit) and si_unit != "1"):
        try:
            stated = si_factor(slot.unit, si_unit)
        except ValueError as error:
            raise error_at(
                (*key, "signals"), f"names {slot.name}, whose unit in the DBC file does not fit: {error}"
            ) from None
    if unit is None:
        if stated is None and si_unit != "1":
            unknown = f" (the DBC file's {slot.unit!r} is not known)" if slot.unit else ""
            raise error_at((*key, "unit"), f"is missing{unknown}; give one that converts to {si_unit}")
        return stated or 1.0
    try:
        factor = si_factor(unit, si_unit)
    except ValueError as error:
        raise error_at((*key, "unit"), f"does not fit: {error}; give one such as {si_unit}") from None
    if stated is not None and not math.isclose(stated, factor):
        raise error_at(
            (*key, "unit"), f"is {unit}, but the DBC file gives {slot.name} in {slot.unit}; correct one"
        )
    return factor
