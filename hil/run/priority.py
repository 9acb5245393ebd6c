"""What a real-time run asks of the system, where it is allowed: priority, locked memory and waking cores."""

import contextlib
import ctypes
import os
import struct
import sys
from collections.abc import Iterator
from pathlib import Path

WAKE_LATENCY_DEVICE = Path("/dev/cpu_dma_latency")

# The guard must be able to interrupt a host that has run away. Twins stand for devices, which take no core.
_PRIORITIES = {"guard": 40, "host": 30, "node": 20, "link": 20, "twins": 10}
_MCL_CURRENT, _MCL_ONFAULT = 1, 4


def raise_priority(role: str) -> bool:
    """False if it is not allowed. Threads made afterwards share it."""
    try:
        if role in _PRIORITIES:
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_PRIORITIES[role]))
    except (AttributeError, OSError):
        return False
    return True


def drop_priority() -> None:
    """Python is slow to shut down, and must not keep a core from the nodes that are stopping devices."""
    with contextlib.suppress(AttributeError, OSError):
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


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
