import pytest

from hil.jobs.cmg.compare import settle
from hil.jobs.cmg.slews import Slew
from hil.jobs.cmg.tuning import Gains, tune, with_gains
from tests.command import hil_json
from tests.jobs.cmg.scenarios import scenario

SMALL = {"targets": [{"axis": [0, 1, 2], "angle_deg": 25}], "duration_s": 22}


@pytest.mark.long
def test_tuned_gains_keep_the_limit_and_match_the_best_of_a_grid():
    slew = Slew("small", scenario(**SMALL, control__law="gsr"))
    tuned = settle(with_gains(slew, tune([slew], 0.2)))
    grid = [settle(with_gains(slew, Gains(k, c))) for k in (0.5, 1, 2, 4) for c in (1, 1.4, 2, 2.8, 4)]
    best_s = min(each["settling_time_s"] or 99 for each in grid if each["overshoot_deg"] <= 0.2)
    assert tuned["overshoot_deg"] <= 0.2
    assert tuned["settling_time_s"] <= 1.02 * best_s < 0.8 * settle(slew)["settling_time_s"]


def test_a_slew_that_no_gains_can_settle_is_left_untuned():
    assert tune([Slew("short", scenario(duration_s=3, control__law="gsr"))], 1) is None


def test_compare_flies_the_gains_that_it_names(tmp_path):
    small = ("--set", "targets.0.angle_deg=20", "--duration", 20)
    status, result = hil_json(
        "cmg", "compare", "cmg-slew-z", "--law", "gsr", "--tune", 0.5, *small, "--out", tmp_path
    )
    chosen = scenario(control__law="gsr", duration_s=20, targets=[{"axis": [0, 0, 1], "angle_deg": 20}])
    again = settle(with_gains(Slew("z", chosen), Gains(**result["tuned"]["gsr"])))
    assert status == 0 and result["laws"]["gsr"]["worst_overshoot_deg"] <= result["max_overshoot_deg"] == 0.5
    assert result["laws"]["gsr"]["settling_time_s"] == again["settling_time_s"]
