import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.analysis.running import Outline, RunningStatistic

NUMPY = {
    "max": np.max,
    "min": np.min,
    "mean": np.mean,
    "rms": lambda values: np.sqrt(np.mean(values**2)),
    "final": lambda values: values[-1],
}
SHAPES = {
    "normal": lambda generator, count: generator.normal(0.3, 1, count),
    "wide": lambda generator, count: -generator.lognormal(-12, 5, count),
    "few": lambda generator, count: generator.choice([0.0, 2.0, 7.0], count),
}


def statistic_of(name, values, pieces=1, within=0.0):
    statistic, times_s = RunningStatistic(name, within), np.arange(len(values)) / 10
    for places in np.array_split(np.arange(len(values)), pieces):
        statistic.add(times_s[places], values[places])
    return statistic.value()


@settings(max_examples=20)
@given(
    st.sampled_from([1, 2, 1000, 65536, 65537, 150_000]),
    st.sampled_from(list(SHAPES)),
    st.integers(1, 9),
    st.sampled_from([0, 0.3, 50, 95, 99.7, 100]),
)
def test_each_statistic_equals_numpys_however_the_samples_are_handed_in(count, shape, pieces, percent):
    values = SHAPES[shape](np.random.default_rng(count), count)
    for name, expected in NUMPY.items():
        assert statistic_of(name, values, pieces) == pytest.approx(expected(values), rel=1e-12, abs=0)
    assert statistic_of("mean", values, pieces) == statistic_of("mean", values)
    found = statistic_of(f"p{percent}", values, pieces)
    exact = count < 65536 or shape == "few"
    assert found == pytest.approx(np.percentile(values, percent), rel=0 if exact else 0.002, abs=0)


@pytest.mark.parametrize("last_outside", [0, 65534, 65535, 65536, 69998])
def test_settling_is_the_first_sample_after_the_last_one_outside_the_band(last_outside):
    values = np.ones(70_000)
    assert statistic_of("settling", values, within=1) == 0
    values[[0, last_outside]] = -1.01
    assert statistic_of("settling", values, 3, within=1) == (last_outside + 1) / 10
    values[-1] = 2
    assert statistic_of("settling", values, within=1) is None


def test_no_samples_give_no_value():
    assert {RunningStatistic(name).value() for name in (*NUMPY, "p50", "settling")} == {None}


def test_memory_does_not_grow():
    statistic, block = RunningStatistic("p99"), np.linspace(0, 1, 50_000)
    tracemalloc.start()
    for _ in range(100):
        statistic.add(block, block)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e6 and statistic.value() == pytest.approx(0.99, rel=0.002)


def test_an_outline_keeps_a_spike_of_one_sample():
    outline, values = Outline(100.0), np.zeros(100_001)
    values[43_210] = 9
    outline.add(np.arange(100_001) / 1000, values)
    times_s, shown = outline.points(outline)
    assert len(shown) < 2100 and shown.max() == 9 and times_s[shown.argmax()] == pytest.approx(43.2)
