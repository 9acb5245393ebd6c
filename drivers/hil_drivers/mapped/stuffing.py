"""Ways to keep certain bytes out of a frame, so that they can mark the frame's ends."""

import re
from collections.abc import Callable
from typing import Annotated, NamedTuple, Protocol, Self

from pydantic import AfterValidator, Field, model_validator

from hil_drivers import cobs
from hil_drivers.lines import LineSplitter
from hil_drivers.settings import Settings, error_at

_BAD_ESCAPE = re.compile(rb"\xdb(?![\xdc\xdd])")


class Stuffing(NamedTuple):
    delimiter: bytes
    stuff: Callable[[bytes], bytes]
    unstuff: Callable[[bytes], bytes | None]  # None if malformed

    def wrap(self, frame: bytes) -> bytes:
        return self.delimiter + self.stuff(frame) + self.delimiter


def _escape(data: bytes) -> bytes:
    return data.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc")


def _unescape(data: bytes) -> bytes | None:
    if _BAD_ESCAPE.search(data):
        return None
    return data.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")


def _kiss_data(data: bytes) -> bytes | None:
    """The first byte holds a port and a command, and only command 0 carries data."""
    frame = _unescape(data)
    return frame[1:] if frame and not frame[0] & 0x0F else None


STUFFINGS = {
    "cobs": Stuffing(b"\0", cobs.stuff, cobs.unstuff),
    "slip": Stuffing(b"\xc0", _escape, _unescape),
    "kiss": Stuffing(b"\xc0", lambda data: b"\0" + _escape(data), _kiss_data),
}


def _valid_hex(text: str) -> str:
    try:
        return bytes.fromhex(re.sub(r"0[xX]|,", " ", text)).hex(" ").upper()
    except ValueError:
        raise ValueError(f'is {text!r}; give bytes in the order sent, as in "AA 55"') from None


Hex = Annotated[str, Field(max_length=48), AfterValidator(_valid_hex)]


class Escaping(Settings):
    start: Hex
    end: Hex
    escapes: dict[Hex, Hex] = Field(
        description="Each byte that a frame must not show, and what is sent for it"
    )

    @model_validator(mode="after")
    def _can_be_undone(self) -> Self:
        if any(len(plain) != 2 or len(sent) < 5 for plain, sent in self.escapes.items()):
            raise error_at(("escapes",), 'must give two or more bytes for each one, as in {"7E": "7D 5E"}')
        marks = [*dict.fromkeys((self.start, self.end)), *self.escapes.values()]
        for index, mark in enumerate(marks):
            if mark[:2] not in self.escapes:
                raise error_at(
                    ("escapes",), f"must hold the first byte of {mark!r}, or data could pass for it"
                )
            if any(mark.startswith(other) or other.startswith(mark) for other in marks[:index]):
                raise error_at(("escapes",), f"cannot be undone, since {mark!r} begins like another mark")
        return self


class Deframer(Protocol):
    flush: bytes  # ends a frame that a datagram left open

    @property
    def overlong(self) -> int: ...

    def wrap(self, frame: bytes) -> bytes: ...

    def feed(self, data: bytes) -> list[tuple[bytes, int]]:
        """Each frame, empty if it is malformed, and how many bytes have come since it began."""


class StuffedFrames:
    def __init__(self, stuffing: Stuffing, longest: int) -> None:
        self._stuffing, self.flush = stuffing, stuffing.delimiter
        self._splitter = LineSplitter(stuffing.delimiter, longest)

    @property
    def overlong(self) -> int:
        return self._splitter.dropped

    def wrap(self, frame: bytes) -> bytes:
        return self._stuffing.wrap(frame)

    def feed(self, data: bytes) -> list[tuple[bytes, int]]:
        frames, pieces = [], self._splitter.feed(data)
        left = sum(len(piece) + 1 for piece in pieces) + len(data.rpartition(self.flush)[2])
        for piece in pieces:
            if piece:
                frames.append((self._stuffing.unstuff(piece) or b"", left))
            left -= len(piece) + 1
        return frames


class EscapedFrames:
    flush = b""

    def __init__(self, settings: Escaping, longest: int) -> None:
        self._start, self._end = bytes.fromhex(settings.start), bytes.fromhex(settings.end)
        self._sent = {int(plain, 16): bytes.fromhex(sent) for plain, sent in settings.escapes.items()}
        self._plain = {sent: plain for plain, sent in self._sent.items()}
        self._marks = [self._start, self._end, *self._plain]
        self._longest = longest
        self._held = b""  # may be the beginning of a mark
        self._frame: bytearray | None = None  # None between frames
        self._line_bytes = 0  # of the open frame
        self.overlong = 0

    def wrap(self, frame: bytes) -> bytes:
        return self._start + b"".join(self._sent.get(byte) or bytes((byte,)) for byte in frame) + self._end

    def feed(self, data: bytes) -> list[tuple[bytes, int]]:
        data, frames, at = self._held + data, [], 0
        while at < len(data):
            marks = [self._start] if self._frame is None else self._marks if data[at] in self._sent else []
            mark = next((m for m in marks if m.startswith(data[at : at + len(m)])), b"")
            if len(data) - at < len(mark):
                break
            frame = self._step(mark, data[at])
            at += len(mark) or 1
            if frame is not None:
                frames.append((frame, self._line_bytes + len(data) - at))
            if mark == self._start:
                self._frame, self._line_bytes = bytearray(), len(mark)
        self._held = data[at:]
        return frames

    def _step(self, mark: bytes, byte: int) -> bytes | None:
        """The frame that this mark, or plain byte, ends."""
        frame = self._frame
        if frame is None:
            return None
        self._line_bytes += len(mark) or 1
        if mark in self._plain or byte not in self._sent:
            frame.append(self._plain.get(mark, byte))
            if len(frame) > self._longest:
                self._frame = None
                self.overlong += 1
            return None
        self._frame = None
        return None if not frame else bytes(frame) if mark == self._end else b""
