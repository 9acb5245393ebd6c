"""Nodes on another computer, tried on loopback."""

import contextlib
import random
import signal
import socket
import stat
import subprocess
import tempfile
import time
from pathlib import Path
from unittest.mock import Mock

import psutil
import pytest

from hil.bench.plan import node_plan
from hil.config.loading import load_bench
from hil.errors import InputError
from hil.run.child import Ready
from hil.run.interruption import Interruption
from hil.run.remote.agent import _ServedRun
from hil.run.remote.clocks import OffsetEstimator, SharedOrigin
from hil.run.remote.keys import Keys, read_keys, write_keys
from hil.run.remote.protocol import Forwarded, Ping, Pong, RemoteSocket
from hil.trace.reader import Trace
from tests.bench.mishaps import CAGE
from tests.command import HIL, hil, hil_json
from tests.live import LiveRun, ServedTwins, wait_until

REMOTE = ["coil_x", "board"]


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    return write_keys(tmp_path_factory.mktemp("keys"))


@pytest.fixture(scope="module")
def cage(tmp_path_factory):
    with ServedTwins(CAGE.bench, tmp_path_factory.mktemp("cage")) as twins:
        yield twins


@pytest.fixture
def agent(keys):
    address = free_address()
    command = [*HIL, "nodes", "--listen", address, "--keys", keys["nodes"]]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert "Listening" in process.stderr.readline()
        process.address = address
        process.option = (
            f"bench.machines.rig={{address: '{address}', keys: {keys['host']}, devices: {REMOTE}}}"
        )
        yield process
        process.send_signal(signal.SIGCONT)
        process.terminate()
        assert "Traceback" not in process.communicate(timeout=30)[1]


def answers(address, keys, message=None):
    with contextlib.closing(RemoteSocket(address, keys, listening=False)) as channel:
        if message:
            channel.send(message)
        channel.send(Ping(7))
        deadline = time.monotonic() + 1.5
        while time.monotonic() < deadline:
            channel.wait(0.05)
            if arrived := channel.receive():
                return [answer for _, answer in arrived]
        return []


def test_a_run_through_the_link_records_the_clock_offset_and_no_secret(agent, keys, tmp_path):
    options = ("--duration", 6, "--set", "requirements.0.limit=5", "--set", agent.option)
    status, result = hil_json("run", "demo", "--out", tmp_path, *options)
    assert status == 0, result["error"]
    trace = Trace(result["trace"])
    offsets = [message.signal for message in trace.messages({"/link.rig/clock_offset"})]
    # Both ends share one clock here, so the truth is zero.
    assert len(offsets) > 30 and all(abs(found.offset_ns) <= found.round_trip_ns / 2 + 1 for found in offsets)
    assert read_keys(keys["host"], "host").secret_key not in str(trace.entries)


@pytest.mark.parametrize(
    "mishap",
    [
        "the other computer freezes",
        pytest.param("a remote node freezes", marks=pytest.mark.long),
        pytest.param("the link dies", marks=pytest.mark.long),
    ],
)
def test_both_ends_go_safe(agent, cage, tmp_path, mishap):
    with LiveRun("demo", tmp_path, "--bench", cage.bench_file, "--set", agent.option) as run:
        run.wait_for(lambda: cage.on == CAGE.powered, "every output is on")
        if mishap == "the link dies":
            run.member("link.rig").kill()
        elif mishap == "a remote node freezes":
            next(
                node for node in psutil.Process(agent.pid).children() if "coil_x" in node.cmdline()
            ).suspend()
        else:
            agent.send_signal(signal.SIGSTOP)
        wait_until(lambda: not cage.on, "the outputs are off", 3)
        status, result = run.finish()
    # With the link gone the host cannot know, and says so.
    assert status == 3 and ("NOT CONFIRMED SAFE" in result["error"]) == (mishap != "a remote node freezes")


def test_a_peer_without_the_key_gets_nothing(agent, keys, tmp_path):
    ours = read_keys(keys["host"], "host")
    other = read_keys(write_keys(tmp_path)["host"], "host")
    knows_the_public_key = Keys(end="host", secret_key=other.secret_key, peer_public_key=ours.peer_public_key)
    for stranger in (None, other, knows_the_public_key):
        assert answers(agent.address, stranger) == []
    assert isinstance(answers(agent.address, ours)[0], Pong)


def test_an_oversized_message_drops_the_peer_and_not_the_nodes(agent, keys):
    ours = read_keys(keys["host"], "host")
    answers(agent.address, ours, Forwarded("/guard/guard_status", 0, 0, bytes(2 << 20)))
    assert agent.poll() is None and answers(agent.address, ours)


def test_any_address_but_loopback_needs_keys():
    with pytest.raises(InputError, match="needs the keys"):
        load_bench("virtual", ["bench.machines.rig={address: 'rig.example:7400', devices: [board]}"])
    done = hil("nodes", "--listen", "rig.example:7400")
    assert done.returncode == 2 and "needs --keys" in done.stderr


def test_keys_are_private_never_replaced_and_not_mixed_up(keys):
    assert stat.S_IMODE(keys["host"].stat().st_mode) == 0o600
    with pytest.raises(InputError, match="never replaced"):
        write_keys(keys["host"].parent)
    with pytest.raises(InputError, match="other computer's file"):
        read_keys(keys["nodes"], "host")


def test_the_nodes_clock_follows_a_drifting_offset_through_a_jittery_link(tmp_path):
    jitter, estimator, origin = random.Random(1), OffsetEstimator(), None
    for ping in range(3000):
        sent_ns, offset_ns = ping * 100_000_000, 86_400 * 10**9 + ping * 10_000  # 100 parts in a million
        out_ns, back_ns = (500_000 + int(jitter.expovariate(1 / 3e6)) for _ in range(2))
        estimator.add(sent_ns, sent_ns + out_ns + offset_ns, sent_ns + out_ns + back_ns)
        if ping >= 10:
            origin = origin or SharedOrigin(tmp_path / "clock", estimator.best.offset_ns)
            origin.steer(estimator.best.offset_ns)
            assert abs(origin._word[0] - offset_ns) < 2_000_000


def test_a_node_that_freezes_before_it_joins_does_not_hold_the_other_computer_for_ever(monkeypatch):
    frozen, channel = Mock(running=True), Mock()
    frozen.answer.return_value = Ready()
    channel.receive.return_value = [(b"host", Ping(0, origin_ns=0))]
    monkeypatch.setattr("hil.run.remote.agent.Child", lambda role, name: frozen)
    monkeypatch.setattr("hil.run.remote.agent._START_TIMEOUT_S", 0.5)
    nodes = [node_plan(load_bench("virtual"), "coil_x")]
    with tempfile.TemporaryDirectory() as folder:
        assert "A run ended" in _ServedRun(channel, b"host", nodes, Path(folder), Interruption()).run()
    frozen.end.assert_called()
