"""Replay's speed against real time, and its memory against a trace's length.

Run it from the project's root: `python -m benchmarks.replay`.
"""

import multiprocessing
import resource
import tempfile
import time
from pathlib import Path

from tests.command import hil_json

TRACES = (("sprout-detumble", 60), ("sprout-detumble", 600), ("cmg-slew-z", 20))


def measure(path):
    """In a fresh process: recorded seconds, processor seconds, and peak memory in MB."""
    from hil.replay.bench import replay
    from hil.trace.cut import cut
    from hil.trace.reader import Trace
    from hil.trace.survey import survey

    start = path.with_name("start.mcap")
    cut(Trace(path), start, to_s=1)
    replay(start)  # loads the compiled models, which takes as long for any trace
    started_s = time.process_time()
    result = replay(path).result
    spent_s = time.process_time() - started_s
    assert result.verdict == "pass", result.first_difference
    info = survey(Trace(path))
    return info.last_s - info.first_s, spent_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    print("scenario          trace, s  file, MB  replay, s  × real time  peak, MB")
    peaks = []
    for scenario, duration_s in TRACES:
        with tempfile.TemporaryDirectory() as out, multiprocessing.get_context("spawn").Pool(1) as fresh:
            _, run = hil_json("run", scenario, "--fast", "--duration", duration_s, "--out", out, timeout=3600)
            path = Path(run["trace"])
            recorded_s, spent_s, peak_mb = fresh.apply(measure, (path,))
            size_mb = path.stat().st_size / 1e6
        peaks.append(peak_mb)
        print(
            f"{scenario:16} {recorded_s:9.0f} {size_mb:9.1f} {spent_s:10.2f} "
            f"{recorded_s / spent_s:12.0f} {peak_mb:9.0f}",
            flush=True,
        )
    print(f"Memory for ten minutes is {peaks[1] / peaks[0]:.2f} times that for one")


if __name__ == "__main__":
    main()
