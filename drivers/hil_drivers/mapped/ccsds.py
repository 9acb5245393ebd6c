"""CCSDS space packets (133.0-B-2), bare or with the secondary headers of PUS-C (ECSS-E-ST-70-41C)."""

from binascii import crc_hqx
from typing import Annotated

from pydantic import Field

from hil_drivers.mapped.channel import COUNTER, ECHO, UNMAPPED, Record
from hil_drivers.mapped.fields import SKIPPED, Fields, PackedField, fixed, parse_all
from hil_drivers.mapped.frames import Apid, Frames, FrameSettings, Framing, Wrapping
from hil_drivers.mapped.requests import AskedMessage
from hil_drivers.settings import Integer, Positive, Settings

ACCEPTED, REFUSED = "pus_accepted", "pus_refused"

_PRIMARY_SIZE = 6
_UNSEGMENTED = 0b11
_PUS_C = 2
_VERIFICATION = 1
_ACKNOWLEDGE_ACCEPTANCE = 0b0001
_LONGEST_NOTICE = 64  # bytes of a failure report, after the request's identifier


class CcsdsSettings(Settings):
    apid: Apid
    secondary_header: bool = Field(
        default=False, description="Sets the flag; list its parts among the fields"
    )
    crc: bool = Field(default=False, description="Each packet ends with a CRC-16/CCITT-FALSE")


class PusSettings(Settings):
    apid: Apid
    crc: bool = True
    source_id: Annotated[Integer, Field(ge=0, le=0xFFFF)] = 0
    time: Fields = Field(default=("u8 _*7",), description="The time stamp in a report's header")
    acknowledged: bool = Field(default=True, description="Each command must get an acceptance report")
    timeout_s: Annotated[Positive, Field(le=5)] = Field(default=0.2, description="For that report")


class CcsdsEnvelope(Wrapping):
    keys: tuple[str, ...] = ("apid",)

    def __init__(self, framing: Framing, from_device: bool, settings: CcsdsSettings | PusSettings) -> None:
        super().__init__(framing, from_device)
        self._apid = settings.apid
        self._has_secondary = isinstance(settings, PusSettings) or settings.secondary_header
        self.header_order = "big"
        self.check_size = 2 if settings.crc else 0
        self.checks_fields = settings.crc

    def header(self, name: str, frame: FrameSettings, size: int) -> list[PackedField]:
        if not size + self.check_size:
            raise ValueError("is empty, and a space packet holds at least one byte; give it `fields`")
        return self._primary(frame.apid, size)

    def check(self, sync: bytes, header: bytes, fields: bytes) -> bytes:
        return crc_hqx(header + fields, 0xFFFF).to_bytes(2)[: self.check_size]

    def others(self, data: bytes) -> list[Record] | None:
        records = []
        while data:
            size = _packet_size(data)
            packet, data = data[:size], data[size:]
            if len(packet) < size or packet[0] >> 5 or (self.check_size and crc_hqx(packet, 0xFFFF)):
                return None
            apid, count = int.from_bytes(packet[:2]) & 0x7FF, int.from_bytes(packet[2:4]) & 0x3FFF
            same_way = bool(packet[0] & 0x10) != self.from_device
            records.append(Record(UNMAPPED, {_counter(apid): count} if same_way else {}))
        return records

    def _primary(self, apid: int | None, size: int, exact: bool = True) -> list[PackedField]:
        apid = self._apid if apid is None else apid
        return [
            fixed(3, 0),
            fixed(1, not self.from_device),
            fixed(1, self._has_secondary),
            fixed(11, apid, "packet_apid"),
            fixed(2, _UNSEGMENTED),
            PackedField("packet_count", 14, fill=COUNTER, counter=_counter(apid)),
            fixed(16, size + self.check_size - 1, checked=exact),
        ]


class PusEnvelope(CcsdsEnvelope):
    keys = ("apid", "service", "acknowledged")

    def __init__(self, framing: Framing, from_device: bool, settings: PusSettings) -> None:
        super().__init__(framing, from_device, settings)
        self._settings = settings
        self._time = parse_all(settings.time)
        self._secondary_size = 7 + sum(field.bits for field in self._time) // 8 if from_device else 5

    def header(self, name: str, frame: FrameSettings, size: int) -> list[PackedField]:
        if frame.service is None:
            raise ValueError("needs its service and subtype, as in `service: [3, 25]`")
        service, subtype = frame.service
        primary = self._primary(frame.apid, self._secondary_size + size)
        if self.from_device:
            return primary + self._report_header(service, [fixed(8, subtype)])
        flags = _ACKNOWLEDGE_ACCEPTANCE if self._is_acknowledged(frame) else 0
        return [
            *primary,
            fixed(4, _PUS_C),
            fixed(4, flags, checked=False),
            fixed(8, service),
            fixed(8, subtype),
            fixed(16, self._settings.source_id, checked=False),
        ]

    def own_frames(self) -> dict[str, tuple[list[PackedField], list[PackedField]]]:
        if not self.from_device:
            return {}
        request = [
            fixed(5, 0b00011, checked=False),
            PackedField("request_apid", 11, fill=ECHO),
            fixed(2, _UNSEGMENTED, checked=False),
            PackedField("request_count", 14, fill=ECHO),
        ]
        size = self._secondary_size + 4
        # Every even subtype reports a failure: of acceptance, start, progress, completion or routing.
        failure = [fixed(7, 1, checked=False), fixed(1, 0)]
        return {
            ACCEPTED: (self._primary(None, size) + self._own_header([fixed(8, 1)]), request),
            REFUSED: (self._primary(None, size, exact=False) + self._own_header(failure), request),
        }

    def stated_size(self, name: str, header: bytes) -> int | None:
        longest = _PRIMARY_SIZE + self._secondary_size + 4 + _LONGEST_NOTICE + self.check_size
        return min(_packet_size(header), longest) if name == REFUSED else None

    def requests(
        self, send: Frames, receive: Frames, given: dict[str, AskedMessage]
    ) -> dict[str, AskedMessage]:
        verified = AskedMessage(
            reply=ACCEPTED,
            refusal=REFUSED,
            match={"request_apid": "packet_apid", "request_count": "packet_count"},
            timeout_s=self._settings.timeout_s,
        )
        return {name: verified for name, frame in send.items() if self._is_acknowledged(frame)} | given

    def _is_acknowledged(self, frame: FrameSettings) -> bool:
        return self._settings.acknowledged if frame.acknowledged is None else frame.acknowledged

    def _report_header(self, service: int, subtype: list[PackedField]) -> list[PackedField]:
        time_status, count_and_destination = PackedField(SKIPPED, 4), PackedField(SKIPPED, 32)
        return [
            fixed(4, _PUS_C),
            time_status,
            fixed(8, service),
            *subtype,
            count_and_destination,
            *self._time,
        ]

    def _own_header(self, subtype: list[PackedField]) -> list[PackedField]:
        """With no names, which would only clash with those in the user's messages."""
        return [field._replace(name=SKIPPED) for field in self._report_header(_VERIFICATION, subtype)]


def _packet_size(data: bytes) -> int:
    return _PRIMARY_SIZE + int.from_bytes(data[4:6]) + 1


def _counter(apid: int) -> str:
    return f"APID {apid}"
