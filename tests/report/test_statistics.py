import numpy as np
import pytest
from scipy import stats

from hil.report.campaign_progress import CampaignTally
from hil.report.record import RunRecord
from hil.report.statistics import Parameter, influences, parameters, pass_rate_interval


def record(verdict="pass", **values):
    return RunRecord(number=1, seed=0, values=values, verdict=verdict)


@pytest.mark.parametrize(("passed", "runs"), [(0, 10), (1, 1), (7, 10), (197, 200), (200, 200)])
def test_the_interval_is_scipys_exact_one(passed, runs):
    assert pass_rate_interval(passed, runs) == pytest.approx(
        tuple(stats.binomtest(passed, runs).proportion_ci())
    )


def test_the_test_and_the_correlation_are_scipys():
    random = np.random.default_rng(1)
    level = random.integers(0, 4, 60)
    metric = np.round(level * 0.4 + random.normal(size=60), 1)  # with ties
    [found] = influences([Parameter("level", level.tolist(), True)], metric)
    assert found.chance == pytest.approx(stats.kruskal(*(metric[level == n] for n in range(4))).pvalue)
    assert found.correlation == pytest.approx(stats.spearmanr(level, metric).statistic)


def test_a_slope_an_optimum_and_a_choice_are_found_and_an_idle_parameter_is_not():
    random = np.random.default_rng(2)
    slope, optimum, idle = random.uniform(-1, 1, (3, 400))
    law = random.choice(["a", "b"], 400)
    metric = -slope + 2 * optimum**2 + 0.6 * (law == "b")
    records = [
        record(slope=float(a), optimum=float(b), idle=float(c), law=str(d), fixed=1)
        for a, b, c, d in zip(slope, optimum, idle, law, strict=True)
    ]
    found = {influence.parameter.name: influence for influence in influences(parameters(records), metric)}
    assert {name: influence.clear for name, influence in found.items()} == {
        "slope": True,
        "optimum": True,
        "law": True,
        "idle": False,
    }
    assert found["slope"].correlation < -0.5 and abs(found["optimum"].correlation) < 0.15


def test_chance_alone_is_seldom_called_an_influence():
    random = np.random.default_rng(3)
    varied = [Parameter(str(n), random.random(100).tolist(), True) for n in range(15)]
    alarms = sum(any(i.clear for i in influences(varied, random.random(100))) for _ in range(100))
    assert alarms <= 10


def test_vectors_and_times_become_numbers():
    records = [
        record(rate=[3, 4, 0], start="2015-03-27T01:00:00Z"),
        record(rate=[0, 1, 0], start="2015-03-27T03:30:00Z"),
    ]
    assert {parameter.name: parameter.values for parameter in parameters(records)} == {
        "rate.0": [3, 0],
        "rate.1": [4, 1],
        "rate (length)": [5, 1],
        "start (hours after the earliest)": [0, pytest.approx(2.5)],
    }


def test_time_left_counts_neither_resumed_runs_nor_the_start_up():
    tally = CampaignTally(100, [record("fail")] * 30, now_s=0)
    for count in range(10):
        tally.add(record(), now_s=50 + 2 * count)
    assert tally.line(68) == "40 of 100 runs, 30 failed, about 0:02:00 left"
