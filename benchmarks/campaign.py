"""How a campaign scales from one core to two, and how long 1,000 one-orbit detumbles take.

Run it from the project's root: `python -m benchmarks.campaign`. Times include start-up and the reports.
"""

import os
import tempfile

import numpy as np

from benchmarks.figures import on_cores, spread, steal_shown
from tests.command import hil_json

RUNS, ROUNDS = 1000, 3


def campaign(runs):
    """It starts a worker for each core that it may use, and shares those cores with them."""
    with tempfile.TemporaryDirectory() as out:
        _, result = hil_json("campaign", "detumble", "--runs", runs, "--out", out, timeout=3600)
    assert result["runs"] == runs, result


def timed(cores):
    """Seconds on the clock, and on the processors."""
    with on_cores(cores):
        before = os.times()
        campaign(RUNS)
        after = os.times()
    worked_s = after.children_user + after.children_system - before.children_user - before.children_system
    return after.elapsed - before.elapsed, worked_s


@steal_shown()
def main():
    assert len(os.sched_getaffinity(0)) >= 2, "this needs two cores"
    campaign(1)  # compiles
    one_s, one_work_s, two_s, two_work_s = np.transpose([(*timed(1), *timed(2)) for _ in range(ROUNDS)])
    print(f"{RUNS} orbits, s: {spread(one_s)} on one core, {spread(two_s)} on two")
    print(f"  two cores, times one: {spread(one_s / two_s)}")
    print(f"  cores kept busy: {spread(two_work_s / two_s)}")
    print(f"  processor time on two cores, times that on one: {spread(two_work_s / one_work_s)}")


if __name__ == "__main__":
    main()
