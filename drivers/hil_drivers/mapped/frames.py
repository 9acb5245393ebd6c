"""What a bench file says of binary frames, and what goes round each frame's fields."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from hil_drivers.mapped.channel import Record
from hil_drivers.mapped.checksums import CHECKSUMS
from hil_drivers.mapped.fields import SKIPPED, Fields, PackedField, fixed, parse, parse_all
from hil_drivers.mapped.requests import AskedMessage
from hil_drivers.mapped.stuffing import Escaping, Hex
from hil_drivers.settings import Integer, Settings, error_at, suggest

Byte = Annotated[Integer, Field(ge=0, le=255)]
Apid = Annotated[Integer, Field(ge=0, le=2046)]
CspPort = Annotated[Integer, Field(ge=0, le=63)]


def _known_checksum(name: str) -> str:
    if name not in CHECKSUMS:
        raise ValueError(f"is {name!r}, which is not known; {suggest(name, CHECKSUMS)}")
    return name


class Framing(Settings):
    sync: Hex = ""
    header: Fields = Field(
        default=(), description="Between sync word and fields: `id`, `length`, `_`, constants and counters"
    )
    length_extra: Annotated[Integer, Field(ge=-64, le=64)] = Field(
        default=0, description="How much `length` exceeds the size of the fields"
    )
    byte_order: Literal["little", "big"] = "little"
    checksum: Annotated[str, AfterValidator(_known_checksum)] = "none"
    checksum_from: Literal["sync", "header", "fields"] = Field(
        default="header", description="The first part that it covers"
    )
    checksum_order: Literal["little", "big"] | None = Field(default=None, description="If not `byte_order`")
    end: Hex = ""
    stuffing: Literal["none", "cobs", "slip", "kiss"] = "none"
    escaping: Escaping | None = Field(default=None, description="Stuffing with bytes of your own choice")

    @model_validator(mode="after")
    def _is_understood(self) -> Self:
        for index, text in enumerate(self.header):
            field = parse(text)[0]
            if (
                field.name != SKIPPED
                and not field.fill
                and (field.name not in ("id", "length") or field.kind != "u")
            ):
                raise error_at(
                    ("header", index),
                    f"is {text!r}; a header holds `id` and `length`, unsigned, `_`, and fields set with `=`",
                )
        if self.escaping and self.stuffing != "none":
            raise error_at(("escaping",), "takes the place of `stuffing`; remove one")
        return self


class FrameSettings(Settings):
    id: Annotated[Integer, Field(ge=0)] | None = None
    fields: Fields = ()
    apid: Apid | None = Field(default=None, description="CCSDS and PUS: if not the link's")
    service: tuple[Byte, Byte] | None = Field(default=None, description="PUS: its service and subtype")
    acknowledged: bool | None = Field(default=None, description="PUS: if not as the link says")
    port: CspPort | None = Field(default=None, description="CSP: the port that it goes to")
    from_port: CspPort | None = Field(default=None, description="CSP: the port that it comes from")


Frames = dict[str, FrameSettings]


class Wrapping:
    """The header and the check of one direction's frames, as `frame:` gives them. Protocols override it."""

    keys: tuple[str, ...] = ("id",)  # of a frame, besides its fields

    def __init__(self, framing: Framing, from_device: bool) -> None:
        self.framing = framing
        self.from_device = from_device
        self.header_order = framing.byte_order
        self._checksum = CHECKSUMS[framing.checksum]
        self.check_size = self._checksum.size
        self.checks_fields = self._checksum.strong
        self.checks_header = framing.checksum_from != "fields"

    def header(self, name: str, frame: FrameSettings, size: int) -> list[PackedField]:
        """For fields of `size` bytes. Raises ValueError."""
        given = {"id": frame.id, "length": size + self.framing.length_extra}
        fields = parse_all(self.framing.header)
        if frame.id is not None and all(field.name != "id" for field in fields):
            raise ValueError("has an `id`, which has no place in the frame; add `u8 id` to `frame.header`")
        for index, field in enumerate(fields):
            if field.name in given and not field.fill:
                value, most = given[field.name], (1 << field.bits) - 1
                if value is None or not 0 <= value <= most:
                    raise ValueError(f"needs its {field.name} to be from 0 to {most}, for the header")
                fields[index] = fixed(field.bits, value)
            else:
                fields[index] = field._replace(counter=field.name)
        return fields

    def check(self, sync: bytes, header: bytes, fields: bytes) -> bytes:
        framing = self.framing
        covered = {"sync": sync + header, "header": header, "fields": b""}[framing.checksum_from] + fields
        order = framing.checksum_order or framing.byte_order
        return self._checksum.compute(covered).to_bytes(self.check_size, order)

    def holds(self, sync: bytes, header: bytes, fields: bytes, check: bytes) -> bool:
        return check == self.check(sync, header, fields)

    def own_frames(self) -> dict[str, tuple[list[PackedField], list[PackedField]]]:
        """The header and the fields of each message that the protocol itself defines."""
        return {}

    def stated_size(self, name: str, header: bytes) -> int | None:
        """Of header, fields and check together, for a message that may hold more than its fields."""
        return None

    def others(self, data: bytes) -> list[Record] | None:
        """A record for each frame, if these bytes are nothing but sound frames that are not mapped."""
        return None

    def requests(
        self, send: Frames, receive: Frames, given: dict[str, AskedMessage]
    ) -> dict[str, AskedMessage]:
        """The user's, with what the protocol adds."""
        return given
