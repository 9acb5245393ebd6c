import json
from pathlib import Path

import numpy as np
import pytest

from hil.bench.signal_watch import SignalWatch
from hil.config.inputs import Inputs
from hil.config.loading import bundled, load_bench, load_scenario
from hil.errors import InputError
from hil.replay.bench import replay
from hil.run.from_trace import report_trace
from hil.run.lockstep import run_lockstep
from hil.run.simulated import run_simulated
from hil.run.static_check import check_scenario
from hil.trace import read_signal
from hil.trace.messages import BoardTelemetry
from tests.command import hil_json

RATE = "host.spacecraft_state.rate_rad_s"
CURRENT = "coil_y.supply_reading.current_a"


def requiring(name, requirements, *overrides):
    listed = json.dumps([{"limit": 1e9} | each for each in requirements])
    return load_scenario(name, [f"requirements={listed}", *overrides])


def values(result):
    return [check.value for check in result.requirements]


def window(trace, signal, from_s, to_s):
    time_s, found = read_signal(trace, signal)
    found = found if found.ndim == 1 else np.linalg.norm(found, axis=1)
    return found[(time_s >= from_s) & (time_s <= to_s)]


@pytest.mark.parametrize(
    ("name", "signal"),
    [
        ("demo", RATE),
        ("cmg-slew-z", "host.rig_state.rate_rad_s"),
        ("ets7-arm-move", "host.arm_state.rate_rad_s"),
    ],
)
def test_a_simulation_gives_numpys_figures_of_its_trace_and_the_same_without_one(tmp_path, name, signal):
    statistics = ("max", "min", "mean", "rms", "final", "p99.7")
    asked = [
        {"signal": signal, "statistic": each, "from_s": 1, "to_s": 11, "unit": "deg/h"} for each in statistics
    ]
    scenario = requiring(name, asked, "duration_s=12")
    result = run_simulated(scenario, tmp_path)
    rates = np.degrees(window(result.trace, signal, 1, 11)) * 3600
    assert len(rates) == 10 * scenario.host.rate_hz + 1 and rates.any()
    expected = rates.max(), rates.min(), rates.mean(), np.sqrt(np.mean(rates**2)), rates[-1]
    assert values(result) == pytest.approx([*expected, np.percentile(rates, 99.7)], rel=1e-12)
    assert values(run_simulated(scenario, tmp_path, trace=False)) == values(result)


@pytest.fixture(scope="module")
def on_a_bench(tmp_path_factory):
    asked = [
        {"id": "A", "signal": CURRENT, "statistic": "mean", "unit": "mA", "from_s": 0.5, "to_s": 2.5},
        {"id": 7, "signal": "coil_y.set_current.current_a", "statistic": "rms"},
        {"signal": f"{RATE}.1", "statistic": "final", "unit": "rpm", "bound": "at_least", "limit": 0},
        {"signal": CURRENT, "statistic": "mean", "while": {"signal": "rate_deg_s", "above": 8, "below": 9}},
        {"signal": RATE, "statistic": "settling", "within": 8.5, "unit": "deg/s", "from_s": 0.2},
        {"signal": RATE, "from_s": 50},
        {"signal": RATE, "while": {"signal": "rate_deg_s", "above": 100}},
        {"signal": "board.telemetry.absent"},
    ]
    scenario = requiring("demo", asked, "duration_s=3")
    return run_lockstep(scenario, load_bench("virtual"), tmp_path_factory.mktemp("run"))


