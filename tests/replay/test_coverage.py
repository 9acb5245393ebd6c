"""What a replay takes for behaviour, and what it says that it exercised."""

import shutil
from pathlib import Path

import pytest

from hil.bench.node import DeviceNode
from hil.replay.bench import replay
from hil.replay.spelling import differ_only_in_spelling
from hil.trace import Trace
from hil.trace.cut import cut
from hil_drivers.clock import MILLISECOND
from tests.command import hil
from tests.trace.samples import rewrite

FIXTURES = Path(__file__).parents[2] / "fixtures"


def rewrite_currents(monkeypatch, spell):
    flush = DeviceNode._flush

    def respelt(node, now_ns):
        for place, data in enumerate(node.driver.outgoing):
            word, _, rest = data.partition(b" ")
            if word == b"CURR":
                number = rest.split(b";")[0].strip()
                node.driver.outgoing[place] = data.replace(number, spell(float(number)).encode(), 1)
        flush(node, now_ns)

    monkeypatch.setattr(DeviceNode, "_flush", respelt)


@pytest.mark.parametrize(
    ("form", "same"),
    [("{:.5f}", True), ("{:+.6E}", True), ("{:g}", True), ("{:.2f}", False), ("{:.4f}A", False)],
)
def test_another_spelling_of_a_number_is_no_difference(demo, monkeypatch, form, same):
    rewrite_currents(monkeypatch, form.format)
    assert (replay(demo).result.first_difference is None) == same


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        (b"VSET 5\r", b"VSET 5.0\r", True),
        (b"$SET,0.50*1F\r\n", b"$SET,0.5*2F\r\n", True),
        (b"$SET,0.5*1F\r\n", b"$SET,0.5*2F\r\n", False),
        (b"relay on 1\r", b"relay on 01\r", False),
        (b"CURR 0.5\n", b"CURR 0.50\r\n", False),
        (b"CURR 0.5\n", b"CURR -0.50\n", False),
        (b"\x020.5", b"\x020.50", False),
    ],
)
def test_only_the_spelling_of_a_quantity_may_change(old, new, same):
    assert differ_only_in_spelling(old, new) == same


@pytest.mark.parametrize(("period_ms", "same"), [(140, True), (170, True), (5000, False)])
@pytest.mark.parametrize("name", ["demo-real-time", "fault-noisy-link"])
def test_a_heartbeats_period_is_no_difference_unless_it_would_trip_the_guard(
    monkeypatch, name, period_ms, same
):
    for module in ("host", "node"):
        monkeypatch.setattr(f"hil.bench.{module}.HEARTBEAT_NS", period_ms * MILLISECOND)
    first = replay(FIXTURES / f"{name}.mcap").result.first_difference
    assert first is None if same else first.signal.endswith("_status")


def test_a_status_that_says_something_else_is_still_a_difference(demo, monkeypatch):
    monkeypatch.setattr("hil.bench.node.HEARTBEAT_NS", 140 * MILLISECOND)
    report = DeviceNode._report

    def miscounting(node, now_ns):
        node.driver.counters["garbled"] = int(now_ns > 2e9)
        node.driver.counters += {}  # drops a count of zero
        report(node, now_ns)

    monkeypatch.setattr(DeviceNode, "_report", miscounting)
    assert replay(demo).result.first_difference.signal.endswith("node_status.counters.garbled")


def test_a_trace_cut_before_time_zero_is_not_judged(demo, tmp_path):
    cut(Trace(demo), tmp_path / "early.mcap", to_s=-0.2)
    done = hil("replay", tmp_path / "early.mcap")
    assert done.returncode == 0 and "NOT JUDGED  " in done.stdout and "PASS" not in done.stdout
    result = replay(tmp_path / "early.mcap").result
    assert (result.verdict, result.judged) == ("pass", 0) and "before time zero" in result.notices[-1]


def test_a_replay_says_whether_a_law_ran(demo, slew):
    on_board, on_host = replay(demo).result, replay(slew).result
    assert on_board.flown is None and on_board.notices[0].startswith("NOT JUDGED: the control law")
    assert (on_host.flown.kind, on_host.notices) == ("built-in", []) and 0 < on_host.judged < on_host.compared


def test_a_replay_names_the_users_code_that_it_runs(slew, tmp_path, monkeypatch):
    law = shutil.copy(FIXTURES.parent / "examples" / "damped_law.py", tmp_path)
    scenario = Trace(slew).header.scenario
    scenario["control"]["law"] = f"{law}:DampedLeastSquares"
    monkeypatch.chdir(tmp_path)
    flown = {"kind": "python", "name": "", "sha256": "0" * 64}
    result = replay(rewrite(slew, tmp_path / "t.mcap", scenario=scenario, flown=flown)).result
    assert result.flown.kind == "python"
    assert str(law) in result.notices[0] and "not the file that was recorded" in result.notices[0]
