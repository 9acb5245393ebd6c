"""A user's program in place of a board's twin. firmware/README.md describes what the program sees."""

import logging
import os
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Protocol

from hil.errors import InputError
from hil.notices import notice
from hil.twins.program_process import ProgramProcess
from hil.twins.timeline import Timeline
from hil.twins.twin import PortTranslator, Twin
from hil_drivers.clock import MILLISECOND, SECOND, nanoseconds
from hil_drivers.lines import LineSplitter

log = logging.getLogger(__name__)

_START_GRACE_S = 0.3  # a program that cannot start at all has usually ended by then
_START_PATIENCE_S = 10.0  # until its first `wait`
_WATCH_NS = 50 * MILLISECOND
_PACE_NS = 2 * MILLISECOND
_MOST_LAG_NS = 250 * MILLISECOND  # more than this, such as a test's pause, is not made up
_LONGEST_WAIT_S = 1e6
_MOST_OUTPUT = 65_536  # bytes between two waits
_MOST_ARRIVING = 4095  # bytes that a terminal is sure to take


class LabAccess(Protocol):
    """What a program's requests do in the virtual lab."""

    @property
    def outputs_on(self) -> bool: ...
    def answer(self, line: bytes) -> bytes: ...
    def switch_off(self) -> None: ...


