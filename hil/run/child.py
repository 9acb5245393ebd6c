"""Start, talk to and end one of the bench's processes.

A child reads its orders as a line of JSON, gets ready with outputs off, answers with one line, and waits
for a second line that starts it. Its standard input then stays open: its end means that the parent has died.
"""

import contextlib
import os
import subprocess
import sys
from typing import Any

import msgspec

from hil.trace.messages import Fault

TWINS = "twins"
EXIT_PATIENCE_S = 6.0  # longer than any device's stop


class Ready(msgspec.Struct, frozen=True):
    fault: Fault | None = None
    ports: dict[str, str] = {}  # from the twins
    denied: list[str] = []  # what it asked of the system in vain


class Start(msgspec.Struct, frozen=True):
    addresses: dict[str, str]
    origin_ns: int
    clock_file: str | None = None  # on another computer, where the origin follows the drift


def start_module(module: str, *arguments: str) -> "subprocess.Popen[bytes]":
    """In a session of its own, a terminal's Ctrl-C or Ctrl-Z cannot catch it half-way through a stop."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        start_new_session=True,
    )


class Child:
    def __init__(self, role: str, name: str, module: str = "hil.run.process") -> None:
        self.name = name
        self.process = start_module(module, role, name)
        assert self.process.stdin and self.process.stdout
        self._orders, self._answers = self.process.stdin, self.process.stdout

    def fileno(self) -> int:
        return self._answers.fileno()

    @property
    def running(self) -> bool:
        return self.process.poll() is None

    def tell(self, orders: Any) -> None:
        with contextlib.suppress(BrokenPipeError):  # its death is noticed elsewhere
            self._orders.write(msgspec.json.encode(orders) + b"\n")
            self._orders.flush()

    def answer(self) -> Ready:
        line = self._answers.readline()
        return (
            msgspec.json.decode(line, type=Ready) if line else Ready(Fault(f"{self.name}: its process died"))
        )

    def release(self) -> None:
        """Close its input, which asks it to stop and leave."""
        with contextlib.suppress(BrokenPipeError):
            self._orders.close()

    def end(self, patience_s: float = 0.0) -> None:
        self.release()
        try:
            self.process.wait(patience_s)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self._answers.close()
