"""Files that the first release read or wrote still open, and give what they gave."""

import csv
import json
from pathlib import Path

import pytest
import yaml

from hil import __version__
from hil.trace import Trace
from tests.release.frozen import RELEASE, assert_same_metrics, copy_samples, frozen, hil
from tests.release.outputs import keys

SAMPLES = RELEASE / "samples"
KINDS = {"scenarios": "scenario", "benches": "bench", "campaigns": "campaign"}
FILES = [f"{folder}/{path.name}" for folder in KINDS for path in sorted(SAMPLES.glob(f"{folder}/*.yaml"))]
RUNS = frozen("sample-runs.json")


@pytest.fixture(autouse=True)
def _among_the_samples(tmp_path, monkeypatch):
    monkeypatch.chdir(copy_samples(tmp_path))


def text(path):
    return Path(path).read_text(encoding="utf-8")


def records(folder):
    return sorted(map(json.loads, text(f"{folder}/runs.jsonl").splitlines()), key=lambda run: run["number"])


def assert_as_finished(result):
    """The same draws, metrics and verdicts as the campaign that the release finished."""
    folder, was = result["folder"], frozen("samples/finished/result.json")
    assert keys(result) >= keys(was)
    for key in ("verdict", "planned", "runs", "passed", "failed", "pass_rate"):
        assert result[key] == was[key], key
    for now, then in zip(records(folder), records("finished"), strict=True):
        assert keys(now) >= keys(then)
        assert (now["seed"], now["verdict"]) == (then["seed"], then["verdict"])
        for key, value in then["values"].items():
            expected = value if isinstance(value, str) else pytest.approx(value, rel=1e-12)
            assert now["values"][key] == expected, key
        assert_same_metrics(now["metrics"], then["metrics"])
    now, then = (next(csv.reader(text(f"{f}/summary.csv").splitlines())) for f in (folder, "finished"))
    assert set(now) >= set(then)
    assert "gains" in text(result["report"])


@pytest.mark.parametrize("path", FILES)
def test_a_file_is_still_sound(path):
    status, result = hil(f"check {path} --json")
    assert (status, result["error"], result["kind"]) == (0, None, KINDS[path.partition("/")[0]])


@pytest.mark.parametrize("line", RUNS)
def test_a_scenario_runs_on_its_bench_as_it_did(line):
    status, result = hil(f"{line} --json")
    assert (status, result["error"]) == (RUNS[line]["status"], None)
    assert_same_metrics(result["metrics"], RUNS[line]["metrics"])


def test_each_kind_of_calibration_reaches_the_bench():
    _, result = hil(
        "run scenarios/magnetic.yaml --bench benches/calibrated.yaml --fast --duration 0.2 --json"
    )
    bench = Trace(result["trace"]).header.bench
    used = bench["calibrations"]
    stored = {path.stem: yaml.safe_load(text(path)) for path in Path("calibrations").iterdir()}
    read = used | {"lamp": used["lamps"]["lamp"], "air-bearing": used["air_bearing"]}
    for kind in ("cage", "magnetometer", "lamp", "air-bearing"):
        assert {key: read[kind][key] for key in stored[kind]} == stored[kind]
    assert bench["cage"]["matrix_ut_per_a"] == stored["cage"]["matrix_ut_per_a"]
    assert bench["lamps"][0]["curve_a_w_m2"] == stored["lamp"]["curve_a_w_m2"]


def test_a_campaign_file_gives_the_same_runs():
    assert_as_finished(hil("campaign campaigns/gains.yaml --workers 1 --json")[1])


def test_a_campaign_that_was_killed_resumes_and_reports():
    # Resuming under another version is refused by design; the folder's format is what is tested here.
    manifest = json.loads(text("part-finished/campaign.json"))
    manifest["versions"]["adcs-hil"] = __version__
    Path("part-finished/campaign.json").write_text(json.dumps(manifest), encoding="utf-8")
    _, result = hil("campaign part-finished --workers 1 --json")
    assert (result["error"], result.get("resumed")) == (None, 2)
    assert_as_finished(result)


@pytest.mark.parametrize(("folder", "number"), [("finished", 4), ("part-finished", 2)])
def test_a_campaigns_run_repeats(folder, number):
    was = records("finished")[number - 1]
    _, result = hil(f"campaign {folder} --repeat {number} --json")
    assert (result["error"], result["verdict"], result.get("seed")) == (None, was["verdict"], was["seed"])
    assert_same_metrics(result["metrics"], was["metrics"])


def test_a_finished_campaign_is_known_as_finished():
    status, result = hil("campaign finished --json")
    assert status == 2 and "is finished" in result["error"]


def test_a_runs_folder_reports_the_result_that_it_holds():
    was = frozen("samples/run/result.json")
    _, result = hil("report run/trace.mcap --out reported --json")
    assert keys(result) >= keys(was)
    for key in ("scenario", "mode", "origin", "seed", "verdict", "armed"):
        assert result[key] == was[key], key
    assert_same_metrics(result["metrics"], was["metrics"])


def test_a_runs_trace_replays():
    status, result = hil("replay run/trace.mcap --json")
    assert status == 0, result
