"""A user's program in place of a board's twin. firmware/README.md describes what the program sees."""

import contextlib
import ctypes
import logging
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Sequence
from typing import Protocol

from hil.errors import InputError
from hil.twins.timeline import Timeline
from hil.twins.twin import Twin
from hil_drivers.clock import MILLISECOND
from hil_drivers.lines import LineSplitter

log = logging.getLogger(__name__)

PORT_ARGUMENT = "{port}"
LAB_VARIABLE = "HIL_LAB_FD"

_START_GRACE_S = 0.3  # a program that cannot start at all has usually ended by then
_END_PATIENCE_S = 1.0
_WATCH_NS = 50 * MILLISECOND
_PR_SET_PDEATHSIG = 1


class LabAccess(Protocol):
    """What a program's requests do in the virtual lab."""

    @property
    def outputs_on(self) -> bool: ...
    def answer(self, line: bytes) -> bytes: ...
    def switch_off(self) -> None: ...


class ProgramTwin(Twin):
    """Runs only in real time: whoever serves it calls `start`, and `close` in the end."""

    def __init__(
        self, timeline: Timeline, byte_ns: int, name: str, command: Sequence[str], lab: LabAccess
    ) -> None:
        super().__init__(timeline, byte_ns)
        self._name = name
        self._command = command
        self._lab = lab
        self._lines = LineSplitter()
        self._complained = False
        self._held = contextlib.ExitStack()

    @property
    def outputs_on(self) -> bool:
        return self._lab.outputs_on

    def start(self) -> dict[int, Callable[[bytes], None]]:
        """Returns the descriptors to read, and what takes their bytes. Raises InputError."""
        import tty  # POSIX only

        key = f"bench.devices.{self._name}.program"
        with contextlib.ExitStack() as held:
            # The program's ends stay open here too, so that ours never read an end of file.
            self._line, their_line = os.openpty()
            held.callback(os.close, self._line)
            held.callback(os.close, their_line)
            self._socket, their_socket = map(held.enter_context, socket.socketpair())
            tty.setraw(their_line)
            os.set_blocking(self._line, False)
            self._socket.setblocking(False)
            try:
                self._process = self._spawn(their_line, their_socket.fileno())
            except OSError as error:
                remedy = (
                    "build it, or correct its path" if isinstance(error, FileNotFoundError) else "check it"
                )
                raise InputError(
                    f"cannot start {self._command[0]} ({error.strerror}); {remedy}", key
                ) from None
            held.callback(self._end)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_START_GRACE_S)
                raise InputError(f"{self._fate()} as soon as it started; run it by hand to see why", key)
            self._held = held.pop_all()
        self.timeline.call_later(_WATCH_NS, self._watch)
        return {self._line: lambda data: self.send(data), self._socket.fileno(): self._serve_lab}

    def receive(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):  # it is not reading, and a cable stores nothing
            os.write(self._line, data)

    def close(self) -> None:
        self._held.close()

    def _spawn(self, line: int, lab: int) -> subprocess.Popen[bytes]:
        import fcntl
        import termios

        by_name = PORT_ARGUMENT in self._command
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
            env=os.environ | {LAB_VARIABLE: str(lab)},
            start_new_session=True,
            preexec_fn=tie_to_us,
        )

    def _serve_lab(self, data: bytes) -> None:
        for line in self._lines.feed(data):
            try:
                with contextlib.suppress(BlockingIOError):
                    self._socket.send(self._lab.answer(line))
            except ValueError:
                if not self._complained:
                    log.warning("%s: its program sent the lab %a; use `sense` or `dipole`", self._name, line)
                self._complained = True

    def _watch(self) -> None:
        if self._process.poll() is None:
            self.timeline.call_later(_WATCH_NS, self._watch)
        else:
            self._lab.switch_off()
            log.error("%s: %s, so the board has fallen silent", self._name, self._fate())

    def _fate(self) -> str:
        status = self._process.returncode
        how = f"ended with status {status}" if status >= 0 else f"died ({signal.strsignal(-status)})"
        return f"the program {self._command[0]} {how}"

    def _end(self) -> None:
        """With all that it started."""
        for number in (signal.SIGTERM, signal.SIGKILL):
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, number)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_END_PATIENCE_S)
