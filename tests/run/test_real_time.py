"""The wiring of real-time runs: processes, pseudo-terminals and signals. Logic is tested in lockstep."""

import collections
import resource
import signal
from pathlib import Path

import pytest
import serial
import yaml

from hil.trace.reader import Trace
from tests.bench.mishaps import CAGE, CMG, COMMON, strike
from tests.command import hil, hil_json
from tests.live import LiveRun, ServedTwins, wait_until

KILL, FREEZE = signal.SIGKILL, signal.SIGSTOP
# The promise is 1 s, which benchmarks/time_to_safe.py measures. This allows for a busy computer.
GENEROUS_S = 3.0


@pytest.fixture(scope="module")
def cage(tmp_path_factory):
    with ServedTwins(CAGE.bench, tmp_path_factory.mktemp("cage")) as twins:
        yield twins


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with ServedTwins(CMG.bench, tmp_path_factory.mktemp("rig")) as twins:
        yield twins


def port_of(twins, device):
    return yaml.safe_load(twins.bench_file.read_text())["devices"][device]["port"]


def check(mishap, victim, blow):
    assert mishap.time_to_safe_s < GENEROUS_S
    if (victim, blow) != ("hil", KILL):
        assert mishap.status == 3 and mishap.result["verdict"] == "aborted"
        assert victim.replace("hil", "operator") in mishap.result["error"]
        assert all(device["safe"] for device in mishap.result["devices"].values())
    last_ns = max(time_ns for _, _, time_ns, _ in Trace(mishap.trace).records())
    assert last_ns / 1e9 > mishap.trace_age_s - 1


def test_a_run_with_its_own_twins_leaves_a_whole_trace_and_nothing_else(tmp_path):
    with LiveRun("demo", tmp_path, "--duration", 6, "--set", "requirements.0.limit=5") as run:
        run.wait_for(lambda: run.trace, "the trace is begun")
        socket = next(found.laddr for found in run.member("host").net_connections("unix") if found.laddr)
        status, result = run.finish()
    assert status == 0 and result["origin"] == "twins" and result["timing"]["ticks"] == 300
    assert not Path(socket).parent.exists()
    trace, sequences = Trace(result["trace"]), collections.defaultdict(list)
    for topic, sequence, _, _ in trace.records():
        sequences[topic].append(sequence)
    # Not even the first message of any topic is lost.
    assert all(numbers == list(range(len(numbers))) for numbers in sequences.values())
    assert {f"/{name}/bytes_{way}" for name in CAGE.nodes for way in ("sent", "received")} <= sequences.keys()
    assert not trace.cut_short and trace.header.bench["cage"] and trace.header.versions["adcs-hil"]


@pytest.mark.parametrize(("victim", "blow"), [("coil_x", FREEZE), ("guard", KILL)])
def test_the_cage_goes_safe_without_one_of_its_processes(cage, tmp_path, victim, blow):
    check(strike(CAGE, cage, tmp_path, victim, blow), victim, blow)


def test_the_rig_goes_safe_without_its_drives_node(rig, tmp_path):
    check(strike(CMG, rig, tmp_path, "drives", KILL), "drives", KILL)


@pytest.mark.long
@pytest.mark.parametrize("blow", [KILL, FREEZE], ids=["killed", "frozen"])
@pytest.mark.parametrize(
    ("bench", "victim"), [(bench, victim) for bench in (CAGE, CMG) for victim in (*COMMON, *bench.nodes)]
)
def test_each_process_in_turn(request, tmp_path, bench, victim, blow):
    twins = request.getfixturevalue("cage" if bench is CAGE else "rig")
    check(
        strike(bench, twins, tmp_path, victim, blow, running_for_s=2 if bench is CAGE else 12), victim, blow
    )


def test_ctrl_c_pressed_again_and_again_still_ends_safely(cage, tmp_path):
    with LiveRun("demo", tmp_path, "--bench", cage.bench_file) as run:
        run.wait_for(lambda: cage.on == CAGE.powered, "every output is on")
        wait_until(lambda: run.process.send_signal(signal.SIGINT) or not cage.on, "the outputs are off")
        status, result = run.finish()
    assert (status, result["error"]) == (3, "stopped by Ctrl-C")


