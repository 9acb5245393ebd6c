"""A result says what it rests on, wherever it is shown."""

import html
import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

import hil
from hil.config.loading import load_bench, load_scenario
from hil.errors import InputError
from hil.jobs.magnetic.job import MagneticJob
from hil.jobs.magnetic.loop import MagneticLoop
from hil.notices import notice
from hil.report.panels import with_gaps
from hil.report.samples import Samples
from hil.report.terminal import print_result
from hil.run.from_trace import report_trace
from hil.run.lockstep import run_lockstep
from hil.run.simulated import run_simulated
from hil.trace.messages import BoardTelemetry
from tests.campaign.campaigns import logged, run, summary, write

RATE = "host.spacecraft_state.rate_rad_s"
LOOSE = "requirements=[{name: final_rate_deg_s, unit: deg/s, limit: 99}]"


def page_text(path):
    return html.unescape(Path(path).read_text(encoding="utf-8").partition("<footer>")[0])


def shown(result, capsys):
    """By the terminal, the page and JUnit."""
    print_result(result)
    junit = (Path(result.folder) / "junit.xml").read_text(encoding="utf-8")
    return capsys.readouterr().out, page_text(result.plot), junit


def charts(path):
    """By title."""
    figures = (part.partition("</figure>")[0] for part in page_text(path).split("<figcaption>")[1:])
    return {
        text.partition("</figcaption>")[0]: json.loads(text.partition('json">')[2].partition("</script>")[0])
        for text in figures
    }


@pytest.mark.parametrize("asked", ["[]", "[{name: field_error_rms_ut, unit: uT, limit: 1, modes: [fast]}]"])
def test_a_run_that_judged_nothing_passes_and_says_so(tmp_path, capsys, asked):
    result = run_simulated(load_scenario("demo", ["duration_s=1", f"requirements={asked}"]), tmp_path)
    assert (result.verdict, result.exit_status, result.judged) == ("pass", 0, 0)
    for text in (*shown(result, capsys), *result.notices):
        assert "NOT JUDGED" in text and "PASS" not in text
    (tmp_path / "new.yaml").write_text(LOOSE.replace("=", ": "))
    again = report_trace(Path(result.trace), tmp_path, tmp_path / "new.yaml")
    assert (again.judged, again.notices) == (1, [])
    assert not any("NOT JUDGED" in text for text in shown(again, capsys))


def test_a_simulation_keeps_its_notices_and_one_by_old_rules_gets_one(tmp_path, monkeypatch):
    monkeypatch.setattr(MagneticJob, "check_before_run", lambda *arguments: notice("Mind the gap."))
    flown = hil.run_scenario("demo", set={"duration_s": 1, "rules_version": 1}, out=tmp_path)
    assert flown.notices[0] == "Mind the gap." and "`rules_version` is 1" in flown.notices[1]
    assert (flown.judged, flown.flown.kind, flown.requirements[0].name) == (1, "built-in", "final_rate_deg_s")


def test_a_finding_fails_a_run_that_goes_on_and_our_code_is_named_as_ours(tmp_path, monkeypatch, capsys):
    tick = MagneticLoop.tick

    def finding_tick(loop, time_s, now_ns):
        tick(loop, time_s, now_ns)
        if time_s >= 0.5:
            loop.fail("torquer_wiring", "torquers y and z are reversed")

    monkeypatch.setattr(MagneticLoop, "tick", finding_tick)
    result = run_lockstep(load_scenario("demo", ["duration_s=1", LOOSE]), load_bench("virtual"), tmp_path)
    assert (result.verdict, result.error, result.exit_status) == ("fail", None, 1)
    assert [(c.name, c.verdict) for c in result.requirements] == [
        ("final_rate_deg_s", "pass"),
        ("torquer_wiring", "fail"),
    ]
    again = report_trace(Path(result.trace), tmp_path)
    assert (again.requirements, again.notices, again.flown) == (
        result.requirements,
        result.notices,
        result.flown,
    )
    terminal, *files = shown(result, capsys)
    assert result.guard_checks and f"of {len(result.guard_checks)} checks watched" in terminal
    assert all(check.name in text for check in result.guard_checks for text in files)
    for text in (terminal, *files):
        assert "torquers y and z are reversed" in text and "(bdot) flew, not yours" in text
    [mark] = charts(result.plot)["Mode"]["layout"]["annotations"]
    assert (mark["text"], mark["x"]) == ("torquer_wiring", pytest.approx(0.5))


