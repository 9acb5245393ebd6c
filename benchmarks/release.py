"""`hil sim` against the first release, which is unpacked from git beside this checkout."""

import os
import subprocess
import sys
from pathlib import Path

from benchmarks.figures import on_cores, spread

RELEASE = "d6248a7"
ROOT = Path(__file__).parents[1]
ROUNDS = 7
CASES = [
    ("sprout-detumble", "duration_s=58240"),
    ("sprout-detumble", "duration_s=17472", "host.rate_hz=100"),
    ("sprout-detumble", "faults=[{kind: dead, target: torquer_x, at_s: 1e6}]"),
    ("sprout-pointing",),
    ("cmg-slew-z", "duration_s=1000"),
    ("ets7-arm-move",),
]
# Runs in either tree. Processor time, since other work on the machine disturbs that least.
WORKER = """
import json, pathlib, sys, tempfile, time
from hil.config.loading import load_scenario
from hil.run.simulated import run_simulated
for line in sys.stdin:
    name, *overrides = line.rstrip().split("|")
    scenario = load_scenario(name, overrides)
    with tempfile.TemporaryDirectory() as out:
        started = time.process_time()
        run_simulated(scenario, pathlib.Path(out), trace=False)
        print(time.process_time() - started, flush=True)
"""


def release_tree():
    tree = ROOT / "build" / f"release-{RELEASE}"
    if not tree.is_dir():
        tree.mkdir(parents=True)
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", tree], input=archive.stdout, check=True)
    return tree


def environment_of(tree):
    return os.environ | {"PYTHONPATH": f"{tree}{os.pathsep}{tree / 'drivers'}"}


def seconds(worker, case):
    print("|".join(case), file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def main():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with on_cores(1):
        ours, theirs = (
            subprocess.Popen([sys.executable, "-c", WORKER], cwd=tree, env=environment_of(tree), **pipes)
            for tree in (ROOT, release_tree())
        )
    with ours, theirs:
        for case in CASES:
            ratios = [seconds(ours, case) / seconds(theirs, case) for _ in range(1 + ROUNDS)][1:]
            print(f"hil sim {' '.join(case)}, time over the release's: {spread(ratios)}")


if __name__ == "__main__":
    main()
