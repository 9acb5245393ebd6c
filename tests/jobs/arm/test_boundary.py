"""The attitude motion boundary, for every job."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.analysis.boundary import boundary_ratio, rate_limit_rad_s
from hil.config.loading import load_bench, load_scenario
from hil.errors import InputError
from hil.jobs.arm.messages import ArmState
from hil.jobs.arm.panels import stage_marks
from hil.jobs.magnetic.messages import SpacecraftState
from hil.report.phase_chart import phase_charts
from hil.run.lockstep import Lockstep
from hil.run.watched import simulate_watched
from hil.trace.messages import PhasePoint
from tests.jobs.arm.scenarios import ets7

REQUIRED = "requirements=[{name: boundary_ratio_max, unit: '1', limit: 1}]"
WHEELS = "spacecraft.wheels={max_torque_n_m: 1.0e-4, max_momentum_n_m_s: 0.01}"


def recorded(scenario, period_s=0.0):
    seen = []
    metrics = simulate_watched(scenario, seen.append, period_s)
    return metrics, lambda kind: [message for message in seen if isinstance(message, kind)]


@given(st.floats(-1.5, 1.5), st.floats(-2, 2), st.floats(0.5, 3))
def test_the_ratio_is_the_farthest_that_a_braked_axis_gets(angle, rate, braking):
    times_s = np.linspace(0, abs(rate) / braking, 50)
    path = angle + rate * times_s - math.copysign(braking, rate) * times_s**2 / 2
    assert boundary_ratio(angle, rate, 0.5, braking) == pytest.approx(np.abs(path).max() / 0.5)


def test_the_rate_limit_gives_the_arms_limit_and_lies_on_the_boundary():
    most, braking = math.radians(1), 0.1 / 3540
    assert 3540 * rate_limit_rad_s(0, most, braking) == pytest.approx(3.515, abs=1e-3)
    assert boundary_ratio(-0.01, rate_limit_rad_s(-0.01, most, braking), most, braking) == pytest.approx(1)


def test_the_metric_does_not_depend_on_what_is_recorded():
    scenario = ets7("duration_s=5")
    metrics, of = recorded(scenario, 2.0)
    assert (
        [point.time_s for point in of(PhasePoint)] == [state.time_s for state in of(ArmState)] == [0, 2, 4, 5]
    )
    assert metrics == recorded(scenario)[0] == simulate_watched(scenario, None, 0.1)


def test_a_cmg_slew_is_judged_alike_in_simulation_and_on_the_bench():
    settings = ["targets=[{axis: [0, 0, 1], angle_deg: 4}]", "duration_s=3", REQUIRED]
    from_the_start = load_scenario("cmg-slew-z", [*settings, "boundary.max_angle_deg=5"])
    assert simulate_watched(from_the_start, None, 0)["boundary_ratio_max"] == pytest.approx(0.8, abs=0.01)
    scenario = load_scenario("cmg-slew-z", [*settings, "boundary={max_angle_deg: 2, from_s: 2}"])
    metrics, of = recorded(scenario)
    first = of(PhasePoint)[0]
    assert first.time_s == 2
    assert first.braking_rad_s2[2] == pytest.approx(4 * 0.05 * math.sin(math.radians(54.73)) / 2.0)
    result = Lockstep(scenario, load_bench("virtual-cmg")).run_to_end()
    assert result.verdict == "fail"
    assert result.metrics["boundary_ratio_max"] == pytest.approx(metrics["boundary_ratio_max"], rel=0.03)


@pytest.mark.parametrize("target", ["inertial", "nadir"])
def test_a_spacecraft_with_wheels_is_judged_from_its_target(target):
    settings = [WHEELS, "boundary.max_angle_deg=10", "duration_s=20", f"control.pointing.target={target}"]
    metrics, of = recorded(load_scenario("sprout-pointing", settings))
    points, states = of(PhasePoint), of(SpacecraftState)
    angles_deg = np.degrees(np.linalg.norm([point.angle_rad for point in points], axis=1))
    assert angles_deg == pytest.approx([state.pointing_error_deg for state in states], abs=1e-6)
    target_rate = math.dist(points[0].rate_rad_s, states[0].rate_rad_s)
    assert target_rate == pytest.approx(math.tau * 14.84 / 86400 if target == "nadir" else 0, rel=0.01)
    assert points[0].braking_rad_s2 == pytest.approx((1e-4 / 0.045, 1e-4 / 0.047, 1e-4 / 0.05))
    assert metrics["boundary_ratio_max"] == max(max(point.ratio) for point in points)


@pytest.mark.parametrize(
    ("override", "message"),
    [(REQUIRED, "needs a boundary"), ("boundary.max_angle_deg=5", "needs a torque limit")],
)
def test_a_boundary_that_cannot_be_judged_is_refused(override, message):
    with pytest.raises(InputError, match=message):
        load_scenario("sprout-pointing", [override])


def test_the_phase_chart_marks_the_moves_stages_and_what_lies_outside():
    _, of = recorded(ets7("control.law=pd", "duration_s=70"))
    chart = phase_charts(of(PhasePoint), stage_marks(of(ArmState)))[0]
    traces = {trace["name"].split(":")[0]: trace for trace in chart.figure["data"]}
    assert chart.title == "Phase chart about y"
    assert [traces[mark]["customdata"][0] for mark in "ABCD"] == ["A: 1 s", "B: 2 s", "C: 21 s", "D: 22 s"]
    assert abs(traces["E"]["x"][0]) <= 0.025
    assert max(traces["boundary"]["x"]) == 0.25 < max(traces["motion"]["x"])
    assert 0 < sum(rate is not None for rate in traces["outside"]["y"]) < len(traces["motion"]["y"]) / 2
