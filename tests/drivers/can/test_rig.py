"""Drivers and twins together, in lockstep, when nothing goes wrong."""

import itertools
import math
import random

import pytest

from hil_drivers.can.codec import CanFrameReader
from hil_drivers.can.driver import CanDrives
from hil_drivers.can.settings import CanDrivesSettings
from hil_drivers.clock import MILLISECOND
from hil_drivers.signals import HomeAxes, SetAxes
from hil_drivers.state import DriverState
from tests.drivers.can.rig import CIA402, ODRIVE, RIG, WHEEL, Rig, bus_of

HOMING = {"cia402": {"method": 19, "position_deg": 30}, "odrive": {"method": "endstop", "position_deg": 30}}
either_protocol = pytest.mark.parametrize("axis", [CIA402, ODRIVE], ids=["cia402", "odrive"])


def sync_times(rig):
    """Collects the time of each SYNC that the driver sends from now on."""
    times, write = [], rig._write

    def note(data):
        times.extend(rig.timeline.now_ns for frame in CanFrameReader().feed(data) if frame.can_id == 0x80)
        write(data)

    rig._write = note
    return times


def test_the_documented_rig_homes_runs_and_stops():
    rig = Rig().start().run_at_half_speed()
    assert rig.driver.identity.startswith("adapter TWIN; gimbal_1: CiA 402 drive TWIN serial 1;")
    for name, shaft in rig.shafts.items():
        state, speed = rig.axes[name], rig.settings.axes[name].speed_limit_rad_s / 2
        age_s = (rig.timeline.now_ns - state.time_ns) * 1e-9
        assert shaft.speed_rad_s() == pytest.approx(speed, rel=1e-4)
        assert state.speed_rad_s == pytest.approx(speed, rel=1e-4)
        assert state.position_rad + speed * age_s == pytest.approx(shaft.position_rad(), abs=speed * 0.003)
    assert rig.twin.outputs_on

    rig.stop()
    assert (rig.driver.state, rig.driver.fault, rig.twin.outputs_on) == (DriverState.SAFE, None, False)
    assert not rig.driver.counters
    for name, shaft in rig.shafts.items():
        assert shaft.speed_rad_s() == pytest.approx(350 if "wheel" in name else 0, abs=0.011)


def test_nothing_is_powered_before_arming():
    rig = Rig().connect()
    rig.run_at_half_speed()
    assert rig.driver.state is DriverState.READY
    assert not any(axis.enabled for axis in rig.axes.values())
    assert not any(shaft.demands for shaft in rig.shafts.values())


@either_protocol
@pytest.mark.parametrize("sign", [1, -1])
def test_an_incremental_axis_knows_its_position_only_once_homed(axis, sign):
    rig = Rig(bus_of({"a": axis | {"sign": sign, "homing": HOMING[axis["protocol"]]}})).connect()
    rig.run(0.1)
    assert not rig.axes["a"].homed
    assert abs(rig.axes["a"].position_rad - rig.shafts["a"].position_rad()) > 0.01
    rig.start().repeat(HomeAxes(("a",)), 0.2)
    assert rig.axes["a"].position_rad == pytest.approx(rig.shafts["a"].position_rad(), abs=5e-5)
    assert rig.axes["a"].position_rad == pytest.approx(math.radians(30), abs=1e-3)


def test_homing_at_the_present_position_moves_nothing():
    rig = Rig(bus_of({"a": CIA402 | {"homing": {"method": 37, "position_deg": 90}}})).start()
    assert rig.axes["a"].position_rad == pytest.approx(math.pi / 2)
    assert not any(speed for _, speed in rig.shafts["a"].demands)


