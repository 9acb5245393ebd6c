"""The laws in closed loop, on the bundled scenarios."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil.jobs.cmg.laws import LAWS
from tests.jobs.cmg.scenarios import BENCH_LOOP, metrics, recorded, scenario

SLEWS = ("cmg-slew-x", "cmg-slew-z")
ROBUST_LAWS = ("gsr", "as-gsr-lg", "as-gsr-scheduled")
H = 0.05


def both(law, name, **changes):
    return np.array([metrics(slew, control__law=law, **changes)[name] for slew in SLEWS])


@pytest.mark.parametrize("law", ROBUST_LAWS)
@pytest.mark.parametrize("name", [*SLEWS, "cmg-tilt-limited"])
def test_bundled_scenarios_pass_and_a_benchs_noise_and_delay_change_little(name, law):
    plain = metrics(name, control__law=law)
    noisy = [metrics(name, control__law=law, simulation=BENCH_LOOP, seed=seed) for seed in range(5)]
    for result in (plain, *noisy):
        for requirement in scenario(name).requirements:
            if "sim" in requirement.modes:
                assert result[requirement.name] <= requirement.limit, requirement.name
        assert result["settling_time_s"] == pytest.approx(plain["settling_time_s"], rel=0.03)


def test_gsr_gives_the_reference_times_on_an_ideal_rig_and_loses_under_a_tenth_on_ours():
    reference = np.array([42.3, 47.7])  # from a separate model, with ideal drives and plain PD
    ideal = {
        "simulation": {},
        "cmg__gimbal__max_acceleration_rad_s2": 1e9,
        "control__max_momentum_fraction": 2,
    }
    assert both("gsr", "settling_time_s", **ideal) == pytest.approx(reference, rel=0.01)
    assert np.all(both("gsr", "settling_time_s") <= 1.1 * reference)


def test_scheduled_skew_settles_sooner_than_gsr_by_kojimas_margin():
    saved = 1 - both("as-gsr-scheduled", "settling_time_s") / both("gsr", "settling_time_s")
    assert np.all(saved >= 0.0557)


def test_scheduled_skew_overshoots_no_more_than_unscheduled():
    assert np.all(both("as-gsr-scheduled", "overshoot_deg") <= both("as-gsr", "overshoot_deg"))


def test_null_motion_brings_skew_home_and_without_it_skew_stays_away():
    assert both("as-gsr-lg", "final_skew_deg") == pytest.approx([54.73, 54.73], abs=10)
    assert np.all(np.abs(both("as-gsr", "final_skew_deg") - 54.73) > 10)


def test_pinv_stalls_at_the_impassable_singularity_that_gsr_gets_past():
    impassable = 2 * math.cos(math.radians(54.73)) * H
    stalled, states = recorded(scenario("cmg-slew-x", control__law="pinv"))
    assert stalled["settling_time_s"] is None
    for state in states[300::50]:
        assert -state.momentum_n_m_s[0] == pytest.approx(impassable, rel=0.02)
        assert np.degrees(state.gimbal_rad) == pytest.approx([90, 0, -90, 0], abs=10)
    assert np.abs([state.gimbal_rate_rad_s for state in states]).max() <= 1.0

    passed, states = recorded(scenario("cmg-slew-x", control__law="gsr"))
    assert passed["least_singularity_measure"] < 1e-4
    assert max(-state.momentum_n_m_s[0] for state in states) > 2.5 * impassable


@pytest.mark.parametrize("law", ROBUST_LAWS)
def test_slews_about_any_axis_settle(law):
    random = np.random.default_rng(4)
    for _ in range(20):
        target = {"axis": random.normal(size=3).tolist(), "angle_deg": float(random.uniform(-180, 180))}
        result = metrics(control__law=law, targets=[target], simulation=BENCH_LOOP)
        assert result["settling_time_s"] < 55, target


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(4))
def test_a_half_turn_goes_the_way_of_its_sign_despite_noise(sign, seed):
    targets = [{"axis": [0, 0, 1], "angle_deg": sign * 180}]
    noise = BENCH_LOOP | {"attitude_noise_deg": 0.3}
    _, states = recorded(scenario(targets=targets, simulation=noise, seed=seed, duration_s=3))
    assert all(sign * state.torque_n_m[2] > 0 for state in states[:100])
    assert sign * states[-1].rate_rad_s[2] > 0.05


def test_a_sequence_takes_the_short_way_and_half_turns_as_written():
    written = [170, -170, 10, 180, 0]
    targets = [{"axis": [0, 0, 1], "angle_deg": a, "start_s": 5 + 60 * n} for n, a in enumerate(written)]
    result, states = recorded(scenario(targets=targets, duration_s=305, simulation=BENCH_LOOP))
    yaw = np.unwrap(Rotation.from_quat([state.attitude for state in states[::100]]).as_euler("ZYX")[:, 0])
    assert np.degrees(yaw[5::60]) == pytest.approx([0, 170, 190, 370, 540, 360], abs=0.3)
    assert [state.target for state in states[400::6000]] == [0, 1, 2, 3, 4, 5]
    assert result["settling_time_s"] == pytest.approx(metrics()["settling_time_s"], abs=1)


def test_the_rate_limit_holds():
    assert metrics(control__max_rate_deg_s=2)["peak_rate_deg_s"] == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("share", [0.5, 0.98])
def test_the_momentum_limit_holds_and_the_gimbals_rest_while_the_platform_coasts(share):
    _, states = recorded(scenario(control__law="gsr", control__max_momentum_fraction=share, duration_s=25))
    most = max(-state.momentum_n_m_s[2] for state in states)
    assert most == pytest.approx(share * 4 * H * math.sin(math.radians(54.73)), rel=0.002)
    assert np.abs([state.gimbal_rate_rad_s for state in states[1000:]]).max() < 0.01


@pytest.mark.parametrize("delay_s", [0, 0.05])
@pytest.mark.parametrize("law", LAWS)
def test_no_law_drives_an_axis_into_its_margin(law, delay_s):
    loop = BENCH_LOOP | {"delay_s": delay_s}
    narrow = {"cmg__gimbal__travel_deg": [-50, 60], "cmg__skew__travel_deg": [40, 65]}
    _, states = recorded(scenario("cmg-slew-x", control__law=law, simulation=loop, **narrow))
    gimbals = np.degrees([state.gimbal_rad for state in states])
    skews = np.degrees([state.skew_rad for state in states])
    assert -49.51 < gimbals.min() < -49
    assert gimbals.max() < 59.51
    assert 40.49 < skews.min() <= skews.max() < 64.51


def test_gravity_fills_the_array_of_an_imbalanced_platform_that_holds_still():
    hold = [{"axis": [0, 0, 1], "angle_deg": 0}]
    result, states = recorded(scenario("cmg-tilt-limited", targets=hold, duration_s=60))
    impulse = np.cross([1e-6, -0.5e-6, 0], [0, 0, -30 * 9.80665]) * 60
    assert np.mean([state.momentum_n_m_s for state in states[-20:]], axis=0) == pytest.approx(
        impulse, abs=5e-4
    )
    assert result["settling_time_s"] == 0
