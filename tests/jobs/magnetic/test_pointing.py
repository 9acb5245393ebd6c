"""Pointing in closed loop. Where the body ends up is checked without the flight software's own geometry."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil.jobs.magnetic.metrics import MetricsRecorder
from hil.jobs.magnetic.simulation import simulate
from hil.jobs.magnetic.spacecraft import Spacecraft
from hil.world.table import sample
from hil_drivers.signals import BoardMode
from tests.jobs.magnetic.scenarios import (
    ORBIT_S,
    SUNLIT_START,
    WHEELS,
    column,
    history,
    scenario,
    step_by_step,
)

OFFSET = Rotation.from_euler("zy", [30, 90], degrees=True)
FAST = {"natural_frequency_rad_s": 0.1, "damping": 1}


def tumbling(seed, **changes):
    """`sprout-pointing` from any attitude, at 10°/s about any axis."""
    turns = Rotation.random(2, rng=seed)
    start = {
        "spacecraft__initial_attitude": turns[0].as_quat().tolist(),
        "spacecraft__initial_rate_deg_s": turns[1].apply([10, 0, 0]).tolist(),
    }
    return scenario("sprout-pointing", seed=seed, **start | changes)


def with_wheels(**changes):
    settings = {
        "duration_s": 600,
        "orbit__start": SUNLIT_START,
        "spacecraft__initial_rate_deg_s": [1, -1, 2],
        "spacecraft__wheels": WHEELS | {"coulomb_friction_n_m": 1e-6, "viscous_friction_per_s": 1e-4},
        "control__pointing": FAST,
        "control__commands": [{"at_s": 0, "mode": "pointing"}],
    }
    return scenario("sprout-pointing", **settings | changes)


def miss_deg(flown, state):
    around, body = sample(Spacecraft(flown).table, state.time_s), Rotation.from_quat(state.attitude)
    pointing = flown.control.pointing
    if pointing.target == "sun":
        return math.degrees(math.acos(body.apply(pointing.sun_axis) @ around.sun))
    frame = Rotation.identity()
    if pointing.target == "nadir":
        down_and_ahead = [np.negative(around.position_m), around.velocity_m_s]
        frame = Rotation.align_vectors(down_and_ahead, [[0, 0, 1], [1, 0, 0]], [math.inf, 1])[0]
    return math.degrees(((frame * Rotation.from_quat(pointing.attitude)).inv() * body).magnitude())


def test_sprout_goes_from_a_tumble_to_a_held_attitude():
    metrics, states = history(scenario("sprout-pointing"), 10)
    print(metrics)
    assert metrics["initial_rate_deg_s"] == pytest.approx(10, abs=0.01)
    assert max(metrics["pointing_error_sunlit_deg"], metrics["pointing_error_eclipsed_deg"]) < 8
    assert max(metrics["estimation_error_sunlit_deg"], metrics["estimation_error_eclipsed_deg"]) < 1
    assert np.count_nonzero(np.diff(column(states, "mode"))) == 1
    assert states[-1].mode == BoardMode.POINTING


@pytest.mark.parametrize("seeds", [3, pytest.param(100, marks=pytest.mark.long)])
def test_sprout_points_with_margin_from_any_tumble(seeds):
    errors = [simulate(tumbling(seed))["pointing_error_deg"] for seed in range(seeds)]
    print(f"median {np.median(errors):.1f}°, worst {max(errors):.1f}°")
    assert max(errors) < 8


@pytest.mark.long
@pytest.mark.parametrize("seed", range(10))
def test_sprout_points_through_a_cages_slow_error_with_stale_injected_readings(seed):
    flown, held = tumbling(seed), []
    phases = np.random.default_rng(seed).uniform(0, math.tau, 3).tolist()

    def spoil(craft, sensed):
        field = [
            b + 0.4e-6 * math.sin(craft.time_s / s + p)
            for b, s, p in zip(sensed["field_t"], (50, 400, 3000), phases, strict=True)
        ]
        held[:] = [*held[-1:], sensed]
        return dict(held[0], field_t=field)

    recorder = MetricsRecorder(flown)
    for craft, output in step_by_step(flown, spoil):
        recorder.add(craft.state(output))
    metrics = recorder.result()
    print(f"pointing {metrics['pointing_error_deg']:.1f}°, estimation {metrics['estimation_error_deg']:.1f}°")
    assert metrics["pointing_error_deg"] < 8
    assert metrics["estimation_error_deg"] < 2.5


def test_the_residual_dipole_limits_pointing():
    errors = [
        simulate(scenario("sprout-pointing", disturbances__residual_dipole_a_m2=[size / math.sqrt(3)] * 3))
        for size in (0, 2e-4, 1e-3, 1e-2)
    ]
    print(*errors, sep="\n")
    none, small, medium, large = (metrics["pointing_error_deg"] for metrics in errors)
    assert max(none, small) < 10 < medium < 30 < large


def test_the_pointing_scenario_also_flies_plain_bdot():
    metrics = simulate(scenario("sprout-pointing", duration_s=ORBIT_S, control__law="bdot"))
    assert metrics["final_rate_deg_s"] < 0.5
    assert metrics["pointing_error_deg"] is None


@pytest.mark.parametrize(("target", "most_deg"), [("nadir", 15), ("sun", 10)])
def test_torquers_alone_hold_the_moving_targets(target, most_deg):
    flown = scenario("sprout-pointing", duration_s=5 * ORBIT_S, control__pointing__target=target)
    metrics, states = history(flown, ORBIT_S)
    print(metrics)
    assert metrics["pointing_error_deg"] < most_deg
    assert states[-1].pointing_error_deg == pytest.approx(miss_deg(flown, states[-1]))


@pytest.mark.parametrize("target", ["inertial", "nadir", "sun"])
def test_wheels_hold_each_target_as_well_as_the_board_knows_its_attitude(target):
    pointing = FAST | {"target": target, "attitude": OFFSET.as_quat().tolist(), "sun_axis": [-1, 0, 0]}
    flown = with_wheels(control__pointing=pointing)
    _, states = history(flown, 600)
    assert states[0].pointing_error_deg == pytest.approx(miss_deg(flown, states[0]))
    assert states[0].pointing_error_deg > 45
    assert miss_deg(flown, states[-1]) < states[-1].estimation_error_deg + 0.3 < 3


def test_torquers_unload_wheels_that_would_otherwise_saturate():
    def fly(gain):
        flown = with_wheels(
            duration_s=2 * ORBIT_S,
            control__pointing=FAST | {"unloading_gain_per_s": gain},
            disturbances__residual_dipole_a_m2=[0.04, 0.04, 0],
            spacecraft__wheels__max_momentum_n_m_s=0.003,
        )
        _, states = history(flown, 10)
        last = states[len(states) // 2 :]
        return np.abs(column(last, "wheel_momentum_n_m_s")).max(), column(last, "pointing_error_deg").max()

    (full, lost_deg), (spare, held_deg) = fly(0), fly(0.002)
    assert full == pytest.approx(0.003)
    assert lost_deg > 20
    assert spare < 0.002
    assert held_deg < 2
