import itertools
import select
import socket
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.spatial.transform import Rotation

from hil.config.loading import load_bench
from hil.errors import InputError
from hil_drivers import SetupError
from hil_drivers.mapped.attitude import AttitudeQuantity, Convention
from hil_drivers.mapped.udp import addresses
from tests.boards.benches import EXAMPLES, Script, lockstep, make_driver

ORDERS = ["".join(axes) for axes in itertools.product("xyz", repeat=3) if axes[1] not in (axes[0], axes[2])]
AXES = [
    [sign + axis for sign, axis in zip(signs, axes, strict=True)]
    for axes in itertools.permutations("xyz")
    for signs in itertools.product(["", "-"], repeat=3)
]
ANGLES = st.tuples(*[st.floats(-4, 4)] * 3)
TRACKER = str(EXAMPLES / "motion-capture.yaml")


def convention(order, **more):
    return Convention(AttitudeQuantity(signals=tuple("abcd"[: len(order)]), order=order, **more))


def matrix(axes):
    return np.array([np.eye(3)["xyz".index(axis[-1])] * (-1 if axis[0] == "-" else 1) for axis in axes])


def tracker(**attitude):
    attitude = {"signals": list("abcd"), "order": "wxyz"} | attitude
    return make_driver("text-attitude", receive="{a} {b} {c} {d}", reports={"attitude": attitude})


def doubles(**more):
    """Position and angles as six doubles, with nothing around them."""
    return make_driver(
        "binary-attitude",
        transport="udp",
        receive={"pose": {"fields": ["f64 _", "f64 _", "f64 _", "f64 yaw", "f64 pitch", "f64 roll"]}},
        reports={"attitude": {"signals": ["yaw", "pitch", "roll"], "order": "ZYX", "unit": "deg"}},
        **more,
    )


@given(st.sampled_from(ORDERS), st.booleans(), ANGLES)
def test_euler_angles_agree_with_scipy(order, intrinsic, angles):
    order = order.upper() if intrinsic else order
    found = Rotation.from_quat(convention(order).attitude(angles))
    assert found.approx_equal(Rotation.from_euler(order, angles), atol=1e-9)


def test_every_pair_of_axis_sets():
    theirs = Rotation.from_rotvec([0.3, -1.1, 0.7])
    for world, body in itertools.product(AXES, AXES[::5]):
        if np.linalg.det(matrix(world)) != np.linalg.det(matrix(body)):
            with pytest.raises(ValidationError, match="handedness"):
                convention("xyzw", world_axes=world, body_axes=body)
            continue
        found = convention("xyzw", world_axes=world, body_axes=body, inverse=True).attitude(
            theirs.inv().as_quat()
        )
        expected = matrix(world) @ theirs.as_matrix() @ matrix(body).T
        assert np.allclose(Rotation.from_quat(found).as_matrix(), expected)


@pytest.mark.parametrize(
    ("attitude", "line", "yaw_deg"),
    [
        ({}, b"0.866 0 0 0.5", 60),
        ({"order": "xyzw"}, b"0 0 0.5 0.866", 60),
        ({"inverse": True}, b"0.866 0 0 0.5", -60),
        ({"world_axes": ["x", "-z", "y"]}, b"0.866 0 0.5 0", 60),  # y up
        (
            {"world_axes": ["x", "-y", "-z"]},
            b"0.866 0 0 0.5",
            -60,
        ),  # z down: positive is clockwise from above
        ({"world_axes": ["x", "z", "y"]}, b"0.866 0 0.5 0", -60),  # left-handed with y up: clockwise too
    ],
)
def test_lines_written_by_hand(attitude, line, yaw_deg):
    [sample] = Script(tracker(**attitude)).say(b"\n" + line + b"\n")
    assert Rotation.from_quat(sample.attitude).as_rotvec(degrees=True) == pytest.approx(
        [0, 0, yaw_deg], abs=0.01
    )


