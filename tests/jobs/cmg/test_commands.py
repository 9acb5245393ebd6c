"""`hil cmg`, and the laws with tables or solvers through the CAN twins."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil.jobs.cmg.compare import fly
from hil.jobs.cmg.laws import LAWS
from hil.jobs.cmg.reports.path import read_momentum_path
from hil.jobs.cmg.slews import Slew, random_slews
from tests.command import hil_json
from tests.jobs.cmg.scenarios import ROOT, metrics, scenario


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    return hil_json("sim", "cmg-slew-z", "--set", "control.law=gsr", "--out", tmp_path_factory.mktemp("run"))[
        1
    ]["trace"]


def test_surfaces_gives_areas_a_page_and_the_stored_quarter(tmp_path):
    status, result = hil_json("cmg", "surfaces", "--skew", 60, "--no-slider", "--out", tmp_path)
    assert status == 0
    found = [result[f"area_{kind}"] for kind in ("saturation", "impassable", "passable")]
    assert found == pytest.approx([97.5, 51.7, 149.2], rel=0.01)
    assert "parabolic border" in Path(result["plot"]).read_text(encoding="utf-8")
    with np.load(result["quarter"]) as stored:
        assert (stored["version"], stored["skew_deg"]) == (1, 60)
        assert stored["vertices"][stored["triangles"]].shape == (len(stored["kinds"]), 3, 3)


def test_a_recorded_path_is_in_wheel_momenta(trace):
    path = read_momentum_path(Path(trace))
    assert path.momentum[:, 2].min() == pytest.approx(-0.98 * 4 * np.sin(np.radians(54.73)), rel=0.01)


@pytest.mark.long
def test_the_slider_changes_the_surfaces_and_keeps_the_run(tmp_path, trace, browser):
    _, result = hil_json("cmg", "surfaces", "--sweep", "--envelope", "--trace", trace, "--out", tmp_path)
    assert result["least_impassable_skew_deg"] == pytest.approx(54.73, abs=1)
    page = browser.new_page()
    page.set_default_timeout(120_000)
    page.goto(Path(result["plot"]).as_uri())
    page.wait_for_selector("body[data-drawn='6']")
    shown = "document.querySelector('.chart').data.flatMap((each, n) => each.visible === false ? [] : [n])"
    before = page.evaluate(shown)
    page.locator(".slider-rail-touch-rect").first.click(position={"x": 5, "y": 5}, force=True)
    page.wait_for_function(f"{shown}[0] === 0")
    assert set(before) & set(page.evaluate(shown)) == {before[-1]}


@pytest.mark.long
def test_compare_gives_each_laws_figures_and_parts_skews_gain_from_the_profiles(tmp_path):
    own = "examples/damped_law.py:DampedLeastSquares"
    laws = ("--law", "as-predictive", "--law", "gsr", "--law", own)
    status, result = hil_json(
        "cmg", "compare", "cmg-slew-z", *laws, "--duration", 51, "--out", tmp_path, cwd=ROOT
    )
    assert status == 0
    assert list(result["laws"]) == ["as-predictive", "gsr", own, "as-predictive-locked"]
    gsr, ours = result["laws"]["gsr"], result["laws"]["as-predictive"]
    assert gsr["settling_time_s"] == metrics(control__law="gsr")["settling_time_s"]
    left = (1 - result["saved_by_profile_share"]) * (1 - result["saved_by_skew_share"])
    assert ours["settling_time_s"] == pytest.approx(left * gsr["settling_time_s"])
    assert 0 < ours["step_mean_s"] < ours["step_worst_s"]
    with Path(result["csv"]).open(encoding="utf-8", newline="") as file:
        assert [row["law"] for row in csv.DictReader(file)] == list(result["laws"])


def test_figures_of_a_slew_that_can_be_worked_out_by_hand():
    figures = fly(Slew("z", scenario(control__law="gsr"))).figures
    # Four gimbals go out together until they hold 98 %, and nearly back.
    assert figures["gimbal_travel_deg"] == pytest.approx(8 * np.degrees(np.arcsin(0.98)), rel=0.02)
    assert figures["near_singular_s"] == 0
    stalled = fly(Slew("x", scenario("cmg-slew-x", control__law="pinv"))).figures
    assert stalled["near_singular_s"] > 60
    # It goes on wanting 10°/s or what the envelope gives, 5.9°/s, and has 2.2°/s.
    assert stalled["torque_error_rms_n_m"] == pytest.approx(2.4 * 1.5 * np.radians(5.9 - 2.2), rel=0.05)


def test_random_slews_are_seeded_and_every_fourth_starts_as_the_one_before_settles():
    chosen = scenario(control__law="gsr")
    slews = random_slews(chosen, 40)
    assert slews[:4] == random_slews(chosen, 4) != random_slews(scenario(control__law="gsr", seed=99), 4)
    for slew in slews:
        start = Rotation.from_quat(slew.lead_in.quaternion) if slew.lead_in else Rotation.identity()
        assert (
            np.degrees((start.inv() * Rotation.from_quat(slew.scenario.targets[0].quaternion)).magnitude())
            >= 30
        )
    first, second = fly(slews[2]), fly(slews[3])
    assert second.scenario.targets[1].start_s == pytest.approx(first.figures["settling_time_s"] + 0.01)
    assert second.figures["settling_time_s"] < 55


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["surfaces", "--skew", "90"], "between 0° and 90°"),
        (["surfaces", "--trace", "missing.mcap"], "no such file"),
        (["compare", "demo"], "no CMG scenario"),
        (["compare", "--law", "gsrr"], "no steering law"),
        (["compare", "cmg-tilt-limited", "--random", "3"], "turn the platform over"),
        (["compare", "--set", "cmg.gimbal.travel_deg=[-0.2, 0.2]"], "no slew is possible"),
        (["compare", "--law", "missing.py:Law"], "missing.py"),
    ],
)
def test_bad_input_is_explained_and_leaves_nothing(tmp_path, arguments, words):
    status, result = hil_json("cmg", *arguments, "--out", tmp_path, cwd=tmp_path)
    assert status == 2
    assert words in result["error"]
    assert not list(tmp_path.iterdir())


@pytest.mark.long
@pytest.mark.parametrize("law", LAWS)
def test_every_law_settles_through_the_can_twins_as_in_simulation(tmp_path, law):
    _, result = hil_json("run", "cmg-slew-z", "--fast", "--set", f"control.law={law}", "--out", tmp_path)
    assert result["metrics"]["settling_time_s"] == pytest.approx(
        metrics(control__law=law)["settling_time_s"], abs=1.5
    )