class ProgramTwin(Twin):
    """Call one of the `start_` methods, which raise InputError, and `close` in the end."""

    def __init__(
        self, timeline: Timeline, byte_ns: int, name: str, command: Sequence[str], lab: LabAccess
    ) -> None:
        super().__init__(timeline, byte_ns)
        self.inputs: dict[int, Callable[[bytes], None]] = {}  # for a server to read, and what takes the bytes
        self.translator = PortTranslator()
        self._name = name
        self._command = command
        self._key = f"bench.devices.{name}.program"
        self._lab = lab
        self._splitter = LineSplitter()
        self._requests: deque[bytes] = deque()
        self._inbox: bytearray | None = None  # in lockstep, what came while it waited
        self._arrived = 0  # bytes, when the last `wait` ended
        self._asks_arrived = False
        self._working_since = (-1, 0.0)  # the lab's time, and the wall's when that began
        self._origin_ns: int | None = None
        self._running = self._complained = False

    @property
    def outputs_on(self) -> bool:
        return self._lab.outputs_on

    def port_translator(self) -> PortTranslator:
        return self.translator

    def start_in_lockstep(self) -> None:
        """It runs only between its `wait` requests, and the lab's clock stands still meanwhile."""
        self._spawn(lockstep=True)
        self._inbox = bytearray()
        if failure := self._run_until_it_waits(_START_PATIENCE_S):
            self._refuse(failure)

    def start_on_its_own_time(self, served: bool) -> None:
        """Unless a server in real time reads its `inputs`, it holds the lab's clock back to the wall's."""
        self._spawn(lockstep=False)
        if fate := self._process.fate(_START_GRACE_S):
            self._refuse(fate)
        self.timeline.call_later(_WATCH_NS, self._watch)
        self.inputs = {self._process.line: lambda data: self.send(data), self._process.lab: self._serve_lab}
        if not served:
            self.timeline.call_later(0, self._keep_pace)
            notice(
                f"{self._name}: its program keeps its own time, so the run went at real-time pace and will "
                "not repeat exactly; to go faster, let it `wait` on the lab's clock, and set `lockstep: true`"
            )

    def receive(self, data: bytes) -> None:
        if self._running and self._inbox is None:
            self._process.write(self._process.line, data)
        elif self._running and self._inbox is not None and len(self._inbox) < _MOST_OUTPUT:
            self._inbox += data

    def close(self) -> None:
        if self._running:
            self._running = False
            self._process.close()

    def _spawn(self, lockstep: bool) -> None:
        if not hasattr(os, "openpty"):
            raise InputError(
                "needs Linux or another POSIX system; there, or with no program, it runs", self._key
            )
        try:
            self._process = ProgramProcess(self._command, lockstep)
        except OSError as error:
            remedy = "build it, or correct its path" if isinstance(error, FileNotFoundError) else "check it"
            raise InputError(
                f"cannot start {self._command[0]} ({error.strerror}); {remedy}", self._key
            ) from None
        self._running = True

    def _refuse(self, failure: str) -> None:
        self.close()
        raise InputError(
            f"the program {self._command[0]} {failure} as soon as it started; run it by hand to see why",
            self._key,
        )

    def _fail(self, failure: str) -> None:
        self._lab.switch_off()
        self.timeline.on_code_failure(
            f"{self._name}: the program {self._command[0]} {failure} at "
            f"{self.timeline.now_ns / SECOND:.2f} s on the lab's clock"
        )

    def _resume(self) -> None:
        """A `wait` is over."""
        if not self._running:
            return
        self._arrived = min(len(self._inbox or b""), _MOST_ARRIVING)
        if self._inbox:
            if self._asks_arrived:  # it waits for them itself, and an emulator reads ahead
                self._process.write(self._process.line, bytes(self._inbox[: self._arrived]))
            else:
                self._process.deliver(bytes(self._inbox))
            self._inbox.clear()
        self._process.write(self._process.lab, b"%d.%09d\n" % divmod(self.timeline.now_ns, SECOND))
        if self._inbox is not None and (failure := self._run_until_it_waits(self.timeline.code_patience_s)):
            self.close()
            self._fail(failure)

    def _run_until_it_waits(self, patience_s: float) -> str:
        """What went wrong, if anything."""
        process, output = self._process, b""
        if self._working_since[0] != self.timeline.now_ns:  # so that `wait 0` for ever is a hang too
            self._working_since = self.timeline.now_ns, time.monotonic()
        waits = False
        while not waits:
            if time.monotonic() - self._working_since[1] > patience_s:
                return f"hung (it asked for no `wait` within {patience_s:g} s)"
            readable = process.readable(0 if self._requests else _WATCH_NS / SECOND)
            if not readable and not self._requests and (fate := process.fate()):
                return fate
            if process.lab in readable:
                self._requests += self._splitter.feed(process.read(process.lab))
            while self._requests and not waits:
                waits = self._answer(self._requests.popleft())
            if waits or process.line in readable:
                output = (output + process.read(process.line))[:_MOST_OUTPUT]
        if output:
            self.timeline.call_later(0, lambda: self.send(output))  # at the start there is no cable yet
        return ""

    def _serve_lab(self, data: bytes) -> None:
        for line in self._splitter.feed(data):
            self._answer(line)

    def _answer(self, line: bytes) -> bool:
        """Whether the program now waits."""
        try:
            match line.split():
                case [b"wait", seconds] if float(seconds) <= _LONGEST_WAIT_S:
                    self.timeline.call_later(nanoseconds(max(0.0, float(seconds))), self._resume)
                    return True
                case [b"lockstep"]:
                    reply = b"%d\n" % (self._inbox is not None)
                case [b"arrived"]:
                    self._asks_arrived = True
                    reply = b"%d\n" % self._arrived
                case _:
                    reply = self._lab.answer(line)
            if reply:
                self._process.write(self._process.lab, reply)
        except ValueError:
            if not self._complained:
                known = "`sense`, `dipole`, `wait`, `arrived` or `lockstep`"
                log.warning("%s: its program sent the lab %a; use %s", self._name, line, known)
            self._complained = True
        return False

    def _watch(self) -> None:
        if self._running and (fate := self._process.fate()):
            self._fail(fate)
        elif self._running:
            self.timeline.call_later(_WATCH_NS, self._watch)

    def _keep_pace(self) -> None:
        if not self._running:
            return
        latest_origin_ns = time.monotonic_ns() - self.timeline.now_ns
        if self._origin_ns is None or latest_origin_ns - self._origin_ns > _MOST_LAG_NS:
            self._origin_ns = latest_origin_ns
        while True:
            ahead_ns = self._origin_ns + self.timeline.now_ns - time.monotonic_ns()
            for descriptor in self._process.readable(ahead_ns / SECOND):
                self.inputs[descriptor](self._process.read(descriptor))
            if ahead_ns <= 0:
                break
        self.timeline.call_later(_PACE_NS, self._keep_pace)