def test_plots_show_limits_windows_faults_and_a_second_run(tmp_path):
    asked = f"{{id: R1, signal: {RATE}, from_s: 1, to_s: 2, unit: deg/s, limit: 3}}"
    changes = [
        "duration_s=3",
        LOOSE.replace("[", f"[{asked}, "),
        "faults=[{kind: dead, target: torquer_x, at_s: 2.5}]",
    ]
    first = run_simulated(load_scenario("demo", changes), tmp_path)
    second = run_simulated(load_scenario("demo", [*changes, "control.gain=1e4"]), tmp_path)
    page = report_trace(Path(first.trace), tmp_path, against=Path(second.trace)).plot
    mode, required, rate, *_ = charts(page).values()
    assert mode["data"][0]["y"][-1] == "detumble"
    assert (required["data"][-1]["x"], required["data"][-1]["y"]) == ([1, 2], [3, 3])
    assert [(shape["x0"], shape["x1"]) for shape in required["layout"]["shapes"]] == [(1, 2), (2.5, 2.5)]
    ends = {line["name"]: line["y"][-1] for line in rate["data"]}
    finals = [each.metrics["final_rate_deg_s"] for each in (first, second)]
    assert [ends["size"], ends["size, other"], ends["≤ 99 deg/s"]] == pytest.approx([*finals, 99], rel=1e-5)
    assert f"<td>final_rate_deg_s</td><td>{finals[0]:.4g} deg/s</td><td>{finals[1]:.4g} deg/s" in page_text(
        page
    )
    assert "<td>control.gain</td>" in page_text(page)
    with pytest.raises(InputError, match="name a run of the magnetic job"):
        report_trace(
            Path(first.trace), tmp_path, against=Path(__file__).parents[2] / "fixtures/cage-rotate.mcap"
        )


def test_no_line_is_drawn_across_a_silence():
    times_s, values = with_gaps([0, 1, 2, 3, 20, 21], [1, 1, 1, 1, 2, 2])
    assert times_s == [0, 1, 2, 3, 20, 20, 21] and str(values) == "[1.0, 1.0, 1.0, 1.0, nan, 2.0, 2.0]"
    assert with_gaps([0], [5]) == [[0], [5]]


def test_thinning_loses_no_brief_mode():
    samples = Samples()
    for tick in range(20_000):
        samples.add(BoardTelemetry(tick, "safe" if tick == 7001 else "nominal", {}))
    found = [(each.time_s, each.mode) for each in samples.modes_of(BoardTelemetry)]
    assert found == [(0, "nominal"), (7001, "safe"), (7002, "nominal"), (19_999, "nominal")]


def test_a_campaign_is_summed_up_by_requirement_id(tmp_path):
    cases = f"""
scenario: demo
set:
  duration_s: 3
  requirements:
    - {{id: R1, signal: {RATE}, statistic: final, to_s: 5, unit: deg/s, limit: 8}}
grid:
  control.gain: [1.0e+3, 1.5e+5]
"""
    result = run(write(tmp_path, cases), tmp_path, workers=1)
    [requirement], records = result.requirements, logged(result.folder)
    assert (requirement.id, requirement.judged, requirement.passed, requirement.worst_run) == ("R1", 2, 1, 1)
    assert requirement.worst == pytest.approx(records[0]["metrics"]["final_rate_deg_s"])
    assert float(summary(result.folder)[0]["R1"]) == requirement.worst
    assert (result.judged, result.flown.kind, records[0]["flown"]["name"]) == (1, "built-in", "bdot")
    assert (
        result.notices
        == records[0]["notices"]
        == ["Requirement R1: the run ends at 3 s, before its window does."]
    )
    assert (
        ElementTree.parse(Path(result.folder) / "junit.xml").findtext("testsuite/system-out")
        == result.notices[0]
    )
    assert f"<td>R1: final of {RATE}, to 5 s</td>" in page_text(result.report)


def test_a_campaign_with_an_unknown_signal_is_refused_before_it_starts(tmp_path):
    file = write(tmp_path, f"scenario: demo\nset:\n  requirements: [{{signal: {RATE}s, limit: 1}}]\n")
    with pytest.raises(InputError, match=f"campaign.yaml:3.*did you mean {RATE}"):
        run(file, tmp_path / "out", workers=1)
    assert not (tmp_path / "out").exists()
