"""Our CAN port on a real Linux kernel's SocketCAN."""

import json

import pytest

from tests.emulated import vcan_exchange
from tests.emulated.guest import run_in_guest
from tests.emulated.vcan_exchange import MARK, OURS, THEIRS

pytestmark = [pytest.mark.long, pytest.mark.emulated]


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    console = run_in_guest(vcan_exchange.__name__, tmp_path_factory.mktemp("guest"))
    assert MARK in console, console
    return json.loads(console.partition(MARK)[2].splitlines()[0])


@pytest.mark.parametrize("socket", ["plain", "echoing"])
def test_python_can_hears_our_frames(outcome, socket):
    assert outcome[socket]["peer_heard"] == OURS


@pytest.mark.parametrize("socket", ["plain", "echoing"])
def test_we_hear_the_other_process_and_not_ourselves(outcome, socket):
    assert outcome[socket]["port_heard"] == THEIRS


def test_a_missing_interface_is_bad_setup(outcome):
    assert outcome["missing"].startswith("SetupError") and "vcan9" in outcome["missing"]


@pytest.mark.parametrize("action", ["read", "write"])
def test_an_interface_that_goes_down_is_a_device_error(outcome, action):
    error = outcome[f"{action}_when_down"]
    assert error.startswith("DeviceError") and "vcan0" in error
