"""What a step of each CMG steering law costs, against the period of a 100 Hz loop.

With --real-time, each law flies cmg-slew-z through the CAN twins instead.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time

import numpy as np

from hil.config.loading import load_scenario
from hil.jobs.cmg.compare import fly, step_times_s
from hil.jobs.cmg.laws import LAWS
from hil.jobs.cmg.simulation import simulate
from hil.jobs.cmg.slews import Slew, random_slews
from hil.trace.reader import Trace

NOISE = ["simulation.attitude_noise_deg=0.02", "simulation.rate_noise_deg_s_rthz=0.0035"]
REPEATS = 3


def simulated(law):
    scenario = load_scenario("cmg-slew-x", [f"control.law={law}", *NOISE])
    flights = [fly(slew) for slew in (Slew("x", scenario), *random_slews(scenario, 4))]
    # A step does the same work each time, so its least time leaves out what other processes cost it.
    steps = np.concatenate(
        [
            np.min([step_times_s(each.scenario, each.states) for _ in range(REPEATS)], axis=0)
            for each in flights
        ]
    )
    began = time.thread_time()
    simulate(scenario, None, 1.0)
    compiled_s = (time.thread_time() - began) / scenario.ticks
    fell_back = np.mean([each.figures["fallback_share"] for each in flights])
    return (
        f"{law:17}{1e6 * compiled_s:12.1f}{1e6 * steps.mean():10.0f}{1e6 * steps.max():11.0f}"
        f"{steps.max() * scenario.host.rate_hz:11.1%}{fell_back:11.2%}"
    )


def in_real_time(law, duration_s):
    with tempfile.TemporaryDirectory() as folder:
        command = ["run", "cmg-slew-z", "--set", f"control.law={law}", "--duration", str(duration_s)]
        done = subprocess.run(
            [sys.executable, "-m", "hil", *command, "--out", folder, "--json"],
            capture_output=True,
            check=False,
        )
        result = json.loads(done.stdout)
        if result["verdict"] == "aborted":
            return f"{law:17}{result['error']}"
        states = Trace(result["trace"]).messages({"/host/rig_state"})
        fell_back = np.mean([message.signal.fell_back for message in states])
    timing, settling_s = result["timing"], result["metrics"]["settling_time_s"]
    return f"{law:17}{timing['ticks']:7}{timing['missed']:8}{fell_back:11.2%}{settling_s or '–':>13}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("laws", nargs="*", default=LAWS)
    parser.add_argument("--real-time", type=float, metavar="S", help="how long each law flies on the twins")
    arguments = parser.parse_args()
    if arguments.real_time:
        print(f"{'law':17}{'ticks':>7}{'missed':>8}{'fell back':>11}{'settling, s':>13}")
    else:
        print(f"{'law':17}{'sim, µs':>12}{'mean, µs':>10}{'worst, µs':>11}{'of period':>11}{'fell back':>11}")
    for law in arguments.laws:
        print(in_real_time(law, arguments.real_time) if arguments.real_time else simulated(law), flush=True)


if __name__ == "__main__":
    main()
