import csv
import html
import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

from hil.bench.history import History
from hil.config.loading import load_bench, load_scenario
from hil.errors import InputError
from hil.report.equipment import wiring
from hil.report.page import Chart, PageTable, Section, chart_text, write_page
from hil.report.result import Check
from hil.report.wording import measured_text
from hil.run.from_trace import report_trace
from hil.run.lockstep import run_lockstep
from hil.run.simulated import run_simulated
from hil.trace.messages import Fault, HostState, HostStatus
from tests.command import hil_json
from tests.report.pages import AWKWARD, opened, rows


@pytest.fixture(scope="module")
def short_run(tmp_path_factory):
    """Too short to detumble, so that one requirement fails and another passes."""
    text = json.dumps(AWKWARD)
    scenario = load_scenario("demo", ["duration_s=2", f"name={text}", f"description={text}"])
    return run_lockstep(scenario, load_bench("virtual"), tmp_path_factory.mktemp("run"))


def test_the_page_tells_what_was_required_what_happened_and_on_what(browser, short_run):
    with opened(browser, Path(short_run.plot)) as page:
        assert page.title() == page.inner_text("h1") == page.inner_text("header p") == AWKWARD
        assert page.locator(".badges span").all_inner_texts() == ["FAIL", "On twins: no hardware"]
        rate = f"{short_run.metrics['final_rate_deg_s']:.4g} deg/s"
        assert ["final_rate_deg_s", "≤ 2 deg/s", rate, "fail"] in rows(page, "Requirements")
        guard = [event for _, sources, event in rows(page, "Events") if "guard" in sources]
        assert guard == ["waiting", "arming", "armed", "stop"]
        devices = {row[0]: row[1:] for row in rows(page, "Devices")}
        assert devices["coil_x"][:4] == [
            "kepco-bop",
            "a twin",
            short_run.devices["coil_x"].identity,
            "confirmed",
        ]
        assert ["cage.ambient_ut", "[19.3, -3, -44.7]"] in rows(page, "Calibrations")
        assert page.locator(".chart .scatterlayer path.js-line").count() >= 10
        page.evaluate("Plotly.relayout(charts[0], {'xaxis.range[0]': 0.5, 'xaxis.range[1]': 1})")
        page.wait_for_function("charts[1].layout.xaxis.range[0] == 0.5")


def test_junit_and_csv_hold_the_same_verdicts_and_keep_names_as_text(short_run):
    folder = Path(short_run.folder)
    suite = ElementTree.parse(folder / "junit.xml").find("testsuite")
    assert (suite.get("name"), suite.get("failures"), suite.get("errors")) == (AWKWARD, "1", "0")
    assert suite.find("testcase[failure]").get("name") == "final_rate_deg_s ≤ 2 deg/s"
    with (folder / "summary.csv").open(encoding="utf-8", newline="") as file:
        first = next(csv.DictReader(file))
    assert (first["scenario"], first["origin"], first["verdict"]) == (f"'{AWKWARD}", "twins", "fail")
    assert float(first["value"]) == short_run.metrics["final_rate_deg_s"]


def test_a_trace_gives_the_page_that_its_run_wrote(short_run, tmp_path):
    status, again = hil_json("report", short_run.folder, "--out", tmp_path)
    assert (status, again["metrics"], again["trace"]) == (1, short_run.metrics, short_run.trace)
    same = Path(again["plot"]).read_bytes() == Path(short_run.plot).read_bytes()
    assert same


