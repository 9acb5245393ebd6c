"""One injected sensor in a board's signals, and the signal that says whether its reading is valid."""

from collections.abc import Mapping, Sequence

from pydantic import Field

from hil_drivers.mapped.attitude import AttitudeQuantity, Convention
from hil_drivers.mapped.channel import Channel, Slot
from hil_drivers.mapped.quantities import Conversion, Form, Key, Quantity, find
from hil_drivers.settings import error_at


class Injected(Quantity):
    valid: str | None = Field(default=None, description="A signal that is 1 with a valid reading, and else 0")


class InjectedAttitude(AttitudeQuantity, Injected):
    pass


class Injection:
    def __init__(self, given: Injected, form: Form, channel: Channel, key: Key) -> None:
        if isinstance(given, AttitudeQuantity) and len(given.order) != 4:
            raise error_at((*key, "order"), "must be xyzw or wxyz, since a star tracker gives a quaternion")
        self._convention = Convention(given) if isinstance(given, AttitudeQuantity) else None
        self.conversion = Conversion(given, form, channel, key)
        self.valid = find(channel, given.valid, (*key, "valid")) if given.valid else None
        if self.valid and self.conversion.messages != [self.valid.message]:
            raise error_at((*key, "valid"), "is not in the one message that holds the signals; move it there")

    def to_signals(self, values: Sequence[float] | None) -> dict[Slot, float]:
        """With no valid reading they are zero, so that an old value never passes for a new one."""
        if values is None:
            return self.conversion.to_signals([0.0] * len(self.conversion.slots))
        if self._convention:
            x, y, z, w = values
            rotation = self._convention.device_rotation((x, y, z, w))
            values = [rotation["xyzw".index(part)] for part in self._convention.order]
        return self.conversion.to_signals(values)

    def to_si(self, signals: Mapping[Slot, float]) -> tuple[float, ...] | None:
        if self.valid and not signals[self.valid]:
            return None
        values = self.conversion.to_si(signals)
        return self._convention.attitude(values) if self._convention else values
