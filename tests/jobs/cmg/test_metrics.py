import numpy as np
import pytest

from hil.jobs.cmg.metrics import STATE, SlewMetrics
from hil.run.simulated import run_simulated
from tests.jobs.cmg.scenarios import metrics as simulated
from tests.jobs.cmg.scenarios import scenario


def summary(*slews, target_count=None, period_s=2, **changes):
    """Each slew is its errors about z in degrees."""
    targets = [{"axis": [0, 0, 1], "angle_deg": 1, "start_s": n} for n in range(target_count or len(slews))]
    rows = np.zeros(sum(map(len, slews)), STATE)
    rows["time_s"] = 100 + period_s * np.arange(len(rows))
    rows["target"] = [target for target, errors in enumerate(slews, 1) for _ in errors]
    rows["attitude_error_rad"][:, 2] = np.radians([error for errors in slews for error in errors])
    metrics = SlewMetrics(scenario(**{"targets": targets} | changes))
    metrics.add_rows(rows)
    return metrics.result()


def test_settling_counts_from_the_last_entry_into_the_band():
    result = summary([-180, -20, -0.5, 3, 0.9, -0.4, 0.1])
    assert result["settling_time_s"] == 8
    assert result["overshoot_deg"] == pytest.approx(3)
    assert result["pointing_error_deg"] == pytest.approx(0.1)


def test_a_sequence_reports_its_slowest_target_and_greatest_overshoot():
    result = summary([-30, 0.5, 0], [60, 30, 10, -2, 0, 0], [-10, 0, 0])
    assert (result["settling_time_s"], result["overshoot_deg"]) == pytest.approx((8, 2))


def test_settling_is_unknown_unless_every_target_settled():
    assert summary([-30, 0.5, 1.1])["settling_time_s"] is None
    assert summary([-30, -5], [20, 0, 0])["settling_time_s"] is None
    assert summary([-30, 0, 0], [], [20, 0, 0])["settling_time_s"] is None
    assert summary([-30, 0, 0], target_count=2)["settling_time_s"] is None


def test_holding_still_is_no_overshoot():
    assert summary([0.02, -0.5, 0.3])["overshoot_deg"] == 0


def test_nothing_measured_gives_no_figures():
    assert set(summary([]).values()) == {None}


def test_every_target_needs_two_seconds_in_the_band():
    assert summary([-30, 0.5, 0, 0], period_s=1)["settling_time_s"] == 1
    assert summary([-30, 0.5, 0], period_s=1)["settling_time_s"] is None
    assert summary([-30, 0.5, 0], [20, 0, 0, 0], period_s=1)["settling_time_s"] is None


def test_crossing_the_target_as_the_run_ends_is_not_settling():
    crossing = {
        "control__rate_gain": 0.3,
        "targets": [{"axis": [0, 0, 1], "angle_deg": 45}],
        "duration_s": 12.5,
    }
    result = simulated(**crossing)
    assert result["pointing_error_deg"] < 1 and result["final_rate_deg_s"] > 4
    assert result["settling_time_s"] is None
    assert simulated(**crossing, rules_version=1)["settling_time_s"] > 12


def test_the_peak_error_is_that_of_the_last_fifth_of_each_targets_time():
    targets = [{"axis": [0, 0, 1], "angle_deg": 1, "start_s": start_s} for start_s in (0, 10)]
    first, second = [30, 9, 9, 9, 9, 9, 9, 5, 0.7, 0.1], [20, 9, 9, 9, 0.2, 0.3]
    result = summary(first, second, period_s=1, targets=targets, duration_s=15)
    assert result["peak_pointing_error_deg"] == pytest.approx(0.7)


def test_a_requirement_on_a_signal_sees_every_tick(tmp_path):
    peak = {"id": "rate", "signal": "host.rig_state.rate_rad_s", "unit": "deg/s", "limit": 1}
    result = run_simulated(scenario(duration_s=3, requirements=[peak]), tmp_path, trace=False)
    assert result.requirements[0].value == pytest.approx(result.metrics["peak_rate_deg_s"])
    assert result.verdict == "fail"
