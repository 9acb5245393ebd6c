"""Binary frames: sync word, header, fields, checksum and end bytes, perhaps stuffed."""

from collections.abc import Collection, Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from hil_drivers.mapped.ccsds import CcsdsEnvelope, CcsdsSettings, PusEnvelope, PusSettings
from hil_drivers.mapped.channel import Channel, LinkSettings, Record
from hil_drivers.mapped.csp import CspEnvelope, CspSettings
from hil_drivers.mapped.fields import Layout, named_twice, parse_all
from hil_drivers.mapped.frames import Frames, FrameSettings, Framing, Wrapping
from hil_drivers.mapped.requests import AskedMessage
from hil_drivers.mapped.stuffing import STUFFINGS, Deframer, EscapedFrames, StuffedFrames
from hil_drivers.settings import SerialSettings, error_at

_LONGEST_STUFFED = 4400  # the longest frame, with every byte escaped
_LONGEST_GAP = 8192  # of unmapped packets between two that are mapped
_PROTOCOLS = ("ccsds", "pus", "csp")
_KEY_HOMES = {"id": "`frame.header`", "apid": "`ccsds` or `pus`", "port": "`csp`", "from_port": "`csp`"}


class _FrameKind:
    def __init__(self, name: str, header: Layout, fields: Layout) -> None:
        self.name, self.header, self.fields = name, header, fields
        mask = (header.mask + fields.mask).rstrip(b"\0")
        self._length = len(mask)
        self._mask = int.from_bytes(mask, "little")
        self._pattern = int.from_bytes(header.pattern + fields.pattern, "little")

    def may_begin(self, data: bytes, at: int) -> bool:
        """Whether its constants are there, as far as the data go."""
        seen = data[at : at + self._length]
        return not (int.from_bytes(seen, "little") ^ self._pattern) & self._mask & (1 << 8 * len(seen)) - 1

    def is_like(self, other: "_FrameKind", from_byte: int = 0) -> bool:
        return not ((self._pattern ^ other._pattern) & self._mask & other._mask) >> 8 * from_byte


