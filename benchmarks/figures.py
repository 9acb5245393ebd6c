"""How every benchmark states a figure."""

import statistics
import time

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
