"""Packets of the CubeSat Space Protocol, versions 1 and 2, as libcsp makes them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hil_drivers.mapped.channel import COUNTER, ECHO
from hil_drivers.mapped.checksums import CHECKSUMS
from hil_drivers.mapped.fields import PackedField, fixed
from hil_drivers.mapped.frames import Frames, FrameSettings, Framing, Wrapping
from hil_drivers.mapped.requests import AskedMessage
from hil_drivers.settings import Integer, Settings, error_at

ADDRESS_BITS = {1: 5, 2: 14}
HEADER_SIZES = {1: 4, 2: 6}

_FLAG_BITS = {1: 8, 2: 6}
_CRC_FLAG = 0x01
_CRC_SIZE = 4
_CONNECTION = "csp_connection"
_FIRST_FREE_PORT = 32  # those below are for services

Address = Annotated[Integer, Field(ge=0)]


class CspSettings(Settings):
    version: Literal[1, 2]
    address: Address = Field(description="The device's")
    host_address: Address = Field(description="The bench's")
    priority: Annotated[Integer, Field(ge=0, le=3)] = 2
    crc: bool = Field(default=True, description="Each packet has the CRC flag, and ends with a CRC-32C")
    crc_covers_header: bool = Field(default=False, description="In what is sent; either form is read")
    kiss_crc: bool = Field(default=True, description="KISS adds a CRC-32C of its own, as in libcsp")

    @model_validator(mode="after")
    def _addresses_fit(self) -> Self:
        broadcast = (1 << ADDRESS_BITS[self.version]) - 1
        for key in ("address", "host_address"):
            if getattr(self, key) >= broadcast:
                raise error_at((key,), f"must be from 0 to {broadcast - 1} in CSP {self.version}")
        if self.address == self.host_address:
            raise error_at(("host_address",), "is the device's own; give the bench another")
        return self


class CspEnvelope(Wrapping):
    """A message that names no port of the bench uses a new one each time, which the reply must go to."""

    keys = ("port", "from_port")

    def __init__(self, framing: Framing, from_device: bool, settings: CspSettings) -> None:
        super().__init__(framing, from_device)
        self._settings = settings
        self.header_order = "big"
        self.check_size = _CRC_SIZE * (settings.crc + (settings.kiss_crc and framing.stuffing == "kiss"))
        self.checks_fields, self.checks_header = bool(self.check_size), settings.crc_covers_header

    def header(self, name: str, frame: FrameSettings, size: int) -> list[PackedField]:
        settings = self._settings
        if frame.port is None and not (self.from_device and frame.from_port is not None):
            remedy = "its `port`, or for a reply its `from_port`" if self.from_device else "its `port`"
            raise ValueError(f"needs {remedy}")
        if self.from_device:
            connection = PackedField(_CONNECTION, 6, fill=ECHO)
        else:
            connection = PackedField(
                _CONNECTION, 6, fill=COUNTER, counter=_CONNECTION, first=_FIRST_FREE_PORT
            )
        ends = [
            fixed(ADDRESS_BITS[settings.version], end) for end in (settings.address, settings.host_address)
        ]
        source, destination = ends if self.from_device else reversed(ends)
        return [
            fixed(2, settings.priority, checked=False),
            *((source, destination) if settings.version == 1 else (destination, source)),
            *(connection if port is None else fixed(6, port) for port in (frame.port, frame.from_port)),
            fixed(_FLAG_BITS[settings.version], _CRC_FLAG if settings.crc else 0),
        ]

    def check(self, sync: bytes, header: bytes, fields: bytes) -> bytes:
        covered, check = (header if self._settings.crc_covers_header else b"") + fields, b""
        while len(check) < self.check_size:
            check += _crc(covered + check)
        return check

    def holds(self, sync: bytes, header: bytes, fields: bytes, check: bytes) -> bool:
        return all(
            any(_crc(head + fields + check[:at]) == check[at : at + _CRC_SIZE] for head in (b"", header))
            for at in range(0, self.check_size, _CRC_SIZE)
        )

    def requests(
        self, send: Frames, receive: Frames, given: dict[str, AskedMessage]
    ) -> dict[str, AskedMessage]:
        matched = dict(given)
        for name, request in given.items():
            sent, answers = send.get(name), [receive.get(answer) for answer in request.answers]
            if sent and sent.from_port is None and all(a and a.port is None for a in answers):
                matched[name] = request.model_copy(
                    update={"match": request.match | {_CONNECTION: _CONNECTION}}
                )
        return matched


def _crc(data: bytes) -> bytes:
    return CHECKSUMS["crc32c"].compute(data).to_bytes(_CRC_SIZE)
