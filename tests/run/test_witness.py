"""What only the virtual lab knows reaches the result."""

import pytest

from hil.config.bench import Bench
from hil.config.loading import load_bench, load_scenario
from hil.run.real_time import run_real_time
from tests.bench.lockstep import KeptBench

BIAS = "faults=[{kind: bias, target: attitude, size: [0, 0, 3], unit: deg, at_s: 0.5}]"
SLEW = ("targets.0.angle_deg=6", "duration_s=9", "control.rate_gain=1.5", "requirements=[]")


def assert_the_bias_shows(result):
    assert result.error is None
    assert result.metrics["pointing_error_deg"] < 0.3
    assert result.metrics["true_pointing_error_deg"] == pytest.approx(3, abs=0.3)
    assert any(text.startswith("the true pointing error at the end is") for text in result.notices)


def test_a_biased_sensor_shows_in_the_true_error():
    assert_the_bias_shows(KeptBench("cmg-slew-z", *SLEW, BIAS).run_to_end())


@pytest.mark.long
def test_it_shows_in_real_time_too(tmp_path):
    assert_the_bias_shows(
        run_real_time(load_scenario("cmg-slew-z", [*SLEW, BIAS]), load_bench("virtual-cmg"), tmp_path)
    )


def test_a_sound_sensor_agrees_with_the_truth_of_the_last_tick_in_mid_slew():
    result = KeptBench("cmg-slew-z", "duration_s=2").run_to_end()
    assert result.metrics["final_rate_deg_s"] > 3
    assert result.metrics["true_pointing_error_deg"] == pytest.approx(
        result.metrics["pointing_error_deg"], abs=0.15
    )
    assert not any("true pointing error" in text for text in result.notices)


def test_the_arms_stand_in_gives_it_at_the_satellites_scale():
    still = ("move.waypoints.0.time_s=5", "move.waypoints.1.time_s=25", "duration_s=0.8")
    result = KeptBench("ets7-arm-move", *still, BIAS, bench="virtual-cmg").run_to_end()
    assert result.metrics["pointing_error_deg"] == pytest.approx(0.3, abs=0.02)
    assert result.metrics["true_pointing_error_deg"] < 0.02
    assert any("but the attitude sensor shows 0.3°" in text for text in result.notices)


def test_a_bench_that_is_handed_to_another_process_gives_the_same_keys_of_its_lab():
    bench = load_bench("virtual-cmg", ["bench.lab.air_bearing.drag_n_m_s=0"])
    assert Bench.model_validate(bench.model_dump(mode="json")).lab.air_bearing.model_fields_set == {
        "drag_n_m_s"
    }
