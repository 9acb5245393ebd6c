"""The real-time loop beside a bare one that only sleeps to the same deadlines.

Run it from the project's root: `python -m benchmarks.real_time [PART ...]`. The parts are deadlines, memory,
start and stalled_console; `endurance` takes half an hour, needs Chromium, and runs only
when named.
"""

import contextlib
import math
import multiprocessing
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from urllib.parse import urlsplit

import psutil

from benchmarks.figures import NO_VERDICT, seconds_taken, spread, steal_shown
from hil.bench.timing import TickTimer
from hil.run.priority import cores_awake, lock_memory, raise_priority
from hil.run.registry import find_live_run
from hil.trace.reader import Trace
from tests.command import hil_json
from tests.live import LiveRun

ROUNDS, ROUND_S = 7, 10
BARE_START = "import numba, scipy.linalg, zmq; from pydantic import BaseModel"


@cores_awake()
def bare_loop(rate_hz):
    """Scheduled and counted as the host is."""
    raise_priority("host")
    lock_memory()
    period_ns = round(1e9 / rate_hz)
    timer, zero_ns, due = TickTimer(period_ns), time.monotonic_ns(), 1
    while due <= ROUND_S * rate_hz:
        time.sleep(max(0, zero_ns + due * period_ns - time.monotonic_ns()) / 1e9)
        now_ns = time.monotonic_ns()
        tick = max(due, (now_ns - zero_ns) // period_ns)
        timer.add(zero_ns + tick * period_ns, max(now_ns, zero_ns + tick * period_ns), now_ns, tick - due)
        due = tick + 1
    summary = timer.summary()
    return 100 * summary.missed / summary.ticks, summary.lateness_p99_us


def our_loop(scenario, rate_hz, out):
    options = ("--set", f"host.rate_hz={rate_hz}", "--duration", ROUND_S, "--out", out, *NO_VERDICT)
    status, result = hil_json("run", scenario, *options)
    assert status == 0, result["error"]
    return result["metrics"]["missed_deadlines_percent"], result["timing"]["lateness_p99_us"]


def deadlines(out):
    for scenario, rate_hz in (("demo", 100), ("demo", 1000), ("cmg-slew-z", 200)):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            rounds = [
                (*pool.apply(bare_loop, (rate_hz,)), *our_loop(scenario, rate_hz, out)) for _ in range(ROUNDS)
            ]
        bare_missed, bare_us, missed, late_us = zip(*rounds, strict=True)
        print(f"{scenario} at {rate_hz} Hz, recording")
        print(f"  missed, %: {spread(missed)}; bare loop {spread(bare_missed)}")
        ratio = statistics.median(late_us) / statistics.median(bare_us)
        print(f"  p99 lateness, µs: {spread(late_us)}; bare loop {spread(bare_us)}; ratio {ratio:.2f}")


def watch_memory(run):
    """Resident megabytes of all the run's processes together, each second of its ticks."""
    run.wait_for(lambda: run.trace, "the trace is begun")
    family, totals = [run.member("hil"), *run.survivors()], []
    with contextlib.suppress(psutil.NoSuchProcess):
        while all(sizes := [process.memory_info().rss for process in family]):
            totals.append(sum(sizes) / 1e6)
            time.sleep(1)
    return totals


def memory(out):
    peaks = []
    for duration_s in (15, 150):
        options = ("--set", "host.rate_hz=100", "--duration", duration_s, *NO_VERDICT)
        with LiveRun("demo", out, *options) as run:
            peaks.append(max(watch_memory(run)))
            timing = run.finish()[1]["timing"]
        missed = f"{timing['missed']} of {timing['ticks']} missed"
        print(f"demo at 100 Hz for {duration_s} s: {peaks[-1]:.0f} MB in all, {missed}")
    print(f"  memory over ten times the duration: {peaks[1] / peaks[0]:.3f} times")


def start(out):
    firsts_s, zeros_s, bare_s = [], [], []
    for _ in range(ROUNDS):
        bare_s.append(seconds_taken(lambda: subprocess.run([sys.executable, "-c", BARE_START], check=True)))
        began_ns = time.monotonic_ns()
        with LiveRun("demo", out, "--duration", 0.1, *NO_VERDICT) as run:
            run.wait_for(lambda: find_live_run(run.process.pid), "the run is announced")
            origin_ns = find_live_run(run.process.pid).origin_ns - began_ns
            trace = Trace(run.finish()[1]["trace"])
        for topic, found in (("/host/host_status", firsts_s), ("/host/spacecraft_state", zeros_s)):
            found.append((origin_ns + next(trace.messages({topic})).time_ns) / 1e9)
    print(f"From `hil run demo` to the host's first tick, s: {spread(firsts_s)}")
    ratios = [first / bare for first, bare in zip(firsts_s, bare_s, strict=True)]
    print(f"  {spread(ratios)} times one process that loads the libraries, which takes {spread(bare_s)} s")
    print(f"  to the scenario's time zero, after connecting and settling, s: {spread(zeros_s)}")


def stalled_console(out):
    """For the first half a browser stops reading; for the second the console itself is frozen."""
    with LiveRun("demo", out, "--set", "host.rate_hz=100", "--duration", 20, "--console", *NO_VERDICT) as run:
        address = urlsplit(console_address(run))
        run.wait_for(lambda: run.trace, "the trace is begun")
        with socket.create_connection((address.hostname, address.port)) as browser:
            browser.sendall(b"GET /plotly.js HTTP/1.0\r\n\r\n")
            time.sleep(10)
            run.member("console").suspend()
            timing = run.finish()[1]["timing"]
    print(f"With a stalled browser, then a frozen console: {timing['missed']} of {timing['ticks']} missed")


def console_address(run):
    return next(line for line in run.process.stderr if line.startswith("Console: ")).split()[1]


def endurance(out, duration_s=1800):
    from playwright.sync_api import sync_playwright

    options = ("--set", "host.rate_hz=100", "--duration", duration_s, "--console", *NO_VERDICT)
    with LiveRun("sprout-detumble", out, *options) as run, sync_playwright() as playwright:
        address = console_address(run)
        threading.Thread(target=run.process.stderr.read, daemon=True).start()
        quiet = ["--disable-background-networking", "--disable-component-update"]
        playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet).new_page().goto(
            address
        )
        totals = watch_memory(run)
        run.process.wait()
        trace, result = run.trace, hil_json("report", run.trace, "--out", out)[1]
    assert not result["error"], result["error"]
    behind_ms = [
        m.time_ns / 1e6 - 1e3 * m.signal.time_s for m in Trace(trace).messages({"/host/spacecraft_state"})
    ]
    drift_us = 1e3 * (statistics.median(behind_ms[-6000:]) - statistics.median(behind_ms[:6000]))
    tenth = math.ceil(len(totals) / 10)
    print(f"{duration_s} s with the console open: {result['timing']}")
    print(f"  drift from the first minute to the last: {drift_us:.0f} µs")
    print(
        "  memory in each tenth, MB:",
        *(f"{max(totals[i : i + tenth]):.0f}" for i in range(0, len(totals), tenth)),
    )
    print(f"  replay: {hil_json('replay', trace, '--out', out, timeout=3600)[1]['verdict']}")


def main():
    parts = {part.__name__: part for part in (deadlines, memory, start, stalled_console, endurance)}
    for name in sys.argv[1:] or [name for name in parts if name != "endurance"]:
        with tempfile.TemporaryDirectory() as out, steal_shown():
            parts[name](Path(out))


if __name__ == "__main__":
    main()
