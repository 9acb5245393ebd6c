import json
from pathlib import Path

import pytest

from hil.config.loading import load_bench, restore_scenario
from hil.job_table import job_for
from hil.jobs.cage.lab import twin_scenario
from hil.jobs.magnetic.twins.program_lab import ProgramLab
from hil.twins.timeline import Timeline
from tests.commissioning.polarity.boards import EXAMPLES

SHORT = ("polarity", "--duration", 30)
REVERSED = ("--set", "bench.lab.board_torquers=[1, -1, 1]")


def test_a_finding_gives_status_1_a_page_and_the_same_result_from_its_trace(hil):
    status, result = hil(*SHORT, "--fast", *REVERSED)
    assert (status, result["verdict"], result["origin"]) == (1, "fail", "twins")
    assert [(f["part"], f["problem"]) for f in result["findings"]] == [("torquer_y", "reversed")]
    assert "two leads" in Path(result["plot"]).read_text(encoding="utf-8")
    assert json.loads(Path(result["plot"]).with_suffix(".json").read_text(encoding="utf-8")) == result
    status, again = hil("polarity", "--from", result["trace"])
    assert (status, again["torquers"], again["findings"]) == (1, result["torquers"], result["findings"])


def test_the_guard_stops_it_and_its_trace_is_then_not_judged(hil):
    status, result = hil(*SHORT, "--fast", "--set", "bench.lab.coil_output=-1")
    assert (status, result["verdict"], result["torquers"]) == (3, "aborted", None)
    assert "field error" in result["error"]
    assert hil("polarity", "--from", result["trace"])[0] == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--bench", "virtual-floating"], "clamp the platform"),
        (["--bench", "virtual-miswired"], "not calibrated"),
        (["--set", "bench.cage.reference=null"], "name a magnetometer"),
        (["--duration", 5], "too short"),
        (["--field-ut", 99], "max_current_a"),
        (["--dipole-a-m2", -1], "dipole_a_m2"),
        (["--set", "twin_control.gian=1"], "twin_control.gian"),
        (["--set", "bench.lab.board_torquers=[1, 1]"], "board_torquers"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(hil, arguments, words):
    status, result = hil("polarity", "--fast", *arguments)
    assert status == 2 and words in result["error"]


def test_the_lab_does_not_clip_a_programs_dipole():
    bench = load_bench(str(EXAMPLES / "text.yaml"), ["bench.devices.board.program=[/bin/true]"])
    scenario = restore_scenario({"job": "cage", "polarity": {}, "rules_version": 2})
    lab = job_for(scenario).lab(Timeline(), bench)
    ProgramLab(lab.timeline, twin_scenario(scenario, bench), lab, 0).answer(b"dipole 30 0 -5")
    assert lab.dipole_a_m2 == (30, 0, -5)


@pytest.mark.long
def test_it_runs_in_real_time(hil):
    status, result = hil(*SHORT, *REVERSED, "--set", "bench.guard={dead_man_s: 5, stale_s: 5}")
    assert status == 1, result["error"]
    assert [(f["part"], f["problem"]) for f in result["findings"]] == [("torquer_y", "reversed")]
