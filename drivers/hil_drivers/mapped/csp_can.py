"""A link of CSP packets on a CAN bus."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field

from hil_drivers.can import codec
from hil_drivers.can.bus import CanBusSettings
from hil_drivers.mapped.binary import BinaryChannel
from hil_drivers.mapped.channel import LinkSettings, Record, Wrapper
from hil_drivers.mapped.csp import CspEnvelope, CspSettings
from hil_drivers.mapped.csp_fragments import LONGEST_PACKET, Reassembler, fragment
from hil_drivers.mapped.dbc import frame_ns
from hil_drivers.mapped.frames import Frames, Framing
from hil_drivers.mapped.requests import AskedMessage
from hil_drivers.settings import error_at


class CspCanChannel(Wrapper):
    def __init__(self, link: "CspCanLink", from_device: bool) -> None:
        key, frames = ("receive", link.receive) if from_device else ("send", link.send)
        packets = BinaryChannel(link.envelope(from_device), frames, key, 0, link.replies)
        if too_long := [name for name in frames if len(packets.encode(name, {})) > LONGEST_PACKET]:
            raise error_at((key, too_long[0]), f"is over the {LONGEST_PACKET} bytes of a packet on CAN")
        super().__init__(packets)
        self.checked = True  # by CAN itself, as with a DBC file
        self._link = link
        self._reader = codec.CanFrameReader(self.counters)
        address = link.csp.host_address if from_device else link.csp.address
        self._reassembler = Reassembler(link.csp.version, address, self.counters)
        self._sent = 0

    def encode(self, message: str, values: Mapping[str, float]) -> bytes:
        frames = fragment(self.inner.encode(message, values), self._link.csp.version, self._sent)
        self._sent += 1
        return b"".join(map(codec.pack, frames))

    def duration_ns(self, data: bytes) -> int:
        return sum(frame_ns(self._link, frame) for frame in codec.CanFrameReader().feed(data))

    def feed(self, data: bytes) -> list[Record]:
        records = []
        for packet, frames in filter(None, map(self._reassembler.take, self._reader.feed(data))):
            age_ns = sum(frame_ns(self._link, frame) for frame in frames)
            records += [record._replace(age_ns=age_ns) for record in self.inner.feed_datagram(packet)]
        self.last_unread = self.inner.last_unread
        return records


class CspCanLink(CanBusSettings, LinkSettings):
    csp: CspSettings
    byte_order: Literal["little", "big"] = Field(default="big", description="Of the fields")
    receive: Annotated[Frames, Field(min_length=1, description="The device's packets")]
    send: Frames = Field(default={}, description="The packets that it reads")

    def envelope(self, from_device: bool) -> CspEnvelope:
        return CspEnvelope(Framing(byte_order=self.byte_order), from_device, self.csp)

    def from_device(self) -> CspCanChannel:
        return CspCanChannel(self, from_device=True)

    def to_device(self) -> CspCanChannel:
        return CspCanChannel(self, from_device=False)

    def with_protocol(self, requests: dict[str, AskedMessage]) -> dict[str, AskedMessage]:
        return self.envelope(False).requests(self.send, self.receive, requests)
