"""The times that docs/safety.md states, for faults that strike while they can show."""

import random

import pytest

from hil_drivers.clock import SECOND
from tests.bench.lockstep import KeptBench
from tests.bench.search_faults import every_mishap

pytestmark = pytest.mark.long

BENCHES = {
    "kepco": (("cage-rotate", "bench.cage.reference=null"), "virtual"),
    "korad": (("cage-rotate", "bench.cage.reference=null"), "unipolar-cage"),
    "cage": (("demo",), "virtual"),
    "floating": (("bearing-detumble",), "virtual-floating"),
    "rig": (("cmg-slew-z", "host.rate_hz=50", "cmg.wheel.spin_up_s=0.5"), "virtual-cmg"),
}
TIMES_S = [
    ("cage", "lost port", "coil_x", 0.1),
    ("rig", "drive fault", "gimbal_1", 0.1),
    ("floating", "platform knocked", "the platform", 0.1),
    ("rig", "drive runs away", "gimbal_1", 0.6),
    ("rig", "silent drive", "wheel_1", 0.5),
    ("rig", "wrong unit of speed", "gimbal_1", 0.6),
    ("rig", "frozen encoder", "wheel_1", 0.6),
    ("kepco", "supply runs away", "coil_z", 0.6),
    ("korad", "supply runs away", "coil_z", 0.8),
    ("cage", "mute device", "coil_z", 1.1),
    ("cage", "mute device", "reference_magnetometer", 1.1),
    ("cage", "mute device", "board", 1.1),
    ("rig", "seized wheel", "wheel_1", 1.2),
    ("rig", "seized axis", "gimbal_1", 1.2),
    ("cage", "biased reference", "reference_magnetometer", 1.4),
    ("cage", "magnet nearby", "the room", 1.4),
    ("kepco", "open coil", "coil_z", 2.2),
    ("korad", "open coil", "coil_z", 2.2),
    ("floating", "frozen attitude", "attitude", 2.3),
]


@pytest.mark.parametrize(("bench", "kind", "target", "stated_s"), TIMES_S)
@pytest.mark.parametrize("wait_s", [0.0, 0.17])
def test_a_fault_is_noticed_within_the_stated_time(bench, kind, target, stated_s, wait_s):
    changes, name = BENCHES[bench]
    run = KeptBench(*changes, "duration_s=5", bench=name).run_until(0.1)
    run.run_for(wait_s)
    chance = random.Random(2)
    chance.choice = lambda choices: choices[-1]  # a cable then stays out
    next(m for m in every_mishap(run, chance) if (m.kind, m.target) == (kind, target)).act()
    struck_ns = run.timeline.now_ns
    assert run.run_to_end().exit_status == 3
    stopped_ns = run.kept["/guard/guard_status"][-1][0]
    assert (stopped_ns - struck_ns) / SECOND <= stated_s
