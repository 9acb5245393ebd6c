"""`hil calibrate air-bearing`, on motions from Euler's equations as scipy integrates them."""

import functools

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

INERTIA = np.array([[1.5, 0.05, -0.02], [0.05, 1.3, 0.03], [-0.02, 0.03, 2.0]])
MASS_KG, OFFSET_M = 30.0, (40e-6, -25e-6, -400e-6)
COLUMNS = [
    "t_s",
    "qx",
    "qy",
    "qz",
    "qw",
    "wx_rad_s",
    "wy_rad_s",
    "wz_rad_s",
    "hx_n_m_s",
    "hy_n_m_s",
    "hz_n_m_s",
]
WAVES = np.array([0.7, 0.9, 0.5])


@functools.cache
def swing(offset_m=OFFSET_M, wheels=0.0, push=(0.1, -0.05, 0.25)):
    def change(time_s, state):
        (*vector, scalar), rate = state[:4], state[4:]
        weight_n = Rotation.from_quat(state[:4]).apply([0, 0, -9.80665 * MASS_KG], inverse=True)
        momentum = INERTIA @ rate + wheels * np.sin(WAVES * time_s)
        torque = np.cross(offset_m, weight_n) - 1e-3 * rate - wheels * WAVES * np.cos(WAVES * time_s)
        turning = np.r_[scalar * rate + np.cross(vector, rate), -np.dot(vector, rate)] / 2
        return np.r_[turning, np.linalg.solve(INERTIA, torque - np.cross(rate, momentum))]

    times_s = np.arange(0, 80, 0.05)
    states = solve_ivp(change, (0, 80), [0, 0, 0, 1, *push], "DOP853", times_s, rtol=1e-7, atol=1e-9).y.T
    states += np.random.default_rng(0).normal(0, [1e-4] * 4 + [3e-4] * 3, states.shape)
    return np.c_[times_s, states, wheels * np.sin(np.outer(times_s, WAVES))]


def write(name, rows, columns=8):
    np.savetxt(name, rows[:, :columns], "%.7f", ",", header=",".join(COLUMNS[:columns]), comments="")
    return name


def fit(hil, file, *options):
    return hil(
        "calibrate", "air-bearing", "--from", file, "--mass-kg", MASS_KG, "--balance-kg", 0.5, *options
    )


def assert_absolute(result, tolerance):
    np.testing.assert_allclose(result["inertia_kg_m2"], INERTIA, atol=2 * tolerance)
    np.testing.assert_allclose(result["centre_of_mass_m"], OFFSET_M, rtol=tolerance, atol=1e-6)
    np.testing.assert_allclose(result["moves_m"], np.multiply(OFFSET_M, -60), rtol=tolerance, atol=6e-5)


@pytest.mark.parametrize("columns", [5, 8], ids=["attitude alone", "with rates"])
def test_free_motion_gives_ratios_and_nothing_absolute(hil, columns):
    status, result = fit(hil, write("swing.csv", swing(), columns))
    mean = np.trace(INERTIA) / 3
    np.testing.assert_allclose(result["inertia_ratios"], INERTIA / mean, atol=0.01)
    expected = np.multiply(OFFSET_M, MASS_KG * 9.80665 / mean)
    np.testing.assert_allclose(result["torque_over_inertia_per_s2"], expected, rtol=0.02)
    assert (status, result["inertia_kg_m2"], result["centre_of_mass_m"], result["moves_m"]) == (
        0,
        None,
        None,
        None,
    )


def test_a_known_inertia_gives_the_offset_in_spite_of_a_touch(hil):
    rows = swing().copy()
    rows[800:805, 5] += 0.1
    result = fit(hil, write("swing.csv", rows), "--inertia", "1.5,1.3,2.0,0.05,-0.02,0.03")[1]
    assert_absolute(result, 0.005)
    assert result["left_out"]["disturbed spans"]


def test_a_known_momentum_gives_the_inertia(hil):
    assert_absolute(fit(hil, write("swing.csv", swing(wheels=0.05), 11))[1], 0.005)


def test_a_moved_mass_gives_the_inertia_and_a_wrong_sign_is_refused(hil):
    files = write("after.csv", swing()), "--before", write("before.csv", swing((40e-6, -25e-6, -700e-6)))
    assert_absolute(fit(hil, *files, "--moved", "0,0,0.009")[1], 0.02)
    status, result = fit(hil, *files, "--moved", "0,0,-0.009")
    assert status == 2 and "axis and sign" in result["error"]


def test_a_platform_at_rest_is_refused(hil):
    status, result = fit(hil, write("rest.csv", swing((0, 0, -4e-4), push=(0, 0, 0))))
    assert status == 2 and "hardly changes" in result["error"]


def test_a_cmg_runs_trace_gives_the_rigs_inertia_and_imbalance(hil):
    changes = "platform.air_bearing.centre_of_mass_m=[2e-6, -3e-6, -1e-5]", "targets.0.angle_deg=40"
    run = hil(
        "sim", "cmg-slew-x", "--duration", 30, *(word for change in changes for word in ("--set", change))
    )[1]
    result = fit(hil, run["trace"])[1]
    np.testing.assert_allclose(result["inertia_kg_m2"], np.diag([1.5, 1.5, 2.0]), atol=0.02)
    np.testing.assert_allclose(result["centre_of_mass_m"], [2e-6, -3e-6, -1e-5], atol=3e-7)


def test_a_gyros_noise_does_not_pass_for_a_small_inertia(hil):
    rows = swing(wheels=0.05).copy()
    rows[:, 5:8] += np.random.default_rng(2).normal(0, 0.006, (len(rows), 3))
    result = fit(hil, write("noisy.csv", rows, 11))[1]
    np.testing.assert_allclose(np.diag(result["inertia_kg_m2"]), np.diag(INERTIA), rtol=0.03)
