"""The same B-dot as a class, a library and an FMU, in every mode."""

import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest

import hil
from hil.campaign import worker
from hil.campaign.definition import Request, define
from hil.campaign.design import Design
from hil.campaign.worker import Answer, Order
from hil.config.loading import load_bench
from hil.config.own_law import law_kind
from hil.errors import InputError
from hil.job_table import job_for
from hil.jobs.magnetic.replay.into import play_into
from hil.jobs.magnetic.simulation import simulate
from hil.replay.bench import replay
from hil.run.user_code import sha256_of
from hil.trace.messages import Flown
from tests.campaign.campaigns import dask_cluster, run, summary, write
from tests.command import hil_json
from tests.jobs.magnetic.own.conftest import EXAMPLES
from tests.jobs.magnetic.scenarios import scenario
from tests.trace.samples import DEMO


def flying(law, gain):
    return {"control.law": law, "control.law_settings.gain": gain}


def test_each_detumbles_as_the_built_in_law_does(example):
    ours = simulate(scenario("sprout-detumble", duration_s=1800))["detumble_time_s"]
    theirs = simulate(scenario("sprout-detumble", duration_s=1800, control__law=example))["detumble_time_s"]
    assert theirs == pytest.approx(ours, rel=0.002)


@pytest.mark.parametrize(("mode", "runs_on"), [("sim", "board"), ("fast", "board"), ("fast", "host")])
def test_each_passes_and_with_its_sign_flipped_fails(example, mode, runs_on, tmp_path):
    short = {"duration_s": 8, "requirements": [{"name": "final_rate_deg_s", "unit": "deg/s", "limit": 6}]}
    for gain, verdict in ((1.5e5, "pass"), (-1.5e5, "fail")):
        changes = flying(example, gain) | short | {"control.runs_on": runs_on}
        run = hil.run_scenario("demo", mode=mode, set=changes, out=tmp_path)
        assert (run.verdict, run.error) == (verdict, None)
    flown = json.loads((run.trace.parent / "result.json").read_text())["flown"]
    source = Path(example.removesuffix(":BDot"))
    kind = {".py": "python", ".so": "library", ".fmu": "fmu"}[source.suffix]
    assert flown == {"kind": kind, "name": example, "sha256": hashlib.sha256(source.read_bytes()).hexdigest()}
    assert hil.trace.Trace(run.trace).header.flown == flown


@pytest.mark.parametrize("target", ["flight", "virtual"])
def test_each_agrees_with_a_recorded_board_unless_its_sign_is_flipped(example, target):
    for gain, verdict in ((1.5e5, "pass"), (-1.5e5, "fail")):
        changes = [f"{key}={value}" for key, value in flying(example, gain).items()]
        assert play_into(DEMO, target, changes).result.verdict == verdict


@pytest.mark.long
@pytest.mark.parametrize("runs_on", ["board", "host"])
def test_each_flies_in_real_time_and_replays(example, runs_on, tmp_path):
    run = hil.run_scenario(
        "demo", mode="real-time", set=flying(example, 1.5e5) | {"control.runs_on": runs_on}, out=tmp_path
    )
    assert (run.verdict, run.error) == ("pass", None)
    assert hil_json("replay", run.trace, "--set", f"control.law={example}")[1]["verdict"] == "pass"


@pytest.mark.long
@pytest.mark.parametrize(("gain", "status"), [(1.5e5, 0), (-1.5e5, 1)])
def test_pytest_flies_each(example, gain, status, tmp_path):
    flown = scenario("demo", control__law=example, control__law_settings={"gain": gain})
    (tmp_path / "test_detumble.yaml").write_text(
        json.dumps(flown.model_dump(mode="json"), indent=0).replace('"job"', "job")
    )
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == status, done.stdout
    assert ("1 failed" if status else "1 passed") in done.stdout


def test_the_campaign_of_the_guide_is_sound_and_its_glue_short(built):
    Design(define(Request(str(EXAMPLES / "campaign.yaml"), [f"control.law={built / 'libbdot.so'}"]))).check()
    glue = (EXAMPLES / "library.c").read_text() + (EXAMPLES / "campaign.yaml").read_text()
    assert len(glue.splitlines()) < 40


def test_a_replay_runs_no_law_from_outside_the_current_folder(tmp_path, monkeypatch):
    for folder in ("theirs", "ours"):
        (tmp_path / folder).mkdir()
    law = shutil.copy(EXAMPLES / "bdot.py", tmp_path / "theirs")
    changes = {"control.law": f"{law}:BDot", "duration_s": 2}
    trace = hil.run_scenario("demo", mode="sim", set=changes, out=tmp_path).trace
    monkeypatch.chdir(tmp_path / "ours")
    with pytest.raises(InputError, match="not beneath the current folder"):
        replay(trace)
    shutil.copy(law, tmp_path / "ours")
    result = replay(trace).result
    assert (result.verdict, result.flown.name) == ("pass", f"{tmp_path / 'ours' / 'bdot.py'}:BDot")


def test_a_worker_that_lacks_the_law_is_sent_it(example):
    place = Path(example.removesuffix(":BDot"))
    flown = scenario("demo", control__law=example, duration_s=2).model_dump(mode="json")
    sha256, elsewhere = sha256_of(place), example.replace(str(place.parent), "/nowhere")

    def answer(law, content=None):
        order = Order(hil.__version__, flown | {"control": flown["control"] | {"law": law}}, sha256, content)
        return msgspec.json.decode(worker.simulate(msgspec.json.encode(order)), type=Answer)

    assert answer(elsewhere).lacks_law
    assert answer(elsewhere, place.read_bytes()).result.metrics == answer(example).result.metrics
    assert answer(elsewhere).result.flown == Flown(law_kind(example), elsewhere, sha256)


@pytest.mark.long
def test_each_flies_on_a_dask_cluster(example, tmp_path):
    campaign = {"scenario": "demo", "set": {"control.law": example}}
    campaign["grid"] = {"control.law_settings.gain": [1.5e5, -1.5e5]}
    with dask_cluster(tmp_path) as (address, _):
        done = run(write(tmp_path, json.dumps(campaign)), tmp_path, cluster=address)
    assert [row["verdict"] for row in summary(done.folder)] == ["pass", "fail"]


def test_a_twin_of_another_process_is_not_said_to_fly_the_scenarios_law():
    bench = load_bench("virtual", ["bench.devices.board.port=/dev/null", "bench.devices.board.twin=true"])
    job = job_for(scenario("demo", control__law=f"{EXAMPLES / 'bdot.py'}:BDot"))
    assert (job.flown(bench, "real-time").kind, job.flown(bench, "fast").kind) == ("program", "python")


def test_our_law_in_the_twin_says_that_it_ignores_a_command(tmp_path):
    changes = {"duration_s": 2, "requirements": [], "control.commands": [{"at_s": 1, "send": "deploy"}]}
    run = hil.run_scenario("demo", mode="fast", set=changes, out=tmp_path)
    assert run.error is None and any("ignores the command deploy" in text for text in run.notices)


@pytest.mark.parametrize("target", ["flight", "virtual"])
def test_a_recorded_command_is_played_into_the_code_too(target, tmp_path, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    changes = flying("bdot.py:BDot", 1e4) | {"duration_s": 3, "requirements": []}
    changes["control.commands"] = [{"at_s": 1, "send": "set_gain", "values": {"gain": 3e4}}]
    trace = hil.run_scenario("demo", mode="fast", set=changes, out=tmp_path).trace
    assert play_into(trace, target).result.verdict == "pass"
