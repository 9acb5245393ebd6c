"""The body and its wheels, against conservation laws and an independent integrator."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from hil.jobs.magnetic.spacecraft import Spacecraft
from hil.maths.types import ZERO
from hil.world.table import field_at
from tests.jobs.magnetic.scenarios import ORBIT_S, WHEELS, scenario

TENSOR = [[0.045, 0.002, -0.003], [0.002, 0.06, 0.001], [-0.003, 0.001, 0.08]]


def spacecraft(**changes):
    return Spacecraft(scenario("sprout-detumble", **{"spacecraft__inertia_kg_m2": TENSOR} | changes))


def momentum(craft):
    in_body = np.array(craft.plant.body.inertia_kg_m2) @ craft.rate_rad_s + craft.motion.wheel_momentum_n_m_s
    return Rotation.from_quat(craft.attitude).apply(in_body)


def energy(craft):
    return np.array(craft.rate_rad_s) @ np.array(craft.plant.body.inertia_kg_m2) @ craft.rate_rad_s / 2


@pytest.mark.parametrize("inertia", [TENSOR, [0.045, 0.047, 0.05]])
@pytest.mark.parametrize("step_s", [0.1, 1.0])
def test_torque_free_motion_keeps_momentum_and_energy_over_an_orbit(inertia, step_s):
    craft = spacecraft(spacecraft__inertia_kg_m2=inertia)
    first_momentum, first_energy = momentum(craft), energy(craft)
    for _ in range(round(ORBIT_S / step_s)):
        craft.advance(step_s, ZERO, ZERO)
    drift = np.linalg.norm(momentum(craft) - first_momentum) / np.linalg.norm(first_momentum)
    print(f"momentum {drift:.1e}, energy {energy(craft) / first_energy - 1:.1e}")
    assert craft.time_s == ORBIT_S
    assert drift < 1e-9
    assert abs(energy(craft) / first_energy - 1) < 1e-9


def test_motion_under_a_dipole_follows_an_independent_integration_even_at_one_hertz():
    craft, dipole = spacecraft(duration_s=200), np.array([0.2, -0.1, 0.15])

    def slope(time_s, state):
        axes, inertial_momentum = state[:9].reshape(3, 3), state[9:]
        rate = axes @ np.linalg.solve(TENSOR, axes.T @ inertial_momentum)
        return np.append(np.cross(rate, axes.T).T, np.cross(axes @ dipole, field_at(craft.table, time_s)))

    end = solve_ivp(
        slope, (0, 200), np.append(np.eye(3), momentum(craft)), "DOP853", rtol=1e-10, atol=1e-13
    ).y[:, -1]
    for _ in range(200):
        craft.advance(1.0, dipole, ZERO)
    assert momentum(craft) == pytest.approx(end[9:], abs=1e-9)
    assert Rotation.from_quat(craft.attitude).as_matrix() == pytest.approx(end[:9].reshape(3, 3), abs=1e-6)


def test_commands_are_clipped_and_one_that_is_no_number_does_nothing():
    wild, tame = (spacecraft(duration_s=1, spacecraft__wheels=WHEELS) for _ in range(2))
    wild.advance(1.0, (5.0, -math.inf, math.nan), (math.nan, 1.0, -math.inf))
    tame.advance(1.0, (0.2, -0.2, 0.0), (0.0, 1e-3, -1e-3))
    assert wild.motion == tame.motion


def test_wheels_saturate_and_only_trade_momentum_with_the_body():
    wheels = WHEELS | {"coulomb_friction_n_m": 1e-5, "viscous_friction_per_s": 1e-3}
    craft = spacecraft(duration_s=60, spacecraft__wheels=wheels)
    first = momentum(craft)
    craft.advance(60.0, ZERO, (1e-3, -5e-4, 5e-6))
    assert craft.motion.wheel_momentum_n_m_s == pytest.approx(
        (0.01, -0.01, 0.0), abs=1e-15
    )  # z never breaks loose
    assert momentum(craft) == pytest.approx(first, abs=1e-11)


def test_a_coasting_wheel_runs_down_as_friction_says_and_stays_stopped():
    dry, viscous, first = 2e-5, 0.01, 0.008
    wheels = WHEELS | {"coulomb_friction_n_m": dry, "viscous_friction_per_s": viscous}
    craft = spacecraft(
        duration_s=300, spacecraft__wheels=wheels | {"initial_momentum_n_m_s": [first, -first, 0]}
    )
    craft.advance(100.0, ZERO, ZERO)
    left = (first + dry / viscous) * math.exp(-viscous * 100) - dry / viscous
    assert craft.motion.wheel_momentum_n_m_s == pytest.approx((left, -left, 0), rel=1e-6)
    craft.advance(200.0, ZERO, ZERO)
    assert craft.motion.wheel_momentum_n_m_s == pytest.approx(ZERO, abs=1e-18)


@pytest.mark.parametrize("ahead_s", [-0.5, 0.15, 0.5])
def test_looking_ahead_foresees_field_and_sun(ahead_s):
    craft, seen = Spacecraft(scenario("demo")), {}
    for time_s in sorted([1.0, 1.0 + ahead_s]):
        craft.advance(time_s - craft.time_s, ZERO, ZERO)
        offset_s = 1.0 + ahead_s - time_s
        seen[time_s] = craft.field_body_t(offset_s), craft.sunlight_body(offset_s)[0]
    (field, sun), (other_field, other_sun) = seen.values()
    assert field == pytest.approx(other_field, abs=2e-8)
    assert sun == pytest.approx(other_sun, abs=5e-4)


def test_a_placed_body_sees_the_field_in_its_measured_attitude():
    craft, turn = spacecraft(duration_s=100), Rotation.from_euler("zx", [40, 70], degrees=True)
    craft.place(50.0, 3 * turn.as_quat(), (0, 0, 1))
    assert craft.field_body_t() == pytest.approx(turn.inv().apply(field_at(craft.table, 50.0)), abs=1e-15)
    assert craft.sunlight_body()[1] == 0  # the run starts in the Earth's shadow
