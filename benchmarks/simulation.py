"""`hil sim` against Basilisk, and what ten times the duration costs.

Run it from the project's root: `python -m benchmarks.simulation [magnetic] [cmg] [length]`. Against Basilisk,
start-up is left out, but a run's own set-up and its reports are counted.
"""

import os
import subprocess
import tempfile
import time

import psutil

from benchmarks.basilisk_jobs import cmg_speed, magnetic_speed
from benchmarks.figures import FLIGHT, build_examples, on_cores, run_parts, seconds_taken, spread
from hil.config.loading import load_scenario
from hil.run.simulated import run_simulated
from tests.command import HIL

ROUNDS = 3
ORBIT_S, BASILISK_S = 5824, 200
_RATE = "signal: host.spacecraft_state.rate_rad_s, unit: deg/s"
# Each case's changes to the scenario, and whether it writes a trace.
MAGNETIC = {
    "the built-in law": ([], False),
    "with a trace at 10 Hz": ([], True),
    "with two requirements on signals, and a fault": (
        [
            f"requirements=[{{id: A, {_RATE}, limit: 11}}, {{id: B, {_RATE}, statistic: rms, limit: 5}}]",
            "faults=[{kind: spike, target: magnetometer, size: [30, 0, 0], unit: uT, period_s: 60, at_s: 5}]",
        ],
        False,
    ),
    "the example C library": ([f"control.law={FLIGHT / 'build' / 'libbdot.so'}"], False),
    "the example Python class": ([f"control.law={FLIGHT / 'bdot.py'}:BDot"], False),
}
# As long as the other, so that the few milliseconds of making a folder do not count for much.
_SLEWS = ["control.law=gsr", f"duration_s={ORBIT_S}"]
CMG = {"gsr": (_SLEWS, False), "with a trace at 10 Hz": (_SLEWS, True)}


def against_basilisk(name, cases, baseline, out):
    def speed(overrides, trace):
        scenario, results = load_scenario(name, ["host.rate_hz=100", *overrides]), []
        taken_s = seconds_taken(lambda: results.append(run_simulated(scenario, out, trace)))
        assert results[0].verdict == "pass", results[0]
        return scenario.duration_s / taken_s

    for case in cases.values():
        speed(*case)  # compiles
    rounds = [(baseline(BASILISK_S), [speed(*case) for case in cases.values()]) for _ in range(ROUNDS)]
    print(f"{name}: Basilisk, times real time: {spread([theirs for theirs, _ in rounds])}")
    for number, case in enumerate(cases):
        print(f"  {case}, times Basilisk: {spread([ours[number] / theirs for theirs, ours in rounds])}")


def magnetic(out):
    build_examples()
    with on_cores(1):
        against_basilisk("sprout-detumble", MAGNETIC, magnetic_speed, out)


def cmg(out):
    with on_cores(1):
        against_basilisk("cmg-slew-z", CMG, cmg_speed, out)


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


def length(out):
    ten_times(("sim", "sprout-detumble"), ORBIT_S)
    ten_times(("sim", "cmg-slew-z"), 650)
    ten_times(("run", "sprout-detumble", "--fast"), 60)


if __name__ == "__main__":
    run_parts(magnetic, cmg, length)
