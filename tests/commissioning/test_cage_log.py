"""`hil calibrate cage --from`, on logs made by scipy's own simulation of a linear system."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lsim

from tests.readers.sample_files import CAGE_MATRIX_UT_PER_A, ROOM_UT, SAMPLES

MATRIX = np.array([[72.0, 5.5, -1.8], [-2.4, 68.2, 5.3], [1.6, -4.2, 75.6]])
AMBIENT = np.array([19.5, -3.2, -44.9])
HEADER = "t_s,ix_a,iy_a,iz_a,bx_ut,by_ut,bz_ut"


def make_log(steps=False, delay_s=0.04, time_constant_s=0.09, noise_ut=0.1):
    random, fine_s = np.random.default_rng(1), np.arange(6000) * 0.01
    currents = 0.6 * np.sin(np.outer(fine_s, [0.31, 0.53, 0.83]) + np.array([0, 1, 2]))
    if steps:
        currents = np.repeat(random.uniform(-0.6, 0.6, (30, 3)), 200, axis=0)
    felt = currents
    if time_constant_s:
        system = ([1], [time_constant_s, 1])
        felt = currents[0] + np.transpose(
            [lsim(system, c - c[0], fine_s, interp=not steps)[1] for c in currents.T]
        )
    felt = felt[np.maximum(np.arange(6000) - round(delay_s * 100), 0)]
    fields = felt @ MATRIX.T + AMBIENT + random.normal(0, noise_ut, (6000, 3))
    return np.c_[fine_s, currents, fields][::5]


def fit(hil, rows, *options, header=HEADER):
    np.savetxt("log.csv", rows, "%.6f", ",", header=header, comments="")
    return hil("calibrate", "cage", "--from", "log.csv", *options)


def assert_true(result, lag_s=0.13):
    np.testing.assert_allclose(result["matrix_ut_per_a"], MATRIX, atol=0.15)
    np.testing.assert_allclose(result["ambient_ut"], AMBIENT, atol=0.05)
    assert result["lag_s"] == pytest.approx(lag_s, abs=0.005)


@pytest.mark.parametrize("steps", [False, True])
def test_a_clean_log_gives_its_cage(hil, steps):
    status, result = fit(hil, make_log(steps))
    assert (status, result["origin"], result["warnings"]) == (0, "imported", [])
    assert_true(result)
    assert result["residual_rms_ut"] == pytest.approx(0.1 * 3**0.5, rel=0.1)
    assert Path(result["plot"]).is_file()


@pytest.mark.parametrize("steps", [False, True])
def test_a_log_without_noise_or_lag_is_fitted_too(hil, steps):
    result = fit(hil, make_log(steps, 0, 0, 0))[1]
    np.testing.assert_allclose(result["matrix_ut_per_a"], MATRIX, atol=0.05)
    assert result["lag_s"] < 0.005


def test_a_dirty_log_gives_the_same_cage_and_says_what_it_left_out(hil):
    rows = make_log()
    rows[:40, 4:] += 60 * np.exp(-np.arange(40) / 20)[:, None]
    rows[201:401:2, 4:] = rows[200:400:2, 4:]
    rows[[500, 600], 4:] = rows[700] = rows[900, 1:4] = 0
    rows[800, 5] += 300
    rows[850, 6] = np.nan
    result = fit(hil, np.insert(rows, 1000, rows[1000], axis=0))[1]
    assert_true(result)
    assert result["left_out"] == {
        "with an empty cell": 1,
        "rows of zeros": 4,
        "with a repeated or earlier time": 1,
        "repeated samples": 100,
        "at start-up": 40,
        "outliers": 1,
    }


def test_other_columns_and_units_can_be_named(hil):
    rows = (make_log() * [1e3, 1e3, 1e3, 1e3, 10, 10, 10])[:, ::-1]
    units = "--time-unit", "ms", "--current-unit", "mA", "--field-unit", "mG"
    assert_true(fit(hil, rows, "--columns", "when,p,q,r,3,2,1", *units, header="c,b,a,r,q,p,when")[1])


@pytest.mark.parametrize(
    ("spoil", "options", "expected"),
    [
        (lambda rows: rows * [1, 1, 0, 1, 1, 1, 1], (), "the y current hardly changes"),
        (lambda rows: rows[:, [0, 1, 1, 3, 4, 5, 6]], (), "move together"),
        (lambda rows: np.c_[rows[:, :4], np.random.default_rng(0).random((1200, 3))], (), "does not follow"),
        (lambda rows: rows[:5], (), "has 5 usable rows"),
        (lambda rows: np.r_[rows, rows], (), "time goes backwards"),
        (lambda rows: rows, ("--field-unit", "nT"), "is in ut, not nT"),
        (lambda rows: rows, ("--columns", "1,2,3"), "give 6 or 7 headings"),
    ],
)
def test_a_log_that_cannot_tell_is_refused(hil, spoil, options, expected):
    status, result = fit(hil, spoil(make_log(time_constant_s=0)), *options)
    assert status == 2 and expected in result["error"]
    assert not Path("runs").exists()


def test_options_for_a_table_never_start_a_sweep(hil):
    status, result = hil("calibrate", "cage", "--field-unit", "nT")
    assert status == 2 and "--from" in result["error"]


@pytest.mark.parametrize("name", ["steps-triangle", "steps-plusminus", "by-hand", "by-hand-timed"])
def test_settled_readings_give_the_cage_and_no_lag(hil, name):
    status, result = hil("calibrate", "cage", "--from", SAMPLES / f"cage-{name}.csv")
    assert (status, result["lag_s"], result["left_out"]) == (0, None, {})
    misses = np.abs(np.subtract(result["matrix_ut_per_a"], CAGE_MATRIX_UT_PER_A))
    assert np.all(np.diag(misses) < 0.005 * np.diag(CAGE_MATRIX_UT_PER_A))
    assert np.all(misses < 4 * np.array(result["matrix_error_ut_per_a"]))
    np.testing.assert_allclose(result["ambient_ut"], ROOM_UT, atol=0.15)
    assert result["columns"][-1].endswith("bz_ut in uT")


def test_readings_taken_before_the_field_settled_are_refused(hil):
    currents = np.random.default_rng(0).uniform(-1, 1, (30, 3))
    fields = (0.9 * currents + 0.1 * np.roll(currents, 1, axis=0)) @ MATRIX.T + AMBIENT
    status, result = fit(hil, np.c_[currents, fields][1:], header=HEADER[4:])
    assert status == 2 and "lacks 10% of the step" in result["error"]


def test_a_wanted_and_a_measured_field_are_refused_until_one_is_named(hil):
    command = "calibrate", "cage", "--from", SAMPLES / "cage-wanted-and-measured.csv"
    status, result = hil(*command)
    assert status == 2 and "ambiguous" in result["error"] and "--columns" in result["error"]
    result = hil(*command, "--columns", "1,5,6,7,8,9,10")[1]
    np.testing.assert_allclose(result["matrix_ut_per_a"], CAGE_MATRIX_UT_PER_A, atol=0.3)


def test_a_dry_run_says_what_it_understood_and_writes_nothing(hil):
    understood = hil("calibrate", "cage", "--from", SAMPLES / "cage-by-hand-timed.csv", "--dry-run")[1][
        "understood"
    ]
    assert (understood["rows"], understood["time"], understood["span_s"]) == (33, "numbers in s", 960)
    assert [column["unit"] for column in understood["columns"]] == [None, *["A"] * 3, *["uT"] * 3]
    assert not Path("runs").exists()
    assert "--from" in hil("calibrate", "cage", "--dry-run")[1]["error"]
