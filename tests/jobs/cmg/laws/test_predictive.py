"""`as-predictive` in closed loop, and its solver against scipy's."""

import math

import numpy as np
import pytest
from scipy.optimize import lsq_linear, minimize
from scipy.spatial.transform import Rotation

from hil.analysis.singular.envelope import reach_over_skews
from hil.flight.steering.predictive.box import SLOPE, solve_box
from hil.flight.steering.predictive.model import JOINTS, STATES, STEPS, Problem, roll_out
from hil.flight.steering.predictive.solver import improve
from hil.jobs.cmg.compare import fly, time_saved
from hil.jobs.cmg.controller import SlewController
from hil.jobs.cmg.simulation import simulate
from hil.jobs.cmg.slews import random_slews
from hil.jobs.cmg_rig.rig import Rig
from tests.jobs.cmg.geometry import momentum
from tests.jobs.cmg.scenarios import BENCH_LOOP, metrics, recorded, scenario

LAW = {"control__law": "as-predictive"}
LOCKED = LAW | {"control__steering": {"lock_skew": True}}


def counts(quick, long):
    return pytest.mark.parametrize("count", [quick, pytest.param(long, marks=pytest.mark.long)])


@pytest.mark.parametrize("loop", [{}, BENCH_LOOP])
@pytest.mark.parametrize(("name", "bound_s", "limit_s"), [("cmg-slew-x", 23.6, 28), ("cmg-slew-z", 31.7, 35)])
def test_it_comes_near_the_momentum_bound_and_brings_skew_home(name, bound_s, limit_s, loop):
    result, states = recorded(scenario(name, simulation=loop, **LAW))
    assert bound_s < result["settling_time_s"] <= limit_s
    assert result["final_skew_deg"] == pytest.approx(54.73, abs=10)
    assert result["overshoot_deg"] < 0.5
    assert not any(state.fell_back for state in states)


def test_skew_saves_more_about_z_than_on_kojimas_rig():
    locked, states = recorded(scenario(**LOCKED))
    assert not any(state.skew_rate_rad_s for state in states)
    assert locked["settling_time_s"] <= 41
    assert metrics(**LAW)["settling_time_s"] <= (1 - 0.135) * locked["settling_time_s"]


@counts(8, 200)
def test_random_slews_all_settle_a_quarter_sooner_than_with_gsr(count):
    ours, gsr = (
        [fly(slew).figures for slew in random_slews(scenario(control__law=law), count)]
        for law in ("as-predictive", "gsr")
    )
    assert all(each["settling_time_s"] and each["fallback_share"] < 0.01 for each in ours)
    assert time_saved(ours, gsr) >= 0.25


@counts(2, 40)
@pytest.mark.parametrize("inertia", [(0.9, 0.9, 0.9), (1.1, 1.1, 1.1), (0.9, 1.1, 0.9)])
@pytest.mark.parametrize("wheel", [0.9, 1.1])
def test_it_settles_with_inertia_and_momentum_wrong_by_a_tenth(inertia, wheel, count):
    true = scenario(
        platform__inertia_kg_m2=np.multiply(inertia, [1.5, 1.5, 2]).tolist(),
        cmg__wheel__momentum_n_m_s=0.05 * wheel,
    )
    for slew in random_slews(scenario(simulation=BENCH_LOOP, duration_s=55, **LAW), count):
        result = simulate(slew.scenario, None, 1.0, Rig(true, spun_up=True))
        assert result["settling_time_s"] < 45, slew.name
        assert result["overshoot_deg"] < 1, slew.name


@counts(3, 60)
def test_it_settles_from_any_gimbal_angles_and_skew(count):
    random = np.random.default_rng(2)
    for slew in random_slews(scenario(duration_s=200, **LAW), count):
        start = {"gimbal_rad": random.uniform(-math.pi, math.pi, 4), "skew_rad": random.uniform(0.2, 1.38)}
        if not simulate(slew.scenario, None, 1.0, Rig(slew.scenario, True, **start))["settling_time_s"]:
            # The only excuse: at rest on the target, no skew could hold the momentum of the start.
            turn = Rotation.from_quat(slew.scenario.targets[0].quaternion)
            held = turn.inv().apply(momentum([*start["gimbal_rad"], start["skew_rad"]]))
            assert np.linalg.norm(held) > reach_over_skews(held / np.linalg.norm(held)) > 2, start


