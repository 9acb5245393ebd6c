"""The check of conformance passes sound drivers, and names what is wrong with broken ones."""

import itertools
import math

import pytest

from hil.testing.conformance import check_driver
from hil.twins.korad import KoradTwin
from hil.twins.relays import NumatoTwin
from tests.own_drivers.devices import (
    Bridge,
    Compass,
    LineSupply,
    LineSupplyTwin,
    Motors,
    Pins,
    Tracker,
    twin_of,
)

LIMITS = {"max_current_a": 2, "max_voltage_v": 20}
AXES = {
    "gimbal": {"speed_limit_rad_s": 1, "stop": "quick-stop"},
    "wheel": {"speed_limit_rad_s": 500, "stop": "coast", "rate_hz": 5},
}
SETTINGS = {
    Bridge: {"channels": {1: LIMITS, 2: LIMITS}},
    Pins: {"channels": 2, "polarity_channels": [2]},
    Compass: {"rate_hz": 10},
    Tracker: {"rate_hz": 10},
    Motors: {"rate_hz": 10, "axes": AXES},
    LineSupply: LIMITS,
}


def check(base, **changes):
    driver_type = type("Changed", (base,), changes)
    check_driver(driver_type, SETTINGS[base], LineSupplyTwin if base is LineSupply else twin_of(driver_type))


@pytest.mark.parametrize("driver_type", SETTINGS)
def test_a_sound_driver_conforms(driver_type):
    check(driver_type)


def test_built_in_drivers_conform():
    check_driver("korad", LIMITS, lambda settings, lab: KoradTwin(lab.timeline, settings, lab.load(1)))
    check_driver("numato-relay", {}, lambda settings, lab: NumatoTwin(lab.timeline, settings, lab.set_relay))


def remembering_set(self, channel, current_a):
    self.used = {*self.used, channel}
    self.lab.load(channel).drive(current_a)


def remembering_off(self):
    for channel in self.used:
        self.lab.load(channel).drive(0.0)


def trusting_stop(self):
    yield from self._say("OFF")


def unchecked(self, command):
    self._wanted[command.channel] = command


def wrapping_round(self, channel, current_a):
    self.lab.load(channel).drive((round(current_a * 1024) + 2048) % 4096 / 1024 - 2)


_COUNT = itertools.count()
BROKEN = {
    "no stop": (Bridge, {"switch_off": lambda self: None}, "after the stop, channel 1 carries 1.4 A"),
    "a stop that needs its memory": (
        Bridge,
        {"used": (), "set_current": remembering_set, "switch_off": remembering_off},
        "stopping after a kill",
    ),
    "wraps at full scale": (Bridge, {"set_current": wrapping_round}, "current is -2 A, and should be 2 A"),
    "milliamperes": (
        Bridge,
        {"measure_current": lambda s, c: 1e3 * s.lab.load(c).current_a},
        "reading is -2000",
    ),
    "not a number": (
        Bridge,
        {"measure_current": lambda s, c: math.nan},
        "returned nan, which is not a finite",
    ),
    "relays from zero": (
        Pins,
        {"set_relay": lambda s, c, on: s.lab.set_relay(c - 1, on)},
        "relays [0] are closed",
    ),
    "microtesla": (
        Compass,
        {"read_field_t": lambda s: [1e6 * b for b in s.lab.field_t()]},
        "must return tesla",
    ),
    "swapped axes": (Compass, {"read_field_t": lambda s: s.lab.field_t()[::-1]}, "the field's x is 5e-05 T"),
    "scalar first": (Tracker, {"read_attitude": lambda s: s.lab.attitude()[::-1]}, "its error is"),
    "a braked wheel": (
        Motors,
        {"switch_off": lambda s: [shaft.drive(0.0) for shaft in s.lab.shafts.values()]},
        "wheel is powered, and should coast",
    ),
    "an unconfirmed stop": (LineSupply, {"_shut_down": trusting_stop}, "it calls a silent device safe"),
    "no limits": (LineSupply, {"_accept": unchecked}, "reached the device"),
    "whole lines only": (
        LineSupply,
        {"_decode": lambda s, data: setattr(s, "_heard", data)},
        "bytes one by one",
    ),
    "trusts its bytes": (
        LineSupply,
        {"_decode": lambda s, data: setattr(s, "_heard", s._heard + data.decode().encode())},
        "noise: it raised UnicodeDecodeError",
    ),
    "a clock of its own": (
        LineSupply,
        {"_switch_on": lambda s, channel: s._say(f"{next(_COUNT)}\nON")},
        "replay: the same inputs gave other outputs",
    ),
}


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_driver_is_told_why(name):
    base, changes, words = BROKEN[name]
    with pytest.raises(AssertionError) as caught:
        check(base, **changes)
    assert words in str(caught.value)


def test_a_driver_with_no_twin_does_not_pass():
    with pytest.raises(AssertionError, match="has no twin"):
        check_driver(Bridge, LIMITS)
