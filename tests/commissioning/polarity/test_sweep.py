"""Every seeded mistake is named, and no sound board is blamed. HIL_POLARITY_STRIDE=N takes every Nth case.

Each run lasts 30 s, half of the usual, which is cheaper and also harder.
"""

import os

import numpy as np
import pytest

from tests.commissioning.polarity.boards import PRINTING_BOARD, SIGNED_ORDERS, SOUND, diagnosed, named, seeded

pytestmark = pytest.mark.long

STRIDE = int(os.environ.get("HIL_POLARITY_STRIDE", "1"))
BELIEVED_UT_PER_A = np.array([[72, 3, -2], [-2, 68, 5], [2, -4, 76]])
ONE_AXIS = [np.diag(np.where(axis, gain, 1)) for gain in (0, 0.7) for axis in SOUND]
MISTAKES = [
    *({part: wiring} for part in ("magnetometer", "torquers") for wiring in SIGNED_ORDERS + ONE_AXIS),
    *({"magnetometer": SIGNED_ORDERS[i], "torquers": SIGNED_ORDERS[(7 * i + 3) % 48]} for i in range(48)),
]
ON_THE_PRINTING_BOARD = [
    *MISTAKES[-48::3],
    *({part: wiring} for part in ("magnetometer", "torquers") for wiring in ONE_AXIS),
]
CASES = [
    *(("virtual", wiring) for wiring in MISTAKES + [{}] * 100),
    *((PRINTING_BOARD, wiring) for wiring in ON_THE_PRINTING_BOARD + [{}] * 12),
]


@pytest.mark.parametrize("number", range(0, len(CASES), STRIDE))
def test_exactly_the_seeded_mistakes_are_named(number):
    bench, wiring = CASES[number]
    random = np.random.default_rng(number)
    off = SOUND + np.diag(random.choice([-0.02, 0.02], 3)) + random.uniform(-0.01, 0.01, (3, 3)) * (1 - SOUND)
    result = diagnosed(
        "duration_s=30",
        f"seed={number}",
        f"bench.cage.matrix_ut_per_a={BELIEVED_UT_PER_A.tolist()}",
        f"bench.lab.matrix_ut_per_a={(off @ BELIEVED_UT_PER_A).round(3).tolist()}",
        f"bench.lab.coil_time_constant_s={random.uniform(0.08, 0.13):.3f}",
        f"twin_magnetometer.bias_ut={random.uniform(-10, 10, 3).round(2).tolist()}",
        bench=bench,
        **wiring,
    )
    assert named(result) == seeded(**wiring)
    assert result.verdict == ("fail" if seeded(**wiring) else "pass")
    for part in ("magnetometer", "torquers"):
        assert getattr(result, part) == pytest.approx(wiring.get(part, SOUND), abs=0.05)
