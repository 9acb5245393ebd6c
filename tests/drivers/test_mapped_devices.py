"""The mapping of supplies and relays: the bytes that it makes, and the mappings that it refuses."""

import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from hil.twins.loads import Load
from hil.twins.mapped_device import MappedDeviceTwin
from hil.twins.timeline import Timeline
from hil_drivers import SetCurrent, SetRelay
from hil_drivers.mapped.text import Pattern
from hil_drivers.state import DriverState
from tests.boards.benches import make_driver
from tests.loopback import Loopback

COUNTS = {"unit": "counts", "full_scale": 255, "full_scale_a": 2.0}
RELAYS = {"send": ["{a:a|A}", "{b:b|B}"], "actuates": {"relays": {"signals": ["a", "b"]}}}


def supply(send, current, **more):
    return {"send": send, "actuates": {"current": current}, "max_current_a": 2.0} | more


AMPERES = supply("I{i:.3f}", {"signals": "i", "unit": "A"})


class Link(Loopback):
    def __init__(self, mapping, driver="text-device"):
        driver, timeline = make_driver(driver, **{"boot_time_s": 0.3} | mapping), Timeline()
        self.load, self.moves = Load(timeline, 5.0, 0.02), []
        twin = MappedDeviceTwin(
            timeline, driver.settings, lambda _: self.load, lambda *move: self.moves.append(move), None, 0, 1
        )
        super().__init__(driver, twin)
        self.sent_ns = []

    def _flush(self):
        self.sent_ns += [self.timeline.now_ns] * len(self.driver.outgoing)
        super()._flush()

    def send(self, command, seconds=0.3):
        before = len(self.sent)
        self.command(command)
        self.run(seconds)
        return self.sent[before:]


@pytest.mark.parametrize(
    ("send", "current", "for_one", "for_minus_half", "at_rest"),
    [
        ("{i:+05d}", {"signals": "i", "unit": "mA"}, b"+1000", b"-0500", b"+0000"),
        ("{s:F|R}{m:03d}", {"magnitude": "m", "sign": "s"} | COUNTS, b"F128", b"R064", b"R000"),
        ("{m:d}{s:+|-}", {"magnitude": "m", "sign": "s", "dead_band": 55} | COUNTS, b"155+", b"105-", b"0-"),
        ("{p:.2f} {n:.2f}", {"positive": "p", "negative": "n", "unit": "duty", "full_scale_a": 2.0},
         b"0.50 0.00", b"0.00 0.25", b"0.00 0.00"),
        ("D{n:03X}", COUNTS | {"signals": "n", "full_scale": 2000, "offset": 2048},
         b"DBE8", b"D60C", b"D800"),
        ("V {v:.1f}", {"signals": "v", "unit": "V", "resistance_ohm": 5.0, "scale": -1},
         b"V -5.0", b"V 2.5", b"V 0.0"),
    ],
)  # fmt: skip
def test_each_form_of_set_point(send, current, for_one, for_minus_half, at_rest):
    link = Link(supply(send, current)).connect().arm()
    assert link.send(SetCurrent(1.0)) == [for_one + b"\n"]
    assert link.send(SetCurrent(-0.5)) == [for_minus_half + b"\n"]
    assert link.load.current_a == pytest.approx(-0.5, abs=0.005)
    link.stop()
    assert link.sent[-2:] == [at_rest + b"\n"] * 2
    assert link.driver.state is DriverState.SAFE and abs(link.load.current_a) < 0.02


def test_dither_gives_a_current_between_two_steps():
    link = Link(supply("{n:d}", {"signals": "n", "unit": "%", "full_scale_a": 2.0, "dither_hz": 100}))
    duties = [int(line) for line in link.connect().arm().send(SetCurrent(0.506), 0.995)]
    assert set(duties) == {25, 26} and sum(duties) / len(duties) == pytest.approx(25.3, abs=0.01)
    assert link.send(SetCurrent(0.0)) == [b"0\n"]


def test_binary_frames_carry_the_same_mapping():
    mapping = supply({"set": {"id": 1, "fields": ["i16 i"]}}, {"signals": "i", "unit": "mA"})
    mapping |= {"frame": {"sync": "AA", "header": ["u8 id"], "checksum": "xor8"}}
    mapping |= {
        "receive": {"now": {"id": 2, "fields": ["i16 j"]}},
        "reports": {"current": {"signals": "j", "unit": "mA"}},
    }
    link = Link(mapping, "binary-device").connect().arm()
    assert link.send(SetCurrent(-0.002 - 0.256), 0.5) == [bytes.fromhex("aa 01 fe fe 01")]
    assert link.driver.readings[-1].current_a == pytest.approx(-0.258)


@settings(max_examples=60, deadline=None)
@given(st.floats(-1e9, 1e9), st.floats(0.4, 300), st.floats(0, 100), st.sampled_from(["d", ".1f", "03d"]))
def test_no_signal_leaves_the_devices_range(current_a, top, dead_band, style):
    current = COUNTS | {"signals": "n", "range": [-top, top], "dead_band": dead_band}
    try:
        driver = make_driver("text-device", **supply(f"{{n:{style}}}", current, max_current_a=0.1))
    except ValidationError:
        return
    ((_, signal),) = driver.wiring.currents.levels[1].to_signals(current_a).items()
    assert abs(float(driver.wiring.outgoing.encode("line1", {"n": signal}))) <= min(top, 255)


@pytest.mark.parametrize("current_a", [2.01, -2.01, float("nan")])
def test_a_set_point_over_the_limit_is_never_sent(current_a):
    link = Link(AMPERES).connect().arm()
    assert set(link.send(SetCurrent(current_a), 1)) == {b"I0.000\n"}
    assert "outside channel 1's limits" in str(link.driver.fault)


