"""A check that has stopped seeing must say so."""

import pytest

from hil.bench.checks import Persistence
from hil.trace.messages import FieldComparison, FieldErrorBounds
from hil_drivers.clock import MILLISECOND, SECOND
from tests.bench.lockstep import KeptBench
from tests.release.frozen import RELEASE

FAST_BOARD = ("control.rate_hz=100", "duration_s=4")


def watched(result):
    return {check.name: check.watched_percent for check in result.guard_checks}


def keep_in_doubt(bench, dipole_a_m2):
    """As a board does whose torquers change while every sample is taken."""
    log = bench.host._loop._reference._actuators
    sure = log.dipoles_during
    log.dipoles_during = lambda *span: [*sure(*span), (dipole_a_m2,) * 3, (-dipole_a_m2,) * 3]


def test_a_wrong_reference_is_noticed_though_the_torquers_never_rest():
    fault = "faults=[{kind: bias, target: reference_magnetometer, size: 200, unit: uT, at_s: 1}]"
    bench = KeptBench("demo", *FAST_BOARD, fault)
    keep_in_doubt(bench, 0.5)
    result = bench.run_to_end()
    assert result.exit_status == 3 and "the cage's field error reached" in result.error
    assert bench.operator.host.time_s < 2.3 and not bench.kept["/host/field_comparison"]


def test_samples_in_doubt_let_a_sound_run_go_on_and_the_result_tells_of_them():
    bench = KeptBench("demo", *FAST_BOARD)
    result = bench.run_to_end()
    assert result.error is None and watched(result)["the cage's field error"] > 95
    sure, doubted = (len(bench.kept[f"/host/field_{kind}"]) for kind in ("comparison", "error_bounds"))
    assert doubted > 10
    assert result.metrics["field_compared_percent"] == pytest.approx(100 * sure / (sure + doubted))


def test_doubt_that_could_hide_anything_trips():
    bench = KeptBench("demo", "duration_s=4")
    keep_in_doubt(bench, 50.0)
    result = bench.run_to_end()
    assert "blind to the cage's field error" in result.error and "move the reference" in result.error
    assert watched(result)["the cage's field error"] == 0 and not bench.outputs_on


def test_a_check_that_sees_half_the_run_says_so():
    bench = KeptBench("demo", "duration_s=6")
    publish = bench.host.publish

    def withhold(owner, message):
        if not (isinstance(message, FieldComparison | FieldErrorBounds) and message.time_s % 2 > 0.2):
            publish(owner, message)

    bench.host.publish = withhold
    result = bench.run_to_end()
    assert result.error is None and watched(result)["the cage's field error"] == pytest.approx(60, abs=8)
    assert watched(result)["coil_x: the current against its command"] == 100


def test_what_cannot_be_watched_is_listed_at_zero():
    changes = ("duration_s=0.5", "bench.cage.reference=null")
    result = KeptBench("demo", *changes, bench="virtual-lamps").run_to_end()
    assert {name for name, percent in watched(result).items() if percent == 0} == {
        "the cage's field error",
        "shutters: the relays against their commands",
    }


def test_a_supply_with_no_read_back_is_unwatched_and_its_heat_comes_from_its_commands(monkeypatch):
    monkeypatch.setattr("hil_drivers.scpi.driver.KepcoBop.reads_back", False)
    result = KeptBench(
        "demo", "bench.cage.heating={continuous_current_a: 0.1, time_constant_s: 1}"
    ).run_to_end()
    assert "heating" in result.error
    assert (
        watched(result)["coil_x: the current"]
        == watched(result)["coil_x: the current against its command"]
        == 0
    )


def test_the_rate_is_watched_where_the_sensor_gives_only_attitude():
    camera = str(RELEASE / "samples" / "benches" / "motion-capture.yaml")
    bench = KeptBench("bearing-detumble", "duration_s=2", "bench.rig.max_rate_deg_s=8", bench=camera)
    error = bench.run_to_end().error
    assert all(sample.rate_rad_s is None for sample in bench.messages("/attitude/attitude_sample"))
    assert float(error.removeprefix("the platform's rate reached ").split()[0]) == pytest.approx(10, abs=1)


def test_a_frozen_attitude_sensor_is_no_witness():
    bench = KeptBench(
        "bearing-detumble", "duration_s=5", "faults=[{kind: stuck, target: attitude, at_s: 0.5}]"
    )
    assert "blind to the platform's rate" in bench.run_to_end().error


@pytest.mark.parametrize(
    ("pattern", "trips"),
    [
        ([True] * 8 + [False] * 2, True),  # as a dead coil in a field that turns fast
        ([True] * 3 + [False] * 7, False),
        ([True] + [None] * 4, True),  # doubt is no acquittal
        ([True] + [None] * 200, False),
        ([True] + [False] * 3, False),  # spikes
    ],
)
def test_an_error_that_comes_and_goes(pattern, trips):
    persistence = Persistence(SECOND)
    held = [persistence.held(over, step * 50 * MILLISECOND) for step, over in enumerate(pattern * 20)]
    assert any(held) == trips
