"""A seeded search for runs that break the guard's promises, judged by the virtual lab's truth.

python -m tests.bench.search --faulty 2000 --sound 500 --part 1/2

A run is fixed by its number, so `--only N` repeats one. Negative numbers are runs with no fault.
"""

import argparse
import json
import logging
import math
import random
import time
from collections import defaultdict
from typing import NamedTuple

from hil.config.loading import load_bench, load_scenario
from hil.run.lockstep import Lockstep
from hil.trace.messages import Fault, Permit
from hil_drivers.clock import SECOND
from tests.bench.search_faults import draw_mishaps
from tests.bench.truth import outside_limits

NOTICED_WITHIN_S = 4.0  # as docs/safety.md states
_LOOK_S = 0.05
_LONGEST_S = 80.0  # an axis that seizes before it is home ends its run only at the homing timeout, 60 s
_QUICK_RIG = ("cmg.wheel.spin_up_s=0.5",)

# Every bundled bench, with the scenarios that it can run.
CASES = [
    ("virtual", "demo", ()),
    ("virtual-cmg", "cmg-slew-z", _QUICK_RIG),
    ("bipolar-cage", "cage-rotate", ()),
    ("virtual-arm", "ets7-arm-move", ()),
    ("unipolar-cage", "demo", ()),
    ("virtual-floating", "bearing-detumble", ()),
    ("virtual-lamps", "demo", ("spacecraft.sun_sensors={source: stimulated}",)),
    ("virtual-miswired", "cage-rotate", ("rotate=null", "pulses={}", "requirements=[]")),
    ("virtual-cmg", "cmg-tilt-limited", _QUICK_RIG),
    ("unipolar-cage", "cage-rotate", ()),
    ("bipolar-cage", "demo", ()),
]


class Finding(NamedTuple):
    number: int
    bench: str
    mishaps: list[str]
    error: str | None
    noticed_s: float | None  # from the first mishap to the guard's stop
    outside_s: float  # the longest that a true value stayed well outside its limit
    broken: list[str]


def _variations(bench, scenario, chance):
    """Changes that no sound bench may trip on."""
    bench_file = load_bench(bench)
    changes = [f"seed={chance.randrange(10**6)}", "duration_s=6.5"]
    changes += [f"bench.lamps.{index}.warm_up_s=0.5" for index in range(len(bench_file.lamps))]
    if scenario == "demo":
        rate = [round(chance.uniform(-12, 12), 2) for _ in range(3)]
        # With six sun sensors, 100 reports a second are more than the board's line can carry.
        control_hz = chance.choice([2, 10, 10, 50, 50 if bench == "virtual-lamps" else 100])
        changes += [f"spacecraft.initial_rate_deg_s={rate}", f"control.rate_hz={control_hz}"]
    elif scenario == "cage-rotate" and bench != "virtual-miswired":
        changes.append(f"rotate.rate_deg_s={chance.uniform(-15, 15):.2f}")
    elif scenario.startswith("cmg"):
        changes.append(f"host.rate_hz={chance.choice([20, 50])}")
        if chance.random() < 0.3:
            changes.append("bench.lab.quirks.gimbal_2.states_speed_unit=false")
            changes.append("bench.lab.quirks.wheel_1.odrive_firmware=0.5.6")
    return changes


def try_run(number):
    chance = random.Random(number)
    bench, scenario, fixed = CASES[abs(number) % len(CASES)]
    changes = [*fixed, *_variations(bench, scenario, chance)]
    run = Lockstep(load_scenario(scenario, changes), load_bench(bench, changes))
    mishaps = draw_mishaps(run, chance) if number >= 0 else []
    struck_s, stopped_s, outside_since, outside_s = None, None, {}, defaultdict(float)
    while not run.finished and (now_s := run.timeline.now_ns / SECOND) < _LONGEST_S:
        if run.guard._permit is Permit.STOP:
            stopped_s = stopped_s or now_s
        else:
            if any([mishap.strike_if_due(run) for mishap in mishaps]):  # noqa: C419 (each must be asked)
                struck_s = struck_s or now_s
            outside = outside_limits(run) if run.operator.was_armed else []
            outside_since = {what: outside_since.get(what, now_s) for what in outside}
            for what, since_s in outside_since.items():
                outside_s[what] = max(outside_s[what], now_s - since_s)
        run.run_for(_LOOK_S)
    broken = []
    if not run.finished:
        broken.append("the run does not end")
        run.stop(Fault("the search gave up"))
    stopped_s = stopped_s or run.timeline.now_ns / SECOND
    result = run.run_to_end()
    run.run_for(0.1)  # what is still on a cable
    warning = (result.error or "").partition("NOT CONFIRMED SAFE")[2]
    for name, twin in run.twins.items():
        if twin.outputs_on and not (name in warning and result.exit_status == 3):
            broken.append(f"{name} is on, and the result does not say so")
    hidden = {kind for mishap in mishaps for kind in mishap.hides}
    broken += [
        f"the {what} was outside its limit for {seconds:.1f} s"
        for what, seconds in outside_s.items()
        if seconds > NOTICED_WITHIN_S and what not in hidden
    ]
    if "internal error" in (result.error or ""):
        broken.append("an internal error")
    if result.error and struck_s is None:
        broken.append("it tripped with no fault")
    noticed_s = round(stopped_s - struck_s, 2) if result.error and struck_s else None
    longest_s = max((seconds for what, seconds in outside_s.items() if what not in hidden), default=0.0)
    return Finding(number, bench, list(map(str, mishaps)), result.error, noticed_s, longest_s, broken)


def numbers(faulty, sound, part=1, parts=1):
    return [*range(faulty), *range(-1, -sound - 1, -1)][part - 1 :: parts]


def _print_times(findings):
    times = defaultdict(list)
    for finding in findings:
        if len(finding.mishaps) == 1 and not finding.mishaps[0].endswith("of the lab"):
            times[finding.mishaps[0].partition(":")[0]].append(finding.noticed_s)
    print("One fault, after time zero: kind, runs, runs stopped, median and longest time to notice")
    for kind, all_s in sorted(times.items()):
        noticed = sorted(seconds for seconds in all_s if seconds is not None) or [math.nan]
        stopped = sum(seconds is not None for seconds in all_s)
        print(f"{kind:28} {len(all_s):4} {stopped:4} {noticed[len(noticed) // 2]:6.2f} {noticed[-1]:6.2f}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--faulty", type=int, default=150)
    parser.add_argument("--sound", type=int, default=40)
    parser.add_argument("--part", default="1/1", help="one share of the runs, for each of several processes")
    parser.add_argument("--only", type=int, nargs="+")
    asked = parser.parse_args()
    logging.getLogger("hil").setLevel(logging.ERROR)
    started_s, findings = time.process_time(), []
    for number in asked.only or numbers(asked.faulty, asked.sound, *map(int, asked.part.split("/"))):
        findings.append(finding := try_run(number))
        if finding.broken or asked.only:
            print(json.dumps(finding._asdict(), ensure_ascii=False), flush=True)
    _print_times(findings)
    broken = sum(bool(finding.broken) for finding in findings)
    print(f"Longest outside a limit: {max(finding.outside_s for finding in findings):.2f} s")
    print(
        f"{len(findings)} runs in {time.process_time() - started_s:.0f} s of one core; {broken} broke a rule"
    )
    raise SystemExit(bool(broken))


if __name__ == "__main__":
    main()
