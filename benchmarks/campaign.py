"""How a campaign scales from one core to two, and how long 1,000 one-orbit detumbles take.

Run it from the project's root: `python -m benchmarks.campaign`. Times include start-up and the reports.
"""

import os
import tempfile

from benchmarks.figures import on_cores, seconds_taken, spread
from tests.command import hil_json

RUNS, ROUNDS = 1000, 3


def campaign(runs):
    """It starts a worker for each core that it may use, and shares those cores with them."""
    with tempfile.TemporaryDirectory() as out:
        _, result = hil_json("campaign", "detumble", "--runs", runs, "--out", out, timeout=3600)
    assert result["runs"] == runs, result


def timed_s(cores):
    with on_cores(cores):
        return seconds_taken(lambda: campaign(RUNS))


def main():
    assert len(os.sched_getaffinity(0)) >= 2, "this needs two cores"
    campaign(1)  # compiles
    rounds = [(timed_s(1), timed_s(2)) for _ in range(ROUNDS)]
    one_s, two_s = zip(*rounds, strict=True)
    print(f"{RUNS} orbits, s: {spread(one_s)} on one core, {spread(two_s)} on two")
    print(f"  two cores, times one: {spread([one / two for one, two in rounds])}")


if __name__ == "__main__":
    main()
