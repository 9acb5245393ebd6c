"""A trace that reports a failing disk and goes on, so that the run can still end in order."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hil.trace.messages import Fault
from hil.trace.writer import Entry, TraceWriter


class Recording:
    """`add` only keeps an entry. Writing many at once, with `write_added`, is quicker."""

    def __init__(self, path: Path, header: dict[str, Any]) -> None:
        self._path = path
        self._writer: TraceWriter | None = None
        self._added: list[Entry] = []
        self.add: Callable[[Entry], None] = self._added.append
        self.fault: Fault | None = None
        try:
            self._writer = TraceWriter(path, header)
        except OSError as error:
            self._fail(error)

    def write_added(self) -> None:
        entries = self._added.copy()
        self._added.clear()  # first, so that none is written twice after a Ctrl-C
        self._try(lambda writer: writer.write_all(entries))

    def flush(self) -> None:
        self.write_added()
        self._try(TraceWriter.flush)

    def close(self) -> None:
        self.write_added()
        self._try(TraceWriter.close)
        self._writer = None

    def _try(self, action: Callable[[TraceWriter], None]) -> None:
        if self._writer:
            try:
                action(self._writer)
            except OSError as error:
                self._fail(error)

    def _fail(self, error: OSError) -> None:
        self.fault = Fault(f"cannot write {self._path} ({error.strerror}); free some space, or change --out")
        if self._writer:
            with contextlib.suppress(OSError):
                self._writer.abandon()
        self._writer = None
