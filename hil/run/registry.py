"""Which real-time runs this user has going, and on which ports.

Entries are files held under a lock, so one whose process has died counts for nothing.
"""

import contextlib
import hashlib
import os
import signal
import stat
import time
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import msgspec

from hil.errors import InputError
from hil_drivers.port_names import canonical_port

_STOP_PATIENCE_S = 30.0  # for a stop, its retries and the report
_ANNOUNCEMENT = "run.json"

_stoppable = False


def runtime_folder() -> Path:
    # The same for every login of a user, whatever its TMPDIR, so that `hil stop` works over ssh too.
    folder = Path(os.environ.get("HIL_RUNTIME_DIR") or f"/tmp/adcs-hil-{os.getuid()}")
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError as error:
        raise InputError(f"cannot use {folder} ({error.strerror}); name another in HIL_RUNTIME_DIR") from None
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.getuid() or status.st_mode & 0o022:
        raise InputError(f"{folder} is not this user's private folder; name another in HIL_RUNTIME_DIR")
    return folder


def _try_lock(file: IO[str], wait: bool = False, shared: bool = False) -> bool:
    import fcntl  # POSIX only

    try:
        fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (0 if wait else fcntl.LOCK_NB))
    except BlockingIOError:
        return False
    return True


@contextlib.contextmanager
def _holding(path: Path, wait: bool = False) -> Iterator[bool]:
    """Yields whether the entry could be taken, and removes it afterwards if so."""
    while True:
        with path.open("a") as file:
            if not _try_lock(file, wait):
                yield False
                return
            if os.fstat(file.fileno()).st_nlink:  # else its last holder removed it just now
                try:
                    yield True
                finally:
                    path.unlink(missing_ok=True)
                return


def port_key(port: str) -> str:
    """A part of a file's name that is the same for every spelling of one port."""
    return hashlib.sha256(os.fsencode(canonical_port(port))).hexdigest()[:16]


@contextlib.contextmanager
def claimed_ports(ports: Mapping[str, str]) -> Iterator[None]:
    """By device name. Serial ports have a lock of their own; URLs and CAN channels have only this."""
    with contextlib.ExitStack() as claims:
        for name, port in ports.items():
            claim = runtime_folder() / f"port-{port_key(port)}"
            if not claims.enter_context(_holding(claim)):
                raise InputError(
                    f"port {port} is busy with another run; wait for it, or end it with `hil stop`",
                    f"bench.devices.{name}",
                )
            claim.write_text(str(os.getpid()))
        yield


@contextlib.contextmanager
def stoppable() -> Iterator[None]:
    """Let `hil stop` find this process. Enter it only where SIGUSR1 is handled."""
    global _stoppable
    if _stoppable:  # as in a campaign, between and during its runs
        yield
        return
    with _holding(runtime_folder() / f"run-{os.getpid()}", wait=True):
        _stoppable = True
        try:
            yield
        finally:
            _stoppable = False


def live_runs() -> list[int]:
    live = []
    for path in runtime_folder().glob("run-*"):
        with contextlib.suppress(FileNotFoundError), path.open() as file:
            # Shared, or one who looks would make a dead run seem live to another, who would signal its id.
            if not _try_lock(file, shared=True):
                live.append(int(path.name.removeprefix("run-")))
    return live


def runs_holding(ports: Iterable[str]) -> list[int]:
    holders = set()
    for port in ports:
        with contextlib.suppress(OSError):
            holders.add((runtime_folder() / f"port-{port_key(port)}").read_text())
    return [pid for pid in live_runs() if str(pid) in holders]


def stop_all() -> tuple[list[int], list[int]]:
    """Stop every run. Returns the process ids of those that were asked, and of those that have not ended."""
    asked = live_runs()
    return asked, stop_runs(asked)


def stop_runs(asked: list[int]) -> list[int]:
    """Returns those that have not ended."""
    for pid in asked:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGUSR1)
            os.kill(pid, signal.SIGCONT)  # one suspended by Ctrl-Z must wake to finish
    deadline = time.monotonic() + _STOP_PATIENCE_S
    while (left := [pid for pid in live_runs() if pid in asked]) and time.monotonic() < deadline:
        time.sleep(0.05)
    return left


class LiveRun(msgspec.Struct, frozen=True):
    """What a console needs to listen to a run, and to stop it from wherever its files can be seen."""

    process: int
    folder: str  # private, and gone once the run is
    addresses: dict[str, str]
    origin_ns: int
    header: dict[str, Any]

    @property
    def going(self) -> bool:
        return self.process in live_runs() and (Path(self.folder) / _ANNOUNCEMENT).exists()

    @property
    def stop_requested(self) -> bool:
        return os.path.exists(f"{self.folder}/stop")  # noqa: PTH110 (asked at every step)

    def request_stop(self) -> bool:
        try:
            (Path(self.folder) / "stop").touch()
        except FileNotFoundError:
            return False
        return True

    def announce(self) -> None:
        """Call it from within `stoppable`."""
        (Path(self.folder) / _ANNOUNCEMENT).write_bytes(msgspec.json.encode(self))
        (runtime_folder() / f"run-{self.process}").write_text(self.folder)


def find_live_run(process: int | None) -> LiveRun | None:
    for pid in live_runs():
        with contextlib.suppress(OSError, msgspec.DecodeError):  # it has not begun, or has just ended
            if process in (None, pid) and (folder := (runtime_folder() / f"run-{pid}").read_text()):
                return msgspec.json.decode((Path(folder) / _ANNOUNCEMENT).read_bytes(), type=LiveRun)
    return None
