"""What a real-time run asks of the system, where it is allowed: priority, locked memory and waking cores."""

import contextlib
import ctypes
import gc
import mmap
import os
import re
import struct
import sys
from collections.abc import Iterator
from pathlib import Path

WAKE_LATENCY_DEVICE = Path("/dev/cpu_dma_latency")

# The guard must be able to interrupt a host that has run away. Twins stand for devices, which take no core.
# The guard stops a run whose operator or recorder is silent, so other programs must not starve those either.
_PRIORITIES = {"guard": 40, "host": 30, "node": 20, "link": 20, "twins": 10, "operator": 5, "recorder": 5}
_MCL_CURRENT, _MCL_ONFAULT = 1, 4
# Read-only and unchanged, so a page that is needed after all is read from the file again.
_COMPILERS_PAGES = re.compile(
    rb"^(\w+)-(\w+) r-.p .*/libllvmlite[^/\n]*\n(?:(?!Anonymous:).*\n)*Anonymous: +0 kB", re.MULTILINE
)


def raise_priority(role: str) -> bool:
    """False if it is not allowed. Threads made afterwards share it."""
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_PRIORITIES[role]))
    except (AttributeError, OSError):
        return False
    return True


def drop_priority() -> None:
    """Python is slow to shut down, and must not keep a core from the nodes that are stopping devices."""
    with contextlib.suppress(AttributeError, OSError):
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


@contextlib.contextmanager
def undelayed(role: str) -> Iterator[None]:
    """For a thread of a process that lives on: priority, locked memory, and only short collections."""
    gc.freeze()
    raise_priority(role)
    locked = lock_memory()
    try:
        yield
    finally:
        drop_priority()
        gc.unfreeze()
        if locked:
            ctypes.CDLL(None).munlockall()


def release_unused_memory() -> None:
    """Give back what only loading needed, before it is locked. Most of it is the compiler's own code."""
    if sys.platform != "linux":
        return
    libc = ctypes.CDLL(None)
    if hasattr(libc, "malloc_trim"):  # glibc's
        libc.malloc_trim(0)
    if "llvmlite" in sys.modules:
        for first, end in _COMPILERS_PAGES.findall(Path("/proc/self/smaps").read_bytes()):
            start, size = ctypes.c_void_p(int(first, 16)), ctypes.c_size_t(int(end, 16) - int(first, 16))
            libc.madvise(start, size, mmap.MADV_DONTNEED)


def lock_memory() -> bool:
    """Keep what is loaded from being paged out, so that no stop waits for a disk. False if not allowed.

    Later mappings are left out: past the limit on locked memory, they would fail.
    """
    return sys.platform == "linux" and not ctypes.CDLL(None).mlockall(_MCL_CURRENT | _MCL_ONFAULT)


def may_lock_memory() -> bool:
    return lock_memory() and not ctypes.CDLL(None).munlockall()


@contextlib.contextmanager
def cores_awake() -> Iterator[bool]:
    """Idle cores poll, since one that sleeps can take milliseconds to wake. Gives False if not allowed.

    Linux drops the request when the device is closed, so a killed process leaves none behind.
    """
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(WAKE_LATENCY_DEVICE.open("r+b", buffering=0)).write(struct.pack("i", 0))
        except OSError:
            granted = False
        else:
            granted = True
        yield granted
