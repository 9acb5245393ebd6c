import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil.jobs.cmg.controller import SlewController
from hil.jobs.cmg.laws import LAWS
from hil.jobs.cmg.metrics import SlewMetrics
from hil.jobs.cmg.simulation import simulate
from hil.jobs.cmg_rig.rig import AxisShaft, Rig
from tests.jobs.cmg.scenarios import metrics, recorded, scenario

SPIN = 4000 * math.pi / 30
AT_HOME = {
    "time_s": 0.0,
    "attitude": (0, 0, 0, 1),
    "rate_rad_s": (0, 0, 0),
    "gimbal_rad": (0, 0, 0, 0),
    "skew_rad": 0.955,
    "wheel_speed_rad_s": [SPIN] * 4,
}


def test_a_host_that_starts_at_any_time_and_attitude_gets_the_simulations_slew():
    chosen, start = scenario(simulation={}, duration_s=45), Rotation.from_rotvec([0.3, -0.2, 2.0])
    rig = Rig(chosen, spun_up=True, attitude=start.as_quat())
    controller, recorder = SlewController(chosen), SlewMetrics(chosen)
    for tick in range(chosen.ticks + 1):
        angles = [AxisShaft(rig.axes, axis).position_rad() for axis in range(5)]
        either_sign = (-1) ** (tick // 7) * np.array(rig.motion.attitude)
        command = controller.step(
            500 + tick / 100, either_sign, rig.motion.rate_rad_s, angles[:4], angles[4], [SPIN] * 4
        )
        recorder.add(command)
        for axis, rate in enumerate([*command.gimbal_rate_rad_s, command.skew_rate_rad_s]):
            AxisShaft(rig.axes, axis).drive(rate)
        rig.advance(0.01)
    expected = simulate(chosen, None, 1.0)["settling_time_s"]
    assert recorder.result()["settling_time_s"] == pytest.approx(expected, abs=0.05)
    turned = (start.inv() * Rotation.from_quat(rig.motion.attitude)).as_rotvec(degrees=True)
    assert turned == pytest.approx([0, 0, 180], abs=1)


def test_inside_its_limits_the_controller_is_plain_pd():
    controller = SlewController(scenario(targets=[{"axis": [1, 2, 2], "angle_deg": 6}]))
    rate = np.array([0.01, -0.02, 0.005])
    inertia, error = np.diag([1.5, 1.5, 2.0]), -math.sin(math.radians(3)) * np.array([1, 2, 2]) / 3
    expected = -inertia @ (error + 2.4 * rate) + np.cross(rate, inertia @ rate)
    assert controller.step(**AT_HOME | {"rate_rad_s": rate}).torque_n_m == pytest.approx(expected)


@pytest.mark.parametrize(
    "bad",
    [
        {"attitude": (0, 0, 0, 0)},
        {"attitude": (math.nan, 0, 0, 1)},
        {"rate_rad_s": (0, math.inf, 0)},
        {"skew_rad": math.nan},
        {"time_s": math.nan},
    ],
)
def test_a_bad_measurement_stops_the_axes_and_is_forgotten(bad):
    controller = SlewController(scenario())
    state = controller.step(**AT_HOME | bad)
    assert (state.gimbal_rate_rad_s, state.skew_rate_rad_s) == ((0, 0, 0, 0), 0)
    assert controller.step(**AT_HOME) == SlewController(scenario()).step(**AT_HOME)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(
    "hard",
    [
        {"gimbal_rad": np.radians([90, 0, -90, 0])},
        {"gimbal_rad": np.radians([90, 90, 90, 90])},
        {"gimbal_rad": np.radians([90, -90, 90, -90])},
        {"wheel_speed_rad_s": (0, 0, 0, 0)},
        {"skew_rad": 0.0},
        {"rate_rad_s": (1e300, 0, 1e300)},
    ],
)
def test_singular_states_give_finite_rates_within_limits(law, hard):
    command = SlewController(scenario("cmg-slew-x", control__law=law)).step(**AT_HOME | hard)
    assert np.all(np.abs([*command.gimbal_rate_rad_s, command.skew_rate_rad_s]) <= [1, 1, 1, 1, 0.2])


def test_the_hosts_metrics_of_a_record_are_the_compiled_loops():
    chosen = scenario("cmg-tilt-limited")
    result, states = recorded(chosen)
    recorder = SlewMetrics(chosen)
    for state in states:
        recorder.add(state)
    assert recorder.result() | {"true_pointing_error_deg": result["true_pointing_error_deg"]} == result
    assert set(result) <= set(chosen.metric_units)


def test_recording_changes_nothing_and_includes_both_ends():
    chosen, states = scenario("cmg-tilt-limited", duration_s=50.25), []
    assert simulate(chosen, states.append, 0.5) == simulate(chosen, None, 0.5)
    assert [state.time_s for state in states] == [*np.arange(0, 50.25, 0.5), 50.25]


def test_the_seed_fixes_the_noise():
    first, again, other = (metrics("cmg-tilt-limited", seed=seed) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(("law", "lock_skew"), [*((law, False) for law in LAWS), ("as-predictive", True)])
def test_a_law_knows_whether_it_moves_skew(law, lock_skew):
    chosen = scenario(control__law=law, control__steering={"lock_skew": lock_skew})
    controller, off_home = SlewController(chosen), AT_HOME | {"gimbal_rad": (0.2, 0.1, 0.1, 0.3)}
    rates = [controller.step(**off_home, fall_back=late).skew_rate_rad_s for late in (False, True)]
    assert any(rates) == chosen.control.moves_skew


def test_an_imbalance_is_fed_forward_as_the_torque_that_lifts_the_heavy_side():
    """Weight at +x pulls that side down, which is a torque about +y."""
    hold = scenario(targets=[{"axis": [0, 0, 1], "angle_deg": 0}])
    state = SlewController(hold, imbalance_n_m=(0.002, 0.0, -0.01)).step(**AT_HOME)
    assert state.torque_n_m == pytest.approx((0, -0.002, 0))
