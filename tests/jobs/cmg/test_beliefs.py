"""`control.believed` reaches the controller, and nothing else."""

import numpy as np
import pytest

from hil.config.loading import load_bench, load_scenario
from hil.errors import InputError
from hil.job_table import job_for
from tests.jobs.cmg.scenarios import recorded, scenario

SMALL = {"targets": [{"axis": [0, 0, 1], "angle_deg": 2}], "duration_s": 2, "control__law": "gsr"}


def states_believing(believed):
    return recorded(scenario(**SMALL, control__believed=believed))[1]


def true_momentum_n_m_s(state):
    return 0.05 * np.sin(state.skew_rad) * np.sin(state.gimbal_rad).sum()


def test_twice_the_inertia_doubles_the_torque_and_the_platform_keeps_its_own():
    right, wrong = states_believing({}), states_believing({"platform": {"inertia_kg_m2": [3, 3, 4]}})
    assert wrong[0].torque_n_m[2] == pytest.approx(2 * right[0].torque_n_m[2])
    assert 2.0 * wrong[-1].rate_rad_s[2] == pytest.approx(-true_momentum_n_m_s(wrong[-1]), rel=1e-2)


def test_twice_the_wheel_momentum_halves_the_gimbal_rates():
    right, wrong = states_believing({}), states_believing({"cmg": {"wheel": {"momentum_n_m_s": 0.1}}})
    assert wrong[0].gimbal_rate_rad_s == pytest.approx(np.divide(right[0].gimbal_rate_rad_s, 2))
    assert 2.0 * wrong[-1].rate_rad_s[2] == pytest.approx(-true_momentum_n_m_s(wrong[-1]), rel=1e-2)


def test_the_guard_keeps_the_true_travel():
    wide = ["control.believed={cmg: {gimbal: {travel_deg: null}}}"]
    plans = [
        job_for(load_scenario("cmg-tilt-limited", overrides)).fit(load_bench("virtual-cmg"))[1]
        for overrides in ([], wide)
    ]
    assert plans[0].guard == plans[1].guard


def test_a_belief_that_could_have_no_effect_is_refused():
    with pytest.raises(InputError, match="give keys of platform or cmg"):
        load_scenario("cmg-slew-z", ["control.believed={simulation: {delay_s: 0.1}}"])
