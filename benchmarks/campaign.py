"""1,000 one-orbit detumbles: on one core and on two, and with the example C library.

Run it from the project's root: `python -m benchmarks.campaign`. Times include start-up and the reports.
"""

import os
import tempfile

import numpy as np

from benchmarks.figures import FLIGHT, build_examples, on_cores, seconds_taken, spread, steal_shown
from tests.command import hil_json

RUNS, ROUNDS = 1000, 1
LIBRARY = ("--set", f"control.law={FLIGHT / 'build' / 'libbdot.so'}")


def timed(cores, runs, *options):
    """It starts a worker for each core that it may use, and shares those cores with them."""

    def campaign():
        _, result = hil_json("campaign", "detumble", "--runs", runs, "--out", out, *options, timeout=3600)
        assert result["runs"] == runs, result

    with tempfile.TemporaryDirectory() as out, on_cores(cores):
        return seconds_taken(campaign)


@steal_shown()
def main():
    assert len(os.sched_getaffinity(0)) >= 2, "this needs two cores"
    build_examples()
    for options in ((), LIBRARY):
        timed(2, 1, *options)  # compiles
    rounds = [(timed(1, RUNS), timed(2, RUNS), timed(2, RUNS, *LIBRARY)) for _ in range(ROUNDS)]
    one_s, two_s, library_s = np.transpose(rounds)
    print(f"{RUNS} orbits, s: {spread(one_s)} on one core, {spread(two_s)} on two")
    print(f"  two cores' speed, times one's: {spread(one_s / two_s)}")
    print(f"  with the C library on two, s: {spread(library_s)}")
    print(f"  that time, over the built-in law's: {spread(library_s / two_s)}")


if __name__ == "__main__":
    main()