@either_protocol
@pytest.mark.parametrize("homes", [False, True])
def test_a_jump_in_position_is_followed_at_the_speed_limit(axis, homes):
    homing = HOMING[axis["protocol"]] if homes else {"position_deg": 30}
    rig = Rig(bus_of({"a": axis | {"mode": "position", "sign": -1, "homing": homing}})).start()
    start = rig.shafts["a"].position_rad()
    rig.run(0.2)
    assert rig.shafts["a"].position_rad() == pytest.approx(start, abs=1e-4)
    rig.repeat(SetAxes({}, {"a": start + 1}), 0.6)
    assert rig.shafts["a"].speed_rad_s() == pytest.approx(1, abs=0.1)
    rig.repeat(SetAxes({}, {"a": start + 1}), 1.4)
    assert rig.shafts["a"].position_rad() == pytest.approx(start + 1, abs=1e-4)
    rig.repeat(SetAxes({}, {"a": start}), 0.4)
    rig.stop()
    assert rig.driver.state is DriverState.SAFE
    assert abs(rig.shafts["a"].speed_rad_s()) <= 0.011


@pytest.mark.parametrize(
    "settings",
    [
        bus_of({"gimbal": ODRIVE, "wheel": CIA402 | WHEEL | {"speed_unit_rpm": 0.001}}),
        bus_of({"a": CIA402 | {"supervision": "node-guarding", "speed_unit_rpm": 1}}, bitrate=125000),
        bus_of({"a": CIA402, "b": ODRIVE}, interface="socketcan", bitrate=800000, steady_sync=True),
        bus_of({name: axis | {"rate_hz": None} for name, axis in RIG["axes"].items()}, rate_hz=200),
        bus_of({"a": CIA402, "b": CIA402 | {"node_id": 2}}, adapter_baud=115200, bitrate=250000),
    ],
    ids=["protocols swapped", "guarding", "no serial link", "nine at 200 Hz", "slow link"],
)
def test_other_mixes(settings):
    rig = Rig(settings).start().run_at_half_speed(1)
    for name, axis in rig.settings.axes.items():
        assert rig.axes[name].speed_rad_s == pytest.approx(axis.speed_limit_rad_s / 2, rel=3e-3)
        assert rig.shafts[name].speed_rad_s() == pytest.approx(axis.speed_limit_rad_s / 2, rel=3e-3)
    rig.stop()
    assert (rig.driver.state, rig.driver.fault, rig.twin.outputs_on) == (DriverState.SAFE, None, False)


def test_a_wheel_counts_on_past_32_bits():
    rig = Rig(bus_of({"a": CIA402 | WHEEL | {"counts_per_rev": 2**26, "speed_unit_rpm": 1}})).start()
    rig.run_at_half_speed(3)
    assert rig.shafts["a"].position_rad() > 2 * 64 * math.tau
    assert rig.axes["a"].position_rad == pytest.approx(rig.shafts["a"].position_rad(), abs=350 * 0.12)


def test_a_set_point_leaves_at_once():
    rig = Rig().start()
    rig.run(0.0037)
    rig.run_at_half_speed(0.2)
    sent_ns, readings = rig.timeline.now_ns, len(rig.driver.readings)
    rig.command(SetAxes({"gimbal_4": -0.25}))
    rig.run(0.01, until=lambda: len(rig.driver.readings) > readings)
    time_ns, speed = rig.shafts["gimbal_4"].demands[-1]
    assert speed == pytest.approx(-0.25, rel=1e-4)
    assert time_ns - sent_ns < 2.5 * MILLISECOND
    assert rig.timeline.now_ns - sent_ns < 5 * MILLISECOND
    assert rig.axes["gimbal_4"].time_ns == pytest.approx(time_ns, abs=MILLISECOND)


