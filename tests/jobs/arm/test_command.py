"""`hil arm check`, as a user runs it."""

from pathlib import Path

import pytest

from tests.command import hil_json
from tests.jobs.arm.scenarios import FASTER

BIAS = ("--set", "control.law=boundary-bias")  # it does not slow the arm by itself


def test_a_move_that_fits_passes_and_writes_nothing(tmp_path):
    status, result = hil_json("arm", "check", "ets7-arm-move", cwd=tmp_path)
    assert (status, result["verdict"], result["retimed"]) == (0, "pass", None)
    assert result["simple_limit"]["ratio"] == pytest.approx(0.9, abs=0.01)
    assert result["general_limit"]["margin_n_m_s"] > 0
    assert not list(tmp_path.iterdir())


@pytest.mark.long
def test_a_fast_move_is_retimed_into_a_file_that_then_passes(tmp_path):
    status, result = hil_json(
        "arm", "check", "ets7-arm-move", *BIAS, "--set", FASTER, "--write", "a b.csv", cwd=tmp_path
    )
    assert (status, result["simple_limit"]["fits"], result["general_limit"]["fits"]) == (1, False, False)
    assert Path(result["retimed"]["file"]) == tmp_path / "a b.csv"
    status, run = hil_json(
        "run", "ets7-arm-move", "--fast", *BIAS, "--set", "move.file=a b.csv", cwd=tmp_path
    )
    assert (status, run["verdict"]) == (0, "pass")
    assert run["metrics"]["move_time_s"] == pytest.approx(result["retimed"]["move_time_s"], abs=0.1)
    page = next(tmp_path.glob("runs/*/report.html")).read_text(encoding="utf-8")
    assert "Phase chart about y" in page and "E: the base has settled" in page


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "mine.csv").write_text("precious")
    status, result = hil_json(
        "arm", "check", "ets7-arm-move", "--set", FASTER, "--write", "mine.csv", cwd=tmp_path
    )
    assert status == 2 and "exists already" in result["error"]
    assert (tmp_path / "mine.csv").read_text() == "precious"


def test_a_scenario_without_an_arm_is_bad_input(tmp_path):
    status, result = hil_json("arm", "check", "cmg-slew-z", cwd=tmp_path)
    assert status == 2 and "no arm" in result["error"]