def test_a_trace_that_was_cut_short_never_passes(short_run, tmp_path):
    whole = Path(short_run.trace).read_bytes()
    (tmp_path / "cut.mcap").write_bytes(whole[: len(whole) // 2])
    result = report_trace(tmp_path / "cut.mcap", tmp_path)
    assert result.verdict == "aborted"
    assert "was cut short" in Path(result.plot).read_text(encoding="utf-8")[:20_000]


def test_a_file_that_is_no_trace_is_refused(tmp_path):
    (tmp_path / "notes.mcap").write_text("some notes")
    with pytest.raises(InputError, match="is no trace"):
        report_trace(tmp_path / "notes.mcap", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_faults_are_events_and_a_guard_trip_is_a_junit_error(tmp_path):
    bench = load_bench("virtual", ["bench.guard.max_field_error_ut=0.01"])
    fault = "{kind: bias, target: magnetometer, size: 1, unit: uT, at_s: 0.1, duration_s: 0.2}"
    result = run_lockstep(load_scenario("demo", ["duration_s=5", f"faults=[{fault}]"]), bench, tmp_path)
    page = html.unescape(Path(result.plot).read_text(encoding="utf-8").partition("<footer>")[0])
    assert f'<td>guard</td><td><span class="fail">{result.error}</span>' in page
    assert "<td>bias on magnetometer</td><td>0.1 s</td><td>0.2 s</td>" in page
    assert page.index("injected bias fault starts") < page.index("injected bias fault ends")
    assert ElementTree.parse(Path(result.folder) / "junit.xml").find(".//error").text == result.error


def test_the_page_of_a_whole_orbit_is_under_10_mb(tmp_path):
    result = run_simulated(load_scenario("sprout-detumble"), tmp_path)
    assert Path(result.plot).stat().st_size < 10e6


@pytest.mark.long
@pytest.mark.parametrize("scenario", ["sprout-detumble", "sprout-pointing", "cmg-slew-z", "ets7-arm-move"])
def test_each_jobs_page_opens(browser, tmp_path, scenario):
    path = Path(run_simulated(load_scenario(scenario), tmp_path).plot)
    assert path.stat().st_size < 10e6
    with opened(browser, path) as page:
        assert page.locator(".chart .scatterlayer path.js-line").count() >= 5


def test_text_stays_text_inside_charts_and_no_page_is_overwritten(browser, tmp_path):
    line = {"y": [1, 2], "name": chart_text(AWKWARD), "showlegend": True}
    sections = [Section(AWKWARD, [PageTable([AWKWARD], [[AWKWARD]]), Chart({"data": [line]}, AWKWARD)])]
    write_page(tmp_path / "page.html", "title", sections)
    with pytest.raises(FileExistsError):
        write_page(tmp_path / "page.html", "another", [])
    with opened(browser, tmp_path / "page.html") as page:
        for place in ("h2", "th", "td", "figcaption", ".legendtext"):
            assert page.text_content(place) == AWKWARD
        assert page.locator("main b, main a[href=x]").count() == 0


def test_only_a_real_port_in_real_time_is_called_hardware():
    device = {"driver": "hmr2300", "port": "COM3"}
    assert wiring(device, "real-time")[1] == "hardware on COM3"
    assert wiring(device, "fast")[1] == "a twin"
    assert wiring(device | {"twin": True}, "real-time")[1] == "a twin on COM3"


def test_rounding_does_not_hide_a_near_miss():
    assert measured_text(Check("rate", "deg/s", "at_most", 0.5, 0.500001, "fail")) == "0.500001 deg/s"


def test_history_stays_small_and_keeps_faults_and_the_worst_lateness():
    history = History()
    for count in range(1, 20_001):
        fault = Fault("it broke") if count in (700, 701) else None
        lateness_us = 9e3 if count == 4321 else 1.0
        history.add(
            "host", HostStatus(HostState.RUNNING, f"step {count}", count, 0, lateness_us, {}, fault), count
        )
    assert len(history.events) + history.left_out == 20_001
    assert len(history.events) <= 1001 and len(history.lateness) <= 1000
    assert [event.text for event in history.events if event.fault] == ["it broke"]
    assert (history.events[0].text, history.events[-1].text) == ("step 1", "step 20000")
    [(time_s, _)] = [point for point in history.lateness if point[1] == 9e3]
    assert 4321 <= time_s < 4321 + 40