@pytest.mark.parametrize("host_hz", [10, 50, 100, 400])
def test_cycles_keep_near_their_rate_whatever_the_host_does(host_hz):
    rig = Rig(bus_of({"a": CIA402})).start()
    times, readings, jitter = sync_times(rig), len(rig.driver.readings), random.Random(1)
    for _ in range(2 * host_hz):
        rig.command(SetAxes({"a": 0.1}))
        rig.run(1 / host_hz + jitter.uniform(-0.002, 0.002))
    gaps = [later - earlier for earlier, later in itertools.pairwise(times)]
    assert 5 * MILLISECOND <= min(gaps) <= max(gaps) <= 12.5 * MILLISECOND
    assert 9 * MILLISECOND * 0.99 <= sum(gaps) / len(gaps) <= 10.3 * MILLISECOND
    assert len(rig.driver.readings) - readings == pytest.approx(len(times), abs=1)


def test_a_steady_sync_is_not_moved_by_set_points():
    rig = Rig(bus_of({"a": CIA402}, steady_sync=True)).start()
    times = sync_times(rig)
    rig.repeat(SetAxes({"a": 0.1}), 1, rate_hz=73)
    assert {later - earlier for earlier, later in itertools.pairwise(times)} == {10 * MILLISECOND}


def test_the_twins_bus_carries_the_load_that_validation_predicts():
    rig = Rig().start()
    busy_ns = rig.twin.bus.busy_ns
    rig.run_at_half_speed(1)
    predicted = rig.settings.load(rig.settings.traffic())
    assert (rig.twin.bus.busy_ns - busy_ns) * 1e-9 == pytest.approx(predicted.bus, rel=0.02)
    assert predicted == pytest.approx((0.20, 0.22), abs=0.005)  # as documented


@either_protocol
def test_a_second_run_catches_a_wheel_that_still_turns(axis):
    settings = bus_of({"wheel": axis | WHEEL, "gimbal": CIA402 | {"node_id": 2, "homing": HOMING["cia402"]}})
    first = Rig(settings).start().run_at_half_speed()
    first.stop()
    first.run(2)
    second = Rig(settings, after=first).start()
    assert second.shafts["wheel"].speed_rad_s() == pytest.approx(350, rel=1e-3)
    assert second.axes["gimbal"].position_rad == pytest.approx(math.radians(30), abs=1e-3)
    assert not second.driver.counters


def test_the_same_bytes_at_the_same_times_give_the_same_run():
    rig, calls = Rig(), []

    def recorded(name):
        method = getattr(rig.driver, name)

        def call(*arguments):
            calls.append((name, arguments))
            return method(*arguments)

        return call

    class Recorder:
        def __getattr__(self, name):
            return methods.get(name) or getattr(driver, name)

    driver = rig.driver
    methods = {name: recorded(name) for name in ("connect", "arm", "command", "receive", "advance", "stop")}
    rig.driver = Recorder()
    rig.start().run_at_half_speed().stop()

    again = CanDrives(CanDrivesSettings.model_validate(rig.settings.model_dump(mode="json")))
    for name, arguments in calls:
        getattr(again, name)(*arguments)
    assert (again.outgoing, again.readings) == (rig.sent, driver.readings)


def test_a_drive_built_to_a_vendors_eds_is_guarded(shared_data):
    axis = CIA402 | {"eds": str(shared_data / "canopen_e35.eds"), "homing": HOMING["cia402"]}
    rig = Rig(bus_of({"a": axis})).start().run_at_half_speed()
    assert any(frame.remote and frame.can_id == 0x701 for frame in rig.frames_sent)
    assert rig.shafts["a"].speed_rad_s() == pytest.approx(0.5, rel=1e-3)
    rig.timeline.run_until(rig.timeline.now_ns + 700 * MILLISECOND)
    assert not rig.twin.outputs_on


def test_a_drive_without_a_heartbeat_consumer_is_guarded_with_no_eds():
    rig = Rig(bus_of({"a": CIA402}))
    del rig.twin.drives["a"].dictionary.variables[0x1016, 1]
    rig.start().run_at_half_speed(1)
    assert rig.driver.fault is None
    assert any(frame.remote and frame.can_id == 0x701 for frame in rig.frames_sent)
