"""How every benchmark takes and states a figure."""

import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

FLIGHT = Path(__file__).parents[1] / "examples" / "flight"
NO_VERDICT = ("--set", "requirements=[]")  # for a run cut too short to meet its requirements


def build_examples():
    subprocess.run(["make", "--silent", "-C", FLIGHT, "build/libbdot.so"], check=True)


def spread(values, digits=3):
    """The median, then the least and the greatest."""
    low, middle, high = (
        f"{value:.{digits}g}" if value < 1000 else f"{value:,.0f}"
        for value in (min(values), statistics.median(values), max(values))
    )
    return f"{middle} ({low} to {high})"


def seconds_taken(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


@contextlib.contextmanager
def on_cores(count):
    """This process, and those that it starts."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


@contextlib.contextmanager
def steal_shown():
    """The time that a hypervisor gives to others stops every process at once, whatever its priority."""
    psutil.cpu_times_percent()
    yield
    print(f"  stolen from this machine meanwhile: {getattr(psutil.cpu_times_percent(), 'steal', 0):.1f} %")


def run_parts(*usual, on_request=()):
    """Those that the command line names. Each is given a folder to write in."""
    parts = {part.__name__: part for part in (*usual, *on_request)}
    for name in sys.argv[1:] or [part.__name__ for part in usual]:
        with tempfile.TemporaryDirectory() as out, steal_shown():
            parts[name](Path(out))
