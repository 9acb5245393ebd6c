import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from hil.errors import InputError
from hil.jobs.cmg_rig.rig import Rig
from hil.jobs.cmg_rig.schema import AXES
from hil.plant.air_bearing import tilt_rad
from tests.jobs.cmg import geometry
from tests.jobs.cmg.scenarios import scenario

SKEW, WHEEL = AXES.index("skew"), AXES.index("wheel_1")
H = 0.05
SPIN = 4000 * math.pi / 30
INERTIA = np.diag([1.5, 1.5, 2.0])
EXACT = {"cmg__gimbal__encoder_steps": None, "cmg__skew__encoder_steps": None}


def angles(rig):
    return [rig.position_rad(axis) for axis in range(5)]


def momentum_seen_from_outside(rig):
    wheels = [H * rig.speed_rad_s(WHEEL + index) / SPIN for index in range(4)]
    body = INERTIA @ rig.rate_rad_s + geometry.momentum(angles(rig), wheels)
    return Rotation.from_quat(rig.attitude).apply(body)


def test_total_momentum_holds_while_gimbals_skew_and_wheels_move():
    rig = Rig(scenario(**EXACT), spun_up=True, gimbal_rad=(0.4, 0.9, -0.2, 0.3))
    start = momentum_seen_from_outside(rig)
    assert np.linalg.norm(start) > 0.5 * H
    random = np.random.default_rng(1)
    for _ in range(120):
        for axis in range(9):
            rig.drive(axis, random.uniform(-1, 1) * (SPIN if axis >= WHEEL else 1))
        for step in random.uniform(0, 0.02, 50):
            rig.advance(step)
        assert momentum_seen_from_outside(rig) == pytest.approx(start, abs=1e-9 * H)
        assert rig.total_momentum() == pytest.approx(start, abs=1e-9 * H)
    assert Rotation.from_quat(rig.attitude).magnitude() > 0.1


def test_motion_agrees_with_eulers_equations():
    """The plant integrates momentum; here the array's torque is integrated instead."""
    start, rates = np.array([0.4, 0.9, -0.2, 0.3, 0.6]), np.array([0.5, -0.3, 0.2, 0.4, 0.05])
    instant = {"cmg__gimbal__max_acceleration_rad_s2": 1e9, "cmg__skew__max_acceleration_rad_s2": 1e9}
    rig = Rig(scenario(**instant), spun_up=True, gimbal_rad=start[:4], skew_rad=start[4])
    for axis, rate in enumerate(rates):
        rig.drive(axis, rate)
    rig.advance(8.0)

    def derivative(time, state):
        rate, now = state[9:], start + rates * time
        gyroscopic = np.cross(rate, INERTIA @ rate + H * geometry.momentum(now))
        torque = -H * geometry.jacobian(now) @ rates - gyroscopic
        return [*np.cross(state[:9].reshape(3, 3), rate).ravel(), *np.linalg.solve(INERTIA, torque)]

    end = solve_ivp(derivative, (0, 8), [*np.eye(3).ravel(), 0, 0, 0], "DOP853", rtol=1e-9, atol=1e-11).y[
        :, -1
    ]
    assert Rotation.from_quat(rig.attitude).as_matrix().ravel() == pytest.approx(end[:9], abs=1e-7)
    assert rig.rate_rad_s == pytest.approx(end[9:], abs=1e-8)


def test_uneven_steps_give_the_same_motion():
    even, uneven = (Rig(scenario("cmg-tilt-limited"), spun_up=True) for _ in range(2))
    steps = [0.0, *np.random.default_rng(2).uniform(0, 0.02, 500)]
    for rig in (even, uneven):
        rig.drive(0, 0.7)
        rig.drive(SKEW, -0.1)
    even.advance(sum(steps))
    for step in steps:
        uneven.advance(step)
    assert uneven.attitude == pytest.approx(even.attitude, abs=1e-6)


def test_wheels_spin_up_together_without_turning_the_platform_and_coast_down():
    rig = Rig(scenario(), spun_up=False)
    for axis in range(WHEEL, 9):
        rig.drive(axis, SPIN)
    rig.advance(2.0)
    assert rig.speed_rad_s(WHEEL) == pytest.approx(SPIN / 2)
    rig.advance(3.0)
    assert rig.speed_rad_s(WHEEL) == SPIN
    assert rig.rate_rad_s == pytest.approx((0, 0, 0), abs=1e-15)
    rig.release(WHEEL)
    rig.advance(30.0)
    assert rig.speed_rad_s(WHEEL) == pytest.approx(SPIN / 2)
    assert rig.rate_rad_s == pytest.approx((0, H / 2 / 1.5, 0), abs=1e-12)


