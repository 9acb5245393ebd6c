import json
import signal
import subprocess

import pytest

from hil.errors import InputError
from hil.jobs.magnetic.replay.into import play_into
from tests.command import HIL, hil_json
from tests.live import ServedTwins, wait_until
from tests.trace.samples import DEMO

OFF = ["control.gain=157500", "control.board_owns=[gain]"]


@pytest.mark.parametrize("target", ["flight", "virtual"])
def test_the_same_law_agrees_and_a_gain_5_percent_off_does_not(target):
    result = play_into(DEMO, target).result
    assert result.verdict == "pass" and result.compared > 35
    first = play_into(DEMO, target, OFF).result.first_difference
    assert first.signal.startswith("board.board_reading.dipole_a_m2")
    assert first.actual == pytest.approx(1.05 * first.expected, rel=1e-3)


def test_without_the_uplink_the_board_flies_its_own_gain(demo):
    first = play_into(demo, "virtual", uplink=False).result.first_difference
    assert first.actual == pytest.approx(first.expected * 1e5 / 1.5e5, rel=0.2)  # the twin's own is 1e5
    assert play_into(demo, "virtual", ["control.board_owns=[all]"], uplink=False).result.verdict == "pass"


@pytest.mark.parametrize("target", ["flight", "virtual"])
def test_pointing_with_its_filter_and_mode_commands_agrees(record, target):
    commands = "control.commands=[{at_s: 4, mode: detumble}, {at_s: 8, mode: pointing}]"
    path = record("sprout-pointing", "duration_s=15", commands)
    assert play_into(path, target).result.first_difference is None
    assert play_into(path, target, ["control.pointing.damping=0.2"]).result.first_difference


def test_lost_reports_are_no_difference(record):
    path = record("demo", "duration_s=3", "faults=[{kind: corrupt, target: board, share: 0.002}]")
    result = play_into(path, "flight").result
    assert result.verdict == "pass" and 5 < result.compared < 29


def test_a_trace_with_no_law_on_a_board_is_refused(slew, record):
    for path in (slew, record("demo", "duration_s=0.2", "control.runs_on=host")):
        with pytest.raises(InputError, match="leave out --into"):
            play_into(path, "flight")


@pytest.mark.long
@pytest.mark.parametrize(("overrides", "status"), [([], 0), (OFF, 1)])
def test_a_board_on_a_port_is_played_into_and_left_idle(tmp_path, overrides, status):
    with ServedTwins("virtual", tmp_path, *(f"--set={override}" for override in overrides)) as twins:
        owns = ["--set", "control.board_owns=[gain]"] if overrides else []
        found, result = hil_json("replay", DEMO, "--into", twins.bench_file, *owns, "--out", tmp_path)
        assert found == status, result
        wait_until(lambda: twins.changed_at and not twins.on, "the board is idle", 10)


@pytest.mark.long
def test_ctrl_c_leaves_the_board_idle(record, tmp_path):
    path = record("demo", "duration_s=30")
    with ServedTwins("virtual", tmp_path) as twins:
        command = [*HIL, "replay", path, "--into", twins.bench_file, "--json"]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            wait_until(lambda: twins.on == {"board"}, "the board runs")
            process.send_signal(signal.SIGINT)
            result = json.loads(process.communicate(timeout=20)[0])
        assert (process.returncode, result["error"]) == (3, "board: stopped by Ctrl-C")
        wait_until(lambda: not twins.on, "the board is idle", 10)
