import json
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from hil.config.loading import bundled
from hil.readers.document import read_document
from hil.replay.bench import replay
from hil.testing.files import is_scenario
from hil.trace import Trace
from tests.trace.samples import DEMO, rewrite

BENCH_TESTS = """
import pytest

def test_field(hil_bench):
    hil_bench.set_field([20, 0, -30])
    measured = lambda: 1e6 * hil_bench.read("host.field_comparison.measured_t")
    hil_bench.wait_until(lambda: measured() == pytest.approx([20, 0, -30], abs=1), timeout_s=5)
    fault = hil_bench.inject_fault("bias", "magnetometer", size=(500, 0, 0), unit="uT")
    hil_bench.wait_until(lambda: hil_bench.read("board.board_reading.field_t.0") > 4e-4, timeout_s=3)
    hil_bench.clear_fault(fault)
    hil_bench.wait_until(lambda: hil_bench.read("board.board_reading.field_t.0") < 1e-4, timeout_s=3)

def test_expected_stop(hil_bench):
    hil_bench.inject_fault("silent", "reference_magnetometer")
    assert "stale" in hil_bench.wait_for_stop(timeout_s=5)

@pytest.mark.hil_hardware
def test_hardware(hil_bench):
    assert abs(hil_bench.read("coil_x.supply_reading.current_a")) > 0.01
"""
FAILING_TESTS = """
import pytest

def test_timeout(hil_bench):
    hil_bench.wait_until(lambda: False, timeout_s=0.2)

def test_surprise(hil_bench):
    hil_bench.inject_fault("unplug", "coil_x")
    hil_bench.wait(2)

def test_unseen(hil_bench):
    hil_bench.inject_fault("unplug", "coil_x")

@pytest.mark.hil("demo", set=["duration_s=0.5"])
def test_too_long(hil_bench):
    hil_bench.wait(5)

@pytest.mark.hil("deom")
def test_misspelt(hil_bench):
    pass
"""


def run_pytest(folder, *arguments):
    """Each test's outcome and message."""
    report = folder.parent / f"{folder.name}.xml"
    command = [sys.executable, "-m", "pytest", f"--junitxml={report}", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=280)
    (folder.parent / f"{folder.name}.txt").write_text(done.stdout)
    outcomes = {}
    for case in ElementTree.parse(report).iter("testcase"):
        problem = next((child for child in case if child.tag != "properties"), None)
        name = case.get("name") if case.get("name").startswith("test_") else case.get("classname")
        outcomes[name] = "passed" if problem is None else f"{problem.tag}: {problem.get('message')}"
    return done.returncode, outcomes


def test_one_trace_and_no_python_file_is_a_passing_suite(tmp_path):
    shutil.copy(DEMO, tmp_path / "demo.mcap")
    assert run_pytest(tmp_path) == (0, {"demo.mcap": "passed"})


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    (folder / "test_bench.py").write_text(BENCH_TESTS)
    (folder / "test_failing.py").write_text(FAILING_TESTS)
    (folder / "pytest.ini").write_text(
        "[pytest]\naddopts = --strict-markers\nhil_tolerances = *.bdot_gain=2%\n"
    )
    demo = bundled("scenario")["demo"].read_text()
    short = "\n".join(
        "duration_s: 1" if line.startswith("duration_s") else line for line in demo.splitlines()
    )
    (folder / "unmet.yaml").write_text(short)
    (folder / "met.yaml").write_text(short.replace("limit: 2", "limit: 20"))
    (folder / "typo.yaml").write_text(f"{short}\nsede: 1\n")
    shutil.copy(bundled("bench")["virtual"], folder / "bench.yaml")
    unnamed = short.replace("job: magnetic\n", "")
    (folder / "unjudged.yaml").write_text(
        json.dumps(read_document(folder / "met.yaml").data | {"requirements": []})
    )
    (folder / "slip.yaml").write_text(f"{unnamed}\nsede: 1\n")
    (folder / "theirs.yaml").write_text("spacecraft:\n  mass: 4.0\norbit:\n  altitude: 550\n")
    (folder / "ci.yaml").write_text("steps:\n  - job: arm\n")
    (folder / "other.yml").write_text("services: [")
    for name, gain in (("near", 151e3), ("far", 16e4)):
        scenario = Trace(DEMO).header.scenario
        scenario["control"]["gain"] = gain
        rewrite(DEMO, folder / f"{name}.mcap", scenario=scenario)
    rewrite(DEMO, folder / "imported.mcap", mode="import")
    (folder / "junk.mcap").write_text("version https://git-lfs.github.com/spec/v1")
    (folder / "runs" / "earlier").mkdir(parents=True)
    shutil.copy(DEMO, folder / "runs" / "earlier" / "trace.mcap")
    return folder, run_pytest(folder)[1]


