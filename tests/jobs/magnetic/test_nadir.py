"""`cubesat-nadir`, and what our flight software does with wheels, a tracker and GNSS."""

import msgspec
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hil
from hil.campaign.definition import Request, define
from hil.campaign.design import Design
from hil.jobs.magnetic.simulation import simulate
from hil.jobs.magnetic.uplink import flight_parameters
from tests.jobs.magnetic.scenarios import WHEELS, column, history, scenario
from tests.jobs.magnetic.test_pointing import FAST, miss_deg

HALF_AN_HOUR_AT_REST = {"duration_s": 1800, "spacecraft__initial_rate_deg_s": [0, 0, 0]}


def worst_deg_after(time_s, **changes):
    states = history(scenario("cubesat-nadir", **HALF_AN_HOUR_AT_REST | changes), 1)[1]
    return column(states[time_s:], "pointing_error_deg").max()


@pytest.mark.parametrize("tumbles", [2, pytest.param(100, marks=pytest.mark.long)])
def test_it_points_from_any_tumble(tumbles):
    means, peaks = [], []
    for seed in range(tumbles):
        attitude, axis = Rotation.random(2, rng=seed)
        start = {
            "spacecraft__initial_attitude": attitude.as_quat().tolist(),
            "spacecraft__initial_rate_deg_s": axis.apply([5, 0, 0]).tolist(),
        }
        metrics = simulate(scenario("cubesat-nadir", seed=seed, **start))
        means.append(metrics["pointing_error_deg"])
        peaks.append(metrics["peak_pointing_error_deg"])
    print(f"worst mean {max(means):.4f}°, worst peak {max(peaks):.4f}°")
    assert max(means) <= 0.1 and max(peaks) <= 0.3


@pytest.mark.parametrize(
    ("kind", "wheel"),
    [
        ("dead", 1),
        *(
            pytest.param(*each, marks=pytest.mark.long)
            for each in [("dead", 2), ("dead", 3), ("dead", 4), ("jam", 2), ("silent", 4)]
        ),
    ],
)
def test_it_survives_the_loss_of_any_wheel(kind, wheel):
    flown = scenario("cubesat-nadir", faults=[{"kind": kind, "target": f"wheel_{wheel}", "at_s": 7000}])
    metrics, states = history(flown, 1000)
    print(f"mean {metrics['pointing_error_deg']:.4f}°, peak {metrics['peak_pointing_error_deg']:.4f}°")
    assert metrics["pointing_error_deg"] <= 0.2 and miss_deg(flown, states[-1]) <= 0.2
    if kind != "silent":  # that wheel is sound, and only its reading is lost
        assert states[-1].wheels_n_m_s[wheel - 1] == pytest.approx(0, abs=1e-12)


@pytest.mark.long
def test_it_passes_on_the_virtual_bench(tmp_path):
    run = hil.run_scenario("cubesat-nadir", mode="fast", out=tmp_path)
    print(run.metrics)
    assert (run.verdict, run.error) == ("pass", None)


def test_a_slew_does_not_trip_the_rule_that_goes_back_to_detumbling():
    changes = {
        "spacecraft__wheels": WHEELS | {"coulomb_friction_n_m": 1e-6},
        "control__pointing": FAST,
        "disturbances__residual_dipole_a_m2": [0.02] * 3,
    }
    metrics, states = history(scenario("sprout-pointing", **changes), 1)
    assert metrics["pointing_error_deg"] < 1
    assert np.count_nonzero(np.diff(column(states, "mode"))) == 1
    assert simulate(scenario("sprout-pointing", rules_version=1, **changes))["pointing_error_deg"] > 50


def test_the_slew_keeps_to_its_limit():
    states = history(
        scenario("cubesat-nadir", control__pointing__max_slew_deg_s=0.4, **HALF_AN_HOUR_AT_REST), 1
    )[1]
    assert np.degrees(np.linalg.norm(column(states, "rate_rad_s"), axis=1)).max() == pytest.approx(
        0.43, abs=0.07
    )


def test_cancelling_friction_and_the_residual_dipole_each_help():
    three = {
        "spacecraft__wheels__axes": np.eye(3).tolist(),
        "control__pointing__natural_frequency_rad_s": 0.1,
    }
    both = worst_deg_after(900, **three)
    assert worst_deg_after(900, control__pointing__cancel_friction=False, **three) > 2 * both
    assert worst_deg_after(900, control__pointing__cancel_residual_dipole=False, **three) > 2 * both


def test_gnss_corrects_a_wrong_orbit_and_an_outage_is_bridged():
    wrong = {
        "control__believed": {
            "orbit": {
                "elements": {
                    "semi_major_axis_km": 6928.1,
                    "inclination_deg": 97.6,
                    "raan_deg": 337.5,
                    "true_anomaly_deg": 5,
                }
            }
        }
    }
    assert worst_deg_after(600, spacecraft__gnss__outages=[{"at_s": 700, "duration_s": 1000}], **wrong) < 0.15
    assert worst_deg_after(
        600, spacecraft__gnss__outages=[{"at_s": 0, "duration_s": 9000}], **wrong
    ) == pytest.approx(5, abs=0.3)


@pytest.mark.parametrize(
    "fault",
    [{"kind": "silent"}, {"kind": "stuck"}, {"kind": "spike", "size": 5, "unit": "deg", "period_s": 7}],
)
def test_it_rides_out_five_minutes_of_a_faulty_tracker(fault):
    assert (
        worst_deg_after(900, faults=[fault | {"target": "star_tracker", "at_s": 1000, "duration_s": 300}])
        < 0.3
    )


def test_a_campaigns_draw_changes_the_plant_and_not_the_controller(tmp_path):
    (tmp_path / "campaign.yaml").write_text("""
        scenario: sprout-pointing
        runs: 2
        grid: {control.gain: [1, 2]}
        random:
          spacecraft.inertia_kg_m2: {distribution: normal, mean: [0.036, 0.038, 0.040], sigma: 0.0001}
          spacecraft.torquers.max_dipole_a_m2: {distribution: uniform, low: 0.1, high: 0.15}
          orbit.start: {distribution: time, low: "2015-03-27T03:00:00Z", high: "2015-03-28T01:00:00Z"}""")
    definition = define(Request(str(tmp_path / "campaign.yaml")))
    design = Design(definition)
    for number in (1, 2):
        drawn = design.inputs(design.draw(number)).scenario
        sent = flight_parameters(drawn)
        assert drawn.spacecraft.inertia_kg_m2[0][0] < 0.04
        assert (sent["inertia"][0], sent["max_dipole"][0], sent["bdot_gain"]) == (0.045, 0.2, (number,))
        assert sum(sent["start_time"]) != sum(flight_parameters(scenario("sprout-pointing"))["start_time"])
    first_release = Design(msgspec.structs.replace(definition, rules_version=1))
    assert flight_parameters(first_release.inputs(first_release.draw(1)).scenario)["inertia"][0] < 0.04
