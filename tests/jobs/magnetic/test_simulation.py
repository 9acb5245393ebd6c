"""The compiled loop: its timing, its records and its metrics, on B-dot."""

import math

import numpy as np
import pytest

from hil.jobs.magnetic.messages import SpacecraftState
from hil.jobs.magnetic.metrics import MetricsRecorder
from hil.jobs.magnetic.simulation import simulate
from hil.jobs.magnetic.spacecraft import Spacecraft
from hil.maths.types import NO_ROTATION, ZERO
from hil_drivers.signals import BoardMode
from tests.jobs.magnetic.scenarios import ORBIT_S, SUNLIT_START, column, history, scenario, step_by_step


@pytest.mark.parametrize("seed", range(5))
def test_the_demo_comes_nearly_to_rest(seed):
    metrics = simulate(scenario("demo", seed=seed))
    assert metrics["initial_rate_deg_s"] == pytest.approx(10, abs=0.01)
    assert metrics["final_rate_deg_s"] < 0.5


@pytest.mark.parametrize("rate_hz", [1, 7, 10, 100])
def test_sprout_detumbles_in_about_1500_seconds_whatever_the_hosts_rate(rate_hz):
    metrics = simulate(scenario("sprout-detumble", host__rate_hz=rate_hz))
    assert metrics["detumble_time_s"] == pytest.approx(1500, rel=0.05)
    assert metrics["final_rate_deg_s"] < 0.25
    assert metrics["pointing_error_deg"] is None


def test_a_negative_gain_spins_the_body_up():
    metrics = simulate(scenario("sprout-detumble", duration_s=600, control__gain=-1e5))
    assert metrics["final_rate_deg_s"] > 13
    assert metrics["detumble_time_s"] is None


def test_a_magnetometer_that_sees_the_torquers_spoils_bdot_unless_they_take_turns():
    def final_rate(duty):
        coupling = {"torquer_coupling_ut_per_a_m2": [50, 50, 50]}
        return simulate(scenario("demo", spacecraft__magnetometer=coupling, control__torquer_duty=duty))[
            "final_rate_deg_s"
        ]

    assert final_rate(1.0) > 5
    assert final_rate(0.8) < 1


@pytest.mark.parametrize(
    ("delay_s", "duty"), [(0, 1), (0.03, 1), (0.1, 1), (0.27, 1), (0, 0.4), (0.08, 0.5), (0.2, 0.9)]
)
def test_each_command_acts_from_its_delay_for_its_on_time(delay_s, duty):
    flown = scenario(
        "demo", duration_s=3, host__rate_hz=100, control__delay_s=delay_s, control__torquer_duty=duty
    )
    _, states = history(flown)
    craft = Spacecraft(flown)
    for tick in range(300):
        commanded_at = tick - round(delay_s * 100)
        is_on = commanded_at >= 0 and commanded_at % 10 < round(duty * 10)
        craft.advance(0.01, states[commanded_at].dipole_a_m2 if is_on else ZERO, ZERO)
    assert states[-1].rate_rad_s == pytest.approx(craft.rate_rad_s, abs=1e-13)


@pytest.mark.parametrize("name", ["sprout-detumble", "sprout-pointing"])
def test_the_compiled_loop_and_the_python_faces_fly_the_same_flight(name):
    flown = scenario(
        name,
        duration_s=700,
        orbit__start=SUNLIT_START,
        spacecraft__initial_rate_deg_s=[0.5, 0.3, 0],
        control__delay_s=0,
        control__torquer_duty=1,
        spacecraft__magnetometer__torquer_coupling_ut_per_a_m2=[0.1, 0.1, 0.1],
    )
    metrics, states = history(flown)
    recorder, stepped = MetricsRecorder(flown), []
    for craft, output in step_by_step(flown):
        stepped.append(craft.state(output))
        recorder.add(stepped[-1])
    for field in SpacecraftState.__struct_fields__:
        np.testing.assert_allclose(column(stepped, field), column(states, field), rtol=1e-9, atol=1e-12)
    assert recorder.result() == pytest.approx(metrics)


@pytest.mark.parametrize("name", ["sprout-detumble", "sprout-pointing"])
def test_results_depend_on_the_seed_and_not_on_recording(name):
    flown = scenario(name, duration_s=1500)
    assert simulate(flown) == history(flown)[0] == history(flown, 7.0)[0]
    assert simulate(flown) != simulate(scenario(name, duration_s=1500, seed=1))


@pytest.mark.parametrize(("host_hz", "board_hz"), [(50, 10), (3, 7), (1, 1000), (10_000, 0.1)])
def test_records_fall_on_ticks_from_the_first_to_the_last(host_hz, board_hz):
    flown = scenario("demo", duration_s=11, host__rate_hz=host_hz, control__rate_hz=board_hz)
    assert column(history(flown, 2.0)[1], "time_s") == pytest.approx([0, 2, 4, 6, 8, 10, 11])
    assert len(history(flown)[1]) == 11 * host_hz + 1


def test_timed_commands_take_effect_in_the_first_cycle_from_their_time():
    commands = [
        {"at_s": at_s, "mode": mode}
        for at_s, mode in [(0, "idle"), (1.03, "auto"), (2, "idle"), (99, "auto")]
    ]
    for state in history(scenario("demo", duration_s=3, control__commands=commands))[1]:
        assert state.mode == (BoardMode.DETUMBLE if 1.1 <= state.time_s < 2 else BoardMode.IDLE)
        assert (state.dipole_a_m2 == ZERO) == (state.mode == BoardMode.IDLE)


def metrics_of(samples):
    recorder = MetricsRecorder(scenario("sprout-pointing", duration_s=2 * ORBIT_S))
    for time_s, rate_deg_s, sunlit, pointing, estimation in samples:
        rate = (0.0, math.radians(rate_deg_s), 0.0)
        recorder.add(
            SpacecraftState(time_s, NO_ROTATION, rate, ZERO, sunlit, ZERO, ZERO, 2, pointing, estimation)
        )
    return recorder.result()


def test_metrics_count_from_the_last_dip_and_average_over_the_last_orbit():
    samples = [
        (0, 10, 1, 170, None),
        (100, 0.4, 1, 90, 50),
        (ORBIT_S - 30, 0.6, 0, 80, 40),
        (ORBIT_S + 30, 0.4, 1, 2, 1),
        (8000, 0.3, 0.9, 4, None),
        (9000, 0.2, 0.1, 9, 3),
    ]
    assert metrics_of(samples) == pytest.approx(
        {
            "initial_rate_deg_s": 10,
            "final_rate_deg_s": 0.2,
            "detumble_time_s": ORBIT_S + 30,
            "pointing_error_deg": 5,
            "peak_pointing_error_deg": 9,
            "estimate_available_percent": 200 / 3,
            "pointing_error_sunlit_deg": 3,
            "pointing_error_eclipsed_deg": 9,
            "estimation_error_deg": 2,
            "estimation_error_sunlit_deg": 1,
            "estimation_error_eclipsed_deg": 3,
        }
    )
    assert metrics_of(samples[:3])["detumble_time_s"] is None
    assert metrics_of(samples[:3])["pointing_error_deg"] is None
    assert set(metrics_of([]).values()) == {None}