class BinaryChannel(Channel):
    """Messages that look alike are allowed only among `replies`, where the request tells them apart."""

    def __init__(
        self, envelope: Wrapping, frames: Frames, key: str, byte_ns: int, replies: Collection[str] = ()
    ) -> None:
        framing = envelope.framing
        self._envelope, self._byte_ns = envelope, byte_ns
        self._sync, self._end = bytes.fromhex(framing.sync), bytes.fromhex(framing.end)
        self._kinds: dict[str, _FrameKind] = {}
        for name, frame in frames.items():
            kind = self._kind(name, frame, key)
            for other in self._kinds.values():
                same_id = frame.id is not None and frame.id == frames[other.name].id
                if kind.is_like(other, kind.header.size if same_id else 0) and not (
                    name in replies and other.name in replies
                ):
                    raise error_at(
                        (key, name),
                        f"cannot be told from {other.name}; give each its own `id`, or a field with a "
                        "constant, as in `u8 _ = 2`",
                    )
            self._kinds[name] = kind
        mapped = list(self._kinds.values())
        for name, (header, fields) in envelope.own_frames().items():
            self._kinds[name] = _FrameKind(name, Layout(header, "big", name), Layout(fields, "big", name))
        slots = [slot for kind in self._kinds.values() for slot in kind.header.slots + kind.fields.slots]
        super().__init__(slots, list(self._kinds), f"`{key}`")
        self._fields_at = len(self._sync) + (mapped[0].header.size if mapped else 0)
        self._candidates = list(self._kinds.values())
        self._partial = self._gap = b""
        self._deframer: Deframer | None = None
        if framing.escaping:
            self._deframer = EscapedFrames(framing.escaping, _LONGEST_STUFFED)
        elif framing.stuffing in STUFFINGS:
            self._deframer = StuffedFrames(STUFFINGS[framing.stuffing], _LONGEST_STUFFED)
        # An identifier outside the checksum could turn one message into another.
        self.checked = envelope.checks_fields and (envelope.checks_header or not self._alike_within(mapped))

    def encode(self, message: str, values: Mapping[str, float]) -> bytes:
        kind = self._kinds[message]
        parts = self._sync, kind.header.pack(values), kind.fields.pack(values)
        frame = b"".join(parts) + self._envelope.check(*parts) + self._end
        return self._deframer.wrap(frame) if self._deframer else frame

    def duration_ns(self, data: bytes) -> int:
        return len(data) * self._byte_ns

    def expect(self, message: str) -> None:
        self._candidates = sorted(self._kinds.values(), key=lambda kind: kind.name != message)

    def feed(self, data: bytes) -> list[Record]:
        if self._deframer is None:
            return self._hunt(self._partial + data)
        records = [r for frame, age in self._deframer.feed(data) for r in self._read_whole(frame, age)]
        if self._deframer.overlong:
            self.counters["overlong frames"] = self._deframer.overlong
        return records

    def feed_datagram(self, data: bytes) -> list[Record]:
        if self._deframer:
            return self.feed(data + self._deframer.flush)
        if not self._sync and not isinstance(self._envelope, CcsdsEnvelope):
            return self._read_whole(data, 0)
        records = self._hunt(data)
        self._skip(self._partial)
        self._partial = b""
        return records + self._close_gap()

    def _kind(self, name: str, frame: FrameSettings, key: str) -> _FrameKind:
        envelope, fields = self._envelope, parse_all(frame.fields)
        for option, value in frame:
            if value is not None and option not in ("fields", *envelope.keys):
                home = _KEY_HOMES.get(option, "`pus`")
                raise error_at((key, name, option), f"has no place on this link, since it belongs to {home}")
        layout = Layout(fields, envelope.framing.byte_order, name)
        try:
            header = envelope.header(name, frame, layout.size)
        except ValueError as error:
            raise error_at((key, name), str(error)) from None
        if twice := named_twice(header + fields):
            raise error_at((key, name, "fields"), f"holds {twice}, as the header does; give it another name")
        kind = _FrameKind(name, Layout(header, envelope.header_order, name), layout)
        if not self._least_size(kind):
            raise error_at((key, name), "is empty; give it `fields`")
        return kind

    def _alike_within(self, kinds: list[_FrameKind]) -> bool:
        """Whether a damaged header could turn one into another. A CSP packet has bounds of its own."""
        if not isinstance(self._envelope, CspEnvelope):
            return len(kinds) > 1
        return any(
            one.fields.size == other.fields.size and one.is_like(other, one.header.size)
            for index, one in enumerate(kinds)
            for other in kinds[:index]
        )

    def _least_size(self, kind: _FrameKind) -> int:
        around = len(self._sync) + self._envelope.check_size + len(self._end)
        return around + kind.header.size + kind.fields.size

    def _size(self, kind: _FrameKind, data: bytes, start: int) -> int:
        stated = self._envelope.stated_size(
            kind.name, data[start + len(self._sync) : start + self._fields_at]
        )
        return max(self._least_size(kind), len(self._sync) + (stated or 0) + len(self._end))

    def _kind_at(self, data: bytes, start: int) -> _FrameKind | None:
        return next((k for k in self._candidates if k.may_begin(data, start + len(self._sync))), None)

    def _read(self, kind: _FrameKind, frame: bytes, age_bytes: int) -> Record | None:
        end_at = len(frame) - len(self._end)
        check_at = end_at - self._envelope.check_size
        header, fields = frame[len(self._sync) : self._fields_at], frame[self._fields_at : check_at]
        if not (
            len(frame) == self._size(kind, frame, 0)
            and frame.startswith(self._sync)
            and frame.endswith(self._end)
            and self._envelope.holds(self._sync, header, fields, frame[check_at:end_at])
        ):
            self.counters["bad frames"] += 1
            self.last_unread = frame.hex(" ")
            return None
        values = kind.header.unpack(header, 0) | kind.fields.unpack(fields, 0)
        return Record(kind.name, values, age_bytes * self._byte_ns, fields[kind.fields.size :])

    def _read_whole(self, frame: bytes, age_bytes: int) -> list[Record]:
        kind = self._kind_at(frame, 0) if len(frame) >= self._fields_at else None
        if kind is None:
            self.counters["other frames"] += 1
            self.last_unread = frame.hex(" ")
            return self._envelope.others(frame) or []
        record = self._read(kind, frame, age_bytes)
        return [record] if record else []

    def _hunt(self, data: bytes) -> list[Record]:
        """After a failure the search goes on from the next byte, since a cut frame hides a good one."""
        records, start = [], 0
        while len(data) - start >= max(self._fields_at, 1):
            if data.startswith(self._sync, start) and (kind := self._kind_at(data, start)):
                size = self._size(kind, data, start)
                if len(data) - start < size:
                    break
                if record := self._read(kind, data[start : start + size], len(data) - start):
                    records += [*self._close_gap(), record]
                    start += size
                    continue
            self._skip(data[start : start + 1])
            start += 1
        if start and not records and not self.counters["bad frames"]:
            self.last_unread = data.hex(" ")
        self._partial = data[start:]
        return records

    def _skip(self, data: bytes) -> None:
        """Space packets that are not mapped are known only in hindsight: a length alone may be noise."""
        if isinstance(self._envelope, CcsdsEnvelope) and len(self._gap) < _LONGEST_GAP:
            self._gap += data
        elif data:
            self.counters["skipped bytes"] += len(data)

    def _close_gap(self) -> list[Record]:
        gap, self._gap = self._gap, b""
        others = self._envelope.others(gap) if gap else None
        if gap:
            self.counters["other frames" if others else "skipped bytes"] += len(others or gap)
        return others or []