@pytest.mark.parametrize("gimbal_deg", [(90, 0, -90, 0), (90, -90, 90, -90), (0, 180, 180, 0)])
@pytest.mark.parametrize("name", ["cmg-slew-x", "cmg-slew-z"])
def test_it_settles_from_an_exactly_singular_start(name, gimbal_deg):
    chosen = scenario(name, duration_s=120, **LAW)  # the last start leaves the array nearly full
    rig = Rig(chosen, spun_up=True, gimbal_rad=np.radians(gimbal_deg))
    assert simulate(chosen, None, 1.0, rig)["settling_time_s"]


@pytest.mark.parametrize(
    "rig",
    [
        {"cmg__gimbal__travel_deg": [-100, 100]},
        {"cmg__gimbal__max_acceleration_rad_s2": 0.5},
        {"cmg__gimbal__max_rate_rad_s": 0.2},
        {"cmg__wheel__momentum_n_m_s": 1},
        {"host__rate_hz": 20},
    ],
    ids=str,
)
def test_it_beats_the_scheduled_law_on_other_rigs(rig):
    slew = {"targets": [{"axis": [1, -2, 1], "angle_deg": 120}], "simulation": BENCH_LOOP}
    assert metrics(**slew, **rig, **LAW)["settling_time_s"] < metrics(**slew, **rig)["settling_time_s"]


def test_it_keeps_the_rate_limit_and_settles_on_the_imperfect_rig():
    assert 1.9 < metrics(control__max_rate_deg_s=2, **LAW)["peak_rate_deg_s"] < 2.02
    result = metrics("cmg-tilt-limited", **LAW)
    assert result["settling_time_s"] < 15
    assert result["peak_tilt_deg"] < 16


def test_a_new_target_in_mid_slew_is_reached():
    targets = [{"axis": [1, 0, 0], "angle_deg": 170}, {"axis": [0, 1, 1], "angle_deg": -40, "start_s": 8}]
    assert metrics(targets=targets, duration_s=30, **LAW)["pointing_error_deg"] < 0.5


def test_the_box_solver_finds_the_bounded_least_squares_solution():
    random = np.random.default_rng(3)
    for _ in range(100):
        root, wanted = np.vstack([random.normal(size=(3, JOINTS)), np.eye(JOINTS)]), 2 * random.normal(size=8)
        quadratic, bounds = np.zeros((SLOPE, SLOPE + 1)), np.zeros((JOINTS, 4))
        quadratic[STATES:, STATES:SLOPE], quadratic[STATES:, SLOPE] = root.T @ root, -root.T @ wanted
        bounds[:, 0], bounds[:, 1] = -random.uniform(size=JOINTS), random.uniform(size=JOINTS)
        gains = np.zeros((JOINTS, STATES + 1))
        solve_box(quadratic, bounds, gains, np.zeros((JOINTS, SLOPE + 1)))
        best = lsq_linear(root, wanted, (bounds[:, 0], bounds[:, 1]), method="bvls")
        assert np.sum((root @ gains[:, STATES] - wanted) ** 2) / 2 == pytest.approx(best.cost, rel=1e-3)


def test_scipy_cannot_better_a_converged_plan():
    planner = SlewController(scenario(**LAW)).law
    model, work, plan = planner.model, planner.work, np.zeros((STEPS, JOINTS))
    problem = Problem(
        (0.12, 0.0, 0.16), (0.3, -0.2, 0.1, 0.5, 0.9), (0.01, 0.0, 0.02), (0.05,) * 4, (0.6, 0.0, 0.8)
    )
    still = roll_out(model, problem, work.path, plan)
    cost = improve(model, problem, plan, work, 200)
    polished = minimize(
        lambda rates: roll_out(model, problem, work.path, rates.reshape(plan.shape).copy()),
        plan.ravel(),
        bounds=[(-top, top) for top in model.top_rad_s] * STEPS,
        options={"maxiter": 20},
    )
    assert cost < 0.5 * still
    assert polished.fun == pytest.approx(cost, rel=1e-3)
