"""A user's program as a child process, with a pseudo-terminal for its link and a socket to the lab."""

import contextlib
import ctypes
import os
import select
import signal
import socket
import struct
import subprocess
import sys
import time
import weakref
from collections.abc import Sequence

PORT_ARGUMENT = "{port}"
LAB_VARIABLE = "HIL_LAB_FD"
LOCKSTEP_VARIABLE = "HIL_LOCKSTEP"

_END_PATIENCE_S = 1.0
_DELIVERY_PATIENCE_S = 1.0
_TERMINAL_BYTES = 4095  # that Linux keeps for a reader
_MOST_READS = 16
_PR_SET_PDEATHSIG = 1


class ProgramProcess:
    """Raises OSError if it cannot be started. It ends at `close`, or when this object or process does."""

    def __init__(self, command: Sequence[str], lockstep: bool) -> None:
        import tty  # POSIX only

        self._command = command
        self._can_count_unread = True
        with contextlib.ExitStack() as held:
            # The program's ends stay open here too, so that ours never read an end of file.
            self.line, self._their_line = os.openpty()
            held.callback(os.close, self.line)
            held.callback(os.close, self._their_line)
            ours, theirs = map(held.enter_context, socket.socketpair())
            tty.setraw(self._their_line)
            self.lab = ours.fileno()
            os.set_blocking(self.line, False)
            os.set_blocking(self.lab, False)
            self._process = self._spawn(theirs.fileno(), lockstep)
            held.callback(_end, self._process)
            self.close = weakref.finalize(self, held.pop_all().close)

    def fate(self, within_s: float = 0.0) -> str:
        """How it ended; nothing while it runs."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            status = self._process.wait(within_s)
            return f"ended with status {status}" if status >= 0 else f"died ({signal.strsignal(-status)})"
        return ""

    def readable(self, within_s: float) -> list[int]:
        return select.select([self.line, self.lab], [], [], max(0.0, within_s))[0]

    def read(self, descriptor: int) -> bytes:
        """All that it has written."""
        data = b""
        with contextlib.suppress(BlockingIOError):
            for _ in range(_MOST_READS):
                data += os.read(descriptor, 4096)
        return data

    def write(self, descriptor: int, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):  # it is not reading, and a cable stores nothing
            os.write(descriptor, data)

    def deliver(self, data: bytes) -> None:
        """Write to its link, and wait until all can be read: a terminal passes bytes on in its own time."""
        unread = self._unread()
        data = data[: max(0, _TERMINAL_BYTES - unread)]
        self.write(self.line, data)
        deadline_s = time.monotonic() + _DELIVERY_PATIENCE_S
        while self._can_count_unread and self._unread() < unread + len(data):
            self._can_count_unread = time.monotonic() < deadline_s  # not if a thread of it reads meanwhile
            select.select([self._their_line], [], [], 0)
            os.sched_yield()

    def _unread(self) -> int:
        import fcntl
        import termios

        with contextlib.suppress(OSError):  # the terminal is hung up once the program has ended
            return int(struct.unpack("i", fcntl.ioctl(self._their_line, termios.FIONREAD, bytes(4)))[0])
        return _TERMINAL_BYTES

    def _spawn(self, lab: int, lockstep: bool) -> subprocess.Popen[bytes]:
        import fcntl
        import termios

        line, by_name = self._their_line, PORT_ARGUMENT in self._command
        prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None

        def tie_to_us() -> None:
            """So that it ends even if this process is killed: by a hang-up, and on Linux for certain."""
            fcntl.ioctl(line, termios.TIOCSCTTY, 0)
            if prctl:
                prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)

        return subprocess.Popen(
            [os.ttyname(line) if word == PORT_ARGUMENT else word for word in self._command],
            stdin=subprocess.DEVNULL if by_name else line,
            stdout=2 if by_name else line,
            pass_fds=[lab],
            env=os.environ | {LAB_VARIABLE: str(lab), LOCKSTEP_VARIABLE: str(int(lockstep))},
            start_new_session=True,
            preexec_fn=tie_to_us,
        )


def _end(process: subprocess.Popen[bytes]) -> None:
    """With all that it started."""
    for number in (signal.SIGTERM, signal.SIGKILL):
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, number)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_END_PATIENCE_S)
