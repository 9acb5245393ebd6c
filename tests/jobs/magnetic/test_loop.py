import math

import magpylib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.config.loading import load_scenario
from hil.errors import InputError
from hil.job_table import job_for
from hil.jobs.magnetic.actuators import ActuatorLog
from hil.plant.dipole import dipole_field_t
from hil.world.table import sample
from tests.bench.lockstep import KeptBench

LIT_SENSORS = "spacecraft.sun_sensors.source=stimulated"
POINT_AT_ONCE = (
    "orbit.start=2015-03-27T02:05:00Z",
    "control.commands=[{at_s: 0, mode: pointing}]",
    "duration_s=20",
)
SLOW = "spacecraft.initial_rate_deg_s=[0.3, 0.2, -0.4]"


def simulated(name, *overrides):
    return job_for(load_scenario(name, overrides)).simulate(None, 0.0)


@pytest.fixture(scope="module")
def demo():
    bench = KeptBench("demo")
    bench.result = bench.run_to_end()
    return bench


def test_the_demo_comes_to_rest_as_the_simulation_does(demo):
    assert demo.result.verdict == "pass" and demo.result.metrics["final_rate_deg_s"] < 0.5
    assert demo.result.metrics["detumble_time_s"] == pytest.approx(
        simulated("demo")["detumble_time_s"], rel=0.05
    )


def test_a_run_ends_with_every_output_off(demo):
    assert not demo.outputs_on and all(device.safe for device in demo.result.devices.values())
    sent = [message.data for message in demo.messages("/coil_x/bytes_sent")]
    assert sent[-3:] == [b"OUTP 0\n", b"CURR 0.0000\n", b"OUTP?\n"]


def test_one_seed_gives_the_same_messages_and_another_does_not(demo):
    again, other = KeptBench("demo"), KeptBench("demo", "seed=1")
    for bench in (again, other):
        bench.run_to_end()
    assert again.kept == demo.kept and other.kept != demo.kept


def test_the_field_error_is_what_the_lab_really_shows():
    bench = KeptBench("demo", "control.gain=0", "duration_s=10", "bench.lab.reference_noise_ut=0").run_until(
        0.01
    )
    real = []

    def compare(state):
        real.append(math.dist(state.field_body_t, bench.lab.field_t()) * 1e6)

    bench.operator._plot = lambda message: hasattr(message, "field_body_t") and compare(message)
    reported = bench.run_to_end().metrics["field_error_rms_ut"]
    assert reported == pytest.approx(np.sqrt(np.mean(np.square(real))), rel=0.1)


def test_the_torquers_field_at_the_reference_is_taken_out(demo):
    assert len(demo.messages("/host/field_comparison")) > 0.45 * 20 * 30
    misplaced = KeptBench(
        "demo", "duration_s=5", "bench.cage.reference_position_m=[9, 0, 0]", "bench.guard.field_check=off"
    )
    assert (
        misplaced.run_to_end().metrics["field_error_rms_ut"]
        > 5
        > 10 * demo.result.metrics["field_error_rms_ut"]
    )


def test_looking_ahead_makes_up_the_lag():
    errors = [
        KeptBench("demo", "duration_s=10", "control.gain=0", *lag).run_to_end().metrics["field_error_rms_ut"]
        for lag in ((), ("bench.cage.lag_s=0",))
    ]
    assert errors[0] < 0.5 and errors[1] > 1.5 * errors[0]


def test_the_trim_removes_a_change_in_the_rooms_field():
    bench = KeptBench("sprout-detumble", "duration_s=120", "bench.lab.ambient_ut=[22.5, -3.2, -44.9]")
    bench.run_to_end()
    errors = [comparison.error_ut for comparison in bench.messages("/host/field_comparison")]
    assert np.mean(errors[:20]) > 2.5 and np.mean(errors[-200:]) < 0.4


def test_with_no_field_from_the_coils_nothing_detumbles():
    result = KeptBench("demo", "bench.lab.coil_output=0", "bench.guard.field_check=false").run_to_end()
    assert (result.verdict, result.error) == ("fail", None)
    assert result.metrics["final_rate_deg_s"] > 9.5 and result.metrics["detumble_time_s"] is None


