"""The coils' heat carries from one run of a campaign to the next."""

import math
from pathlib import Path

import pytest

from hil.campaign.cooling import Cooling
from hil.config.loading import load_bench
from hil.run.interruption import Interruption
from hil.trace import Trace
from tests.campaign.campaigns import run, write

HOT = (
    "version: 1\njob: cage\nduration_s: 1.5\nrotate: {field_ut: [0, 0, 90], axis: [0, 0, 1], rate_deg_s: 1}\n"
)
CAMPAIGN = "scenario: hot.yaml\nmode: fast\nbench: bipolar-cage\nruns: 3\n"
CURRENT_A = (90 + 44.7) / 46.9


def heating_of_runs(tmp_path, time_constant_s):
    write(tmp_path, HOT, "hot.yaml")
    file = write(tmp_path, CAMPAIGN + f"set: {{bench.cage.heating.time_constant_s: {time_constant_s}}}")
    result = run(file, tmp_path)
    traces = map(Trace, sorted(Path(result.folder).glob("runs/*/*/trace.mcap")))
    return result, [trace.header.bench["cage"]["heating"]["start_a"][2] for trace in traces]


def test_a_run_starts_as_warm_as_the_last_one_ended(tmp_path):
    _, starts_a = heating_of_runs(tmp_path, 600)
    expected_a = [CURRENT_A * math.sqrt(1 - math.exp(-runs * 3 / 600)) for runs in range(3)]  # with settling
    assert starts_a == pytest.approx(expected_a, rel=0.07)


def test_the_campaign_waits_where_the_next_run_would_trip(tmp_path, caplog):
    with caplog.at_level("INFO"):
        result, starts_a = heating_of_runs(tmp_path, 4)  # two runs in a row would reach 2.53 A of 2.5
    assert (result.error, result.passed) == (None, 3) and caplog.text.count("the coils cool for") == 2
    assert starts_a[0] == 0 and 0.3 < starts_a[1] < 1.3


def test_in_real_time_the_wait_is_real_and_a_stop_ends_it(monkeypatch):
    interruption, slept_s = Interruption(), []

    def sleep(duration_s):
        slept_s.append(duration_s)
        interruption.cause = "stopped by Ctrl-C" if len(slept_s) == 5 else None

    monkeypatch.setattr("time.sleep", sleep)
    monkeypatch.setattr("hil.campaign.cooling.left_armed", list)
    monkeypatch.setattr("hil.campaign.cooling.stored_heat_a", lambda bench: [0, 0, 2.4])
    Cooling(True, interruption).cooled(load_bench("bipolar-cage"))
    assert len(slept_s) == 5
