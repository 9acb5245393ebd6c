import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from hil.errors import InputError
from hil.jobs.cmg_rig.rig import AxisShaft, Rig
from hil.jobs.cmg_rig.schema import AXES
from hil.plant.air_bearing import tilt_rad
from tests.jobs.cmg import geometry
from tests.jobs.cmg.scenarios import scenario

SKEW, WHEEL = AXES.index("skew"), AXES.index("wheel_1")
H = 0.05
SPIN = 4000 * math.pi / 30
INERTIA = np.diag([1.5, 1.5, 2.0])
EXACT = {"cmg__gimbal__encoder_steps": None, "cmg__skew__encoder_steps": None}


def shaft(rig, axis):
    return AxisShaft(rig.axes, axis)


def skew_state(rig):
    return shaft(rig, SKEW).position_rad(), shaft(rig, SKEW).speed_rad_s()


def angles(rig):
    return [shaft(rig, axis).position_rad() for axis in range(5)]


def momentum_seen_from_outside(rig):
    wheels = [H * shaft(rig, WHEEL + index).speed_rad_s() / SPIN for index in range(4)]
    body = INERTIA @ rig.motion.rate_rad_s + geometry.momentum(angles(rig), wheels)
    return Rotation.from_quat(rig.motion.attitude).apply(body)


def test_total_momentum_holds_while_gimbals_skew_and_wheels_move():
    rig = Rig(scenario(**EXACT), spun_up=True, gimbal_rad=(0.4, 0.9, -0.2, 0.3))
    start = momentum_seen_from_outside(rig)
    assert np.linalg.norm(start) > 0.5 * H
    random = np.random.default_rng(1)
    for _ in range(120):
        for axis in range(9):
            shaft(rig, axis).drive(random.uniform(-1, 1) * (SPIN if axis >= WHEEL else 1))
        for step in random.uniform(0, 0.02, 50):
            rig.advance(step)
        assert momentum_seen_from_outside(rig) == pytest.approx(start, abs=1e-9 * H)
        assert total_momentum(rig) == pytest.approx(start, abs=1e-9 * H)
    assert Rotation.from_quat(rig.motion.attitude).magnitude() > 0.1


def test_motion_agrees_with_eulers_equations():
    """The plant integrates momentum; here the array's torque is integrated instead."""
    start, rates = np.array([0.4, 0.9, -0.2, 0.3, 0.6]), np.array([0.5, -0.3, 0.2, 0.4, 0.05])
    instant = {"cmg__gimbal__max_acceleration_rad_s2": 1e9, "cmg__skew__max_acceleration_rad_s2": 1e9}
    rig = Rig(scenario(**instant), spun_up=True, gimbal_rad=start[:4], skew_rad=start[4])
    for axis, rate in enumerate(rates):
        shaft(rig, axis).drive(rate)
    rig.advance(8.0)

    def derivative(time, state):
        rate, now = state[9:], start + rates * time
        gyroscopic = np.cross(rate, INERTIA @ rate + H * geometry.momentum(now))
        torque = -H * geometry.jacobian(now) @ rates - gyroscopic
        return [*np.cross(state[:9].reshape(3, 3), rate).ravel(), *np.linalg.solve(INERTIA, torque)]

    end = solve_ivp(derivative, (0, 8), [*np.eye(3).ravel(), 0, 0, 0], "DOP853", rtol=1e-9, atol=1e-11).y[
        :, -1
    ]
    assert Rotation.from_quat(rig.motion.attitude).as_matrix().ravel() == pytest.approx(end[:9], abs=1e-7)
    assert rig.motion.rate_rad_s == pytest.approx(end[9:], abs=1e-8)


def test_uneven_steps_give_the_same_motion():
    even, uneven = (Rig(scenario("cmg-tilt-limited"), spun_up=True) for _ in range(2))
    steps = [0.0, *np.random.default_rng(2).uniform(0, 0.02, 500)]
    for rig in (even, uneven):
        shaft(rig, 0).drive(0.7)
        shaft(rig, SKEW).drive(-0.1)
    even.advance(sum(steps))
    for step in steps:
        uneven.advance(step)
    assert uneven.motion.attitude == pytest.approx(even.motion.attitude, abs=1e-6)


def test_wheels_spin_up_together_without_turning_the_platform_and_coast_down():
    rig = Rig(scenario(), spun_up=False)
    for axis in range(WHEEL, 9):
        shaft(rig, axis).drive(SPIN)
    rig.advance(2.0)
    assert shaft(rig, WHEEL).speed_rad_s() == pytest.approx(SPIN / 2)
    rig.advance(3.0)
    assert shaft(rig, WHEEL).speed_rad_s() == SPIN
    assert rig.motion.rate_rad_s == pytest.approx((0, 0, 0), abs=1e-15)
    shaft(rig, WHEEL).release()
    rig.advance(30.0)
    assert shaft(rig, WHEEL).speed_rad_s() == pytest.approx(SPIN / 2)
    assert rig.motion.rate_rad_s == pytest.approx((0, H / 2 / 1.5, 0), abs=1e-12)


