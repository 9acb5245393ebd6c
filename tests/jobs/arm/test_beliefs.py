"""`control.believed` reaches the controller. The plant, the boundary and the metrics keep the truth."""

import numpy as np
import pytest

from hil.jobs.arm.simulation import fly
from tests.jobs.arm.scenarios import FASTER, ets7, flown


def test_a_heavier_base_gets_more_torque_but_is_judged_by_its_true_inertia():
    pd = ("control.law=pd", "duration_s=1.1")
    right = list(fly(ets7(*pd)))[21]  # the first tick after the arm has begun to move
    wrong = list(fly(ets7(*pd, "control.believed={robot: {base: {mass_kg: 5000}}}")))[21]
    more_kg_m2 = 2500 * (2.0**2 + 2.0**2) / 12
    assert wrong.torque_n_m[1] / right.torque_n_m[1] == pytest.approx(
        1 + more_kg_m2 / right.inertia_kg_m2[1], rel=0.01
    )
    assert (wrong.inertia_kg_m2, wrong.arm_momentum_n_m_s) == (right.inertia_kg_m2, right.arm_momentum_n_m_s)


def test_a_payload_that_the_online_law_knows_nothing_of_takes_the_base_outside():
    heavy = (FASTER, "robot.payload.mass_kg=100", "duration_s=15")
    assert flown(ets7(*heavy))["boundary_ratio_max"] < 1
    assert flown(ets7(*heavy, "control.believed={robot: {payload: null}}"))["boundary_ratio_max"] > 1


def test_wheels_believed_twice_as_heavy_give_half_the_torque():
    states = list(fly(ets7("control.believed={robot: {wheels: {mass_kg: 10}}}", "duration_s=4")))
    impulse_n_m_s = np.sum([state.torque_n_m for state in states[:-1]], axis=0) / 20
    assert states[-1].wheel_momentum_n_m_s == pytest.approx(-impulse_n_m_s / 2, rel=1e-6)


def test_a_tighter_boundary_is_kept_and_the_true_one_is_judged():
    metrics = flown(ets7(FASTER, "control.believed={boundary: {max_angle_deg: 0.125}}", "duration_s=15"))
    assert metrics["boundary_ratio_max"] == pytest.approx(0.45, abs=0.03)