def test_a_negative_gain_spins_the_body_up():
    result = KeptBench("sprout-detumble", "control.gain=-1e5", "duration_s=60").run_to_end()
    assert result.verdict == "fail" and result.metrics["final_rate_deg_s"] > 10.2


@pytest.mark.parametrize("rate_hz", [5, 200])
def test_the_result_hardly_depends_on_the_hosts_rate(demo, rate_hz):
    metrics = KeptBench("demo", f"host.rate_hz={rate_hz}").run_to_end().metrics
    assert metrics["detumble_time_s"] == pytest.approx(demo.result.metrics["detumble_time_s"], rel=0.1)


def test_the_trim_does_not_fight_torquers_that_offset_the_boards_magnetometer():
    coupled = (
        "spacecraft.magnetometer.torquer_coupling_ut_per_a_m2=[40, 40, 40]",
        "control.torquer_duty=0.7",
    )
    result = KeptBench("demo", *coupled).run_to_end()
    assert result.verdict == "pass" and result.metrics["field_error_rms_ut"] < 0.5


def test_the_lamp_follows_the_eclipse():
    bench = KeptBench("sprout-detumble", "orbit.start=2015-03-27T01:00:00Z")
    table = job_for(bench.scenario).loop(bench.bench)._spacecraft.table

    dusk_s = next(
        t for t in range(1, 5824) if sample(table, t - 1.0).sunlit == 1 > sample(table, float(t)).sunlit
    )
    start = bench.scenario.orbit.start_instant().after(dusk_s - 30).iso()
    bench = KeptBench("sprout-detumble", f"orbit.start={start}", "duration_s=60")
    assert bench.run_until(25).lab.lamps[0].irradiance_w_m2 == pytest.approx(1365, rel=0.01)
    assert bench.run_until(55).lab.lamps[0].irradiance_w_m2 == 0


def test_a_cage_too_weak_for_the_orbit_is_refused():
    with pytest.raises(InputError, match=r"gives -0.8 to 0.8 A, but this orbit"):
        KeptBench("demo", "bench.devices.coil_z.max_current_a=0.8")


def test_a_floating_board_halves_its_yaw_rate_with_its_own_torquers():
    bench = KeptBench("bearing-detumble")
    result = bench.run_to_end()
    true_rate_deg_s = math.degrees(bench.lab.platform.rate_rad_s()[2])
    assert result.verdict == "pass" and abs(true_rate_deg_s) < 2.5
    assert result.metrics["final_rate_deg_s"] == pytest.approx(true_rate_deg_s, abs=0.3)
    coasting = KeptBench("bearing-detumble", "control.gain=0", "duration_s=30").run_to_end()
    assert coasting.metrics["final_rate_deg_s"] > 9.5


def sun_errors_deg(bench):
    """Between the board's sun vector and the true one, over the second half of the run."""
    bench.run_until(10)
    errors = []
    while bench.operator.host.time_s < 19:
        bench.run_for(0.5)
        loop = bench.host._loop
        if seen := loop._board.reading.sun_body:
            errors.append(math.degrees(math.acos(min(1, np.dot(seen, loop._spacecraft.sunlight_body()[0])))))
    return errors


@pytest.mark.parametrize(
    "mount",
    [(), ("spacecraft.gyro.source=stimulated", "spacecraft.initial_rate_deg_s=[0, 0, 1]")],
    ids=["six lamps", "floating, one lamp"],
)
def test_lamps_give_the_board_the_sun_and_dead_ones_lose_it(mount):
    options = ("sprout-pointing", LIT_SENSORS, *POINT_AT_ONCE, SLOW, *mount)
    errors = sun_errors_deg(KeptBench(*options))
    assert len(errors) > 10 and max(errors) < 6
    assert sun_errors_deg(KeptBench(*options, "bench.lab.lamp_output=0")) == []


