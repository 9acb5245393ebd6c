import re

import pytest

from hil.jobs.magnetic.torquer_check import NOT_VERIFIED
from hil.maths.types import as_matrix
from tests.bench.lockstep import KeptBench
from tests.commissioning.polarity.boards import PRINTING_BOARD, reference_at

OWN = "control.board_owns=[all]"
POOR_CAGE = ("bench.lab.coil_output=1.04", "bench.lab.coil_time_constant_s=0.16")


def wired(matrix):
    return f"bench.lab.board_torquers={matrix}"


def blamed(result):
    findings = " ".join(check.finding for check in result.requirements)
    return dict(re.findall(r"torquer_(.) is ([a-z ]+) \(", findings))


def unverified(result):
    return [notice for notice in result.notices if NOT_VERIFIED in notice]


def run(*overrides, scenario="demo", bench=None):
    return KeptBench(scenario, *overrides, bench=bench and str(bench)).run_to_end()


def test_two_reversed_torquers_fail_a_run_that_meets_every_requirement():
    result = run(wired([1, -1, -1]), *reference_at(0.4, 0, 0))
    assert result.verdict == "fail" and blamed(result) == {"y": "reversed", "z": "reversed"}
    assert [check.name for check in result.requirements if check.verdict == "fail"] == ["torquers"]


@pytest.mark.parametrize("bench", ["virtual", PRINTING_BOARD])
def test_dead_torquers_near_the_reference_are_named_and_the_coils_are_not_blamed(bench):
    result = run(wired([0, 0, 0]), OWN, "duration_s=8", bench=bench)
    assert (result.verdict, result.error, blamed(result)) == ("fail", None, dict.fromkeys("xyz", "dead"))


def test_swapped_torquers_are_named():
    result = run(wired([[0, 1, 0], [1, 0, 0], [0, 0, 1]]), "duration_s=8")
    assert blamed(result) == {"x": "swapped", "y": "swapped"}


def test_at_a_high_rate_a_fit_is_spread_over_ticks_and_still_names_them_during_the_run():
    overrides = (wired([1, -1, 1]), *reference_at(0.4, 0, 0), "host.rate_hz=200")
    bench = KeptBench("demo", *overrides).run_until(11.0)
    assert "torquer_y is reversed" in bench.messages("/host/failed_check")[-1].finding


def test_a_floating_board_is_judged_in_its_own_axes():
    result = run(wired([-1, 1, 1]), "duration_s=12", scenario="bearing-detumble")
    assert blamed(result) == {"x": "reversed"}


def test_sound_torquers_in_a_poor_cage_are_verified():
    result = run(*POOR_CAGE, "bench.lab.reference_position_m=[0.21, 0.015, 0]", "duration_s=12")
    assert not blamed(result) and not unverified(result)


def test_a_lag_of_the_cage_does_not_pass_for_far_torquers():
    result = run(*POOR_CAGE, "spacecraft.magnetometer.noise_ut=0", *reference_at(0.9, 0, 0), "duration_s=20")
    assert not blamed(result) and "torquer_x, torquer_y, torquer_z" in unverified(result)[0]


def test_a_bench_with_no_reference_says_that_they_were_not_verified():
    assert "cage.reference" in unverified(run("bench.cage.reference=null", "duration_s=1"))[0]


def test_reversed_coils_still_trip_the_guard_and_no_torquer_is_blamed():
    result = run("bench.lab.coil_output=-1")
    assert "coils' wiring" in result.error and not blamed(result)


def test_the_first_rules_make_no_such_check():
    result = run(wired([1, -1, -1]), *reference_at(0.4, 0, 0), "rules_version=1", "duration_s=8")
    assert not blamed(result) and not unverified(result)


@pytest.mark.long
def test_a_torquer_that_dies_late_is_named():
    bench = KeptBench("sprout-detumble", "duration_s=300").run_until(200)
    bench.lab._torquer_wiring = as_matrix([[1, 0, 0], [0, 0, 0], [0, 0, 1]])
    assert list(blamed(bench.run_to_end())) == ["y"]


@pytest.mark.long
@pytest.mark.parametrize("distance_m", [0.2, 0.35, 0.6])
@pytest.mark.parametrize(
    ("scenario", "bench", "overrides"),
    [
        ("demo", PRINTING_BOARD, [OWN, "control.rate_hz=40"]),
        ("demo", "virtual", [*POOR_CAGE, "control.law=bdot-gyro"]),
        ("demo", "virtual", ["faults=[{kind: stuck, target: reference_magnetometer, at_s: 20}]"]),
        ("sprout-detumble", "unipolar-cage", ["control.torquer_duty=0.5"]),
        ("sprout-pointing", None, []),
        ("bearing-detumble", None, []),
    ],
)
def test_sound_torquers_are_never_blamed(scenario, bench, overrides, distance_m):
    result = run(*overrides, *reference_at(distance_m, 0, 0), "duration_s=60", scenario=scenario, bench=bench)
    assert not blamed(result)