def test_what_is_collected_and_how_it_ends(project):
    expected = {
        "near.mcap": "passed",
        "far.mcap": "bdot_gain: expected 150000, got 160000",
        "imported.mcap": "skipped",
        "junk.mcap": "skipped",
        "theirs.yaml": "skipped: not taken for a scenario",
        "slip.yaml": "skipped: not taken for a scenario",
        "unjudged.yaml": "passed",
        "met.yaml": "passed",
        "unmet.yaml": "final_rate_deg_s is",
        "typo.yaml": "sede",
        "test_field": "passed",
        "test_expected_stop": "passed",
        "test_hardware": "skipped: needs hardware",
        "test_timeout": "not met within 0.2 s",
        "test_surprise": "the run was stopped: coil_x",
        "test_unseen": "the run was stopped: coil_x",
        "test_too_long": "the scenario ended",
        "test_misspelt": "neither a file nor a bundled scenario",
    }
    outcomes = project[1]
    assert outcomes.keys() == expected.keys()
    assert {name: text for name, text in outcomes.items() if expected[name] not in text} == {}


def test_pytest_says_what_was_not_judged_and_whose_code_flew(project):
    folder = project[0]
    notices = (folder.parent / f"{folder.name}.txt").read_text().partition("adcs-hil notices")[2]
    assert "The run only came to its end.\n  in unjudged.yaml::run\n" in notices
    assert "NOT JUDGED: the control law" in notices and "flew, not yours" in notices
    junit = ElementTree.parse(folder.parent / f"{folder.name}.xml")
    told = {
        each.get("name"): each.get("value")
        for each in junit.find(".//testcase[@classname='met.yaml']/properties")
    }
    assert (told["judged"], told["flown"]) == ("2", "our built-in code, bdot")


def test_a_valid_scenario_is_collected_though_it_names_no_job(tmp_path):
    data = read_document(bundled("scenario")["demo"]).data
    del data["job"]
    (tmp_path / "mine.yaml").write_text(json.dumps(data))
    assert is_scenario(tmp_path / "mine.yaml")


def test_only_failed_runs_are_kept_and_they_replay(project):
    traces = sorted((project[0] / "runs").glob("2*/trace.mcap"))
    assert len(traces) == 5
    assert [replay(path).result.verdict for path in traces] == ["pass"] * 5


def test_bad_requests_are_refused_before_they_reach_the_bench(hil_bench):
    for request, cause in (
        (lambda: hil_bench.set_field([500, 0, 0]), "coil_x"),
        (lambda: hil_bench.set_field([0, float("nan"), 0]), "finite"),
        (lambda: hil_bench.inject_fault("unplug", "coil_w"), "coil_w"),
        (lambda: hil_bench.inject_fault("bias", "magnetometer"), "size"),
        (lambda: hil_bench.inject_fault("stuck", "magnetometer", at_s=1), "for scenarios"),
        (lambda: hil_bench.read("board.board_reading.feld_t"), "field_t"),
        (lambda: hil_bench.send("safe", level="high"), "finite number"),
        (lambda: hil_bench.read("bord"), "no topic"),
    ):
        with pytest.raises(ValueError, match=cause):
            request()


def test_importing_the_plugin_loads_nothing_heavy():
    code = "import sys, hil.testing.plugin; print(*{'numpy', 'pydantic', 'numba', 'mcap'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


@pytest.mark.long
def test_the_same_tests_run_in_real_time_and_their_traces_replay(tmp_path):
    (tmp_path / "test_bench.py").write_text(BENCH_TESTS)
    status, outcomes = run_pytest(tmp_path, "--hil-bench=virtual")
    assert (status, list(outcomes.values())) == (0, ["passed"] * 3)
    traces = list(Path(tmp_path).glob("runs/*/trace.mcap"))
    assert [(Trace(path).header.mode, replay(path).result.verdict) for path in traces] == [
        ("real-time", "pass")
    ] * 3


@pytest.mark.parametrize("kind", ["scenario", "bench", "campaign"])
def test_of_the_bundled_files_only_scenarios_are_taken_for_scenarios(kind):
    assert {is_scenario(path) for path in bundled(kind).values()} == {kind == "scenario"}
