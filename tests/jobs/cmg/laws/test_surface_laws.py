"""`mpc` and `heuristic`, which steer by the stored impassable surface."""

import math

import numpy as np
import pytest

from hil.jobs.cmg.compare import fly
from hil.jobs.cmg.controller import SlewController
from hil.jobs.cmg.laws.heuristic import (
    BEYOND,
    INSIDE,
    NEAR_SURFACE,
    ON_ENVELOPE,
    region_of,
    steer_by_region,
)
from hil.jobs.cmg.slews import random_slews
from hil.plant.cmg_array import pyramid
from tests.jobs.cmg.scenarios import BENCH_LOOP, metrics, recorded, scenario

HOME = math.radians(54.73)


@pytest.mark.parametrize("count", [4, pytest.param(100, marks=pytest.mark.long)])
@pytest.mark.parametrize("law", ["mpc", "heuristic"])
def test_random_slews_settle_despite_noise_and_delay(law, count):
    for slew in random_slews(scenario(control__law=law, simulation=BENCH_LOOP), count):
        assert fly(slew).figures["settling_time_s"] < 55, slew.name


def test_mpc_goes_round_the_singularity_that_gsr_runs_into_without_moving_skew():
    result, states = recorded(scenario("cmg-slew-x", control__law="mpc"))
    gsr = metrics("cmg-slew-x", control__law="gsr")
    assert not any(state.skew_rate_rad_s for state in states)
    assert result["least_singularity_measure"] > 0.05 > 100 * gsr["least_singularity_measure"]
    assert result["settling_time_s"] < gsr["settling_time_s"]


def test_the_heuristics_regions_and_its_hold_on_the_envelope():
    regions = SlewController(scenario(control__law="heuristic")).law
    along_x = [region_of(regions, (x, 0.0, 0.0), HOME) for x in (0.5, 1.15, 3.0, 3.96)]
    assert along_x == [INSIDE, NEAR_SURFACE, BEYOND, ON_ENVELOPE]
    skew = math.radians(79.5)
    full = pyramid((1.5, 1.5, 1.5, 1.5), skew, (1.0, 1.0, 1.0, 1.0))
    assert steer_by_region(regions, 0.0, full, skew, (0.0, 0.0, 1.0)) == (0, 0, 0, 0, 0)
    *gimbals, skew_rate = steer_by_region(regions, 0.0, full, skew, (0.0, 0.0, -1.0))
    assert max(gimbals) < 0 == skew_rate


@pytest.mark.parametrize(("name", "past_home"), [("cmg-slew-x", 1), ("cmg-slew-z", -1)])
def test_without_the_schedule_skew_runs_past_home_while_braking_and_settling_suffers(name, past_home):
    def run(scheduled, rate_gain):
        steering = {"heuristic_schedule": scheduled}
        changes = {
            "control__law": "heuristic",
            "control__steering": steering,
            "control__rate_gain": rate_gain,
        }
        result, states = recorded(scenario(name, **changes))
        return result, max(past_home * (np.degrees([state.skew_rad for state in states[2000:]]) - 54.73))

    assert run(False, 2.4)[1] > 20
    assert run(True, 2.4)[1] < 1
    (without, _), (scheduled, _) = run(False, 1.7), run(True, 1.7)
    assert without["overshoot_deg"] > 3
    assert scheduled["overshoot_deg"] < 0.1
    assert scheduled["settling_time_s"] < without["settling_time_s"] - 2
