"""A program is what flies, however the bench is run."""

import json
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from hil.errors import InputError
from hil.jobs.magnetic.replay.into import play_into
from hil.run import patience
from hil_drivers import DeviceError
from hil_drivers.board_link import codec
from tests.boards.benches import BOARD, C_BENCH, lockstep, with_program
from tests.command import hil_json
from tests.trace.samples import DEMO

OWN_TIME = f"{BOARD}.lockstep=false"


def recorded(program):
    run, messages = lockstep("c-example", with_program(program), "duration_s=2"), []
    run.sink = messages.append
    assert run.run_to_end().devices["board"].identity == "adcs-hil B-dot example in C"
    return messages


def failing_after_a_second(ending):
    code = f"""import os, signal, time
lab = os.fdopen(int(os.environ["HIL_LAB_FD"]), "r+b", buffering=0)
lab.write(b"dipole 0.1 0 0\\nwait 1.25\\n")
assert float(lab.readline()) == 1.25
{ending}"""
    return with_program(sys.executable, "-S", "-c", code)


def test_the_example_passes_fast_and_with_its_sign_flipped_fails(c_build):
    result = lockstep("c-example", with_program(c_build / "bdot-board")).run_to_end()
    assert (result.verdict, result.devices["board"].counters) == ("pass", {})
    result = lockstep("c-example", with_program(c_build / "flipped-board"), "duration_s=3").run_to_end()
    assert result.verdict == "fail" and result.metrics["final_rate_deg_s"] > 11
    assert not [child for child in psutil.Process().children() if child.name().endswith("-board")]


def test_two_runs_give_the_same_messages(c_build):
    assert recorded(c_build / "bdot-board") == recorded(c_build / "bdot-board")


def test_a_program_can_ask_how_many_bytes_have_come(tmp_path):
    code = f"""import os
lab = os.fdopen(int(os.environ["HIL_LAB_FD"]), "r+b", buffering=0)
def ask(line):
    lab.write(line + b"\\n")
    return float(lab.readline())
assert (ask(b"lockstep"), ask(b"arrived")) == (1, 0)
heard = b""
while ask(b"wait 0.001") < 0.1:
    heard += b"".join(os.read(0, 1) for _ in range(int(ask(b"arrived"))))
open({str(tmp_path / "heard")!r}, "wb").write(heard)"""
    lockstep("c-example", with_program(sys.executable, "-S", "-c", code)).run_to_end()
    heard = (tmp_path / "heard").read_bytes()
    assert len(heard) == 15 and codec.FrameReader().feed(heard)[0].kind == codec.Kind.HELLO


def test_a_recording_is_played_into_the_program(c_build):
    assert play_into(DEMO, C_BENCH, [with_program(c_build / "bdot-board")]).result.verdict == "pass"
    first = play_into(DEMO, C_BENCH, [with_program(c_build / "flipped-board")]).result.first_difference
    assert first.actual == pytest.approx(-first.expected, rel=0.01)
    with pytest.raises(DeviceError, match="ended with status 7"):
        play_into(DEMO, C_BENCH, [failing_after_a_second("os._exit(7)")])


@pytest.mark.parametrize("more", [[], [OWN_TIME]])
def test_a_program_that_does_nothing_is_refused(more):
    with pytest.raises(InputError, match="ended with status 1 as soon as it started"):
        lockstep("c-example", with_program("false"), *more)


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ("os._exit(7)", "ended with status 7"),
        ("os.kill(os.getpid(), signal.SIGKILL)", "died (Killed)"),
        ("time.sleep(60)", "hung"),
        ("while True: lab.write(b'wait 0\\n'); lab.readline()", "hung"),
    ],
)
def test_a_death_or_a_hang_ends_the_run_with_time_and_cause(ending, cause, monkeypatch):
    if cause == "hung":
        monkeypatch.setattr(patience, "step_timeout_s", 0.2)
    run = lockstep("c-example", failing_after_a_second(ending))
    result = run.run_to_end()
    assert result.flight_code_failed and cause in result.error and "at 1.25 s" in result.error
    assert run.lab.dipole_a_m2 == (0, 0, 0)


@pytest.mark.long
def test_one_that_keeps_its_own_time_sets_the_pace(c_build):
    run = lockstep("c-example", with_program(c_build / "flipped-board"), OWN_TIME, "duration_s=3")
    began_s = time.monotonic()
    result = run.run_to_end()
    assert time.monotonic() - began_s > 3
    assert result.verdict == "fail" and result.metrics["final_rate_deg_s"] > 11
    assert any("`lockstep: true`" in text for text in result.notices)


@pytest.mark.long
def test_the_flipped_example_fails_in_a_campaign_under_pytest_and_in_real_time(c_build, tmp_path):
    text = Path(C_BENCH).read_text(encoding="utf-8")
    for name in ("bdot-board", "flipped-board"):
        program = json.dumps(str(c_build / name))
        (tmp_path / f"{name}.yaml").write_text(text.replace("../../firmware/build/bdot-board", program))
    (tmp_path / "test_it.py").write_text(
        "import pytest\n\n@pytest.mark.hil('demo')\ndef test_it(hil_bench):\n"
        "    hil_bench.wait(duration_s=14)\n"
        "    assert sum(hil_bench.read('host.spacecraft_state.rate_rad_s') ** 2) < 0.05**2\n"
    )
    for name, status in (("bdot-board", 0), ("flipped-board", 1)):
        (tmp_path / "campaign.yaml").write_text(f"scenario: demo\nbench: {name}.yaml\nmode: fast\nruns: 1\n")
        assert hil_json("campaign", "campaign.yaml", "--out", name, cwd=tmp_path)[0] == status
        command = [sys.executable, "-m", "pytest", "test_it.py", f"--hil-bench={name}.yaml"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == status, done.stdout
    patient = ("--set", "bench.guard={dead_man_s: 5, stale_s: 5}")
    status, result = hil_json(
        "run", "demo", "--bench", "flipped-board.yaml", "--duration", 3, *patient, cwd=tmp_path
    )
    assert status == 1 and result["metrics"]["final_rate_deg_s"] > 11


@pytest.mark.long
def test_the_example_detumbles_sprout_as_soon_as_our_own_law(c_build):
    ours, theirs = (
        lockstep("c-example", board, "duration_s=1800", scenario="sprout-detumble").run_to_end()
        for board in (f"{BOARD}={{driver: board-link, port: twin}}", with_program(c_build / "bdot-board"))
    )
    assert "TWIN" in ours.devices["board"].identity
    assert theirs.metrics["detumble_time_s"] == pytest.approx(ours.metrics["detumble_time_s"], rel=0.02)
