"""Drivers and twins together, in lockstep, when things break."""

import math
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.twins.can.cia402 import Cia402Twin, State
from hil.twins.can.dictionary import Variable
from hil.twins.can.motor import Motor
from hil_drivers.can.codec import CanFrame, pack
from hil_drivers.clock import MILLISECOND, SECOND
from hil_drivers.errors import SetupError
from hil_drivers.signals import HomeAxes, SetAxes
from hil_drivers.state import DriverState
from tests.drivers.can.rig import CIA402, ODRIVE, WHEEL, Rig, Shaft, bus_of

# Each protocol with each way of stopping.
MIXED = bus_of(
    {
        "gimbal": CIA402,
        "skew": ODRIVE,
        "wheel": ODRIVE | WHEEL | {"node_id": 9},
        "spinner": CIA402 | WHEEL | {"node_id": 2, "supervision": "node-guarding"},
    }
)
either_protocol = pytest.mark.parametrize("axis", [CIA402, ODRIVE], ids=["cia402", "odrive"])


@pytest.fixture
def rig():
    return Rig(MIXED).start().run_at_half_speed(0.3)


def run_to_the_end(rig):
    rig.run_at_half_speed(5)
    assert rig.driver.stopped
    assert not rig.twin.outputs_on
    return str(rig.driver.fault)


def assert_wheels_were_not_braked(rig):
    assert [rig.shafts[name].speed_rad_s() for name in ("wheel", "spinner")] == pytest.approx(
        [350, 350], rel=1e-3
    )


def drop_frames(drive, *can_ids):
    send = drive.station.send
    drive.station.send = lambda frame: frame.can_id in can_ids or send(frame)


@pytest.mark.parametrize(
    ("name", "code", "message"),
    [
        ("gimbal", 0x2310, "axis gimbal (node 1): drive fault: continuous over-current (EMCY 2310)"),
        ("spinner", 0x4381, "axis spinner (node 2): drive fault: drive temperature error (EMCY 4381)"),
        ("wheel", 0x2000, "axis wheel (node 9): drive fault: motor too hot (ODrive error 0x2000)"),
    ],
)
def test_a_drive_fault_stops_all_and_is_named(rig, name, code, message):
    rig.twin.drives[name].raise_fault(code)
    assert run_to_the_end(rig) == message
    assert rig.driver.state is DriverState.SAFE
    assert max(abs(rig.shafts[name].speed_rad_s()) for name in ("gimbal", "skew")) <= 0.011
    assert_wheels_were_not_braked(rig)


def test_a_fault_is_seen_though_its_emcy_is_lost(rig):
    drop_frames(rig.twin.drives["gimbal"], 0x81)
    rig.twin.drives["gimbal"].raise_fault()
    assert "axis gimbal (node 1): the drive reports a fault" in run_to_the_end(rig)


@pytest.mark.parametrize("name", MIXED["axes"])
def test_a_silent_drive_stops_the_others_and_itself(rig, name):
    rig.twin.drives[name].station.silent = True
    message = run_to_the_end(rig)
    assert message.startswith(f"axis {name} (node {MIXED['axes'][name]['node_id']}): heartbeat lost")
    assert rig.driver.state is DriverState.UNCONFIRMED
    assert_wheels_were_not_braked(rig)


@pytest.mark.parametrize(
    ("name", "can_id", "cause"),
    [
        ("gimbal", 0x701, "heartbeat lost for 0.5 s"),
        ("spinner", 0x702, "heartbeat lost for 0.5 s"),
        ("skew", 0x101, "heartbeat lost for 0.5 s"),
        ("gimbal", 0x181, "stale feedback"),
        ("gimbal", 0x281, "stale feedback"),
        ("wheel", 0x129, "stale feedback"),
    ],
)
def test_the_loss_of_one_kind_of_frame(rig, name, can_id, cause):
    drop_frames(rig.twin.drives[name], can_id)
    assert f"axis {name} (node {MIXED['axes'][name]['node_id']}): {cause}" in run_to_the_end(rig)


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (
            CanFrame(0x601, bytes.fromhex("2B40600000000000")),
            "gimbal (node 1): the drive left the enabled state",
        ),
        (CanFrame(0x107, b"\1\0\0\0"), "skew (node 8): the drive left the enabled state"),
        (CanFrame(0x000, b"\x81\1"), "gimbal (node 1): the drive restarted"),
        (CanFrame(0x000, b"\x02\1"), "gimbal (node 1): the drive left the CANopen operational state"),
    ],
)
def test_a_drive_that_something_else_disables(rig, frame, cause):
    rig._write(pack(frame))
    assert cause in run_to_the_end(rig)
    assert rig.driver.state is DriverState.SAFE


def test_with_the_bus_off_the_stop_is_unconfirmed_in_bounded_time(rig):
    rig.twin.bus.off = True
    start_ns = rig.timeline.now_ns
    assert "heartbeat lost" in run_to_the_end(rig)
    assert rig.driver.state is DriverState.UNCONFIRMED
    assert rig.timeline.now_ns - start_ns < 2 * SECOND


