"""Vicon's object stream, in datagrams that are laid out here by their offsets."""

import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hil.twins.mapped_attitude import MappedAttitudeTwin
from hil.twins.timeline import Timeline
from hil_drivers.mapped.attitude import angle_between_rad
from hil_drivers.mapped.udp import DATAGRAMS
from hil_drivers.vicon.codec import decode_objects
from tests.boards.benches import make_driver
from tests.loopback import Loopback

WAND, PLATFORM = (b"Wand", (0.5, 0.0, 0.0)), (b"Air bearing", (0.1, -0.2, 1.0))


def datagram(*objects):
    data = bytearray(256)
    data[:5] = (7).to_bytes(4, "little") + bytes([len(objects)])
    for place, (name, angles) in enumerate(objects):
        at = 75 * place
        data[at + 6] = 72
        data[at + 8 : at + 8 + len(name)] = name
        struct.pack_into("<6d", data, at + 32, *((10.0, 20.0, 900.0) if any(angles) else (0, 0, 0)), *angles)
    return DATAGRAMS.wrap(bytes(data))


def listen(*datagrams, driver="vicon-udp", **settings):
    listener = make_driver(driver, **settings)
    listener.connect(0)
    for number, data in enumerate(datagrams):
        listener.receive(data, number * 10_000_000)
    return listener


def test_the_named_object_is_taken_wherever_it_stands():
    both = datagram(WAND, PLATFORM), datagram(PLATFORM, WAND), datagram(WAND)
    readings = listen(*both, object="Air bearing").readings
    x, y, z = (
        Rotation.from_rotvec(angle * axis)
        for angle, axis in zip(PLATFORM[1], Rotation.identity().as_matrix(), strict=True)
    )
    assert len(readings) == 2
    assert all((Rotation.from_quat(r.attitude) * (x * y * z).inv()).magnitude() < 1e-12 for r in readings)


def test_a_lone_object_needs_no_name_and_one_that_is_lost_gives_no_reading():
    assert len(listen(datagram(PLATFORM), datagram((PLATFORM[0], (0, 0, 0))), datagram()).readings) == 1


@pytest.mark.parametrize("stream", [[datagram(WAND, PLATFORM)], [datagram(WAND), datagram(PLATFORM)]])
def test_two_objects_and_no_name_are_refused(stream):
    assert "Air bearing, Wand; choose one with `object`" in str(listen(*stream).fault)


def test_a_wrong_name_is_answered_with_those_that_came():
    driver = listen(datagram(WAND, PLATFORM), object="platform")
    driver.advance(6_000_000_000)
    assert "the objects Air bearing, Wand" in str(driver.fault)


def test_a_binary_mapping_does_not_take_the_first_of_two():
    mapping = {
        "transport": "udp",
        "receive": {"pose": {"fields": ["u8 _[56]", "f64 rx", "f64 ry", "f64 rz", "u8 _[176]"]}},
        "reports": {"attitude": {"signals": ["rx", "ry", "rz"], "order": "XYZ", "unit": "rad"}},
    }
    assert len(listen(datagram(PLATFORM), driver="binary-attitude", **mapping).readings) == 1
    driver = listen(datagram(WAND, PLATFORM), driver="binary-attitude", **mapping)
    assert "use the driver vicon-udp" in str(driver.fault) and not driver.readings


def test_it_follows_its_twin():
    class Platform:
        def attitude(self):
            return 0.0, 0.0, math.sin(0.4), math.cos(0.4)

        def rate_rad_s(self):
            return 0.0, 0.0, 0.0

    driver = make_driver("vicon-udp", object="rig", reports={"attitude": {"body_axes": ["y", "-x", "z"]}})
    Loopback(driver, MappedAttitudeTwin(Timeline(), driver.settings, Platform(), 0)).connect()
    assert angle_between_rad(driver.readings[-1].attitude, Platform().attitude()) < 3e-3


@given(st.binary(max_size=300))
def test_any_bytes_are_objects_or_nothing(data):
    assert all(len(pose) == 6 for pose in (decode_objects(data) or {}).values())