def test_an_axis_keeps_to_its_acceleration_rate_and_stops():
    rig = Rig(scenario(**EXACT), spun_up=True, skew_rad=1.0)
    shaft(rig, SKEW).drive(50.0)
    rig.advance(0.05)
    assert shaft(rig, SKEW).speed_rad_s() == pytest.approx(0.1)
    rig.advance(0.95)
    assert (
        shaft(rig, SKEW).position_rad(),
        shaft(rig, SKEW).speed_rad_s(),
    ) == pytest.approx((1.19, 0.2))
    rig.advance(5.0)
    assert skew_state(rig) == (
        math.radians(80),
        0.0,
    )
    shaft(rig, SKEW).drive(-0.2)
    rig.advance(1.0)
    shaft(rig, SKEW).release()
    rig.advance(1.0)
    assert (
        shaft(rig, SKEW).position_rad(),
        shaft(rig, SKEW).speed_rad_s(),
    ) == pytest.approx((math.radians(80) - 0.2, 0.0))


def test_the_encoder_counts_whole_steps():
    rig = Rig(
        scenario(cmg__gimbal__encoder_steps=360), spun_up=True, gimbal_rad=np.radians([0.4, 0.6, -7.7, 0])
    )
    assert np.degrees(angles(rig)[:4]) == pytest.approx([0, 1, -8, 0])


def test_the_worm_turns_through_its_backlash_before_the_platform_feels_it():
    rig = Rig(
        scenario(cmg__skew__backlash_deg=2.0, **EXACT), spun_up=True, gimbal_rad=[1.0] * 4, skew_rad=1.0
    )
    shaft(rig, SKEW).drive(0.01)
    rig.advance(1.5)
    assert shaft(rig, SKEW).position_rad() > 1.014
    assert rig.motion.rate_rad_s == pytest.approx((0, 0, 0), abs=1e-15)
    rig.advance(5.0)
    cradle = shaft(rig, SKEW).position_rad() - math.radians(1.0)
    assert rig.motion.rate_rad_s[2] == pytest.approx(
        -4 * H * math.sin(1) * (math.sin(cradle) - math.sin(1)) / 2.0
    )


def test_a_held_platform_stays_still_and_is_let_go_from_rest():
    rig = Rig(scenario(), spun_up=True)
    shaft(rig, 0).drive(0.5)
    rig.advance(1.0)
    rig.hold(True)
    attitude = rig.motion.attitude
    assert rig.motion.rate_rad_s == (0, 0, 0)
    rig.advance(1.0)
    shaft(rig, 0).drive(0.0)
    rig.advance(1.0)
    rig.hold(False)
    rig.advance(5.0)
    assert shaft(rig, 0).position_rad() == pytest.approx(1.0, abs=1e-4)
    assert rig.motion.attitude == pytest.approx(attitude, abs=1e-12)


def test_a_hanging_platform_swings_with_a_pendulums_period():
    hanging = scenario(platform__air_bearing={"mass_kg": 30, "centre_of_mass_m": [0, 0, -1e-3]})
    lean = Rotation.from_rotvec([0.01, 0, 0])
    rig = Rig(hanging, spun_up=False, attitude=lean.as_quat())
    quarter = math.pi / 2 * math.sqrt(1.5 / (30 * 9.80665 * 1e-3))
    for expected in (0, -0.01, 0, 0.01):
        rig.advance(quarter)
        assert 2 * rig.motion.attitude[0] == pytest.approx(expected, abs=1e-6)


def test_drag_slows_a_turn_exponentially():
    rig = Rig(scenario(platform__air_bearing={"drag_n_m_s": 0.1}), spun_up=True)
    for command in (1.0, 0.0):
        for axis in range(4):
            shaft(rig, axis).drive(command)
        rig.advance(1.0)
    before = rig.motion.rate_rad_s[2]
    rig.advance(20.0)
    assert before < -0.05
    assert rig.motion.rate_rad_s[2] == pytest.approx(before / math.e)


def test_skew_moves_the_centre_of_mass():
    shifted = scenario(cmg__skew__centre_of_mass_shift_m_per_rad=[1e-4, 0, 0])
    rig = Rig(shifted, spun_up=False, skew_rad=math.radians(54.73) + 0.2)
    rig.advance(0.1)
    assert total_momentum(rig) == pytest.approx((0, 30 * 9.80665 * 2e-5 * 0.1, 0), abs=1e-9)


@pytest.mark.parametrize("stiffness", [200.0, 1e6])
def test_a_top_heavy_platform_falls_onto_its_stop_and_rests_there(stiffness):
    stop = {"angle_deg": 20, "stiffness_n_m_rad": stiffness, "damping_n_m_s": math.sqrt(stiffness)}
    bearing = {"centre_of_mass_m": [0, 0, 1e-3], "tilt_stop": stop}
    lean = Rotation.from_rotvec([0.03, 0.04, 0]).as_quat()
    rig = Rig(scenario(platform__air_bearing=bearing), spun_up=False, attitude=lean)
    rig.advance(30.0)
    tilt = tilt_rad(rig.motion.attitude)
    assert stiffness * (tilt - math.radians(20)) == pytest.approx(30 * 9.80665e-3 * math.sin(tilt), rel=1e-4)


def total_momentum(rig):
    """Of platform and wheels together, in room axes."""
    body = (
        np.linalg.solve(rig.platform.inverse_inertia, rig.motion.rate_rad_s) + rig.motion.array_momentum_body
    )
    return Rotation.from_quat(rig.motion.attitude).apply(body)


def test_nonsense_is_refused():
    rig = Rig(scenario(), spun_up=True)
    with pytest.raises(ValueError, match="axis 1"):
        shaft(rig, 1).drive(math.nan)
    with pytest.raises(ValueError, match="advance"):
        rig.advance(-0.01)
    with pytest.raises(IndexError):
        shaft(rig, 9).position_rad()
    with pytest.raises(InputError, match="check their units"):
        Rig(scenario(platform__inertia_kg_m2=[1e-9, 1e-9, 1e-9]), spun_up=True)
