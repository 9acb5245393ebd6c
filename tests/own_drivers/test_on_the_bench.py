"""The example of examples/drivers, and other drivers with no port, installed and flown."""

import json
import os
import runpy
import signal
import subprocess
import sys
import threading
import time
import tomllib
from pathlib import Path

import pytest
import yaml

import hil
from hil.config.loading import load_bench
from hil.replay.bench import replay
from hil_drivers import SetupError, find_driver

EXAMPLE = Path(__file__).parents[2] / "examples" / "drivers"
BENCH = str(EXAMPLE / "dac-cage.yaml")
OTHERS = {
    name.lower(): f"tests.own_drivers.devices:{name}"
    for name in ("Bridge", "Pins", "Compass", "Tracker", "Motors")
}
OTHERS |= {"line-supply": "tests.own_drivers.devices:LineSupply", "half-done": "hil_drivers:LibrarySupply"}

# The maker's library, as its documentation has it. Each write blocks, and goes to a file.
MCP4728 = """
import os, time

class Channel:
    def __init__(self, name):
        self.name = name

    def write(self, counts):
        if not (isinstance(counts, int) and 0 <= counts <= 4095):
            raise AttributeError("`raw_value` must be a 12-bit integer")
        time.sleep(0.001)
        with open(os.environ["DAC_LOG"], "a") as log:
            log.write(f"{os.getpid()} {self.name} {counts}\\n")

    raw_value = property(fset=write)

class MCP4728:
    def __init__(self, bus):
        self.channel_a, self.channel_b, self.channel_c = map(Channel, "abc")
"""


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """In this process, and in those that it starts."""
    groups = tomllib.loads((EXAMPLE / "pyproject.toml").read_text(encoding="utf-8"))["project"][
        "entry-points"
    ]
    groups["adcs_hil.drivers"] |= OTHERS
    groups["adcs_hil.twins"]["line-supply"] = "tests.own_drivers.devices:LineSupplyTwin"
    (info := tmp_path / "dac_supply-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: dac-supply\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "".join(
            f"[{group}]\n" + "".join(f"{k} = {v}\n" for k, v in groups[group].items()) for group in groups
        )
    )
    folders = [str(tmp_path), str(EXAMPLE)]
    monkeypatch.setattr(sys, "path", folders + sys.path)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([*folders, os.environ.get("PYTHONPATH", "")]))


@pytest.fixture
def dac_log(installed, tmp_path, monkeypatch):
    (tmp_path / "adafruit_mcp4728.py").write_text(MCP4728)
    (tmp_path / "board.py").write_text("def I2C(): pass\n")
    (log := tmp_path / "dac.log").touch()
    monkeypatch.setenv("DAC_LOG", str(log))
    return log


def bench_with(tmp_path, source, change):
    bench = yaml.safe_load(Path(source).read_text(encoding="utf-8"))
    change(bench)
    (path := tmp_path / "bench.yaml").write_text(yaml.safe_dump(bench))
    return str(path)


def fly(tmp_path, bench, scenario="demo", mode="fast", **changes):
    return hil.run_scenario(scenario, mode=mode, bench=bench, set=changes, out=tmp_path)


def test_the_example_is_short_and_conforms(installed):
    assert len((EXAMPLE / "dac_supply.py").read_text(encoding="utf-8").splitlines()) < 30
    runpy.run_path(str(EXAMPLE / "test_dac_supply.py"))["test_it_conforms"]()


def test_the_example_detumbles_and_replays_without_its_library(installed, tmp_path):
    run = fly(tmp_path, BENCH)
    assert (run.verdict, run.error) == ("pass", None) and run.metrics["field_error_rms_ut"] < 1.5
    assert replay(run.trace).result.verdict == "pass"
    assert "adafruit_mcp4728" not in sys.modules
    assert any("the reference magnetometer confirmed the stop" in notice for notice in run.notices)


def test_the_guard_trips_on_a_wrong_sign_in_the_authors_code(installed, tmp_path, monkeypatch):
    monkeypatch.setattr("dac_supply.AMPERES_PER_COUNT", -2.5 / 2048)
    assert "the cage's field error" in fly(tmp_path, BENCH, duration_s=10).error