def test_a_second_run_is_refused_and_hil_stop_ends_the_first(cage, tmp_path):
    with LiveRun("demo", tmp_path, "--bench", cage.bench_file, "--duration", 300) as run:
        run.wait_for(lambda: cage.on == CAGE.powered, "every output is on")
        status, second = hil_json("run", "demo", "--bench", cage.bench_file, "--out", tmp_path / "second")
        assert status == 2 and "is busy" in second["error"] and cage.on == CAGE.powered
        assert hil_json("stop") == (0, {"stopped": 1, "error": None})
        wait_until(lambda: not cage.on, "the outputs are off", GENEROUS_S)
        assert run.finish()[1]["error"] == "stopped by hil stop"


def test_hil_safe_switches_off_what_a_crash_left_on(cage):
    with serial.Serial(port_of(cage, "coil_y")) as port:
        port.write(b"SYST:REM 1;CURR 1;OUTP 1\n")
        wait_until(lambda: cage.on == {"coil_y"}, "the supply is on")
    status, result = hil_json("safe", cage.bench_file, "--set", "bench.calibrations.cage=gone.yaml")
    assert status == 0 and all(device["safe"] for device in result["devices"].values())
    wait_until(lambda: not cage.on, "the supply is off", GENEROUS_S)
    status, result = hil_json(
        "safe",
        cage.bench_file,
        "--set",
        "bench.devices.lamp.port=/dev/no-such-port",
        "--set",
        "bench.guard.stop_retry_s=0",
    )
    assert status == 3 and result["error"].startswith("NOT CONFIRMED SAFE: lamp;")


@pytest.mark.parametrize("trouble", ["does not exist", "is busy"])
def test_a_bad_port_is_refused_before_any_byte_is_sent(cage, tmp_path, trouble):
    missing = ("--set", f"bench.devices.lamp.port={tmp_path / 'ttyUSB9'}") * (trouble == "does not exist")
    before = cage.changed_at
    with serial.Serial(port_of(cage, "lamp"), exclusive=True):
        done = hil("run", "demo", "--bench", cage.bench_file, "--out", tmp_path / "out", *missing)
    assert done.returncode == 2 and trouble in done.stderr and "devices.lamp" in done.stderr
    assert cage.changed_at == before and not (tmp_path / "out").exists()


def test_a_full_disk_stops_the_run_and_leaves_a_trace_that_opens(cage, tmp_path):
    with LiveRun("demo", tmp_path, "--bench", cage.bench_file) as run:
        run.wait_for(lambda: cage.on == CAGE.powered, "every output is on")
        written = len(list(Trace(run.trace).records()))
        run.member("recorder").rlimit(resource.RLIMIT_FSIZE, (run.trace.stat().st_size + 1000,) * 2)
        status, result = run.finish()
    assert status == 3 and "cannot write" in result["error"] and not cage.on
    trace = Trace(result["trace"])
    assert len(list(trace.records())) >= written > 0 and trace.cut_short


def test_twins_never_replace_a_file_that_someone_wrote(tmp_path):
    mine = tmp_path / "bench.yaml"
    mine.write_text("devices: {}\n")
    done = hil("twins", "virtual", "--write", mine)
    assert done.returncode == 2 and mine.read_text() == "devices: {}\n"


SLOW_LAW = """
import time
from hil.flight.steering import SteeringLaw

class Slow(SteeringLaw):
    def steer(self, state):
        time.sleep(0.025)
        return [0, 0, 0, 0]
"""


@pytest.mark.long
def test_an_overloaded_host_reports_the_rate_it_achieved_and_fails(tmp_path):
    """No computer can hold 100 Hz with a law that takes 25 ms."""
    (tmp_path / "slow.py").write_text(SLOW_LAW)
    law = ("--set", f"control.law={tmp_path / 'slow.py'}:Slow")
    status, result = hil_json("run", "cmg-slew-z", *law, "--duration", 8, "--out", tmp_path)
    timing, check = result["timing"], result["requirements"][-1]
    assert (status, result["error"], timing["ticks"]) == (1, None, 800)
    ran = len(list(Trace(result["trace"]).messages({"/host/rig_state"}))) - 1
    assert 20 < timing["achieved_rate_hz"] <= 40.5 and timing["achieved_rate_hz"] == pytest.approx(ran / 8)
    assert (check["name"], check["value"], check["verdict"]) == ("missed_deadlines_percent", 100, "fail")
