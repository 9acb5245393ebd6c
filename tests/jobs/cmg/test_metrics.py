import numpy as np
import pytest

from hil.jobs.cmg.metrics import STATE, SlewMetrics
from tests.jobs.cmg.scenarios import scenario


def summary(*slews, target_count=None):
    """Each slew is its errors about z in degrees, one a second."""
    targets = [{"axis": [0, 0, 1], "angle_deg": 1, "start_s": n} for n in range(target_count or len(slews))]
    rows = np.zeros(sum(map(len, slews)), STATE)
    rows["time_s"] = 100 + np.arange(len(rows))
    rows["target"] = [target for target, errors in enumerate(slews, 1) for _ in errors]
    rows["attitude_error_rad"][:, 2] = np.radians([error for errors in slews for error in errors])
    metrics = SlewMetrics(scenario(targets=targets))
    metrics.add_rows(rows)
    return metrics.result()


def test_settling_counts_from_the_last_entry_into_the_band():
    result = summary([-180, -20, -0.5, 3, 0.9, -0.4, 0.1])
    assert result["settling_time_s"] == 4
    assert result["overshoot_deg"] == pytest.approx(3)
    assert result["pointing_error_deg"] == pytest.approx(0.1)


def test_a_sequence_reports_its_slowest_target_and_greatest_overshoot():
    result = summary([-30, 0.5, 0], [60, 30, 10, -2, 0], [-10, 0])
    assert (result["settling_time_s"], result["overshoot_deg"]) == pytest.approx((4, 2))


def test_settling_is_unknown_unless_every_target_settled():
    assert summary([-30, 0.5, 1.1])["settling_time_s"] is None
    assert summary([-30, -5], [20, 0])["settling_time_s"] is None
    assert summary([-30, 0], [], [20, 0])["settling_time_s"] is None
    assert summary([-30, 0], target_count=2)["settling_time_s"] is None


def test_holding_still_is_no_overshoot():
    assert summary([0.02, -0.5, 0.3])["overshoot_deg"] == 0


def test_nothing_measured_gives_no_figures():
    assert set(summary([]).values()) == {None}
