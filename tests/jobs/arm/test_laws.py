"""The paper's findings, and the online law."""

import math

import numpy as np
import pytest

from hil.bench.boundary_watch import BoundaryWatch
from hil.jobs.arm.check import MoveCheck
from hil.jobs.arm.messages import Stage
from hil.jobs.arm.move import MomentumLimit
from hil.jobs.arm.simulation import fly
from tests.jobs.arm.scenarios import FASTER, changed, ets7, flown, random_move

AS_PRINTED = ("control.law=boundary-bias", "control.aim_share=1", "control.dead_band_share=0")


def single_axis(**control):
    """3,540 kg·m² and 1°. The arm is one rotor on the pitch axis, at 0.9 of the limit for a minute."""
    rotor_kg_m2, momentum_n_m_s = 100.0, 0.9 * 3.515
    rotor = {"mass_kg": 1, "size_m": [1, 1, 1], "inertia_kg_m2": [rotor_kg_m2] * 3}
    robot = {
        "base": {"mass_kg": 2500, "size_m": [2, 2, 2], "inertia_kg_m2": [3540 - rotor_kg_m2] * 3},
        "mount_m": [0, 0, 0],
        "links": [rotor | {"axis": [1, 0, 0], "rotation": [0, 0, 1, 1]}],
        "wheels": {"mass_kg": 5, "radius_m": 0.1, "max_torque_n_m": 0.1},
    }
    waypoints = [
        {"time_s": 0, "joints_deg": [0]},
        {"time_s": 61, "joints_deg": [math.degrees(61 * momentum_n_m_s / rotor_kg_m2)]},
    ]
    return changed(
        ets7(),
        robot=robot,
        move={"waypoints": waypoints},
        boundary={"max_angle_deg": 1},
        control={"natural_frequency_rad_s": 0.08, "dead_band_share": 0, **control},
        duration_s=160,
        host={"rate_hz": 10},
    )


@pytest.mark.parametrize(
    ("damping", "law", "aim_share", "ratio"),
    [
        (1.0, "pd", 1, 1.09),
        (1.0, "boundary-bias", 1, 0.99),
        (1.0, "boundary-bias", 0.8, 0.86),
        (0.7, "pd", 1, 1.40),
        (0.7, "boundary-bias", 1, 1.11),
        (0.7, "boundary-bias", 0.8, 0.92),
    ],
)
def test_the_single_axis_case(damping, law, aim_share, ratio):
    metrics = flown(single_axis(damping=damping, law=law, aim_share=aim_share))
    assert metrics["arm_momentum_ratio_max"] == pytest.approx(0.9, abs=0.005)
    assert metrics["boundary_ratio_max"] == pytest.approx(ratio, abs=0.03)


def test_below_the_limit_pd_leaves_the_boundary_and_the_bias_law_does_not():
    pd, bias = flown(ets7("control.law=pd")), flown(ets7("control.law=boundary-bias"))
    assert bias["arm_momentum_ratio_max"] < 1
    assert pd["boundary_ratio_max"] > 1.05
    assert bias["boundary_ratio_max"] < 0.95
    assert bias["settling_time_s"] is not None


def test_the_bias_law_as_printed_leaves_the_boundary():
    assert flown(ets7(*AS_PRINTED))["boundary_ratio_max"] > 1.02


def test_the_base_must_stay_settled_for_two_seconds():
    settled_s = 22 + flown(ets7())["settling_time_s"]
    assert flown(ets7(f"duration_s={settled_s + 2.1}"))["settling_time_s"] is not None
    assert flown(ets7(f"duration_s={settled_s + 1.5}"))["settling_time_s"] is None
    assert flown(ets7(f"duration_s={settled_s + 1.5}", "rules_version=1"))["settling_time_s"] is not None


def test_above_the_limit_the_bias_law_fails_until_the_move_is_retimed():
    scenario = ets7("control.law=boundary-bias", FASTER)
    assert flown(scenario)["boundary_ratio_max"] > 1.5
    check = MoveCheck(scenario)
    retimed = check.retime(check.judge(scenario.move)).move
    assert flown(changed(scenario, move=retimed.model_dump()))["boundary_ratio_max"] <= 1
    brisker = [point.model_dump() | {"time_s": 0.97 * point.time_s} for point in retimed.waypoints]
    assert flown(changed(scenario, move={"waypoints": brisker}))["boundary_ratio_max"] > 1


