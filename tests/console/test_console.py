import contextlib
import http.client
import json
import socket
import subprocess
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from hil.config.loading import load_bench, load_scenario
from hil.console.scene import scene
from hil.console.server import serving
from hil.console.sources import LiveSource, RecordedSource
from hil.jobs.cmg.messages import RigState
from hil.plant.cmg_array import pyramid
from hil.run.lockstep import run_lockstep
from hil.run.simulated import run_simulated
from tests.bench.mishaps import CAGE, CMG
from tests.command import HIL
from tests.live import LiveRun, ServedTwins, wait_until

PATIENCE_MS = 60_000
NAME = "<img src=x onerror=alert(1)> & <b>mine</b>"


@contextlib.contextmanager
def opened(browser, address):
    """The page; leaving the block checks that it logged no error and asked nobody else for anything."""
    page = browser.new_page(viewport={"width": 1400, "height": 900})
    page.set_default_timeout(PATIENCE_MS)
    trouble = []
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on(
        "request",
        lambda request: (
            urlsplit(request.url).netloc != urlsplit(address).netloc and trouble.append(request.url)
        ),
    )
    with contextlib.closing(page):
        page.goto(address)
        yield page
        assert [text for text in trouble if "ERR_CONNECTION" not in text] == []  # a console ends with its run


def ask(address, method, path, token=None):
    url = urlsplit(address)
    with contextlib.closing(http.client.HTTPConnection(url.netloc, timeout=30)) as connection:
        connection.request(method, path, headers={} if token is None else {"X-Token": token})
        response = connection.getresponse()
        return response.status, response.read()


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    overrides = ["duration_s=6", f"name='{NAME}'", "faults=[{kind: unplug, target: lamp, at_s: 5}]"]
    result = run_lockstep(
        load_scenario("demo", overrides), load_bench("virtual"), tmp_path_factory.mktemp("run")
    )
    with serving(RecordedSource(result.trace), "127.0.0.1", 0) as address:
        yield address


@pytest.mark.parametrize("rig", [CAGE, pytest.param(CMG, marks=pytest.mark.long)], ids=["cage", "cmg"])
def test_values_change_and_the_stop_button_switches_the_outputs_off(browser, tmp_path, rig):
    with (
        ServedTwins(rig.bench, tmp_path) as twins,
        LiveRun(rig.scenario, tmp_path, "--bench", twins.bench_file, "--console", "--duration", 600) as run,
        opened(
            browser, next(line for line in run.process.stderr if line.startswith("Console: ")).split()[1]
        ) as page,
    ):
        run.wait_for(lambda: twins.on == rig.powered, "every output is on")
        expect(page.locator("#guard")).to_have_text("guard: armed", timeout=PATIENCE_MS)
        expect(page.locator("#devices tr")).to_have_count(len(rig.nodes))
        for _ in range(2):
            expect(page.locator("#figures")).not_to_have_text(
                page.locator("#figures").text_content(), timeout=PATIENCE_MS
            )
        page.wait_for_selector("#charts .js-plotly-plot")
        page.mouse.wheel(0, 2000)
        expect(page.locator("#stop")).to_be_in_viewport()
        page.click("#stop")
        wait_until(lambda: not twins.on, "the outputs are off", 10)
        status, result = run.finish()
        assert (status, result["error"]) == (3, "stopped from the console")


def test_a_trace_follows_its_slider_and_users_words_stay_text(browser, recorded):
    with opened(browser, recorded) as page:
        expect(page.locator("#scenario")).to_have_text(NAME, timeout=PATIENCE_MS)
        expect(page.locator("#note")).to_contain_text("lamp: its port was lost")
        expect(page.locator("#stop")).to_be_hidden()
        page.wait_for_selector("#charts .shapelayer path", state="attached")
        page.locator("#slider").fill("40")
        expect(page.locator("#guard")).to_have_text("guard: armed", timeout=PATIENCE_MS)
        expect(page.locator("#time")).to_contain_text("running")
        assert (
            "port was lost" not in page.locator("#events").text_content() and not page.locator("img").count()
        )


def test_the_arm_and_its_phase_chart_are_shown(browser, tmp_path):
    trace = run_simulated(load_scenario("ets7-arm-move"), tmp_path).trace
    with serving(RecordedSource(trace), "127.0.0.1", 0) as address, opened(browser, address) as page:
        expect(page.locator("#charts h2").first).to_contain_text("Phase chart", timeout=PATIENCE_MS)
        state = json.loads(ask(address, "GET", "/api/state", urlsplit(address).fragment)[1])
    assert sum(shape["kind"] == "face" for shape in state["scene"]) == 6 * (
        1 + 4 + 6 + 1
    )  # base, panels, links, payload


def test_the_drawn_wheels_point_as_the_plants_do():
    gimbals, skew, zero = (0.3, -1.1, 2.0, 0.7), 0.8, (0.0, 0.0, 0.0)
    state = RigState(0.0, (0, 0, 0, 1), zero, gimbals, skew, (0,) * 4, (0,) * 4, 0, zero, zero, zero, 1, 0, 1)
    arrows = [
        shape["points"] for shape in scene(load_scenario("cmg-slew-z"), state) if shape["label"].isdigit()
    ]
    directions = [np.subtract(tip, tail) / 0.3 for tail, tip in arrows]
    assert np.array(directions) == pytest.approx(
        np.array(pyramid(gimbals, skew, (1.0,) * 4).wheels), abs=1e-3
    )


@pytest.mark.parametrize("token", [None, "", "wrong", "é"])
def test_nothing_is_told_or_obeyed_without_the_token(token):
    source, stops = LiveSource(only_of_process=0), []
    source.stop = lambda: stops.append(True) or True
    with serving(source, "127.0.0.1", 0) as address:
        assert (
            ask(address, "POST", "/api/stop", token)[0] == ask(address, "GET", "/api/state", token)[0] == 403
        )
        assert ask(address, "GET", "/../server.py", token)[0] == 403 and not stops
        assert ask(address, "POST", "/api/stop", urlsplit(address).fragment)[0] == 200 and stops


def test_a_stalled_browser_keeps_no_other_waiting(recorded):
    url = urlsplit(recorded)
    with socket.create_connection((url.hostname, url.port)) as stalled:
        stalled.sendall(b"GET /plotly.js HTTP/1.0\r\n\r\n")  # megabytes that it never reads
        assert ask(recorded, "GET", "/api/state", url.fragment)[0] == 200


def test_a_file_that_is_no_trace_is_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("hello")
    done = subprocess.run(
        [*HIL, "console", tmp_path / "notes.txt"], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 2 and "notes.txt" in done.stderr
