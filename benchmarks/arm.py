"""The cost of the arm's momentum in one tick, and the speed of `hil sim ets7-arm-move`.

Run as `python -m benchmarks.arm`. Times are this process's CPU time, the best of several rounds.
The targets are 20 µs and 100 times real time.
"""

import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np

from hil.config.loading import load_scenario
from hil.jobs.arm.laws import LAWS
from hil.jobs.arm.momentum import ArmMomentum
from hil.run.simulated import run_simulated


def best_s(work, calls):
    work()  # compiles
    return min(timeit.repeat(work, timer=time.process_time, number=calls, repeat=5)) / calls


def main():
    arm = ArmMomentum(load_scenario("ets7-arm-move").robot)
    angles_rad, rates_rad_s = np.random.default_rng(0).uniform(-1, 1, (2, 6))

    def momentum():
        arm.pose(angles_rad)
        return arm.of(rates_rad_s)

    print(f"the arm's momentum and the inertia: {best_s(momentum, 20_000) * 1e6:.1f} µs a tick")
    with tempfile.TemporaryDirectory() as folder:
        for law in LAWS:
            scenario = load_scenario("ets7-arm-move", [f"control.law={law}"])
            bare, traced = (
                scenario.duration_s / best_s(partial(run_simulated, scenario, Path(folder), trace), 1)
                for trace in (False, True)
            )
            print(f"hil sim, {law}: {bare:.0f} times real time; {traced:.0f} with trace and report")


if __name__ == "__main__":
    main()
