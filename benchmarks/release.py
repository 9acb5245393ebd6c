"""This checkout against the first release, which is unpacked from git beside it.

Run it from the project's root: `python -m benchmarks.release [speed] [start] [memory]`.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.figures import NO_VERDICT, on_cores, run_parts, seconds_taken, spread

RELEASE = "d6248a7"
ROOT = Path(__file__).parents[1]
CASES = [
    ("sim", "sprout-detumble", "duration_s=58240"),
    ("sim", "sprout-pointing"),
    ("sim", "cmg-slew-z", "duration_s=1000"),
    ("sim", "ets7-arm-move"),
    ("virtual", "sprout-detumble", "duration_s=120"),
    ("virtual-cmg", "cmg-slew-z", "duration_s=15"),
]
# Runs in either tree. Processor time, since other work on the machine disturbs that least.
WORKER = """
import pathlib, sys, tempfile, time
from hil.config.loading import load_bench, load_scenario
from hil.run.lockstep import run_lockstep
from hil.run.simulated import run_simulated
for line in sys.stdin:
    bench, name, *overrides = line.rstrip().split("|")
    scenario = load_scenario(name, overrides)
    with tempfile.TemporaryDirectory() as out:
        started = time.process_time()
        if bench == "sim":
            run_simulated(scenario, pathlib.Path(out), trace=False)
        else:
            run_lockstep(scenario, load_bench(bench), pathlib.Path(out))
        print(time.process_time() - started, flush=True)
"""
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def release_tree():
    tree = ROOT / "build" / f"release-{RELEASE}"
    if not tree.is_dir():
        tree.mkdir(parents=True)
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x", "-C", tree], input=archive.stdout, check=True)
    subprocess.run(
        [sys.executable, "-m", "compileall", tree / "hil", tree / "drivers"], **QUIET
    )  # as pip does
    return tree


def environment_of(tree):
    return os.environ | {"PYTHONPATH": f"{tree}{os.pathsep}{tree / 'drivers'}"}


def start_hil(tree, out, *arguments, **environment):
    command = [sys.executable, "-m", "hil", *map(str, arguments), "--out", out]
    return psutil.Popen(command, cwd=tree, env=environment_of(tree) | environment, **QUIET)


def show(what, pairs, unit):
    ours, theirs = zip(*pairs, strict=True)
    print(f"{what}, {unit}: {spread(ours)}; the release {spread(theirs)}")
    print(f"  times the release's: {spread([a / b for a, b in pairs])}")


def speed(out, rounds=3):
    def seconds(worker, case):
        print("|".join(case), file=worker.stdin, flush=True)
        return float(worker.stdout.readline())

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with on_cores(1):
        workers = [
            subprocess.Popen([sys.executable, "-c", WORKER], cwd=tree, env=environment_of(tree), **pipes)
            for tree in (ROOT, release_tree())
        ]
    with workers[0], workers[1]:
        for case in CASES:
            for worker in workers:
                seconds(worker, (*case, "duration_s=1"))  # compiles
            pairs = [[seconds(worker, case) for worker in workers] for _ in range(rounds)]
            command = "hil sim --no-trace" if case[0] == "sim" else "hil run --fast"
            show(f"{command} {' '.join(case[1:])}", pairs, "s")


def start(out, rounds=2):
    def first_and_next(tree):
        with tempfile.TemporaryDirectory() as empty_cache:

            def simulate():
                assert start_hil(tree, out, "sim", "demo", NUMBA_CACHE_DIR=empty_cache).wait() == 0

            return [seconds_taken(simulate) for _ in range(2)]

    times = [[first_and_next(tree) for tree in (ROOT, release_tree())] for _ in range(rounds)]
    for number, which in enumerate(("The first", "The next")):
        show(f"{which} hil sim demo", [(ours[number], theirs[number]) for ours, theirs in times], "s")


def memory(out):
    def peak_mb(tree):
        earlier, sizes = set(out.glob("*/trace.mcap")), []
        with start_hil(tree, out, "run", "demo", "--duration", 8, *NO_VERDICT) as run:
            while set(out.glob("*/trace.mcap")) == earlier:
                assert run.poll() is None
                time.sleep(0.1)
            family = [run, *run.children(recursive=True)]
            for _ in range(8):
                time.sleep(1)
                sizes.append(sum(process.memory_full_info().pss for process in family) / 1e6)
        return max(sizes)

    trees = ROOT, release_tree()
    for tree in trees:
        start_hil(tree, out, "run", "demo", "--duration", 0.1).wait()  # compiles
    show("All processes of hil run demo, proportional set size", [list(map(peak_mb, trees))], "MB")


if __name__ == "__main__":
    run_parts(speed, start, memory)
