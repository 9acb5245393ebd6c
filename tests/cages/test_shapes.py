"""Each kind of cage that labs build closes the loop, against firmware that knows nothing of our mapping."""

import signal
import subprocess
import sys

import pytest

from hil.config.loading import load_bench
from tests.bench.lockstep import KeptBench
from tests.cages.stand_ins import EXAMPLES, SHAPES, bench_of, standing_in
from tests.command import HIL
from tests.live import LiveRun, ServedTwins


def bench_with(shape, *overrides, scenario="sprout-detumble", duration_s=20):
    with standing_in(shape):
        return KeptBench(scenario, f"duration_s={duration_s}", *overrides, bench=bench_of(shape))


def check_tumble(shape, duration_s):
    bench = bench_with(shape, duration_s=duration_s)
    bench.sink = None
    result = bench.run_to_end()
    print(shape, {name: value for name, value in result.metrics.items() if value is not None})
    assert result.error is None and result.metrics["field_error_rms_ut"] <= 1
    assert all(device.safe for device in result.devices.values()) and not bench.outputs_on
    assert not any(bench.twins[name].strange for name in SHAPES[shape])
    assert bench.lab.relay_throws_under_load == 0
    return bench, result


@pytest.mark.parametrize("shape", SHAPES)
def test_it_plays_a_tumble_and_the_body_slows(shape):
    bench, result = check_tumble(shape, 20)
    assert result.metrics["final_rate_deg_s"] < 9.99
    if "polarity" in bench.twins:
        assert sum(coil.throws for coil in bench.lab.coils) >= 1
    if shape == "signed-bridges":
        assert bench.twins["bridges"].longest_queue <= 2


@pytest.mark.long
@pytest.mark.parametrize("shape", SHAPES)
def test_it_detumbles_within_the_orbit(shape):
    _, result = check_tumble(shape, 5824)
    assert result.verdict == "pass"


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_each_example_is_short_and_runs_on_its_twin(path):
    devices = path.read_text().partition("devices:\n")[2].partition("\ncage:")[0].splitlines()
    starts = [number for number, line in enumerate(devices) if not line.startswith("   ")]
    assert max(b - a for a, b in zip(starts, [*starts[1:], len(devices)], strict=True)) <= 25
    result = KeptBench("cage-rotate", "duration_s=2", bench=str(path)).run_to_end()
    assert result.verdict == "pass" and all(device.safe for device in result.devices.values())


def test_a_step_through_zero_waits_for_a_current_that_nothing_measures():
    bench = bench_with("relay-cage", "bench.guard.field_check=false", scenario="cage-rotate", duration_s=6)
    for step, time_s in enumerate((0.1, 1.5, 3.0, 4.5)):
        bench.run_until(time_s).host._loop.hold_field(((-1) ** step * 90e-6,) * 3)
    assert bench.run_to_end().error is None
    assert [coil.throws >= 3 for coil in bench.lab.coils] == [True] * 3
    assert bench.lab.relay_throws_under_load == 0


class TestAStopThatTheSupplyCannotShow:
    def test_the_reference_confirms_it_and_the_guard_lists_what_it_could_not_watch(self):
        result = bench_with("half-bridges", duration_s=1).run_to_end()
        assert result.devices["bridges"].safe
        assert any("the reference magnetometer confirmed the stop" in notice for notice in result.notices)
        watched = {check.name: check.watched_percent for check in result.guard_checks}
        assert watched["bridges, channel 1: the current"] == 0
        assert watched["bridges, channel 1: the current against its command"] == 0
        assert watched["bridges, channel 1: the commanded current"] == 100

    def test_a_bridge_that_answers_and_stays_on_is_not_safe(self):
        bench = bench_with("half-bridges", duration_s=1).run_until(0.5)
        bench.twins["bridges"].stuck = True
        result = bench.run_to_end()
        assert "away from the room's field" in result.error and "NOT CONFIRMED SAFE: bridges" in result.error
        assert result.verdict == "aborted" and not result.devices["bridges"].safe

    @pytest.mark.parametrize(
        "overrides",
        [["bench.cage.reference=null"], ["bench.lab.coil_output=0", "bench.guard.field_check=false"]],
    )
    def test_with_no_reference_or_a_blind_one_the_result_says_that_nothing_did(self, overrides):
        result = bench_with("half-bridges", *overrides, scenario="cage-rotate", duration_s=1).run_to_end()
        assert result.error is None and not result.devices["bridges"].safe
        assert any(notice.startswith("bridges: nothing confirmed its stop") for notice in result.notices)


def test_a_bridge_whose_own_meter_shows_it_on_is_not_safe():
    bench = bench_with("signed-bridges", duration_s=1).run_until(0.5)
    bench.twins["bridges"].stuck = True
    assert "NOT CONFIRMED SAFE: bridges" in bench.run_to_end().error


def test_an_open_coil_behind_a_bridge_is_a_following_error():
    bench = bench_with("signed-bridges", "bench.guard.field_check=false", scenario="cage-rotate").run_until(
        0.5
    )
    bench.lab.coils[2].drive(0.0)
    bench.lab.coils[2].drive = lambda current_a: None
    assert "bridges, channel 3: following error" in bench.run_to_end().error


class ServedFirmware(ServedTwins):
    def __init__(self, shape, folder):
        command = [sys.executable, "-m", "tests.cages.stand_ins", shape, str(folder / "twins.yaml")]
        with pytest.MonkeyPatch.context() as patch:
            start = subprocess.Popen
            patch.setattr(subprocess, "Popen", lambda _, **options: start(command, **options))
            super().__init__(shape, folder)


PATIENT = ("--set", "bench.guard.dead_man_s=3", "--set", "bench.guard.stale_s=3")


@pytest.mark.long
@pytest.mark.parametrize("shape", SHAPES)
def test_it_runs_in_real_time_and_replays(shape, tmp_path):
    with ServedFirmware(shape, tmp_path) as served:
        options = ("--bench", served.bench_file, "--duration", 5, *PATIENT)
        with LiveRun("sprout-detumble", tmp_path, *options) as run:
            _, result = run.finish()
        assert result["error"] is None and result["metrics"]["field_error_rms_ut"] <= 2
        assert all(device["safe"] for device in result["devices"].values()) and not served.on
    assert subprocess.run([*HIL, "replay", result["trace"]], cwd=tmp_path, check=False).returncode == 0


@pytest.mark.long
def test_after_every_process_is_killed_hil_safe_stops_the_coils_and_asks_the_reference(tmp_path):
    with ServedFirmware("relay-cage", tmp_path) as served:
        assert load_bench(str(served.bench_file)).devices["polarity"].settings.opening_moves_polarity
        with LiveRun("sprout-detumble", tmp_path, "--bench", served.bench_file, *PATIENT) as run:
            run.wait_for(lambda: len(served.on) == 3, "the coils are on")
            family = [run.member("hil"), *run.survivors()]
            for kind in (signal.SIGSTOP, signal.SIGKILL):
                for process in family:
                    process.send_signal(kind)
        assert served.on
        safe = subprocess.run(
            [*HIL, "safe", str(served.bench_file)], capture_output=True, text=True, check=False
        )
        assert safe.returncode == 0 and not served.on, safe.stdout + safe.stderr
