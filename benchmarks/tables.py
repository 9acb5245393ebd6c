"""Time and memory of reading a table, against its size.

Run it from the project's root: `python -m benchmarks.tables`. It takes about two minutes.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

ROW_BYTES = 61


def write_log(path, rows):
    with path.open("w", encoding="utf-8") as file:
        file.write("t_s,ix_a,iy_a,iz_a,bx_ut,by_ut,bz_ut\n")
        for row in range(rows):
            currents = [(row // 100 * prime % 201 - 100) / 100 for prime in (37, 101, 163)]
            fields = [70 * current + 20 + row * 7919 % 97 / 1000 for current in currents]
            file.write(",".join([f"{row / 100:09.2f}", *(f"{v:+.4f}" for v in currents + fields)]) + "\n")


def measure(job, path):
    """In a fresh process: processor seconds, and peak memory in MB."""
    from hil.trace.imports.telemetry import import_telemetry

    out = path.with_suffix(".mcap") if job == "import" else None
    started_s = time.process_time()
    import_telemetry(path, out)
    return time.process_time() - started_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main(size_mb=60):
    print("job     file, MB       rows  time, s  peak, MB")
    for job in ("read", "import"):
        times_s = []
        for share in (0.1, 1):
            rows = round(share * size_mb * 1e6 / ROW_BYTES)
            with tempfile.TemporaryDirectory() as out, multiprocessing.get_context("spawn").Pool(1) as fresh:
                write_log(path := Path(out, "log.csv"), rows)
                spent_s, peak_mb = fresh.apply(measure, (job, path))
                print(f"{job:7} {path.stat().st_size / 1e6:8.1f} {rows:10,} {spent_s:8.2f} {peak_mb:9.0f}")
            times_s.append(spent_s)
        print(f"Ten times the rows take {times_s[1] / times_s[0]:.1f} times as long")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
