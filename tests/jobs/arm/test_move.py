"""Waypoints, the path through them, and their re-timing."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.config.loading import restore_scenario
from hil.errors import InputError
from hil.flight.joint_path import JointPath
from hil.jobs.arm.check import MoveCheck
from hil.jobs.arm.move import MomentumLimit
from tests.jobs.arm.scenarios import changed, ets7, flown

HEADER = "time_s," + ",".join(f"joint_{number}_deg" for number in range(1, 7)) + "\n"


def from_table(tmp_path, text, encoding="utf-8"):
    (tmp_path / "move.csv").write_text(text, encoding=encoding)
    return ets7(f"move.file={tmp_path / 'move.csv'}")


def legs(*rows):
    return {
        "waypoints": [{"time_s": time_s, "joints_deg": [0, angle, 70, 30, 0, 0]} for time_s, angle in rows]
    }


@given(st.lists(st.tuples(st.floats(0.05, 5), st.floats(-2, 2)), min_size=2, max_size=8), st.floats(0.1, 3))
def test_a_path_keeps_within_its_lines_and_its_rates_are_its_slope(points, ramp_s):
    gaps_s, angles = np.transpose(points)
    path = JointPath(np.cumsum(gaps_s), angles[:, None], ramp_s)
    times_s = np.linspace(0, path.end_s + 1, 60)
    along, rates = np.array([path.at(time_s) for time_s in times_s])[:, :, 0].T
    assert (along[0], along[-1], rates[0], rates[-1]) == (angles[0], angles[-1], 0, 0)
    assert angles.min() - 1e-9 <= along.min() and along.max() <= angles.max() + 1e-9
    assert np.abs(rates).max() <= np.abs(np.diff(angles) / gaps_s[1:]).max() + 1e-9
    slopes = [(path.at(time_s + 1e-6)[0] - path.at(time_s - 1e-6)[0])[0] / 2e-6 for time_s in times_s]
    assert rates == pytest.approx(slopes, abs=1e-3)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        (
            "move.waypoints.1.joints_deg.1=95",
            r"waypoint 2 of 2 puts joint_2 at 95°, past its limits of -90° to 90°",
        ),
        ("move.waypoints.1.time_s=1", r"waypoint 2 of 2 is at 1 s, not after the one before at 1 s"),
        ("move.waypoints.1.time_s=2", r"waypoint 2 of 2 asks 20°/s of joint_6, which has 5°/s"),
        ("move.waypoints.0.joints_deg=[1, 2]", r"waypoint 1 of 2 has 2 angles for 6 joints"),
        ("move.ramp_s=0.02", r"move.ramp_s is 0.02 s, but joint_6 needs 0.05 s"),
        ("move.file=absent.csv", r"move.file cannot be used: .*absent.csv"),
        ("control.law=bdot", r"control.law is 'bdot', which is no law of this job; choose from pd"),
        ("control.natural_frequency_rad_s=5", r"too high to settle"),
    ],
)
def test_bad_input_is_refused_by_name(override, message):
    with pytest.raises(InputError, match=message):
        ets7(override)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "1,0,0,0,0,0,0\n9,0,1,0,0,0,0\n5,0,2,0,0,0,0\n",
            r"move.csv:4: waypoint 3 of 3 is at 5 s, not after",
        ),
        ("1,0,0,0,0,0,0\n99,0,0,141,0,0,0\n", r"move.csv:3: waypoint 2 of 2 puts joint_3 at 141°"),
        ("1,0,0,0,0,0,0\n9,0,,0,0,0,0\n", r"move.csv:3: joint_2_deg: '' is not a number"),
        ("-1,0,0,0,0,0,0\n9,0,1,0,0,0,0\n", r"move.csv:2: .* puts waypoint 1 outside any run"),
        ("1,0,0,0,0,0,0\n", r"2 to 10,000 waypoints, and this has 1"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        from_table(tmp_path, HEADER + rows)


def test_a_table_that_skips_a_joint_is_refused(tmp_path):
    with pytest.raises(InputError, match="one column for each joint"):
        from_table(tmp_path, "t,j1,j3\n0,0,0\n1,0,0\n")


def test_angles_without_a_unit_are_not_guessed_at(tmp_path):
    with pytest.raises(InputError, match="'joint_1' has no unit"):
        from_table(tmp_path, HEADER.replace("_deg", "") + "1,0,0,0,0,0,0\n9,0,1,0,0,0,0\n")


def test_a_spreadsheets_table_is_read_and_then_no_longer_needed(tmp_path):
    text = "Time (ms);J2 (rad);J1 (°);J3 [deg];J4 (deg);J5 (deg);J6 (deg);note\n"
    text += "500;0,5;1;3;4;5;6;a\n30500;0,25;1;3;4;5;6;b\n"
    scenario = from_table(tmp_path, text, "utf-16")
    assert [point.time_s for point in scenario.move.waypoints] == [0.5, 30.5]
    assert scenario.move.waypoints[0].joints_deg == pytest.approx((1, 28.6479, 3, 4, 5, 6), abs=1e-4)
    (tmp_path / "move.csv").unlink()
    assert restore_scenario(scenario.model_dump(mode="json")) == scenario


def test_the_planned_momentum_is_what_the_flown_arm_has():
    scenario = changed(ets7("control.law=pd"), move=legs((1, -30), (9, -27), (14, -20), (30, -25)))
    worst = max(MomentumLimit(scenario).peaks(scenario.move))
    assert (worst.axis, worst.waypoint) == ("y", 3)
    assert flown(scenario)["arm_momentum_ratio_max"] == pytest.approx(worst.ratio, rel=0.005)


def test_slowing_touches_only_what_is_too_fast():
    scenario = changed(ets7(), move=legs((1, -30), (11, -29), (16, -20), (26, -19)))
    limit = MomentumLimit(scenario)
    slower = limit.slowed(scenario.move)
    first, second, *_, before_last, last = slower.waypoints
    assert (first, second) == scenario.move.waypoints[:2]
    assert last.joints_deg == scenario.move.waypoints[-1].joints_deg
    assert last.time_s - before_last.time_s == pytest.approx(10, abs=1e-3)
    assert 0.99 < max(limit.peaks(slower)).ratio <= 1


def test_a_reversal_can_fit_the_simple_limit_and_not_the_general_one():
    scenario = changed(
        ets7("host.rate_hz=5", "control.law=boundary-bias"),
        move=legs((1, -30), (16, -26.5), (31, -30), (46, -33.5)),
    )
    check = MoveCheck(scenario)
    planned = check.judge(scenario.move)
    assert planned.fits_simple and not planned.fits_general
    retimed = check.retime(planned)
    assert flown(changed(scenario, move=retimed.move.model_dump(), duration_s=200))["boundary_ratio_max"] <= 1
    # Each leg has its own speed.
    assert max(retimed.peaks).ratio > 0.8 * max(planned.peaks).ratio