def test_shutters_close_on_the_lamps_that_the_sun_is_not_behind():
    bench = KeptBench("sprout-pointing", LIT_SENSORS, *POINT_AT_ONCE, SLOW).run_until(5)
    sun = bench.host._loop._spacecraft.sunlight_body()[0]
    in_view = [np.dot(sun, lamp.lamp.direction) > math.cos(math.radians(85)) for lamp in bench.lab.lamps]
    assert [lamp.shutter_open for lamp in bench.lab.lamps] == in_view
    assert all(lamp.current_a > 1 for lamp in bench.lab.lamps)
    bench.run_to_end()
    assert not any(lamp.shutter_open for lamp in bench.lab.lamps)


@pytest.mark.parametrize(
    ("bench", "override", "reason"),
    [
        ("virtual", LIT_SENSORS, "one lamp cannot move the sun"),
        ("virtual", "spacecraft.gyro.source=stimulated", "does not turn"),
        ("virtual", "bench.cage=null", "no `cage`"),
        ("virtual-lamps", "bench.lamps.5.direction=[0, 0.7, 0.7]", "cannot imitate a sun"),
    ],
)
def test_a_bench_that_cannot_stimulate_a_sensor_is_refused(bench, override, reason):
    with pytest.raises(InputError, match=reason):
        KeptBench("sprout-pointing", override, *[LIT_SENSORS] * (bench != "virtual"), bench=bench)


def test_an_injected_magnetometer_needs_no_cage():
    result = KeptBench("demo", "bench.cage=null", "spacecraft.magnetometer.source=injected").run_to_end()
    assert result.metrics["final_rate_deg_s"] < 0.5
    assert result.verdict == "fail" and result.requirements[1].value is None  # never measured


def test_the_boards_estimate_reaches_the_host():
    metrics = KeptBench("sprout-pointing", *POINT_AT_ONCE, SLOW, "duration_s=120").run_to_end().metrics
    assert metrics["estimation_error_sunlit_deg"] < 15 and metrics["pointing_error_deg"] < 90


vectors = st.tuples(*[st.floats(-1, 1)] * 3)


@given(vectors, vectors.filter(lambda position: math.hypot(*position) > 0.05))
def test_a_torquers_field_agrees_with_magpylib(dipole, position):
    expected = magpylib.misc.Dipole(moment=dipole).getB(position)
    assert dipole_field_t(dipole, position) == pytest.approx(expected, rel=1e-6, abs=1e-15)


@given(
    st.lists(st.tuples(st.floats(-1, 1), st.integers(0, 60), st.booleans()), min_size=1, max_size=20),
    st.sampled_from([7, 100, 330]),
)
def test_the_body_gets_all_of_the_impulse_however_late_it_is_reported(cycles, tick_ms):
    log, ms = ActuatorLog((1.0, 1.0, 1.0), 0.0, 3), 1_000_000
    reports = [(100 * (n + 1), *cycle) for n, cycle in enumerate([*cycles, (0.0, 0, False)])]
    expected = sum(dipole * (0.04 if pulsed else 0.1) for _, dipole, _, pulsed in reports)
    log.start_delivering(0)
    felt = 0.0
    for now_ms in range(tick_ms, 4000, tick_ms):
        while reports and reports[0][0] + reports[0][2] <= now_ms:
            at_ms, dipole, _, pulsed = reports.pop(0)
            log.add(at_ms * ms, 0, (dipole, 0.0, 0.0), 0.04 if pulsed else None, (0.0, 0.0, 0.0))
        mean = log.deliver(now_ms * ms)[0][0]
        assert abs(mean) <= 1
        felt += mean * tick_ms / 1000
    assert felt == pytest.approx(expected, abs=1e-9)


@pytest.mark.long
def test_sprout_detumbles_on_twins_as_in_the_simulation():
    bench = KeptBench("sprout-detumble")
    bench.sink = None
    result = bench.run_to_end()
    assert result.verdict == "pass" and result.metrics["field_error_rms_ut"] <= 1
    expected_s = simulated("sprout-detumble")["detumble_time_s"]
    assert result.metrics["detumble_time_s"] == pytest.approx(expected_s, rel=0.15)


@pytest.mark.long
def test_sprout_points_on_twins():
    bench = KeptBench("sprout-pointing")
    bench.sink = None
    result = bench.run_to_end()
    assert result.verdict == "pass" and result.metrics["pointing_error_deg"] <= 10
