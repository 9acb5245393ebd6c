import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.analysis.iron_fit import fit_iron
from tests.bench.lockstep import KeptBench

SOFT = np.array([[1.1, 0.06, -0.03], [0.06, 0.92, 0.08], [-0.03, 0.08, 1.0]])
SOFT /= np.linalg.det(SOFT) ** (1 / 3)


def turned(offset=(30, -80, 12), lowest=-1.0, noise=0.2, seed=0):
    random = np.random.default_rng(seed)
    z, around = random.uniform(lowest, 1, 400), random.uniform(0, 2 * np.pi, 400)
    fields = 50 * np.c_[np.sqrt(1 - z**2) * np.cos(around), np.sqrt(1 - z**2) * np.sin(around), z]
    return fields @ np.linalg.inv(SOFT) + offset + random.normal(0, noise, (400, 3))


def fit(hil, raw, *options):
    np.savetxt("raw.txt", raw)
    return hil("calibrate", "magnetometer", "--from", "raw.txt", *options)


def test_a_real_sensors_counts_come_to_lie_on_a_sphere(hil, shared_data):
    file = shared_data / "mag_raw_counts.txt"
    status, result = hil("calibrate", "magnetometer", "--from", file)
    matrix = np.array(result["matrix"])
    norms = np.linalg.norm((np.loadtxt(file) - result["offset"]) @ matrix.T, axis=1)
    assert (status, result["warnings"]) == (0, [])
    assert norms.std() / norms.mean() <= 0.022
    np.testing.assert_allclose(result["offset"], [-68.1, 82.9, -133.5], atol=0.1)
    assert np.array_equal(matrix, matrix.T) and np.linalg.det(matrix) == pytest.approx(1, abs=1e-9)


@settings(max_examples=10)
@given(st.tuples(*[st.floats(-1e4, 1e4)] * 3), st.sampled_from([1e-6, 1, 1e3]), st.integers(0, 60))
def test_any_offset_in_any_unit_is_found_among_spikes(offset, unit, spikes):
    raw = turned(offset, seed=spikes)
    raw[:spikes] += np.random.default_rng(1).normal(0, 500, (spikes, 3))
    found = fit_iron(raw * unit)
    np.testing.assert_allclose(found.offset / unit, offset, atol=0.15)
    np.testing.assert_allclose(found.matrix, SOFT, atol=0.004)


def test_a_known_strength_scales_the_matrix(hil):
    result = fit(hil, turned() * 13, "--field-ut", 50)[1]
    np.testing.assert_allclose(result["matrix"], SOFT / 13, atol=3e-4)


@pytest.mark.parametrize("raw", [turned(lowest=0.5), turned() * [1, 1, 0.001]], ids=["a cap", "flat"])
def test_too_few_directions_bring_a_warning(hil, raw):
    status, result = fit(hil, raw)
    assert status == 0 and result["warnings"]


def test_a_turn_about_one_axis_covers_under_half_of_all_directions():
    angles = np.linspace(0, 2 * np.pi, 300)
    ring = np.c_[20 * np.cos(angles), 20 * np.sin(angles), np.full(300, -40)]
    assert fit_iron(ring + np.random.default_rng(0).normal(0, 0.5, (300, 3))).coverage < 0.5


def test_a_sensor_that_never_moved_is_refused(hil):
    status, result = fit(hil, np.ones((50, 3)))
    assert status == 2 and "1 different samples" in result["error"]


def test_the_cage_finds_a_still_boards_iron_and_a_law_on_the_host_uses_it(hil):
    flaws = "{bias_ut: [12, -7, 3], scale_error: [0.1, -0.05, 0]}"
    status, result = hil(
        "calibrate", "magnetometer", "--fast", "--duration", 60, "--set", f"twin_magnetometer={flaws}"
    )
    assert (status, result["warnings"]) == (0, [])
    np.testing.assert_allclose(result["offset"], [12, -7, 3], atol=0.4)
    np.testing.assert_allclose(result["matrix"], np.diag([1 / 1.1, 1 / 0.95, 1]), atol=0.007)

    def dipole(*overrides):
        quiet = "control.runs_on=host", "control.gain=1e4", "spacecraft.magnetometer.noise_ut=0"
        bench = KeptBench("demo", *overrides, *quiet).run_until(1)
        return np.array(bench.messages("/board/actuate")[-1].dipole_a_m2)

    sound, flawed = dipole(), f"spacecraft.magnetometer={flaws}"
    corrected = dipole(flawed, f"bench.calibrations.magnetometer={result['file']}")
    assert np.linalg.norm(corrected - sound) < np.linalg.norm(dipole(flawed) - sound) / 4