def test_drives_stop_by_themselves_when_the_host_dies_and_serve_the_next_run(rig):
    rig.timeline.run_until(rig.timeline.now_ns + 600 * MILLISECOND)
    assert not rig.twin.outputs_on
    assert rig.shafts["gimbal"].speed_rad_s() == pytest.approx(0, abs=0.01)
    assert_wheels_were_not_braked(rig)
    assert Rig(MIXED, after=rig).start().run_at_half_speed().driver.fault is None


def test_a_fresh_driver_stops_a_dead_owners_drives_blind(rig):
    heir = Rig(MIXED, after=rig)
    heir.driver.receive = lambda data, now_ns: None
    heir.stop(0.01)
    assert [shaft.demand for shaft in rig.shafts.values()] == [0, 0, None, None]


@pytest.mark.parametrize("quick_stop_option", [2, 6])
def test_a_fresh_driver_confirms_either_end_of_a_quick_stop(rig, quick_stop_option):
    rig.twin.drives["gimbal"].dictionary.variables[0x605A, 0].value = quick_stop_option
    heir = Rig(MIXED, after=rig)
    heir.stop()
    assert (heir.driver.state, heir.driver.fault, rig.twin.outputs_on) == (DriverState.SAFE, None, False)
    assert max(abs(rig.shafts[name].speed_rad_s()) for name in ("gimbal", "skew")) <= 0.011
    assert_wheels_were_not_braked(rig)


def test_connecting_stops_what_was_left_running(rig):
    assert Rig(MIXED, after=rig).connect().driver.state is DriverState.READY
    assert not rig.twin.outputs_on


def test_a_lost_stop_is_sent_again(rig):
    rig.cut = True
    rig.stop(0.01)
    rig.cut = False
    rig.stop()
    assert (rig.driver.state, rig.twin.outputs_on) == (DriverState.SAFE, False)


@pytest.mark.parametrize("name", ["gimbal", "skew"])
def test_an_axis_that_does_not_come_to_rest_has_its_power_cut(rig, name):
    rig.shafts[name].acceleration_rad_s2 = 1e-3
    rig.stop()
    assert (rig.driver.state, rig.twin.outputs_on) == (DriverState.UNCONFIRMED, False)
    assert "still moving 2 s into its quick stop" in str(rig.driver.fault)


@pytest.mark.parametrize("delay_s", [0.001, 0.012, 0.031, 0.06, 0.15, 0.4])
def test_a_stop_while_enabling_or_homing(delay_s):
    axes = {"a": CIA402 | {"homing": {"method": 19}}, "b": ODRIVE | {"homing": {"method": "endstop"}}}
    rig = Rig(bus_of(axes)).connect().arm()
    rig.command(HomeAxes(("a", "b")))
    rig.run(delay_s)
    rig.stop()
    assert (rig.driver.state, rig.twin.outputs_on) == (DriverState.SAFE, False)
    rig.run(1)
    assert not rig.twin.outputs_on


def test_speeds_do_not_outlast_their_set_points(rig):
    rig.run(0.4)
    assert [shaft.demand for shaft in rig.shafts.values()] == pytest.approx([0, 0, 350, 350], rel=1e-3)
    assert (rig.driver.fault, rig.driver.counters) == (None, {"expired_set_points": 2})
    rig.run(2.5)
    assert "set-points stopped coming" in str(rig.driver.fault)
    assert not rig.twin.outputs_on
    assert_wheels_were_not_braked(rig)


def test_a_host_that_pauses_blames_no_drive(rig):
    rig.cut = True
    rig.timeline.run_until(rig.timeline.now_ns + 300 * MILLISECOND)
    rig.cut = False
    assert rig.run_at_half_speed().driver.fault is None


@pytest.mark.parametrize("speed", [1.001, -1.001, math.nan, math.inf])
def test_a_set_point_over_the_limit_never_reaches_a_drive(speed):
    rig = Rig(bus_of({"a": CIA402})).start()
    rig.repeat(SetAxes({"a": -1.0, "on another bus": 9.0}), 0.1)
    assert rig.driver.fault is None
    rig.repeat(SetAxes({"a": speed}), 0.5)
    assert "axis a (node 1): a set-point of" in str(rig.driver.fault)
    assert max(abs(demand or 0) for _, demand in rig.shafts["a"].demands) < 1.0001


@either_protocol
def test_an_old_fault_is_reset_without_enabling(axis):
    rig = Rig(bus_of({"a": axis}))
    rig.twin.drives["a"].raise_fault()
    rig.connect().run(0.5)
    assert (rig.driver.state, rig.driver.counters) == (DriverState.READY, {"faults_reset": 1})
    assert not rig.shafts["a"].demands