def test_a_flip_and_a_lost_body_give_no_sample_but_a_change_of_sign_does():
    script = Script(tracker())
    lines = [b"1 0 0 0", b"0 0 0 1", b"-1 0 0 0", b"0 0 0 0", b"0.5 0 0 0", b"1 0 0 0"]
    assert [len(script.say(b"\n" + line + b"\n")) for line in lines] == [1, 0, 1, 0, 0, 1]
    assert script.driver.counters == {"jumps": 1, "untracked samples": 2}
    for _ in range(21):
        script.say(b"0 0 0 0\n")
    assert "does not see the platform" in str(script.driver.fault)


def test_datagrams_on_loopback():
    driver = doubles()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as holder:
            holder.bind(("127.0.0.1", 0))
            address = holder.getsockname()
            with pytest.raises(SetupError, match="is busy"):
                driver.open_port(f"udp://{address[1]}")
        port, script, samples = driver.open_port(f"udp://{address[1]}"), Script(driver), []
        try:
            pose = struct.pack("<6d", 1, 2, 3, -2.0, 0, 0)  # holds C0, which ends a datagram's record
            for datagram in (pose[:-1], pose + b"x", pose):
                sender.sendto(datagram, address)
            while not samples and select.select([port], [], [], 10)[0]:
                samples += script.say(port.read())
        finally:
            port.close()
    [sample] = samples
    assert Rotation.from_quat(sample.attitude).as_rotvec(degrees=True) == pytest.approx([0, 0, -2])
    assert driver.counters == {"bad frames": 2}


def test_udp_is_on_loopback_unless_an_address_is_given():
    assert {addresses(f"udp://{host}5005")[0] for host in ("", ":", "localhost:")} == {("127.0.0.1", 5005)}
    assert addresses("udp://192.0.2.1:5005")[0] == ("192.0.2.1", 5005)
    overrides = ["bench.devices.tracker.transport=serial", "bench.devices.tracker.port=udp://5005"]
    assert load_bench(TRACKER, overrides).devices["tracker"].settings.transport == "udp"


@pytest.mark.parametrize("port", ["udp://", "udp://70000", "udp://tracker:5005", "udp://239.255.42.99:1511"])
def test_a_bad_address_is_refused_on_loading(port):
    with pytest.raises(InputError, match=r"devices\.tracker\.port cannot be used"):
        load_bench(TRACKER, [f"bench.devices.tracker.port={port}"])


def test_a_floating_board_is_followed_until_the_cameras_lose_it():
    run = lockstep("motion-capture", scenario="bearing-detumble")
    run.run_for(6)
    assert run.operator.host.figures["rate_deg_s"] == pytest.approx(
        np.degrees(np.linalg.norm(run.lab.platform.rate_rad_s())), abs=1
    )
    assert run.operator.host.figures["field_error_ut"] < 2
    run.twins["tracker"].hidden = True
    result = run.run_to_end()
    assert result.error.startswith("tracker: ")
    assert result.devices["tracker"].counters["untracked samples"] > 50


def cmg_rig():
    [name] = [name for name, device in load_bench("virtual-cmg").devices.items() if device.driver == "vn100"]
    device = """{driver: binary-attitude, port: twin, latency_s: 0.01,
        frame: {stuffing: cobs, checksum: crc32},
        receive: {pose: {fields: [f32 a, f32 b, f32 c, f32 p, f32 q, f32 r]}},
        reports: {attitude: {signals: [a, b, c], order: ZYX, unit: deg, world_axes: [x, -y, -z]},
                  rate: {signals: [p, -q, -r], unit: deg/s}}}"""
    return lockstep("virtual-cmg", f"bench.devices.{name}={device}", scenario="cmg-slew-z")


def test_the_cmg_rig_arms_on_motion_capture():
    run = cmg_rig()
    run.run_for(3)
    assert all(node.driver.armed for node in run.nodes.values())


@pytest.mark.long
def test_the_cmg_rig_slews_on_motion_capture():
    result = cmg_rig().run_to_end()
    assert (result.verdict, result.error) == ("pass", None)
