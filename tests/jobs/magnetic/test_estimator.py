import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil.maths.types import ZERO
from tests.jobs.magnetic.scenarios import board, column, history, ideal_pointing, step_by_step


def drifting(seed=0, **changes):
    """Turning freely from sunlight into eclipse, with sensors as noisy as the filter believes."""
    rng = np.random.default_rng(seed)
    settings = {
        "seed": seed,
        "duration_s": 2000,
        "host__rate_hz": 1,
        "spacecraft__initial_attitude": Rotation.random(rng=rng).as_quat().tolist(),
        "spacecraft__initial_rate_deg_s": rng.normal(0, 0.5, 3).tolist(),
        "spacecraft__magnetometer__noise_ut": 0.3,
        "spacecraft__gyro__noise_deg_s": 0.01,
        "spacecraft__gyro__bias_deg_s": rng.normal(0, 0.1, 3).tolist(),
        "spacecraft__gyro__bias_walk_deg_s_per_sqrt_s": 1e-4,
        "spacecraft__sun_sensors__noise": 0.02,
        "spacecraft__torquers__max_dipole_a_m2": 0,
        "control__rate_hz": 1,
        "control__estimator": {
            "field_noise_ut": 0.3,
            "sun_noise_deg": math.degrees(0.02),
            "gyro_noise_deg_s": 0.01,
            "gyro_bias_deg_s": 0.1,
            "gyro_bias_walk_deg_s_per_sqrt_s": 1e-4,
        },
    }
    return ideal_pointing(**settings | changes)


def rms(values):
    return math.sqrt(np.nanmean(np.square(values)))


def errors_deg(flown, spoil):
    return column(
        [craft.state(output) for craft, output in step_by_step(flown, spoil)], "estimation_error_deg"
    )


@pytest.mark.long
def test_over_fifty_seeds_the_filter_knows_its_own_error_and_beats_triad_threefold():
    scores, filtered, sunlit, plain = [], [], [], []
    for seed in range(50):
        flown = drifting(seed)
        computer = board(flown)
        rows = [
            (*craft.attitude, *output.attitude, *computer.code.covariance.diagonal()[:3].tolist())
            for craft, output in step_by_step(flown, computer=computer)
            if output.attitude
        ]
        true, estimated, variance = np.split(np.array(rows), [4, 8], axis=1)
        error = (Rotation.from_quat(true) * Rotation.from_quat(estimated).inv()).as_rotvec()
        _, states = history(drifting(seed, control__estimator__method="triad"))
        assert len(rows) > 1990
        scores.append(error / np.sqrt(variance))
        filtered.append(np.degrees(np.linalg.norm(error, axis=1)))
        sunlit.append(column(states, "sunlit")[-len(rows) :] == 1)
        plain.append(column(states, "estimation_error_deg")[-len(rows) :])
    scores, filtered, sunlit, plain = map(np.concatenate, (scores, filtered, sunlit, plain))
    inside = np.all(np.abs(scores) < 3, axis=1)
    print(
        f"inside 3σ on all axes {inside.mean():.3f} (eclipse {inside[~sunlit].mean():.3f}); "
        f"score {rms(scores):.2f}; filter {rms(filtered[sunlit]):.2f}° "
        f"(eclipse {rms(filtered[~sunlit]):.2f}°); TRIAD {rms(plain[sunlit]):.2f}°"
    )
    assert 0.3 < sunlit.mean() < 0.7
    assert min(inside[sunlit].mean(), inside[~sunlit].mean()) >= 0.97
    assert rms(scores) > 0.7  # a bloated covariance would pass the line above
    assert rms(plain[sunlit]) > 3 * rms(filtered[sunlit])


def test_the_filter_learns_the_gyros_bias():
    flown = drifting(duration_s=600)
    computer = board(flown)
    *_, (craft, _) = step_by_step(flown, computer=computer)
    assert computer.memory.estimate.bias_rad_s == pytest.approx(
        craft.sensors.by_key["gyro"].model.bias_rad_s, abs=5e-5
    )


@pytest.mark.parametrize("method", ["triad", "foam"])
def test_single_frame_methods_have_an_attitude_by_day_and_none_by_night(method):
    metrics, states = history(drifting(control__estimator__method=method))
    assert metrics["estimation_error_sunlit_deg"] < 2
    assert metrics["estimation_error_eclipsed_deg"] is None
    assert all(state.estimation_error_deg is not None for state in states[:600])


@pytest.mark.parametrize("trusted", ["field", "sun"])
def test_triad_is_exact_on_the_vector_that_it_trusts(trusted):
    estimator = {"method": "triad", "triad_trusts": trusted, "field_degree": 13}
    flown = drifting(control__estimator=estimator, spacecraft__magnetometer__noise_ut=2)
    seen = []
    craft, output = next(step_by_step(flown, lambda _, sensed: seen.append(sensed) or sensed))
    true, estimated = Rotation.from_quat(craft.attitude), Rotation.from_quat(output.attitude)
    pairs = {
        "field": (seen[0]["field_t"], craft.field_body_t()),
        "sun": (output.sun_body, craft.sunlight_body()[0]),
    }
    for name, (measured, real) in pairs.items():
        sine = np.linalg.norm(np.cross(estimated.apply(measured), true.apply(real)))
        assert (sine < 3e-4 * np.linalg.norm(measured) * np.linalg.norm(real)) == (name == trusted)


@pytest.mark.parametrize("method", ["mekf", "foam", "triad"])
@pytest.mark.parametrize("fault", ["dead lamp", "dead coils", "strong field", "field along the sun"])
def test_vectors_that_fix_no_attitude_give_none(method, fault):
    def spoil(craft, sensed):
        along = np.multiply(craft.sunlight_body()[0], np.linalg.norm(sensed["field_t"]))
        fields = {
            "dead coils": ZERO,
            "strong field": np.multiply(sensed["field_t"], 10),
            "field along the sun": along,
        }
        return (
            dict(sensed, sun_sensors=(0,) * 6)
            if fault == "dead lamp"
            else dict(sensed, field_t=fields[fault])
        )

    for _, output in step_by_step(drifting(duration_s=5, control__estimator__method=method), spoil):
        assert not output.attitude
        assert bool(output.sun_body) == (fault != "dead lamp")


def test_the_filter_rides_out_spikes_and_lost_readings():
    def spoil(craft, sensed):
        x, y, z = sensed["field_t"]
        return {
            7: dict(sensed, field_t=(y, z, x)),
            8: dict(sensed, field_t=(math.nan, y, z)),
            9: dict(sensed, rate_rad_s=(math.nan, 0, 0)),
            10: dict(sensed, sun_sensors=sensed["sun_sensors"][::-1]),
        }.get(round(craft.time_s) % 20, sensed)

    assert errors_deg(drifting(duration_s=400), spoil)[100:].max() < 0.5


def test_a_filter_that_is_thrown_off_starts_again():
    def spoil(craft, sensed):
        return dict(sensed, rate_rad_s=(1.0, 0, 0)) if craft.time_s == 200 else sensed

    errors = errors_deg(drifting(duration_s=400), spoil)
    assert errors[205] > 30
    assert errors[300:].max() < 0.5


def test_without_its_magnetometer_in_eclipse_the_filter_soon_says_it_has_no_attitude():
    def spoil(craft, sensed):
        return dict(sensed, field_t=ZERO) if craft.time_s > 1400 else sensed

    errors = errors_deg(drifting(duration_s=1500), spoil)
    assert errors[1400:1430].max() < 2
    assert np.isnan(errors[1432:]).all()
