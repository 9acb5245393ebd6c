"""The seeded search: a sample of it, and the whole."""

import pytest

from hil.bench.guard import Guard
from tests.bench import search
from tests.bench.search_faults import of_the_lab


def broken(numbers):
    return [finding for finding in map(search.try_run, numbers) if finding.broken]


def test_one_faulty_run_on_each_bench_breaks_no_rule():
    assert broken(range(8)) == []


def test_the_search_notices_a_guard_that_does_nothing(monkeypatch):
    monkeypatch.setattr(Guard, "_act_on", lambda *arguments: None)
    monkeypatch.setattr(search, "draw_mishaps", lambda run, chance: list(of_the_lab(run, chance)))
    assert "the field was outside its limit" in search.try_run(2).broken[0]


def test_the_search_notices_a_stop_that_is_only_claimed(monkeypatch):
    monkeypatch.setattr("hil_drivers.supply.Supply._shut_down", lambda supply: iter(()))
    assert "coil_x is on, and the result does not say so" in search.try_run(0).broken


@pytest.mark.long
@pytest.mark.parametrize("part", range(1, 11))
def test_many_runs_break_no_rule_and_sound_ones_never_trip(part):
    assert broken(search.numbers(faulty=2000, sound=500, part=part, parts=10)) == []


def test_a_magnet_that_comes_as_the_torquers_start_is_not_taken_for_them():
    finding = search.try_run(1572)
    assert finding.mishaps == ["magnet nearby: the room at 0.01 s"]
    assert "the cage's field error" in finding.error
