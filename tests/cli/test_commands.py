import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

from hil.report.result import COMMON_METRICS
from hil.trace.reader import Trace
from tests.command import hil, hil_json

SPROUT = """SPROUT
1 39770U 14029E   15086.04060623  .00002013  00000-0  25056-3 0  9990
2 39770  97.8670 184.0112 0011259 108.3774 251.8661 14.83565425 45450
"""
# The sgp4 package's own example of a satellite that came down within the hour.
DECAYING = """1 28872U 05037B   05333.02012661  .25992681  00000-0  24476-3 0  1534
2 28872  96.4736 157.9986 0303955 244.0492 110.6523 16.46015938 10708
"""


def imported_by(statement):
    code = f"import sys\n{statement}\nprint(*sys.modules)"
    return set(
        subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, check=True
        ).stdout.split()
    )


def test_help_and_nodes_load_no_compiler():
    assert not {"numba", "numpy", "pydantic", "zmq"} & imported_by("import hil.cli.main")
    node = "import hil.run.process, hil_drivers.registry as r; [r.find_driver(n) for n in r.driver_names()]"
    assert "numba" not in imported_by(node)


def test_a_simulation_whose_code_is_cached_loads_no_driver_and_no_compiler(tmp_path):
    sim = f"from hil.cli.main import app; app(['sim', 'demo', '--out', r'{tmp_path}'], standalone_mode=False)"
    imported_by(sim)
    loaded = imported_by(sim)
    assert "hil.report.run_report" in loaded
    assert (
        not {"hil.config.bench", "serial", "scipy.linalg", "numba.np.linalg", "plotly", "cantools"} & loaded
    )


def test_sim_passes_and_each_run_gets_its_own_folder(tmp_path):
    results = [hil_json("sim", "demo", "--out", tmp_path, *flag) for flag in ((), ("--no-trace",))]
    assert [(status, result["verdict"]) for status, result in results] == [(0, "pass")] * 2
    traced, untraced = (result for _, result in results)
    assert set(COMMON_METRICS) <= traced["metrics"].keys() and traced["metrics"] == untraced["metrics"]
    assert untraced["trace"] is None and Trace(traced["trace"]).header.origin == "simulation"
    assert len(list(tmp_path.iterdir())) == 2 and Path(traced["plot"]).is_file()


def test_a_negative_gain_is_accepted_and_fails(tmp_path):
    options = ("--set", "control.gain=-1e5", "--duration", 600, "--no-trace", "--out", tmp_path)
    status, result = hil_json("sim", "sprout-detumble", *options)
    assert (status, result["verdict"]) == (1, "fail") and result["metrics"]["final_rate_deg_s"] > 12


def test_a_requirement_that_was_never_measured_fails(tmp_path):
    done = hil("sim", "demo", "--out", tmp_path, "--no-trace", "--set", "requirements.1.modes=[sim]")
    assert done.returncode == 1 and "never measured" in done.stdout


@pytest.mark.long
def test_two_fast_runs_open_no_port_and_record_the_same_messages(tmp_path):
    options = (
        "--fast",
        "--seed",
        5,
        "--duration",
        3,
        "--set",
        f"bench.devices.coil_x.port={tmp_path / 'absent'}",
    )
    first, second = (
        Trace(hil_json("run", "demo", "--out", tmp_path, *options)[1]["trace"]) for _ in range(2)
    )
    assert list(first.records()) == list(second.records())
    assert (first.header.origin, first.header.seed, first.header.scenario["duration_s"]) == ("twins", 5, 3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("run", "demo", "--set", "control.gian=1"), "did you mean gain?"),
        (("run", "demo", "--duration", -1), "--duration: duration_s is -1.0, but must be more than 0"),
        (("run", "demo", "--duration", "nan"), "--duration"),
        (("run", "demo", "--duration", "soon"), "--duration"),
        (("run", "demo", "--frobnicate"), "No such option"),
        (("run", "demo", "--set", "orbit.start=2031-01-01"), "2030"),
        (("run", "demo", "--fast", "--set", "orbit.tle_file=broken.tle"), "checksum"),
        (("sim", "demo", "--set", "orbit={tle_file: decaying.tle}", "--duration", 7200), "decay"),
        (("run", "demo", "--bench", "virtual-cmg"), "needs one ADCS board"),
        (("sim", "absent.yaml"), "absent.yaml"),
        (("sim", "demo", "--set", "bench.guard.stale_s=2"), "uses no bench"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(tmp_path, arguments, words):
    (tmp_path / "broken.tle").write_text(SPROUT.replace("97.8670", "97.8671"))
    (tmp_path / "decaying.tle").write_text(DECAYING)
    done = hil(*arguments, "--json", cwd=tmp_path)
    assert done.returncode == 2 and words in json.loads(done.stdout)["error"]
    assert len([line for line in done.stderr.splitlines() if not line.startswith("State:")]) == 1
    assert not list(tmp_path.glob("runs/*"))


def test_an_out_folder_that_cannot_be_made_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    status, result = hil_json("sim", "demo", "--out", tmp_path / "file")
    assert status == 2 and "--out" in result["error"]


def test_environment_prints_the_contracts_columns_with_both_ends(tmp_path):
    (tmp_path / "sprout.tle").write_text(SPROUT)
    options = (
        "--tle",
        tmp_path / "sprout.tle",
        "--start",
        "2015-03-27T01:00:00Z",
        "--duration",
        100,
        "--step",
        30,
    )
    header, *rows = csv.reader(hil("environment", *options).stdout.splitlines())
    assert ",".join(header) == "time_utc,x_km,y_km,z_km,bx_nt,by_nt,bz_nt,sun_x,sun_y,sun_z,sunlit"
    assert [row[0][14:19] for row in rows] == ["00:00", "00:30", "01:00", "01:30", "01:40"]
