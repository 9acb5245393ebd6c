"""Split a byte stream into lines or frames, in bounded memory, and quote what was not understood."""

import contextlib
from collections.abc import Iterator

from hil_drivers.errors import DeviceError

QUOTED_BYTES = 80


def quote(reply: bytes) -> str:
    """The end of a message about a reply that was not understood. Empty if nothing came."""
    return f". It sent {repr(reply[-QUOTED_BYTES:])[1:]}" if reply else ""


class LineSplitter:
    """A line longer than `longest` is dropped whole, and counted in `dropped`."""

    def __init__(self, terminator: bytes = b"\n", longest: int = 256) -> None:
        self._terminator = terminator
        self._longest = longest
        self._partial = b""
        self.dropped = 0

    def feed(self, data: bytes) -> list[bytes]:
        """The lines that `data` completes, without their one-byte terminator."""
        data = self._partial + data
        lines = data.split(self._terminator)
        self._partial = lines.pop()[: self._longest + 1]
        if len(data) <= self._longest:
            return lines
        kept = [line for line in lines if len(line) <= self._longest]
        self.dropped += len(lines) - len(kept)
        return kept

    def clear(self) -> None:
        self._partial = b""


class Misunderstood:
    """The last reply that made no sense, to quote when a device is given up on."""

    def __init__(self) -> None:
        self.reply = b""

    @contextlib.contextmanager
    def quoted(self) -> Iterator[None]:
        try:
            yield
        except DeviceError as error:
            raise type(error)(f"{error}{quote(self.reply)}") from None
