"""Devices that are slow but sound must not stop a run, and a stop that failed must not pass for safe."""

import os
import termios

import pytest

from hil.jobs.magnetic.actuators import ActuatorLog
from hil.twins.twin import Wire
from hil_drivers.clock import MILLISECOND, SECOND
from hil_drivers.errors import DeviceError, SetupError
from hil_drivers.ports import SerialPort
from hil_drivers.settings import SerialSettings
from tests.bench.lockstep import KeptBench


@pytest.mark.parametrize(
    "overrides",
    [
        ("control.rate_hz=1",),
        ("control.rate_hz=0.5", "control.runs_on=host"),
        ("control.rate_hz=0.2",),
        ("host.rate_hz=1",),
        ("bench.devices.reference_magnetometer.rate_hz=2", "bench.guard.stale_s=0.3"),
    ],
)
def test_a_slow_pace_is_no_fault(overrides):
    result = KeptBench("demo", "duration_s=11", "control.gain=0", *overrides).run_to_end()
    assert result.error is None and result.metrics["field_error_rms_ut"] < 2


def test_a_slow_board_that_falls_silent_is_still_noticed():
    bench = KeptBench("demo", "control.rate_hz=0.5", "control.gain=0").run_until(3)
    bench.twins["board"].send = lambda data: None
    bench.run_for(4.3)
    assert not bench.outputs_on and bench.operator.fault.cause.startswith("board")


@pytest.mark.parametrize(
    ("scenario", "bench"), [("demo", "virtual"), ("demo", "unipolar-cage"), ("cmg-slew-z", "virtual-cmg")]
)
def test_a_usb_adapters_latency_is_no_fault(scenario, bench):
    bench = KeptBench(scenario, "duration_s=3", "bench.guard.field_check=off", bench=bench)

    def late(deliver):
        period_ns = 16 * MILLISECOND
        return lambda data: bench.timeline.call_at(
            (bench.timeline.now_ns // period_ns + 1) * period_ns, deliver, data
        )

    for twin in bench.twins.values():
        wire = twin.send.__self__
        assert isinstance(wire, Wire)
        wire._deliver = late(wire._deliver)
    assert bench.run_to_end().error is None


def test_a_device_that_falls_silent_while_another_connects_prevents_arming():
    bench = KeptBench("demo")
    node = bench.nodes["lamp"]
    connect = node.driver._connect

    def connect_slowly():
        yield from node.driver._sleep(SECOND * 5 // 2)
        return (yield from connect())

    node.driver._connect = connect_slowly
    bench.run_for(1.2)
    bench.twins["board"].send = lambda data: None
    assert bench.run_to_end().error.startswith("board: stopped") and not bench.operator.was_armed


def test_a_bug_in_a_stop_does_not_pass_for_its_confirmation():
    bench = KeptBench("demo", "duration_s=1").run_until(0.5)
    driver = bench.nodes["coil_x"].driver

    def broken():
        yield driver.now_ns + 1
        raise KeyError("a bug")

    driver._shut_down = broken
    result = bench.run_to_end()
    assert bench.outputs_on == {"coil_x"} and not result.devices["coil_x"].safe
    assert "KeyError('a bug')" in result.error and "NOT CONFIRMED SAFE: coil_x" in result.error


def test_a_stop_that_could_not_be_written_is_not_safe_though_the_device_cannot_be_asked():
    shutter = (
        "bench.devices.shutter={driver: lcus-relay, port: twin, channels: 1}",
        "bench.lamps.0.shutter={device: shutter, channel: 1}",
    )
    bench = KeptBench("demo", "duration_s=1", *shutter).run_until(0.5)

    def lost(data):
        raise DeviceError("cannot write to its port")

    bench.nodes["shutter"].write = lost
    result = bench.run_to_end()
    assert not result.devices["shutter"].safe and "NOT CONFIRMED SAFE: shutter" in result.error


def test_a_negative_on_time_gives_the_body_no_impulse():
    log = ActuatorLog((1.0, 1.0, 1.0), 0.0, 3)
    log.add(SECOND, 0, (1.0, 0.0, 0.0), -0.5, (0.0, 0.0, 0.0))
    assert log.deliver(2 * SECOND)[0] == (0, 0, 0)


def test_a_port_that_refuses_its_settings_is_bad_input(monkeypatch):
    def refuse(*arguments):
        raise termios.error(22, "Invalid argument")

    monkeypatch.setattr(termios, "tcsetattr", refuse)
    ends = os.openpty()
    try:
        with pytest.raises(SetupError, match="cannot open port"):
            SerialPort(os.ttyname(ends[1]), SerialSettings(parity="E"))
    finally:
        for end in ends:
            os.close(end)


@pytest.mark.parametrize("runs_on", ["board", "host"])
@pytest.mark.parametrize("value", [3e38, -3e38, 0.0])
def test_absurd_telemetry_stays_within_the_bench_limits(runs_on, value):
    bench = KeptBench("demo", "duration_s=3", f"control.runs_on={runs_on}").run_until(1)
    driver = bench.nodes["board"].driver
    take = driver._take_telemetry
    vectors = ("field_t", "rate_rad_s", "dipole_a_m2", "wheel_torque_n_m", "sun_body")
    absurd = dict.fromkeys(vectors, (value,) * 3) | {"attitude": (value,) * 4, "on_time_s": value}
    driver._take_telemetry = lambda telemetry, *rest: take(telemetry._replace(**absurd), *rest)
    result = bench.run_to_end()
    assert not bench.outputs_on and "internal error" not in (result.error or "")
    most_a = bench.nodes["coil_x"].driver.current_range_a()[1]
    assert all(abs(command.current_a) <= most_a for command in bench.messages("/coil_x/set_current"))
    assert bench.messages("/host/host_status")[-1].figures["rate_deg_s"] < 30