def test_a_bench_gives_numpys_figures_for_devices_conditions_and_settling(on_a_bench):
    trace = on_a_bench.trace
    (state_s, rate_rad_s), (reading_s, current_a) = read_signal(trace, RATE), read_signal(trace, CURRENT)
    rate_deg_s = np.degrees(np.linalg.norm(rate_rad_s, axis=1))
    then_deg_s = rate_deg_s[np.searchsorted(state_s, reading_s, "right") - 1]
    expected = [
        1000 * window(trace, CURRENT, 0.5, 2.5).mean(),
        np.sqrt(np.mean(window(trace, "coil_y.set_current.current_a", 0, 3) ** 2)),
        rate_rad_s[-1, 1] * 30 / np.pi,
        current_a[(reading_s >= 0) & (then_deg_s > 8) & (then_deg_s < 9)].mean(),
        state_s[rate_deg_s <= 8.5][0] - 0.2,
    ]
    assert values(on_a_bench)[:5] == pytest.approx(expected, rel=1e-12)
    checks = on_a_bench.requirements[:5]
    assert [(c.id, c.unit, c.verdict) for c in checks[:2]] == [("A", "mA", "pass"), ("7", "A", "pass")]
    assert (checks[4].unit, on_a_bench.judged) == ("s", 8)


def test_a_window_with_no_samples_and_a_name_that_never_came_fail(on_a_bench):
    assert [(check.verdict, check.value, check.why_none) for check in on_a_bench.requirements[5:]] == [
        ("fail", None, "no sample in its window"),
        ("fail", None, "no sample in its window"),
        ("fail", None, "the signal never came"),
    ]


def test_its_trace_replays_and_gives_the_same_verdicts(on_a_bench, tmp_path):
    assert report_trace(Path(on_a_bench.trace), tmp_path).requirements == on_a_bench.requirements
    assert replay(Path(on_a_bench.trace)).result.first_difference is None


def test_an_old_run_is_judged_anew(tmp_path):
    trace, file = Path(__file__).parents[2] / "fixtures" / "demo-real-time.mcap", tmp_path / "new.yaml"
    file.write_text(f"requirements:\n  - {{id: R1, signal: {CURRENT}, statistic: min, to_s: 1, limit: -5}}\n")
    status, result = hil_json("report", trace, "--requirements", file, "--out", tmp_path)
    [check] = result["requirements"]
    assert (status, check["id"], check["value"]) == (1, "R1", window(trace, CURRENT, 0, 1).min())
    file.write_text(f"requirements:\n\n  - {{signal: {CURRENT.replace('_y', '_w')}, limit: 1}}\n")
    with pytest.raises(
        InputError, match=r"new.yaml(:|, line )3.*did you mean coil_[xyz].supply_reading.current_a"
    ):
        report_trace(trace, tmp_path, file)


def test_a_thinned_trace_says_that_ticks_were_not_judged(tmp_path):
    trace = run_simulated(load_scenario("demo", ["duration_s=1"]), tmp_path).trace
    (tmp_path / "new.yaml").write_text(f"requirements: [{{signal: {RATE}, limit: 1}}]")
    assert "every 0.1 s" in report_trace(Path(trace), tmp_path, tmp_path / "new.yaml").notices[-1]


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("signal: host.spacecraft_state.rate_rads", f"did you mean {RATE}"),
        ("signal: hots.spacecraft_state.rate_rad_s", f"did you mean {RATE}"),
        ("signal: rate_rad_s", f"did you mean {RATE}"),
        (f"signal: {RATE}.3", f"did you mean {RATE}"),
        ("signal: host.rig_state.rate_rad_s", "no signal"),
        ("signal: host.host_status.activity", "no signal with a number"),
        ("signal: coil_w.supply_reading.current_a", "did you mean coil_"),
        ("signal: board.telemetry", "name one of the numbers"),
        (f"signal: {RATE}, unit: uT", "does not convert to rad/s"),
        ("signal: board.telemetry.bus_v, unit: A", "does not convert to V"),
        (f"signal: {RATE}, from_s: 9, to_s: 9", "leaves the window empty"),
        (f"signal: {RATE}, statistic: maen", "did you mean mean"),
        (f"signal: {RATE}, statistic: p101", "no statistic"),
        (f"signal: {RATE}, statistic: settling", "within is missing"),
        (f"signal: {RATE}, within: 1", "goes with `statistic: settling`"),
        (f"signal: {RATE}, while: {{signal: sunlight, above: 0}}", "did you mean sunlit"),
        (f"signal: {RATE}, while: {{signal: sunlit, above: 1, below: 0}}", "never hold"),
        (f"signal: {RATE}, name: final_rate_deg_s", "either"),
        ("name: final_rate_deg_s, unit: deg/s, from_s: 1", "goes with `signal`"),
        (f"name: {RATE}, unit: deg/s", "write `signal:`"),
    ],
)
def test_bad_input_is_refused_with_its_line_and_a_remedy(tmp_path, entry, cause):
    text = bundled("scenario")["demo"].read_text().partition("\nrequirements:")[0]
    (tmp_path / "mine.yaml").write_text(f"{text}\nrequirements:\n  - {{{entry}, limit: 1}}\n")
    inputs = Inputs([])
    with pytest.raises(InputError) as refusal:
        scenario = inputs.scenario(str(tmp_path / "mine.yaml"))
        with inputs.located_errors():
            check_scenario(scenario, inputs.bench("virtual"))
    place, _, problem = str(refusal.value).partition(" requirements.0")
    assert "mine.yaml" in place and place.endswith(f"{text.count(chr(10)) + 3}:") and cause in problem


