"""A library's calls in their own thread, in real time."""

import threading

import numpy as np
import pytest

from hil.testing.conformance.trial import Trial
from hil_drivers import (
    Connection,
    DeviceError,
    LibraryMagnetometer,
    LibrarySupply,
    SensorSettings,
    SetCurrent,
    SupplyReading,
    SupplySettings,
)
from tests.own_drivers.devices import Bridge, twin_of

LIMITS = SupplySettings(max_current_a=2, max_voltage_v=20)


class Logged(LibrarySupply):
    call_timeout_s = 5.0

    def __init__(self, settings=LIMITS):
        super().__init__(settings)
        self.calls, self.threads = [], set()

    def note(self, call):
        self.calls.append(call)
        self.threads.add(threading.get_ident())

    def open(self, port):
        self.note(port)

    def set_current(self, channel, current_a):
        self.note(current_a)

    def switch_off(self):
        self.note("off")

    def close(self):
        self.note("close")


def test_calls_come_in_order_from_one_other_thread():
    with Connection(supply := Logged(), "i2c-1") as connection:
        connection.command(SetCurrent(1.5))
        while 1.5 not in supply.calls:
            connection.read(0.01)
    assert supply.calls == ["i2c-1", "off", 1.5, "off", "close"]
    assert len(supply.threads - {threading.get_ident()}) == len(supply.threads) == 1


def test_a_takeover_opens_the_device_first():
    Connection(supply := Logged(), "i2c-1").close()
    assert supply.calls == ["i2c-1", "off", "close"]


def test_a_call_that_hangs_is_not_taken_for_safe_and_the_stop_follows_it():
    release = threading.Event()

    class Hanging(Logged):
        def set_current(self, channel, current_a):
            release.wait(30)
            self.note(current_a)

    refusal = pytest.raises(DeviceError, match=r"not confirmed: set_current did not return within 0\.05 s")
    with refusal, Connection(supply := Hanging(), "") as connection:
        supply.call_timeout_s = 0.05
        connection.command(SetCurrent(1.0))
        connection.read(30)
    release.set()
    connection._port._thread.join(10)
    assert supply.calls[-3:] == [1.0, "off", "close"]


@pytest.mark.parametrize("error", [ImportError("no module smbus2"), SystemExit("no device")])
def test_a_library_that_cannot_open_is_quoted(error):
    class Absent(Logged):
        def open(self, port):
            raise error

    with pytest.raises(DeviceError, match=f"open failed: .*{error}"), Connection(Absent(), ""):
        pass


def test_a_passing_error_is_survived_and_numpy_is_understood():
    errors = [OSError(121, "Remote I/O error")] * 2

    class Flaky(LibraryMagnetometer):
        call_timeout_s = 5.0

        def read_field_t(self):
            if errors:
                raise errors.pop()
            return np.array([1, 2, 3], dtype=np.float32) * 1e-5

    with Connection(sensor := Flaky(SensorSettings()), "") as connection:
        while not (readings := connection.read(0.01)):
            pass
    assert readings[0].field_t == pytest.approx((1e-5, 2e-5, 3e-5)) and sensor.counters == {
        "repeated calls": 2
    }


def test_with_no_meter_a_relay_must_wait_for_the_current_to_die_away():
    class Blind(Bridge):
        measure_current = LibrarySupply.measure_current

    trial = Trial(Blind, LIMITS, twin_of(Blind))
    trial.connect()
    trial.tell("arm")
    trial.tell("command", SetCurrent(2.0))
    trial.run(0.5)
    trial.tell("command", SetCurrent(0.0, zero_ticket=7))
    trial.run(0.95)
    assert not any(reading.zero_ticket for reading in trial.readings(SupplyReading))
    trial.run(0.3)
    assert trial.readings(SupplyReading)[0].zero_ticket == 7
