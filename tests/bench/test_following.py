"""What was commanded is held against what is measured, and twins that disagree with the bench file."""

import math

import pytest

from hil.config.loading import load_bench
from hil.errors import InputError
from hil.run.conclusion import raise_if_refused
from hil_drivers.clock import SECOND
from tests.bench.lockstep import KeptBench

QUICK_RIG = ("cmg-slew-z", "host.rate_hz=20", "cmg.wheel.spin_up_s=0.5", "duration_s=3")
OPEN_COILS = ("bench.lab.coil_resistance_ohm=1e6", "bench.cage.reference=null", "duration_s=2")
OPEN_LAMPS = ("bench.lab.lamp_resistance_ohm=1e6", "duration_s=2")


def ended(bench):
    result = bench.run_to_end()
    assert not bench.outputs_on
    return result


def fastest_rad_s(bench, axis):
    """Of the real shaft, which can here go as fast as it is driven, until the run ends."""
    shaft, fastest = bench.twins["drives"].drives[axis].motor._shaft, 0.0
    shaft._axis["max_speed"] = shaft._axis["max_acceleration"] = 1e4
    while not bench.finished:
        bench.run_for(0.01)
        fastest = max(fastest, abs(shaft.speed_rad_s()))
    return fastest


@pytest.mark.parametrize("bench", ["virtual", "unipolar-cage"])
def test_an_open_coil_trips_without_a_reference(bench):
    result = ended(KeptBench("demo", *OPEN_COILS, bench=bench))
    assert result.exit_status == 3 and "following error: the current is" in result.error


def test_the_check_can_be_switched_off_and_is_then_listed_as_unwatched():
    result = ended(KeptBench("demo", *OPEN_COILS, "bench.guard.following_check=false"))
    assert result.error is None
    assert {check.watched_percent for check in result.guard_checks if "its command" in check.name} == {0}


def test_a_stated_resolution_widens_the_limit():
    coarse = [f"bench.devices.coil_{axis}.resolution_a=1" for axis in "xyz"]
    assert ended(KeptBench("demo", *OPEN_COILS, *coarse)).error is None


def test_slow_coils_do_not_trip():
    slow = ("bench.lab.coil_time_constant_s=1", "bench.cage.reference=null", "duration_s=4")
    stated = "bench.cage.windings={resistance_ohm: 6, inductance_h: 6}"
    assert ended(KeptBench("demo", *slow, stated)).error is None


def test_an_open_lamp_that_a_sensor_needs_trips():
    needed = "spacecraft.sun_sensors={source: stimulated}"
    assert ended(KeptBench("demo", *OPEN_LAMPS, needed)).error.startswith("lamp_")


def test_an_open_lamp_that_no_sensor_needs_gives_one_notice():
    result = ended(KeptBench("demo", *OPEN_LAMPS))
    assert result.error is None
    assert sum(notice.startswith("lamp: following error") for notice in result.notices) == 1


@pytest.mark.parametrize("axis", ["wheel_3", "gimbal_2"])
def test_a_seized_axis_trips(axis):
    bench = KeptBench(*QUICK_RIG).run_until(0.2)
    bench.twins["drives"].drives[axis].motor.seize()
    assert ended(bench).error.startswith(f"{axis}: following error") and bench.operator.host.time_s < 2


def test_the_lab_can_seize_a_wheel():
    bench = KeptBench(*QUICK_RIG, "duration_s=30", "bench.lab.quirks.wheel_1.seizes_at_s=6")
    assert ended(bench).error.startswith("wheel_1: following error") and bench.timeline.now_ns < 8 * SECOND


IN_RPM = "bench.lab.devices.drives.axes.gimbal_1.speed_unit_rpm=1"
SILENT_ON_UNITS = "bench.lab.quirks.gimbal_1.states_speed_unit=false"


