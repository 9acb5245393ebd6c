"""Output that cannot fail, so that printing never changes how a command ends."""

import contextlib
import errno
import io
import os
from collections.abc import Iterable
from typing import Any, TextIO

_TERMINAL = "CONOUT$" if os.name == "nt" else "/dev/tty"
_READER_GONE = (errno.EPIPE, errno.EIO, errno.EBADF, errno.EINVAL)  # the last: a closed pipe on Windows


class UnfailingStream:
    """Once a write has failed, the rest goes nowhere."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = io.StringIO() if stream is None else stream  # None: it was closed from the start
        self.loss: OSError | None = None  # of output that someone wanted, as on a full disk
        self.broken = stream is None
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a terminal without µ is no reason to fail

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except OSError as error:
            self._give_up(error)
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        self.broken = True
        if error.errno not in _READER_GONE:
            self.loss = error
        # Beneath Python, since its own last flush would fail again and set a status of its own.
        with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), self._stream.fileno())


def tell_terminal(text: str) -> None:
    """Past any pipe. A process that has no terminal tells nobody."""
    with contextlib.suppress(OSError):
        descriptor = os.open(_TERMINAL, os.O_WRONLY | getattr(os, "O_NONBLOCK", 0))
        try:
            os.write(descriptor, f"{text}\n".encode(errors="replace"))
        finally:
            os.close(descriptor)