def test_unipolar_supplies_of_ones_own_with_relays_and_a_magnetometer(installed, tmp_path):
    def change(bench):
        supply = {"driver": "line-supply", "port": "twin", "max_current_a": 2.4, "max_voltage_v": 20}
        del bench["devices"]["coils"]
        bench["devices"] |= dict.fromkeys("xyz", supply) | {
            "relays": {"driver": "pins", "port": "twin", "channels": 3, "polarity_channels": [1, 2, 3]},
            "reference": {"driver": "compass", "port": "twin", "rate_hz": 20},
        }
        bench["cage"]["coils"] = [
            {"supply": name, "polarity": {"device": "relays", "channel": n}}
            for n, name in enumerate("xyz", 1)
        ]

    run = fly(tmp_path, bench_with(tmp_path, BENCH, change), "sprout-detumble", duration_s=20)
    assert run.error is None and run.metrics["field_error_rms_ut"] < 5
    assert sum("an ideal device stands in" in notice for notice in run.notices) == 2


def test_a_class_that_is_not_complete_is_refused(installed):
    with pytest.raises(SetupError, match="give LibrarySupply set_current, switch_off"):
        find_driver("half-done")


def test_it_needs_no_port(installed, tmp_path):
    bench = bench_with(tmp_path, BENCH, lambda bench: bench["devices"]["coils"].pop("port"))
    assert not load_bench(bench, []).devices["coils"].is_twin


@pytest.mark.long
def test_a_slew_on_drives_and_a_tracker_of_ones_own(installed, tmp_path):
    def change(bench):
        kept = ("speed_limit_rad_s", "stop", "rate_hz")
        axes = bench["devices"]["drives"]["axes"]
        axes = {name: {key: axis[key] for key in kept if key in axis} for name, axis in axes.items()}
        bench["devices"] = {
            "drives": {"driver": "motors", "port": "twin", "axes": axes},
            "attitude": {"driver": "tracker", "port": "twin", "rate_hz": 100},
        }

    bench = bench_with(tmp_path, EXAMPLE.parents[1] / "configs/benches/virtual-cmg.yaml", change)
    run = fly(tmp_path, bench, "cmg-slew-z")
    assert (run.verdict, run.error) == ("pass", None)
    assert any(
        "against the change of position" in str(check)
        for check in json.loads((run.trace.parent / "result.json").read_text())["guard_checks"]
    )


@pytest.mark.long
def test_the_example_closes_the_loop_of_sprout_detumble(installed, tmp_path):
    run = fly(tmp_path, BENCH, "sprout-detumble")
    assert (run.verdict, run.error) == ("pass", None)


@pytest.mark.long
def test_in_real_time_a_twin_never_reaches_the_library(dac_log, tmp_path):
    run = fly(tmp_path, BENCH, mode="real-time", duration_s=3)
    assert run.error is None and run.metrics["field_error_rms_ut"] < 3
    assert dac_log.read_text() == ""


def on_the_library(bench):
    del bench["devices"]["coils"]["port"]
    bench["cage"]["reference"] = None  # the twins cannot feel this DAC


def writes(log):
    return [line.split() for line in log.read_text().splitlines(keepends=True) if line.endswith("\n")]


@pytest.mark.long
def test_after_its_process_is_killed_another_switches_it_off(dac_log, tmp_path):
    def kill():
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline:
            if live := [int(pid) for pid, _, counts in writes(dac_log) if counts != "2048"][30:]:
                os.kill(live[0], signal.SIGKILL)
                return
            time.sleep(0.05)

    threading.Thread(target=kill, daemon=True).start()
    run = fly(tmp_path, bench_with(tmp_path, BENCH, on_the_library), mode="real-time", duration_s=20)
    assert "coils: its process died" in run.error
    assert writes(dac_log)[-3:] == [[str(os.getpid()), name, "2048"] for name in "abc"]
    assert replay(run.trace).result.verdict == "pass"


@pytest.mark.long
def test_hil_safe_switches_it_off(dac_log, tmp_path):
    command = [sys.executable, "-m", "hil", "safe", bench_with(tmp_path, BENCH, on_the_library)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert [write[1:] for write in writes(dac_log)] == [[name, "2048"] for name in "abc"], done.stderr