def test_the_online_law_slows_the_arm_only_when_it_must():
    easy, fast = (
        flown(ets7("control.law=boundary-online")),
        flown(ets7("control.law=boundary-online", FASTER)),
    )
    assert max(easy["boundary_ratio_max"], fast["boundary_ratio_max"]) <= 0.91
    assert easy["move_time_s"] == pytest.approx(21, abs=0.3)
    assert 14 < fast["move_time_s"] < 25


def test_the_online_law_knows_nothing_of_what_comes():
    scenario = ets7("control.law=boundary-online", FASTER, "duration_s=12")
    first, last = (point.model_dump() for point in scenario.move.waypoints)
    longer = changed(scenario, move={"waypoints": [first, last, first | {"time_s": 18}]})
    assert list(fly(scenario)) == list(fly(longer))


def test_the_online_law_copes_with_wheels_that_fill_up():
    metrics = flown(ets7("control.law=boundary-online", "robot.wheels.max_speed_rpm=300", "duration_s=70"))
    assert metrics["peak_wheel_momentum_n_m_s"] == pytest.approx(0.025 * 300 * math.pi / 30)
    assert metrics["boundary_ratio_max"] <= 1
    assert metrics["move_time_s"] > 22


def fly_random_moves(seeds):
    """Each move's share of the limit, its boundary ratio, and its time over what `hil arm check` allows."""
    rows = []
    for seed in seeds:
        scenario = random_move(seed)
        watch, stopped_s = BoundaryWatch(scenario, scenario.boundary), None
        for state in fly(scenario):
            watch.see(state)
            stopped_s = stopped_s or (state.time_s if state.stage >= Stage.STOPPED else None)
            if state.stage is Stage.SETTLED:
                break
        assert state.stage is Stage.SETTLED
        assert np.degrees(state.joint_rad) == pytest.approx(scenario.move.waypoints[-1].joints_deg, abs=0.01)
        # No move that the check allows is quicker than the one that just meets the simple limit.
        limit = MomentumLimit(scenario)
        slowness = (stopped_s - 1) / (limit.slowed(scenario.move).end_s - 1)
        rows.append((max(limit.peaks(scenario.move)).ratio, watch.metrics()["boundary_ratio_max"], slowness))
    return np.transpose(rows)


def test_the_online_law_allows_for_swinging_paddles_and_joints_that_brake_unevenly():
    shares, ratios, _ = fly_random_moves([2, 47])
    assert shares.min() > 1
    assert ratios.max() <= 1


@pytest.mark.long
@pytest.mark.timeout(1500)
def test_the_online_law_on_a_hundred_random_moves():
    shares, ratios, slowness = fly_random_moves(range(100))
    print(
        f"{sum(shares > 1)} above the limit, up to {shares.max():.2f} times; worst ratio {ratios.max():.3f}"
    )
    print(f"time over the allowed move's: mean {slowness.mean():.3f}, worst {slowness.max():.3f}")
    assert sum(shares > 1) >= 50
    assert ratios.max() <= 1
    assert slowness.mean() <= 1.5


@pytest.mark.long
def test_the_other_laws_leave_the_boundary_on_random_moves_within_the_limit():
    """Each move is first slowed to just meet the simple limit, which only the online law would not need."""
    laws = {
        "pd": {"law": "pd"},
        "as printed": {"law": "boundary-bias", "aim_share": 1, "dead_band_share": 0},
        "boundary-bias": {"law": "boundary-bias"},
        "boundary-online": {"law": "boundary-online"},
    }
    ratios = {name: [] for name in laws}
    for scenario in map(random_move, range(20)):
        move = MomentumLimit(scenario).slowed(scenario.move)
        for name, control in laws.items():
            slower = changed(
                scenario, move=move.model_dump(), control=control, duration_s=1.2 * move.end_s + 40
            )
            ratios[name].append(flown(slower)["boundary_ratio_max"])
    for name, each in ratios.items():
        worse = sum(np.greater(each, ratios["pd"]))
        inside = sum(np.less_equal(each, 1))
        print(f"{name}: inside on {inside}, worse than pd on {worse}")
        print(f"  median {np.median(each):.2f}, worst {max(each):.2f}")
    assert max(ratios["boundary-online"]) <= 1 < np.median(ratios["boundary-bias"])
