"""The flight code's own words and commands, from a test to the trace and back."""

import csv
from pathlib import Path

import numpy as np
import pytest

from hil.config.loading import load_bench, load_scenario
from hil.console.sources import RecordedSource
from hil.replay.bench import replay
from hil.run.simulated import run_simulated
from hil.testing.bench import RunningBench
from hil.testing.sessions import LockstepSession
from hil.trace import Trace, read_signal, signal_names
from hil.trace.export import export
from hil.trace.messages import EndRun
from tests.report.test_verdicts import charts

LAW = """
from hil.flight import Command

class Counter:
    count, level = 0, 0.0

    def step(self, sensed):
        self.count += 1
        self.level = sensed.commands.get("set_level", {}).get("to", self.level)
        telemetry = {"count": self.count, "level": self.level, "pair_rad": [3 * self.level, 4 * self.level]}
        return Command([self.level, 0, 0], mode="raised" if self.level else "low", telemetry=telemetry)
"""
ASKED = (
    "requirements=[{signal: board.telemetry.pair_rad, unit: mrad, limit: 600}, "
    "{signal: board.telemetry.count, statistic: mean, limit: 1}]"
)


def counting(folder, *overrides):
    (folder / "law.py").write_text(LAW)
    return load_scenario("demo", [f"control.law={folder}/law.py:Counter", ASKED, *overrides])


@pytest.mark.parametrize("runs_on", ["board", "host"])
def test_a_command_reaches_the_flight_code_and_replays(tmp_path, monkeypatch, runs_on):
    monkeypatch.chdir(tmp_path)
    session = LockstepSession(
        counting(tmp_path, f"control.runs_on={runs_on}"), load_bench("virtual"), tmp_path
    )
    bench = RunningBench(session)
    bench.wait_until(lambda: session.tester.host and session.tester.host.time_s > 0.3, timeout_s=10)
    assert (bench.read("board.telemetry.mode"), bench.read("board.telemetry.level")) == ("low", 0)
    bench.send("set_level", to=0.125)
    bench.wait_until(lambda: bench.read("board.telemetry.mode") == "raised", timeout_s=1)
    assert bench.read("board.telemetry.pair_rad").tolist() == [0.375, 0.5]
    with pytest.raises(pytest.fail.Exception, match=r"reported no cuont .did you mean count"):
        bench.read("board.telemetry.cuont")
    session.tester.requests.append(EndRun())
    while session.result is None:
        session.step()
    trace = Path(session.result.trace)
    counts = read_signal(trace, "board.telemetry.count")
    expected = [625, counts.values[counts.time_s >= 0].mean()]
    assert [check.value for check in session.result.requirements] == pytest.approx(expected, abs=0.6)
    assert replay(trace).result.first_difference is None
    frame = RecordedSource(trace).frames[-1]
    assert (frame.mode, frame.telemetry["level"]) == ("raised", 0.125)


def test_a_simulations_telemetry_is_judged_named_exported_plotted_and_replayed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenario = counting(
        tmp_path, "duration_s=2", "control.commands=[{at_s: 1, send: set_level, values: {to: 0.1}}]"
    )
    result = run_simulated(scenario, tmp_path)
    counts = read_signal(result.trace, "board.telemetry.count").values
    assert np.array_equal(counts, np.arange(1, len(counts) + 1)) and len(counts) >= 20
    assert [check.value for check in result.requirements] == pytest.approx([500, counts.mean()])
    assert run_simulated(scenario, tmp_path, trace=False).requirements == result.requirements
    assert {"board.telemetry.count", "board.telemetry.mode"} <= set(signal_names(result.trace))
    export(Trace(result.trace), tmp_path / "told.csv", patterns=["board.telemetry.count"])
    with (tmp_path / "told.csv").open() as file:
        assert [float(row["count"]) for row in csv.DictReader(file)] == counts.tolist()
    plots = charts(result.plot)
    assert plots["Mode"]["data"][0]["y"] == ["low", "raised", "raised"]
    assert [line["y"][-1] for line in plots["board.telemetry.pair_rad"]["data"]] == [0.3, 0.4]
    assert replay(Path(result.trace)).result.first_difference is None
    (tmp_path / "law.py").write_text(LAW.replace("+= 1", "+= 2"))
    assert replay(Path(result.trace)).result.first_difference.signal == "board.telemetry.count"


@pytest.mark.hil("demo", set=["control.runs_on=host"])
def test_our_own_law_takes_no_commands(hil_bench):
    with pytest.raises(ValueError, match="takes only modes"):
        hil_bench.send("set_level", to=1)