def test_the_gap_holds_for_a_stop_too_and_nothing_unmapped_is_sent():
    link = Link(AMPERES | {"line_end": "none", "gap_s": 0.1, "commands": {"start": "ON", "stop": "OFF"}})
    link.connect()
    assert set(link.sent) == {b"OFF", b"I0.000"}
    link.arm()
    for step in range(30):
        link.send(SetCurrent(step / 20), 0.01)
    assert link.twin.outputs_on
    link.stop()
    assert min(b - a for a, b in itertools.pairwise(link.sent_ns)) >= 100_000_000
    assert not link.twin.outputs_on and link.twin.lost_messages == 0


def test_a_takeover_repeats_its_stop_until_the_device_has_booted():
    link = Link(AMPERES | {"boot_time_s": 3.0, "echoes": True})
    link.stop()
    assert link.driver.state is DriverState.SAFE and link.sent_ns[0] == 0 and link.sent_ns[-1] > 10**9


def test_a_wrong_reply_is_quoted_while_connecting_and_later():
    link = Link(AMPERES | {"echoes": True})
    link.twin.receive = lambda data: link.twin.send(b"E\xff7\r\n")
    link._write = link.twin.receive
    assert "E\\xff7\\r\\n'" in str(link.connect(20).driver.fault)
    link = Link(AMPERES | {"echoes": True}).connect().arm()
    link._write = lambda data: link.twin.send(b"I9.999\r\n")
    link.send(SetCurrent(1.0), 2)
    assert "It sent 'I9.999\\r\\n'" in str(link.driver.fault)


def test_a_restart_ends_the_run():
    link = Link(AMPERES | {"echoes": True, "boot_text": "cage v2"}).connect().arm()
    link.twin.send(b"cage v2\r\n")
    link.run(0.1)
    assert "restarted" in str(link.driver.fault)


def test_a_stop_opens_a_shutter_and_leaves_a_polarity_relay():
    link = Link(RELAYS | {"polarity_channels": [1], "boot_time_s": 0}).connect().arm()
    assert set(link.sent) == {b"b\n"}
    assert link.send(SetRelay(1, True)) + link.send(SetRelay(2, True)) == [b"A\n"] * 2 + [b"B\n"] * 2
    assert link.driver.readings[-1].closed == (True, True)
    link.stop()
    assert link.twin.closed == {1: True, 2: False}


def test_a_relay_that_is_read_back_must_move():
    mapping = RELAYS | {
        "receive": "R {ra:off|on} {rb:off|on}",
        "reports": {"relays": {"signals": ["ra", "rb"]}},
    }
    link = Link(mapping).connect().arm()
    link.send(SetRelay(1, True), 0.5)
    assert link.driver.readings[-1].closed == (True, False)
    link._write = lambda data: None
    link.send(SetRelay(2, True), 1)
    assert "relay 2 is not closed" in str(link.driver.fault)
    assert not any(reading.closed[1] for reading in link.driver.readings)


@pytest.mark.parametrize(
    ("mapping", "words"),
    [
        (supply("{n:d}", COUNTS | {"magnitude": "n", "range": [10, 255]}), "could not be switched off"),
        (AMPERES | {"commands": {"start": "ON"}}, "must also switch off"),
        (AMPERES | {"commands": {"start": "T", "stop": "T"}}, "toggle"),
        (AMPERES | {"switch_off_by_hand": True}, "not a known key"),
        (RELAYS | {"send": ["{a:t|t}", "{b:b|B}"]}, "toggle"),
        (supply("{n:d}", COUNTS | {"signals": "n"}, max_current_a=2.1), "within the 2 A"),
        (supply("{n:03d}", {"magnitude": "n", "unit": "mA"}), "within the 0.999 A"),
        (supply("{n:d}", {"signals": "n", "unit": "A"}), "steps of 1 A"),
        (supply("{n:d}", {"signals": "n", "unit": "V"}), "resistance_ohm"),
        (supply("{n:d}", {"signals": "n", "unit": "counts", "full_scale_a": 2.0}), "8 bits give 255"),
        (supply("{n:d}", {"signals": "n", "unit": "uT"}), "give A, mA"),
        (supply("{n:d}", {"positive": "n", "unit": "mA"}), "`positive` and `negative`"),
        (supply("{n:d} {m:d}", {"signals": "n", "unit": "mA"}), "which nothing sets"),
        (supply("{n:d}", {"signals": ["n", "n"], "unit": "mA"}), "something else sets"),
        (supply(["{n:d}", "D{s:d}"], {"magnitude": "n", "sign": "s", "unit": "mA"}), "two messages"),
        ({key: AMPERES[key] for key in ("send", "actuates")}, "max_current_a"),
        (RELAYS | {"send": "{a:0|1}{b:0|1}", "polarity_channels": [1]}, "throw them under load"),
        (RELAYS | {"polarity_channels": [1]}, "restarts it under load"),
        (
            RELAYS | {"polarity_channels": [1, 2], "commands": {"stop": "ab"}},
            "must not move a polarity relay",
        ),
        (RELAYS | {"polarity_channels": [3]}, "from 1 to 2"),
        ({}, "map a current, relays or a field"),
    ],
)
def test_a_mapping_that_is_not_safe_or_not_whole_is_refused(mapping, words):
    with pytest.raises(ValidationError, match=words):
        make_driver("text-device", **mapping)


@given(st.integers(0, 999), st.integers(0, 255), st.integers(0, 2))
def test_numbers_and_words_that_touch_are_read_back(first, second, word):
    pattern, values = Pattern.parse("{a:03d}{b:02x}{c:on|only|}"), {"a": first, "b": second, "c": word}
    assert pattern.read(pattern.write(values)) == values