def test_a_drive_that_counts_in_rpm_and_does_not_say_so_is_found_at_a_crawl():
    bench = KeptBench(*QUICK_RIG, IN_RPM, SILENT_ON_UNITS)
    assert 0 < fastest_rad_s(bench, "gimbal_1") < 0.2  # its limit is 1, and it would home at 24
    assert "at a crawl" in ended(bench).error and "speed_unit_rpm" in bench.operator.fault.cause


def test_one_that_says_so_is_refused():
    bench = KeptBench(*QUICK_RIG, IN_RPM)
    ended(bench)
    with pytest.raises(InputError, match="speed_unit_rpm: 1"):
        raise_if_refused(bench.operator)


def test_with_the_right_unit_it_passes_the_crawl():
    stated = "bench.devices.drives.axes.gimbal_1.speed_unit_rpm=1"
    assert ended(KeptBench(*QUICK_RIG, "duration_s=1", stated, SILENT_ON_UNITS)).error is None


def test_speed_is_held_against_position_throughout():
    bench = KeptBench(*QUICK_RIG).run_until(0.2)
    motor = bench.twins["drives"].drives["wheel_2"].motor
    motor.position_rev = lambda true_rev=motor.position_rev: 2 * true_rev()
    error = ended(bench).error
    assert error.startswith("wheel_2: it reports 419 rad/s, but its position changes at 838")


def test_a_twin_is_mounted_as_the_lab_says():
    half = math.radians(30) / 2
    askew = f"bench.lab.devices.attitude.mounting=[{math.cos(half)}, 0, 0, {math.sin(half)}]"
    assert "the platform's tilt reached 30" in ended(KeptBench("bearing-detumble", askew)).error


def test_a_twin_prints_in_the_unit_that_the_lab_says():
    in_ut = "bench.lab.devices.reference_magnetometer.field.unit=uT"
    assert "check its units" in ended(KeptBench("demo", in_ut, bench="bipolar-cage")).error


def test_a_lamp_shines_as_the_lab_says():
    elsewhere = "bench.lab.lamps=[{direction: [0, 1, 0], curve_a_w_m2: [[0, 0], [1, 100]]}]"
    assert KeptBench("demo", elsewhere).run_until(0.2).lab.lights() == [((0, 1, 0), 100)]


def test_another_model_on_the_port_is_found():
    other = "bench.lab.devices.coil_x={driver: scpi-supply, max_current_a: 2, max_voltage_v: 20}"
    assert "which is no Kepco" in ended(KeptBench("demo", other)).error


def test_a_supply_that_was_left_on_is_off_before_arming():
    bench = KeptBench("demo", "duration_s=1", "bench.lab.quirks.lamp.left_on_a=4")
    assert bench.outputs_on == {"lamp"}
    while not bench.operator.was_armed:
        was_on = bench.outputs_on
        bench.run_for(0.01)
    assert not was_on


def test_an_error_without_a_comma_stops_the_run_and_is_quoted():
    quirks = "bench.lab.quirks.lamp={rating_a: 1, error_reply: no-comma}"
    assert "lamp: reports error '-222 Data out of range'" in ended(KeptBench("demo", quirks)).error


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("devices.coil_w.baud=300", "did you mean coil_"),
        ("devices.coil_x.max_current_a=-1", "lab.devices.coil_x.max_current_a"),
        ("devices.coil_x.port=/dev/null", "set it under `devices`"),
        ("devices.coil_x.driver=nothing", "lab.devices.coil_x.driver"),
        ("devices.coil_x.baud=300", "cannot differ"),
        ("lamps=[{supply: board, curve_a_w_m2: [[0, 0], [1, 1]]}]", "no supply"),
        ("quirks.gimbal_1.seizes_at_s=1", "no device or axis"),
        ("quirks.board.rating_a=1", "means nothing to board"),
    ],
)
def test_a_lab_that_makes_no_sense_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        load_bench("virtual", [f"bench.lab.{change}"])
