"""A stop is never lost: not to a loose cable, a crash, a run that holds the port, or a sleep."""

import contextlib
import os
import signal
import threading
import time

import pytest
import yaml

from hil.bench.operator import Operator
from hil.bench.plan import make_plan, node_plan
from hil.config.loading import load_bench, load_scenario
from hil.run import sleep
from hil.run.armed import left_armed
from hil.run.carry_over import CarryOver
from hil.run.coil_heat import stored_heat_a
from hil.run.takeover import make_safe
from hil.run.twins import make_server
from hil.trace import Trace
from hil.trace.messages import NodeStatus
from hil_drivers.state import DriverState
from tests.bench.mishaps import CAGE
from tests.command import hil_json
from tests.live import LiveRun, ServedTwins, wait_until
from tests.release.frozen import hil
from tests.run.test_supervisor import Processes

COILS = ("coil_x", "coil_y", "coil_z")


@pytest.fixture(autouse=True)
def _no_earlier_runs(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("HIL_RUNTIME_DIR", str(tmp_path_factory.mktemp("runtime")))


@contextlib.contextmanager
def supplies_left_on(folder):
    """Three twins, each giving 1 A, and the changes that make them a bench's hardware."""
    bench = load_bench("bipolar-cage", [f"bench.lab.quirks.{name}.left_on_a=1" for name in COILS])
    done = threading.Event()
    with make_server(load_scenario("cage-rotate"), bench, list(COILS), folder) as server:
        thread = threading.Thread(target=server.serve, args=(done.is_set,))
        thread.start()
        try:
            yield server._twins, [f"bench.devices.{name}.port={port}" for name, port in server.ports.items()]
        finally:
            done.set()
            thread.join()


def armed_run(changes):
    bench = load_bench("bipolar-cage", changes)
    operator = Operator(list(COILS), [], print)
    carry_over = CarryOver(bench, make_plan(bench, COILS, [], {}), operator)
    carry_over.begin()
    operator.was_armed = True
    return bench, operator, carry_over


def absent_ports(folder):
    return [f"bench.devices.{name}.port={folder / name}" for name in COILS] + ["bench.guard.stop_retry_s=0"]


def test_a_takeover_waits_for_a_cable_to_come_back(tmp_path):
    with supplies_left_on(tmp_path) as (twins, _):
        port = tmp_path / "replugged"
        node = node_plan(load_bench("bipolar-cage", [f"bench.devices.coil_x.port={port}"]), "coil_x")
        threading.Timer(0.5, port.symlink_to, [tmp_path / "coil_x.tty"]).start()
        assert make_safe(node) is None and not twins["coil_x"].outputs_on and twins["coil_y"].outputs_on


def test_and_gives_up_after_the_stated_time(tmp_path):
    bench = load_bench("bipolar-cage", [*absent_ports(tmp_path), "bench.guard.stop_retry_s=0.3"])
    started_s = time.monotonic()
    assert "does not exist" in make_safe(node_plan(bench, "coil_x")) and time.monotonic() > started_s + 0.3


def test_hil_stop_switches_off_what_a_crash_left_on(tmp_path):
    with supplies_left_on(tmp_path) as (twins, changes):
        armed_run(changes)
        status, result = hil("stop --json")
        assert (status, len(result["devices"])) == (0, 3) and not any(t.outputs_on for t in twins.values())
    assert hil("stop --json") == (0, {"stopped": 0, "error": None})


def test_hil_stop_says_what_it_cannot_reach_until_told_to_forget(tmp_path):
    armed_run(absent_ports(tmp_path))
    for _ in range(2):
        status, result = hil("stop --json")
        assert status == 3 and result["error"].startswith("NOT CONFIRMED SAFE: coil_x on ")
    assert hil("stop --forget --json")[0] == 0 and not left_armed()


def test_a_new_run_tells_of_a_crashed_one_and_takes_its_coils_to_be_hot(tmp_path):
    bench, first, _ = armed_run(absent_ports(tmp_path))
    assert first.notices == [] and stored_heat_a(bench) == [2.5] * 3
    assert "crashed" in armed_run(absent_ports(tmp_path))[1].notices[0]


def test_only_a_device_that_did_not_confirm_is_remembered_and_heat_fades(tmp_path, monkeypatch):
    bench, operator, carry_over = armed_run(absent_ports(tmp_path))
    operator.nodes["coil_x"], operator.coil_heat_a = NodeStatus(DriverState.SAFE), (2.0, 1.0, 0.5)
    carry_over.end(frozenset({"coil_y"}), slept=False)
    assert [note.node.name for note in left_armed()] == ["coil_z"]
    later_s = time.time() + 600  # one time constant, of the current squared
    monkeypatch.setattr("time.time", lambda: later_s)
    assert stored_heat_a(bench) == pytest.approx([2.0 * 0.6065, 0.6065, 2.5], rel=0.01)
    assert stored_heat_a(load_bench("bipolar-cage")) == [0, 0, 0]
    hil("stop --forget --json")
    later_s += 600
    assert stored_heat_a(bench)[2] == pytest.approx(2.5 * 0.6065, rel=0.01)


def test_a_sleep_of_the_computer_stops_the_run(monkeypatch):
    processes = Processes(lambda now_ns: ["host", "recorder"])
    monkeypatch.setattr(sleep, "_hidden_s", lambda: 30.0 * (processes.now_ns > 10**9))
    processes.supervise()
    assert processes.component.fault.cause.startswith("the computer slept for 30.0 s")


@pytest.fixture
def inhibitor(tmp_path, monkeypatch):
    """Stands in for the system's own; the file that it gives holds its arguments while it runs."""
    program, held = tmp_path / "bin" / "systemd-inhibit", tmp_path / "held"
    program.parent.mkdir()
    program.write_text(f'#!/bin/sh\necho "$@" > {held}\ncat\nrm {held}\n')
    program.chmod(0o755)
    monkeypatch.setenv("PATH", f"{program.parent}{os.pathsep}{os.environ['PATH']}")
    return held


def test_sleep_is_blocked_for_as_long_as_asked(inhibitor):
    with sleep.sleep_blocked() as block:
        wait_until(lambda: inhibitor.exists() and "--what=sleep" in inhibitor.read_text(), "it is held", 10)
        assert block.held
    assert not inhibitor.exists()


@pytest.mark.long
def test_a_crash_and_what_follows_on_real_processes(tmp_path, inhibitor):
    with ServedTwins(CAGE.bench, tmp_path) as twins:
        bench = yaml.safe_load(twins.bench_file.read_text())
        for name in COILS:
            del bench["devices"][name]["twin"]
        bench["cage"]["heating"] = {"continuous_current_a": 1.9, "time_constant_s": 600}
        bench["guard"] = {"dead_man_s": 3, "stale_s": 3}
        (hardware := tmp_path / "hardware.yaml").write_text(yaml.safe_dump(bench))
        options = ("--bench", hardware, "--duration", 300)

        with LiveRun("demo", tmp_path, *options) as run:
            run.wait_for(lambda: twins.on == CAGE.powered, "every output is on")
            assert inhibitor.exists()
            everyone = [run.member("hil"), *(p for p in run.survivors() if "hil.run.process" in p.cmdline())]
            for blow in (signal.SIGSTOP, signal.SIGKILL):
                for process in everyone:
                    process.send_signal(blow)
            wait_until(lambda: not inhibitor.exists(), "the computer may sleep again", 10)
        assert twins.on >= set(COILS)
        assert hil_json("stop")[0] == 0
        wait_until(lambda: not twins.on, "the outputs are off", 5)

        with LiveRun("demo", tmp_path, *options) as run:
            run.wait_for(lambda: twins.on == CAGE.powered, "every output is on")
            status, made_safe = hil_json("safe", hardware)
            assert (status, made_safe["error"], twins.on) == (0, None, set())
            assert run.finish()[1]["error"] == "stopped by hil stop"
        assert Trace(run.trace).header.bench["cage"]["heating"]["start_a"] == pytest.approx(
            [1.9] * 3, rel=0.1
        )


def test_a_twin_that_cannot_be_reached_is_told_of_once(tmp_path):
    for name in COILS:
        (tmp_path / name).touch()  # no serial port
    armed_run([*absent_ports(tmp_path), *(f"bench.devices.{name}.twin=true" for name in COILS)])
    assert [hil("stop --json")[0] for _ in range(2)] == [3, 0]
