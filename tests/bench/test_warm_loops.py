"""Compiling takes seconds, and the guard waits for less: a loop must have done it all in its constructor.

The twins compile much the same functions, so a fresh process is given the host's inputs alone.
"""

import gc
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core.dispatcher import Dispatcher

from hil.bench.host import Host
from hil.config.loading import load_bench, load_scenario
from hil.job_table import job_for
from hil.jobs.cmg.laws import LAWS
from hil_drivers.clock import SECOND
from tests.bench.lockstep import KeptBench

POINTING = (
    "duration_s=8",
    "orbit.start=2015-03-27T02:05:00Z",
    "control.commands=[{at_s: 2, mode: pointing}]",
)
FAULTS = (
    "faults=[{kind: bias, target: magnetometer, size: 1, unit: uT, at_s: 1},"
    " {kind: dead, target: torquer_x, at_s: 1}]"
)
CASES = {
    "detumble with faults": ("demo", None, "duration_s=3", FAULTS),
    "pointing with lamps": ("sprout-pointing", None, *POINTING, "spacecraft.sun_sensors.source=stimulated"),
    "pointing on the host": ("sprout-pointing", None, *POINTING, "control.runs_on=host"),
    "floating": ("bearing-detumble", None, "duration_s=3"),
    "cage": ("cage-rotate", None, "duration_s=3"),
    **{f"cmg, {law}": ("cmg-slew-z", None, "duration_s=3", f"control.law={law}") for law in LAWS},
    "arm": ("ets7-arm-move", "virtual-arm", "duration_s=3"),
    "arm on the cmg rig": ("ets7-arm-move", "virtual-cmg", "duration_s=3"),
}


def signatures():
    dispatchers = [found for found in gc.get_objects() if issubclass(type(found), Dispatcher)]
    return {f"{found.__name__}{signature}" for found in dispatchers for signature in found.signatures}


def compiled_late(case, calls):
    name, bench, *overrides = CASES[case]
    scenario = load_scenario(name, overrides)
    job = job_for(scenario)
    host = Host(scenario, job.loop(job.fit(load_bench(bench or job.usual_bench, overrides))[0]))
    host.publish, host.clock = lambda owner, message: None, lambda: 0
    before = signatures()
    host.start(0)
    for method, arguments in calls:
        if method == "on_message" or not 1 < host._time_s < 2 or arguments[0] % SECOND > SECOND // 10:
            getattr(host, method)(*arguments)  # all but a few wakes, as in an overrun
    assert before and host.finished
    return sorted(signatures() - before)


@pytest.mark.long
@pytest.mark.parametrize("case", CASES)
def test_nothing_is_compiled_once_a_loop_is_made(case, tmp_path):
    name, bench, *overrides = CASES[case]
    bench, calls = KeptBench(name, *overrides, bench=bench), []
    bench.sink = None
    for method in ("on_message", "on_wake"):

        def noted(*arguments, method=method):
            calls.append((method, arguments))
            getattr(Host, method)(bench.host, *arguments)

        setattr(bench.host, method, noted)
    assert bench.run_to_end().error is None
    (tmp_path / "calls").write_bytes(pickle.dumps((case, calls)))
    command = [sys.executable, "-m", __name__, tmp_path / "calls"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout) == (0, "[]\n"), done.stderr


if __name__ == "__main__":
    print(compiled_late(*pickle.loads(Path(sys.argv[1]).read_bytes())))
