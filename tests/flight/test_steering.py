import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

from hil.flight.steering.envelope import reach
from hil.flight.steering.inverses import Robustness, adaptive_inverse, pseudo_inverse, robust_inverse
from hil.flight.steering.limits import AxisLimits, Limits, limit_rates
from hil.flight.steering.null_motion import NullMotion, condition_gradient, null_rates
from hil.jobs.cmg.laws.inverse import SkewSchedule, schedule_factor
from hil.plant.cmg_array import array_momentum, pyramid
from tests.jobs.cmg import geometry

turn = st.floats(-math.pi, math.pi)
poses = st.tuples(turn, turn, turn, turn, st.floats(0.17, 1.4)).map(np.array)
demands = st.tuples(*[st.floats(-10, 10)] * 3)
times = st.floats(0, 100)
WIE = Robustness(0.01, 10.0, 0.01, math.pi / 2)
HOME = math.radians(54.73)
LIMITS = Limits(AxisLimits(1.0, 10.0, -math.inf, math.inf), AxisLimits(0.2, 2.0, 0.2, 1.4), 0.05)


def array_at(pose, wheels=(1.0, 1.0, 1.0, 1.0)):
    return pyramid(tuple(pose[:4].tolist()), float(pose[4]), wheels)


def damping_and_dither(a, time):
    e1, e2, e3 = 0.01 * np.sin(math.pi * time / 2 + np.array([0, math.pi / 2, math.pi]))
    return 0.01 * math.exp(-10 * np.linalg.det(a @ a.T)), np.array([[1, e3, e2], [e3, 1, e1], [e2, e1, 1]])


@given(poses, st.tuples(*[st.floats(-2, 2)] * 4))
def test_momentum_and_jacobian_follow_from_the_hinges(pose, wheels):
    array = array_at(pose, wheels)
    assert array_momentum(array) == pytest.approx(geometry.momentum(pose, wheels), abs=1e-12)
    expected = geometry.slope(lambda angles: geometry.momentum(angles, wheels), pose)
    assert pytest.approx(expected, abs=1e-8) == np.array([*array.by_gimbal, array.by_skew]).T


@given(poses, demands)
def test_pinv_is_numpys_pseudo_inverse(pose, demand):
    a = geometry.jacobian(pose)[:, :4]
    assume(np.linalg.det(a @ a.T) > 0.01)
    expected = [*np.linalg.pinv(a) @ demand, 0]
    assert pseudo_inverse(array_at(pose), demand) == pytest.approx(expected, abs=1e-4)


@given(poses, demands, times)
def test_gsr_is_its_matrix_formula(pose, demand, time):
    a = geometry.jacobian(pose)[:, :4]
    damping, dither = damping_and_dither(a, time)
    expected = [*a.T @ np.linalg.solve(a @ a.T + damping * dither, demand), 0]
    assert robust_inverse(array_at(pose), demand, WIE, time) == pytest.approx(expected, abs=1e-5)


@given(poses, demands, times, st.floats(0, 3))
def test_as_gsr_is_its_matrix_formula(pose, demand, time, skew_weight):
    q = geometry.jacobian(pose)
    damping, dither = damping_and_dither(q[:, :4], time)
    w = np.full((5, 5), damping)
    np.fill_diagonal(w, [1, 1, 1, 1, skew_weight])
    expected = w @ q.T @ np.linalg.solve(q @ w @ q.T + damping * dither, demand)
    assert adaptive_inverse(array_at(pose), demand, WIE, time, skew_weight) == pytest.approx(
        expected, abs=1e-4
    )


@given(poses)
def test_the_condition_gradient_is_the_slope_of_the_condition_number(pose):
    def condition(angles):
        a = np.array(array_at(angles).by_gimbal).T
        square = a @ a.T + 0.01 * np.eye(3)
        return math.sqrt(np.trace(square) * np.trace(np.linalg.inv(square)))

    assert condition_gradient(array_at(pose)) == pytest.approx(geometry.slope(condition, pose), abs=1e-5)


@given(poses)
def test_null_motion_gives_no_torque_and_goes_downhill(pose):
    q, array = geometry.jacobian(pose), array_at(pose)
    assume(np.linalg.det(q @ q.T) > 0.01)
    rates = np.array(null_rates(array, float(pose[4]), 0.3, NullMotion(0.1, 0.0, HOME, 0.5)))
    assert q @ rates == pytest.approx(np.zeros(3), abs=1e-4)
    assert np.dot(rates, condition_gradient(array)) <= 1e-9
    assert np.abs(rates).max() <= 0.5 + 1e-12


def test_the_schedule_fades_at_both_stops():
    schedule = SkewSchedule(0.3, 1.3, 0.02)
    factors = [schedule_factor(schedule, skew) for skew in (0.1, 0.3, 0.8, 1.3, 1.5)]
    assert factors == pytest.approx([0, 0.5, 1, 0.5, 0], abs=1e-4)


@pytest.mark.parametrize("skew_deg", [10, 54.73, 80])
def test_reach_is_the_distance_to_the_hull_of_all_momenta(skew_deg):
    skew = math.radians(skew_deg)
    assert reach((0.0, 0.0, 1.0), skew) == pytest.approx(4 * math.sin(skew))
    assert reach((1.0, 0.0, 0.0), skew) == pytest.approx(2 + 2 * math.cos(skew))
    # The outermost points: each wheel turned as far as it goes towards a random direction.
    random = np.random.default_rng(3)
    normals = random.normal(size=(40_000, 3))
    # Half of them close to a gimbal axis, where the hull has a flat face whose rim would be missed.
    s, c = math.sin(skew), math.cos(skew)
    axes = np.array([[s, 0, c], [0, s, c], [-s, 0, c], [0, -s, c]])
    normals[:20_000] = (
        np.tile([*axes, *-axes], (2500, 1)) + normals[:20_000] * random.uniform(0, 0.3, (20_000, 1)) ** 2
    )
    gimbals = [
        np.arctan2(*(normals @ geometry.momentum([angle] * 4 + [skew], alone) for angle in (math.pi / 2, 0)))
        for alone in np.eye(4)
    ]
    planes = ConvexHull(geometry.momentum(np.stack([*gimbals, np.full(40_000, skew)], axis=-1))).equations
    for direction in random.normal(size=(200, 3)):
        direction /= np.linalg.norm(direction)
        distance = 1 / np.max(planes[:, :3] @ direction / -planes[:, 3])
        assert distance <= reach(tuple(direction.tolist()), skew) <= 1.01 * distance


@given(st.tuples(*[st.floats()] * 5), st.floats())
def test_whatever_a_law_gives_comes_out_finite_and_within_limits(rates, skew):
    limited = limit_rates(LIMITS, rates, (0.0, 0.0, 0.0, 0.0), skew)
    assert np.all(np.abs(limited) <= [1, 1, 1, 1, 0.2])
    assert not (skew >= 1.4 and limited[4] > 0)
    assert not (skew <= 0.2 and limited[4] < 0)


def test_limiting_keeps_the_direction_unless_an_axis_is_at_its_end():
    rates, home = (2.0, -1.0, 0.5, 0.0, 0.8), (0.0, 0.0, 0.0, 0.0)
    assert limit_rates(LIMITS, rates, home, 1.0) == pytest.approx(np.array(rates) / 4)
    assert limit_rates(LIMITS, rates, home, 1.4) == pytest.approx((1.0, -0.5, 0.25, 0.0, 0.0))