class BinaryLink(SerialSettings, LinkSettings):
    frame: Framing = Framing()
    ccsds: CcsdsSettings | None = Field(default=None, description="Each frame is a space packet")
    pus: PusSettings | None = Field(default=None, description="Each frame is a PUS-C packet")
    csp: CspSettings | None = Field(default=None, description="Each frame is a CSP packet")
    receive: Annotated[Frames, Field(min_length=1, description="The device's frames")]
    send: Frames = Field(default={}, description="The frames that it reads")

    @model_validator(mode="before")
    @classmethod
    def _packets_are_big_endian(cls, data: object) -> object:
        if not isinstance(data, dict) or not any(data.get(protocol) for protocol in _PROTOCOLS):
            return data
        framing = data.get("frame", {})
        return data | {"frame": {"byte_order": "big"} | framing} if isinstance(framing, dict) else data

    @model_validator(mode="after")
    def _frames_can_be_found(self) -> Self:
        framing = self.frame
        protocols = [protocol for protocol in _PROTOCOLS if getattr(self, protocol)]
        if len(protocols) > 1:
            raise error_at((protocols[1],), f"cannot be used with `{protocols[0]}`; remove one")
        if protocols and (framing.header or framing.checksum != "none"):
            raise error_at(("frame",), f"cannot have a `header` or `checksum`; `{protocols[0]}` gives those")
        marked = framing.sync or framing.stuffing != "none" or framing.escaping
        if not (marked or self.ccsds or self.pus or self.in_datagrams):
            raise error_at(("frame",), "gives no way to find where a frame starts; add `sync` or `stuffing`")
        return self

    def from_device(self) -> BinaryChannel:
        return BinaryChannel(self._envelope(True), self.receive, "receive", self.byte_ns, self.replies)

    def to_device(self) -> BinaryChannel:
        return BinaryChannel(self._envelope(False), self.send, "send", self.byte_ns)

    def with_protocol(self, requests: dict[str, AskedMessage]) -> dict[str, AskedMessage]:
        return self._envelope(False).requests(self.send, self.receive, requests)

    def _envelope(self, from_device: bool) -> Wrapping:
        if self.pus:
            return PusEnvelope(self.frame, from_device, self.pus)
        if self.ccsds:
            return CcsdsEnvelope(self.frame, from_device, self.ccsds)
        if self.csp:
            return CspEnvelope(self.frame, from_device, self.csp)
        return Wrapping(self.frame, from_device)
