"""How every benchmark takes and states a figure."""

import contextlib
import os
import statistics
import time

import psutil

NO_VERDICT = ("--set", "requirements=[]")  # for a run cut too short to meet its requirements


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