def test_a_reset_makes_its_own_edge():
    rig = Rig(bus_of({"a": CIA402}))
    rig._write(pack(CanFrame(0x601, bytes.fromhex("2B40600080000000"))))
    rig.run(0.01)
    rig.twin.drives["a"].raise_fault()
    rig.connect()
    writes = [frame.data for frame in rig.frames_sent if frame.data[:3] == b"\x2b\x40\x60"]
    assert [struct.unpack_from("<H", data, 4)[0] for data in writes] == [0x02, 0x00, 0x80, 0x00]
    assert rig.twin.drives["a"].state is State.SWITCH_ON_DISABLED


@either_protocol
def test_a_fault_that_will_not_reset(axis):
    rig = Rig(bus_of({"a": axis}))
    rig.twin.drives["a"].raise_fault()
    rig.twin.drives["a"].lasting_fault = True
    assert "a fault remains after a reset" in str(rig.connect().driver.fault)
    assert "current" in str(rig.driver.fault)


@either_protocol
def test_an_absent_drive(axis):
    rig = Rig(bus_of({"a": axis, "b": CIA402 | {"node_id": 2}}))
    rig.twin.drives["a"].station.silent = True
    message = str(rig.connect().driver.fault)
    assert message.startswith(f"axis a (node {axis['node_id']}): no ")
    assert "node id and bitrate" in message


@pytest.mark.parametrize(
    ("key", "variable", "cause"),
    [
        ((0x1000, 0), Variable("I", 401), "profile 401, not 402"),
        ((0x6502, 0), Variable("I", 0x21), "no cyclic synchronous velocity or profile velocity mode"),
        ((0x60A9, 0), Variable("I", 0xFDB44700), "set `speed_unit_rpm: 0.001`"),
        ((0x1600, 0), Variable("B", writable=False), "1600:00 (RPDO 1 mapping) (read-only"),
    ],
)
def test_a_drive_that_does_not_fit_its_settings(key, variable, cause):
    rig = Rig(bus_of({"a": CIA402}))
    rig.twin.drives["a"].dictionary.variables[key] = variable
    assert isinstance(rig.connect().driver.fault, SetupError)
    assert cause in str(rig.driver.fault)


def test_two_drives_with_one_node_id():
    rig = Rig(bus_of({"a": CIA402}))
    axis = rig.settings.axes["a"]
    Cia402Twin(rig.twin.bus, Motor(rig.timeline, Shaft(rig.timeline), axis), axis)
    assert "two devices answer to this node id" in str(rig.connect().driver.fault)


@pytest.mark.parametrize("firmware", [5, 6])
@pytest.mark.parametrize("watchdog_s", [None, 0.3, 0.5, 5.0])
def test_an_odrive_must_show_that_its_watchdog_works(firmware, watchdog_s):
    rig = Rig(bus_of({"a": ODRIVE}))
    rig.twin.drives["a"].firmware, rig.twin.drives["a"].watchdog_s = firmware, watchdog_s
    rig.connect()
    if watchdog_s in (0.3, 0.5):
        assert rig.start().run_at_half_speed().driver.fault is None
        assert f"firmware 0.{firmware}" in rig.driver.identity
    else:
        assert isinstance(rig.driver.fault, SetupError)
        assert "enable_watchdog" in str(rig.driver.fault)


@pytest.mark.parametrize(("period_ms", "refused"), [(100, False), (2, True)])
def test_an_odrive_that_streams_unasked(period_ms, refused):
    rig = Rig(bus_of({"a": ODRIVE}, adapter_baud=115200))
    rig.twin.drives["a"].stream_estimates(period_ms * MILLISECOND)
    assert ("frames a second unasked" in str(rig.connect().driver.fault)) == refused


def test_an_odrive_that_is_not_calibrated():
    rig = Rig(bus_of({"a": ODRIVE}))
    rig.twin.drives["a"].calibrated = False
    rig.connect().arm()
    assert "calibrated" in run_to_the_end(rig)


@pytest.mark.parametrize(("axis", "method"), [(CIA402, 19), (ODRIVE, "endstop")])
def test_a_home_switch_that_is_never_reached(axis, method):
    rig = Rig(bus_of({"a": axis | {"homing": {"method": method, "timeout_s": 0.5}}})).connect().arm()
    rig.shafts["a"].acceleration_rad_s2 = 1e-6
    rig.command(HomeAxes(("a",)))
    assert "not home after 0.5 s" in run_to_the_end(rig)


_HEARD = [0x81, 0x181, 0x281, 0x581, 0x701, 0x100, 0x101, 0x109]


@settings(max_examples=40)
@given(
    st.sampled_from([0.002, 0.21, 0.23, 1.6]),
    st.lists(st.builds(CanFrame, st.sampled_from(_HEARD), st.binary(max_size=8)), max_size=12),
)
def test_whatever_comes_from_the_bus_the_drives_end_up_off(when_s, frames):
    rig = Rig(bus_of({"a": CIA402, "b": ODRIVE | {"mode": "position"}}, rate_hz=20)).connect(when_s)
    rig.arm().run(0.3 if rig.driver.armed else 0)
    for frame in frames:
        rig.driver.receive(pack(frame), rig.timeline.now_ns)
        rig.run(0.02)
    rig.stop()
    assert rig.driver.stopped
    assert not rig.twin.outputs_on
