from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skyfield.framelib import itrs

from hil.analysis.iron_fit import fit_iron
from hil.world.time import Instant
from tests.bench.lockstep import KeptBench
from tests.readers.sample_files import SAMPLES
from tests.world.authorities import field_nt, satellite, times
from tests.world.orbits import SPROUT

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


def test_half_of_all_directions_bring_a_warning(hil):
    status, result = fit(hil, turned(lowest=0.2))
    assert status == 0 and "cover only" in result["warnings"][0]


@pytest.mark.parametrize("raw", [turned(lowest=0.93), turned() * [1, 1, 0.001]], ids=["a cap", "flat"])
def test_too_few_directions_are_refused(hil, raw):
    status, result = fit(hil, raw)
    assert status == 2 and "gives no calibration" in result["error"]


@pytest.mark.parametrize(
    ("name", "options", "left_out"),
    [
        ("mag-ide-timestamps.txt", (), {}),
        ("mag-plotter.txt", (), {}),
        ("mag-partial-first.txt", (), {"cut short": 1}),
        ("mag-motioncal-raw-uni.txt", ("--columns", "7,8,9"), {"of the kind 'Raw'": 60}),
        ("mag-motioncal-raw-uni.txt", (), {"of the kind 'Raw'": 60}),
    ],
)
def test_a_serial_capture_gives_its_offset(hil, name, options, left_out):
    status, result = hil("calibrate", "magnetometer", "--from", SAMPLES / name, *options)
    assert (status, result["left_out"], result["samples"]) == (0, left_out, 60)
    np.testing.assert_allclose(result["offset"], [12, -7, 30], atol=0.1)


def test_a_varying_field_is_refused_with_the_cause(hil):
    status, result = hil("calibrate", "magnetometer", "--from", SAMPLES / "mag-in-orbit.csv")
    assert status == 2 and "strength varies" in result["error"] and "--tle" in result["error"]
    assert not Path("runs").exists()


def test_with_strengths_a_satellite_that_held_one_attitude_gets_its_offset(hil):
    raw = np.loadtxt(SAMPLES / "mag-in-orbit.csv", delimiter=",", skiprows=1)
    strengths_ut = np.linalg.norm(raw - [12, -7, 30], axis=1) + np.random.default_rng(0).normal(
        0, 0.15, len(raw)
    )
    np.savetxt(
        "log.csv", np.c_[raw, strengths_ut], "%.3f", ",", header="x_ut,y_ut,z_ut,strength_ut", comments=""
    )
    status, result = hil("calibrate", "magnetometer", "--from", "log.csv")
    assert status == 0 and "only the offset" in result["warnings"][0]
    np.testing.assert_allclose(result["offset"], [12, -7, 30], atol=0.3)


def test_in_orbit_the_strengths_come_from_a_column_or_from_a_tle(hil):
    elapsed_s, start = np.arange(0, 6000, 20.0), datetime(2015, 3, 27, 1)
    place = satellite(SPROUT).at(times(Instant.parse(start.isoformat()), elapsed_s))
    strengths_ut = np.linalg.norm(field_nt(place.frame_xyz(itrs).km.T, start), axis=1) / 1000
    raw = 1.05 * (turned(offset=0, noise=0)[:300] * strengths_ut[:, None] / 50) + [12, -7, 30]
    raw += np.random.default_rng(0).normal(0, 0.1, raw.shape)
    rows = np.c_[elapsed_s + start.replace(tzinfo=UTC).timestamp(), raw, strengths_ut]
    np.savetxt("log.csv", rows, "%.3f", ",", header="time,x_ut,y_ut,z_ut,true_ut", comments="")
    Path("sat.tle").write_text("\n".join(SPROUT))
    assert hil("calibrate", "magnetometer", "--from", "log.csv")[0] == 2
    for option in (("--strength", "true_ut"), ("--tle", "sat.tle")):
        result = hil("calibrate", "magnetometer", "--from", "log.csv", *option)[1]
        np.testing.assert_allclose(result["offset"], [12, -7, 30], atol=0.05)
        np.testing.assert_allclose(result["matrix"], SOFT / 1.05, atol=0.002)
    late = "--tle", "sat.tle", "--start", "2015-03-27T01:20:00Z"
    assert "Check the strengths" in hil("calibrate", "magnetometer", "--from", "log.csv", *late)[1]["error"]


def test_lines_of_two_sensors_are_not_mixed(hil):
    lines = (f"MAG,{x:.2f},{y:.2f},{z:.2f}\nACC,{y:.2f},{z:.2f},{x:.2f}\n" for x, y, z in turned())
    Path("log.csv").write_text("".join(lines))
    assert "--rows" in hil("calibrate", "magnetometer", "--from", "log.csv")[1]["error"]
    result = hil("calibrate", "magnetometer", "--from", "log.csv", "--rows", "MAG")[1]
    np.testing.assert_allclose(result["offset"], [30, -80, 12], atol=0.1)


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