@pytest.mark.parametrize("name", ["demo", "cmg-slew-z", "ets7-arm-move", "cage-rotate"])
def test_while_takes_all_that_a_fault_can_watch(name):
    names = load_scenario(name).watched_signals
    asked = [{"signal": "board.telemetry.count", "while": {"signal": each, "above": 0}} for each in names]
    assert len(SignalWatch(requiring(name, asked), None, "sim").tallies) == len(names)


def test_telemetry_gives_the_same_from_messages_and_from_blocks():
    asked = [
        {"signal": "board.telemetry.count", "statistic": "mean", "unit": "counts"},
        {"signal": "board.telemetry.bias_rad_s", "unit": "mrad/s", "to_s": 2},
        {"signal": "board.telemetry.rare", "statistic": "min"},
        {"signal": "board.telemetry.count", "while": {"signal": "board.telemetry.rare", "below": 50}},
    ]
    scenario = requiring("demo", asked)
    names = ["time_s", "count", "bias_rad_s_0", "bias_rad_s_1", "rare"]
    rows = np.array(
        [(n / 100, n, 3e-3 * n, 4e-3 * n, np.nan if n % 10 != 5 else n) for n in range(1001)],
        [(name, float) for name in names],
    )
    by_block, by_message = SignalWatch(scenario, None, "sim"), SignalWatch(scenario, None, "sim")
    for block in np.array_split(rows, 7):
        by_block.see_rows(BoardTelemetry, block)
    for time_s, *numbers in rows.tolist():
        told = {name: number for name, number in zip(names[1:], numbers, strict=True) if number == number}
        by_message.see_state(BoardTelemetry(time_s, "safe", told))
    for watch in (by_block, by_message):
        found = watch.measurements()
        assert [each.value for each in found.values()] == pytest.approx([500, 1000, 5, 45])
        assert [each.caveats for each in found.values()] == [
            [],
            [],
            ["only 9.99 % of its samples had a value"],
            [],
        ]


@pytest.mark.long
def test_in_real_time_the_figures_are_those_of_the_trace(tmp_path):
    asked = [{"signal": RATE, "statistic": "mean", "limit": 1}, {"signal": CURRENT, "to_s": 2.5, "limit": 9}]
    _, result = hil_json(
        "run", "demo", "--duration", 3, "--set", f"requirements={json.dumps(asked)}", "--out", tmp_path
    )
    expected = window(result["trace"], RATE, -1, 9).mean(), window(result["trace"], CURRENT, 0, 2.5).max()
    assert [check["value"] for check in result["requirements"]] == pytest.approx(expected, rel=0.05)
