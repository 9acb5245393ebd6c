"""Runs a user's code in a forked process: it starts afresh, and its crash or hang ends only its run."""

import contextlib
import ctypes
import faulthandler
import gc
import mmap
import os
import signal
import sys
import traceback
import warnings
import weakref
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from typing import Any, NamedTuple

import numpy as np

from hil.errors import FlightCodeError, InputError
from hil.run import patience
from hil.run.priority import drop_priority

# Shared with the child, which keeps it up to date around each call of the user's code.
PROGRESS = np.dtype([("time_s", float), ("calls", np.int64), ("is_inside", bool)], align=True)
_LOADING_S = 60.0
_POLL_S = 0.05
_PR_SET_PDEATHSIG = 1


class _Raised(NamedTuple):
    message: str
    is_bad_input: bool = False
    key: str | None = None


def shared_progress() -> Any:
    """A record of PROGRESS. Its time is NaN while the code is being loaded."""
    progress = np.frombuffer(mmap.mmap(-1, PROGRESS.itemsize), PROGRESS)[0]
    progress["time_s"] = np.nan
    return progress


class Sandbox:
    """`work` runs in the child, and talks to us through the connection that it is given."""

    def __init__(self, name: str, progress: Any, work: Callable[[Connection], None]) -> None:
        if not hasattr(os, "fork"):
            raise InputError("flight code of your own needs Linux or another POSIX system", "control.law")
        self._name, self._progress = name, progress
        self._connection, theirs = Pipe()
        sys.stdout.flush()
        sys.stderr.flush()
        with warnings.catch_warnings():  # the child uses none of our other threads' locks
            warnings.simplefilter("ignore", DeprecationWarning)
            self._pid = os.fork()
        if self._pid == 0:
            _be_child(theirs, work)
        theirs.close()
        self.close = weakref.finalize(self, _end, self._pid)

    def send(self, message: object) -> None:
        with contextlib.suppress(OSError):  # `receive` says why
            self._connection.send(message)

    def receive(self) -> Any:
        """Raises FlightCodeError, or InputError for code that fails before its first cycle."""
        calls, waited_s = -1, 0.0
        while not self._connection.poll(_POLL_S):
            # Counted in polls and not by the clock, so that a pause of both processes is no hang.
            is_stuck = self._progress["is_inside"] and self._progress["calls"] == calls
            calls, waited_s = int(self._progress["calls"]), waited_s + _POLL_S if is_stuck else 0.0
            limit_s = _LOADING_S if np.isnan(self._progress["time_s"]) else patience.step_timeout_s
            if waited_s >= limit_s - _POLL_S:
                self.close()
                raise self._failure(f"did not return within {limit_s:g} s", "look for a loop that never ends")
        try:
            message = self._connection.recv()
        except (EOFError, OSError):
            status = self.close() or 0
            how = (
                f"crashed ({signal.strsignal(-status)})"
                if status < 0
                else f"ended its process with status {status}"
            )
            raise self._failure(how, "run it under a debugger or a sanitizer") from None
        if isinstance(message, _Raised):
            self.close()
            raise (
                InputError(message.message, message.key)
                if message.is_bad_input
                else FlightCodeError(message.message)
            )
        return message

    def _failure(self, what: str, remedy: str) -> Exception:
        if np.isnan(time_s := self._progress["time_s"]):
            return InputError(f"{self._name} {what} while it was being started; {remedy}", "control.law")
        return FlightCodeError(f"{self._name} {what} at {time_s:.2f} s; {remedy}")


def _be_child(connection: Connection, work: Callable[[Connection], None]) -> None:
    status = 1
    try:
        _cut_loose(connection.fileno())
        try:
            work(connection)
        except InputError as error:
            connection.send(_Raised(str(error), True, error.key))
        except FlightCodeError as error:
            connection.send(_Raised(str(error)))
        status = 0
    except (EOFError, OSError):
        pass  # the parent has gone
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def _cut_loose(kept: int) -> None:
    """The child must hold none of the bench's ports, locks or pipes, nor its priority."""
    gc.freeze()
    faulthandler.disable()
    signal.set_wakeup_fd(-1)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGALRM):
        signal.signal(number, signal.SIG_IGN if number == signal.SIGINT else signal.SIG_DFL)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    drop_priority()
    nothing = os.open(os.devnull, os.O_RDWR)
    # Replaced and not closed, so that no object of the parent's can later close a file of the user's.
    for descriptor in set(map(int, os.listdir("/dev/fd"))) - {kept, 1, 2, nothing}:  # noqa: PTH208
        os.dup2(nothing, descriptor)
    os.dup2(2, 1)  # what it prints must not get into a command's JSON
    sys.stdout = sys.stderr = open(2, "w", buffering=1, errors="replace", closefd=False)  # noqa: SIM115


def _end(pid: int) -> int:
    """Gives its exit status."""
    with contextlib.suppress(ProcessLookupError, ChildProcessError):
        os.kill(pid, signal.SIGKILL)
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    return 0
