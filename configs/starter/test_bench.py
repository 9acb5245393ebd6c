"""`pytest` runs these, and scenario.yaml, on twins. `pytest --hil-bench=bench.yaml` uses real ports."""

import pytest

pytestmark = pytest.mark.hil("scenario.yaml", bench="bench.yaml")


def test_the_cage_makes_the_field_it_is_asked_for(hil_bench):
    hil_bench.set_field([20, 0, -30])
    hil_bench.wait(2)
    measured_ut = 1e6 * hil_bench.read("host.field_comparison.measured_t")
    assert measured_ut == pytest.approx([20, 0, -30], abs=1.5)


def test_a_silent_magnetometer_stops_the_bench(hil_bench):
    hil_bench.inject_fault("silent", "reference_magnetometer")
    assert "stale" in hil_bench.wait_for_stop(timeout_s=3)


def test_the_board_reads_the_field_that_the_cage_makes(hil_bench):
    hil_bench.set_field([20, 10, -30])
    hil_bench.wait(2)
    assert 1e6 * hil_bench.read("board.board_reading.field_t") == pytest.approx([20, 10, -30], abs=2)


def test_standby_switches_the_torquers_off_and_on_again(hil_bench):
    wait_for_mode(hil_bench, "detumble")
    hil_bench.send("standby", on=1)
    wait_for_mode(hil_bench, "standby")
    assert not hil_bench.read("board.board_reading.dipole_a_m2").any()
    hil_bench.send("standby", on=0)
    wait_for_mode(hil_bench, "detumble")


def test_the_flight_code_notices_a_dead_magnetometer(hil_bench):
    fault = hil_bench.inject_fault("silent", "magnetometer")
    wait_for_mode(hil_bench, "no-field")
    assert not hil_bench.read("board.board_reading.dipole_a_m2").any()
    hil_bench.clear_fault(fault)
    wait_for_mode(hil_bench, "detumble")


def wait_for_mode(hil_bench, mode):
    hil_bench.wait_until(lambda: hil_bench.read("board.telemetry.mode") == mode, timeout_s=2)
