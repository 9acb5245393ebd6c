import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.twins.can import SlcanAdapter
from hil.twins.can.bus import CanBus, Station
from hil.twins.timeline import Timeline
from hil.twins.twin import plug_in
from hil_drivers.can.codec import CanFrame
from hil_drivers.clock import MILLISECOND, SECOND


def adapter_on(bitrate=500_000, byte_ns=10_000):
    """Gives a function that says something to the adapter, and returns its answer."""
    bus, answers, heard = CanBus(Timeline(), bitrate), [], []
    adapter, other = SlcanAdapter(bus, byte_ns), Station(bus, heard.append)
    write = plug_in(adapter, answers.append)

    def say(text):
        answers.clear()
        write(text)
        bus.timeline.run_until(bus.timeline.now_ns + SECOND)
        return b"".join(answers)

    return say, adapter, other, heard


def test_the_lowest_identifier_wins_and_each_frame_takes_its_time():
    bus, heard = CanBus(Timeline(), 1_000_000), []
    Station(bus, lambda frame: heard.append((bus.timeline.now_ns // 1000, frame.can_id)))
    for frame in (
        CanFrame(0x300, bytes(8)),
        CanFrame(0x100 << 18, extended=True),
        CanFrame(0x100, bytes(8), remote=True),
    ):
        Station(bus, lambda frame: None).send(frame)
    bus.timeline.run_until(MILLISECOND)
    assert heard == [(55, 0x100), (55 + 80, 0x100 << 18), (55 + 80 + 135, 0x300)]
    assert (bus.frames, bus.load) == (3, pytest.approx(0.27))


def test_the_adapter_refuses_what_does_not_fit_its_state():
    say, _, _, heard = adapter_on()
    assert say(b"t1230\rC\r") == b"\a\a"
    assert say(b"S6\rO\r") == b"\r\r"
    assert say(b"S6\rO\rt1232AA\rt8000\rhello\r") == b"\a" * 5
    assert say(b"t1232AABB\rR000000018\r") == b"z\rZ\r"
    assert heard == [CanFrame(0x123, b"\xaa\xbb"), CanFrame(1, bytes(8), extended=True, remote=True)]


def test_an_adapter_at_the_wrong_bitrate_reaches_nobody():
    say, _, other, heard = adapter_on()
    say(b"S8\rO\rt1230\r")
    other.send(CanFrame(1))
    assert (heard, say(b"")) == ([], b"")


def test_a_slow_serial_link_loses_frames():
    say, adapter, other, _ = adapter_on(1_000_000, byte_ns=87_000)
    say(b"O\r")
    for number in range(1000):
        adapter.timeline.call_later(number * 200_000, other.send, CanFrame(1, bytes(8)))
    passed_on = say(b"").count(b"t001")
    assert 0 < adapter.overruns == 1000 - passed_on


@given(st.binary(max_size=200))
def test_the_adapter_outlives_any_input(noise):
    say, *_ = adapter_on()
    say(noise + b"\r")
    assert say(b"N\r") == b"NTWIN\r"
