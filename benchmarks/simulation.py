"""`hil sim` against Basilisk, `hil run --fast` against real time, and what ten times the duration costs.

Run it from the project's root: `python -m benchmarks.simulation`. Start-up is left out, but a run's own
set-up and its reports are counted.
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.basilisk_jobs import cmg_speed, magnetic_speed
from benchmarks.figures import on_cores, seconds_taken, spread
from hil.config.loading import load_bench, load_scenario
from hil.run.lockstep import run_lockstep
from hil.run.simulated import run_simulated
from tests.command import HIL

ROUNDS = 5
ORBIT_S = 5824
JOBS = {
    "sprout-detumble": ((), magnetic_speed),
    # As long as the other, so that the few milliseconds of making a folder do not count for much.
    "cmg-slew-z": (("control.law=gsr", f"duration_s={ORBIT_S}"), cmg_speed),
}


def speed(scenario, run):
    with tempfile.TemporaryDirectory() as out:
        return scenario.duration_s / seconds_taken(lambda: run(Path(out)))


def against_basilisk(name, overrides, baseline):
    scenario = load_scenario(name, ["host.rate_hz=100", *overrides])
    rounds = [
        (
            baseline(600),
            speed(scenario, lambda out: run_simulated(scenario, out, trace=False)),
            speed(scenario, lambda out: run_simulated(scenario, out)),
        )
        for _ in range(1 + ROUNDS)
    ][1:]  # the first compiles
    print(f"{name}: Basilisk, times real time: {spread([theirs for theirs, _, _ in rounds])}")
    print(f"  hil sim --no-trace, times Basilisk: {spread([ours / theirs for theirs, ours, _ in rounds])}")
    print(f"  with a trace at 10 Hz, times Basilisk: {spread([ours / theirs for theirs, _, ours in rounds])}")


def in_lockstep():
    scenario, bench = load_scenario("sprout-detumble", ["duration_s=600"]), load_bench("virtual")
    speeds = [speed(scenario, lambda out: run_lockstep(scenario, bench, out)) for _ in range(1 + ROUNDS)][1:]
    print(f"hil run sprout-detumble --fast, times real time: {spread(speeds)}")


def cost(arguments):
    """Processor seconds and peak memory of one command."""
    with tempfile.TemporaryDirectory() as out:
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process, peak = psutil.Popen([*HIL, *map(str, arguments), "--out", out], **quiet), 0
        # Sampled, because the kernel's own peak starts at that of the parent, which is larger.
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            time.sleep(0.01)
            peak = max(peak, process.memory_info().rss)
    return ended[2].ru_utime + ended[2].ru_stime, peak


def ten_times(command, duration_s):
    (short_s, small), (long_s, large) = (cost([*command, "--duration", n * duration_s]) for n in (1, 10))
    label = f"hil {' '.join(command)}, {duration_s} s and ten times that"
    print(f"{label}: time {long_s / short_s:.2f} times, memory {large / small:.3f} times")


def main():
    with on_cores(1):
        for name, (overrides, baseline) in JOBS.items():
            against_basilisk(name, overrides, baseline)
        in_lockstep()
    ten_times(("sim", "sprout-detumble"), ORBIT_S)
    ten_times(("sim", "cmg-slew-z"), 650)
    ten_times(("run", "sprout-detumble", "--fast"), 580)


if __name__ == "__main__":
    main()