def test_an_axis_keeps_to_its_acceleration_rate_and_stops():
    rig = Rig(scenario(**EXACT), spun_up=True, skew_rad=1.0)
    rig.drive(SKEW, 50.0)
    rig.advance(0.05)
    assert rig.speed_rad_s(SKEW) == pytest.approx(0.1)
    rig.advance(0.95)
    assert (rig.position_rad(SKEW), rig.speed_rad_s(SKEW)) == pytest.approx((1.19, 0.2))
    rig.advance(5.0)
    assert (rig.position_rad(SKEW), rig.speed_rad_s(SKEW)) == (math.radians(80), 0.0)
    rig.drive(SKEW, -0.2)
    rig.advance(1.0)
    rig.release(SKEW)
    rig.advance(1.0)
    assert (rig.position_rad(SKEW), rig.speed_rad_s(SKEW)) == pytest.approx((math.radians(80) - 0.2, 0.0))


def test_the_encoder_counts_whole_steps():
    rig = Rig(
        scenario(cmg__gimbal__encoder_steps=360), spun_up=True, gimbal_rad=np.radians([0.4, 0.6, -7.7, 0])
    )
    assert np.degrees(angles(rig)[:4]) == pytest.approx([0, 1, -8, 0])


def test_the_worm_turns_through_its_backlash_before_the_platform_feels_it():
    rig = Rig(
        scenario(cmg__skew__backlash_deg=2.0, **EXACT), spun_up=True, gimbal_rad=[1.0] * 4, skew_rad=1.0
    )
    rig.drive(SKEW, 0.01)
    rig.advance(1.5)
    assert rig.position_rad(SKEW) > 1.014
    assert rig.rate_rad_s == pytest.approx((0, 0, 0), abs=1e-15)
    rig.advance(5.0)
    cradle = rig.position_rad(SKEW) - math.radians(1.0)
    assert rig.rate_rad_s[2] == pytest.approx(-4 * H * math.sin(1) * (math.sin(cradle) - math.sin(1)) / 2.0)


def test_a_held_platform_stays_still_and_is_let_go_from_rest():
    rig = Rig(scenario(), spun_up=True)
    rig.drive(0, 0.5)
    rig.advance(1.0)
    rig.hold(True)
    attitude = rig.attitude
    assert rig.rate_rad_s == (0, 0, 0)
    rig.advance(1.0)
    rig.drive(0, 0.0)
    rig.advance(1.0)
    rig.hold(False)
    rig.advance(5.0)
    assert rig.position_rad(0) == pytest.approx(1.0, abs=1e-4)
    assert rig.attitude == pytest.approx(attitude, abs=1e-12)


def test_a_hanging_platform_swings_with_a_pendulums_period():
    hanging = scenario(platform__air_bearing={"mass_kg": 30, "centre_of_mass_m": [0, 0, -1e-3]})
    lean = Rotation.from_rotvec([0.01, 0, 0])
    rig = Rig(hanging, spun_up=False, attitude=lean.as_quat())
    quarter = math.pi / 2 * math.sqrt(1.5 / (30 * 9.80665 * 1e-3))
    for expected in (0, -0.01, 0, 0.01):
        rig.advance(quarter)
        assert 2 * rig.attitude[0] == pytest.approx(expected, abs=1e-6)


def test_drag_slows_a_turn_exponentially():
    rig = Rig(scenario(platform__air_bearing={"drag_n_m_s": 0.1}), spun_up=True)
    for command in (1.0, 0.0):
        for axis in range(4):
            rig.drive(axis, command)
        rig.advance(1.0)
    before = rig.rate_rad_s[2]
    rig.advance(20.0)
    assert before < -0.05
    assert rig.rate_rad_s[2] == pytest.approx(before / math.e)


def test_skew_moves_the_centre_of_mass():
    shifted = scenario(cmg__skew__centre_of_mass_shift_m_per_rad=[1e-4, 0, 0])
    rig = Rig(shifted, spun_up=False, skew_rad=math.radians(54.73) + 0.2)
    rig.advance(0.1)
    assert rig.total_momentum() == pytest.approx((0, 30 * 9.80665 * 2e-5 * 0.1, 0), abs=1e-9)


@pytest.mark.parametrize("stiffness", [200.0, 1e6])
def test_a_top_heavy_platform_falls_onto_its_stop_and_rests_there(stiffness):
    stop = {"angle_deg": 20, "stiffness_n_m_rad": stiffness, "damping_n_m_s": math.sqrt(stiffness)}
    bearing = {"centre_of_mass_m": [0, 0, 1e-3], "tilt_stop": stop}
    lean = Rotation.from_rotvec([0.03, 0.04, 0]).as_quat()
    rig = Rig(scenario(platform__air_bearing=bearing), spun_up=False, attitude=lean)
    rig.advance(30.0)
    tilt = tilt_rad(rig.attitude)
    assert stiffness * (tilt - math.radians(20)) == pytest.approx(30 * 9.80665e-3 * math.sin(tilt), rel=1e-4)


def test_nonsense_is_refused():
    rig = Rig(scenario(), spun_up=True)
    with pytest.raises(ValueError, match="gimbal_2"):
        rig.drive(1, math.nan)
    with pytest.raises(ValueError, match="advance"):
        rig.advance(-0.01)
    with pytest.raises(IndexError):
        rig.position_rad(9)
    with pytest.raises(InputError, match="check their units"):
        Rig(scenario(platform__inertia_kg_m2=[1e-9, 1e-9, 1e-9]), spun_up=True)
