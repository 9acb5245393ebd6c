"""The settings of a CAN bus, whatever is on it, and whether it can carry the traffic asked of it."""

from collections.abc import Iterable
from typing import Annotated, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from hil_drivers.can.codec import frame_bits
from hil_drivers.can.slcan.codec import ACKNOWLEDGEMENT_BYTES, BITRATE_CODES, line_bytes
from hil_drivers.settings import Integer, Settings

# The rest is for retransmissions, and for a host that catches up after a late cycle.
HIGHEST_LOAD = 0.8

_OWN_KEYS = {
    "interface": "interface",
    "channel": "port",
    "bitrate": "bitrate",
    "tty_baudrate": "adapter_baud",
    "ttyBaudrate": "adapter_baud",
}


class Traffic(NamedTuple):
    """Frames of one kind. A remote frame's `length` is 0."""

    rate_hz: float
    length: int
    from_host: bool
    extended: bool = False


class BusLoad(NamedTuple):
    """Fractions of capacity, at worst-case bit stuffing."""

    bus: float
    serial_link: float  # its busier direction; 0 where there is none


class CanBusSettings(Settings):
    """A python-can bus. The device's `port` is its channel."""

    interface: str = Field(
        default="slcan", description="A python-can interface, such as slcan, socketcan or pcan"
    )
    bitrate: Annotated[Integer, Field(ge=10_000, le=1_000_000)] = 1_000_000
    adapter_baud: Annotated[Integer, Field(ge=300, le=12_000_000)] = Field(
        default=115_200, description="The serial link of an slcan adapter"
    )
    options: dict[str, bool | int | float | str] = Field(
        default={}, description="Further arguments of can.Bus"
    )

    @field_validator("options")
    @classmethod
    def _refuse_own_keys(cls, options: dict[str, object]) -> dict[str, object]:
        for key, own in _OWN_KEYS.items():
            if key in options:
                raise ValueError(f"cannot hold `{key}`; set the device's `{own}` instead")
        return options

    @model_validator(mode="after")
    def _check_slcan_bitrate(self) -> Self:
        if self.interface == "slcan" and self.bitrate not in BITRATE_CODES:
            choices = ", ".join(map(str, BITRATE_CODES))
            raise ValueError(f"has a bitrate of {self.bitrate}, which slcan cannot set; use one of {choices}")
        return self

    @property
    def byte_ns(self) -> int:
        """How long one byte takes between host and adapter; 0 where there is no serial link."""
        return round(10e9 / self.adapter_baud) if self.interface == "slcan" else 0

    def load(self, traffic: Iterable[Traffic]) -> BusLoad:
        bits = bytes_out = bytes_in = 0.0
        for rate_hz, length, from_host, extended in traffic:
            bits += rate_hz * frame_bits(length, extended)
            line = line_bytes(length, extended)
            bytes_out += rate_hz * line * from_host
            bytes_in += rate_hz * (ACKNOWLEDGEMENT_BYTES if from_host else line)
        return BusLoad(bits / self.bitrate, max(bytes_out, bytes_in) * self.byte_ns * 1e-9)

    def check_load(self, traffic: Iterable[Traffic]) -> None:
        """Raise ValueError, with the load and the remedy, if the bus or the serial link is too slow."""
        load = self.load(traffic)
        for fraction, what, key, speed in (
            (load.bus, "the CAN bus", "bitrate", self.bitrate),
            (load.serial_link, "the adapter's serial link", "adapter_baud", self.adapter_baud),
        ):
            if fraction > HIGHEST_LOAD:
                needed = int(speed * fraction / HIGHEST_LOAD) + 1
                beyond_can = key == "bitrate" and needed > 1_000_000
                remedy = (
                    "use a second bus" if beyond_can else f"raise `{key}` from {speed} to {needed} or more"
                )
                raise ValueError(
                    f"would load {what} to {fraction:.0%}, and the limit is {HIGHEST_LOAD:.0%}; "
                    f"lower the rates, or {remedy}"
                )
