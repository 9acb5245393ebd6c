"""The board's own sun, field and orbit, and the sun vector from its sensors."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from skyfield.sgp4lib import TEME

from hil.flight.references import ReferenceModels, reference_at
from hil.flight.sun_series import sun_of_date
from hil.flight.sun_vector import SunArray, sun_vector
from hil.jobs.magnetic.spacecraft import Spacecraft
from hil.world.orbit import TleOrbit
from hil.world.table import sample
from tests.jobs.magnetic.scenarios import ORBIT_S, scenario
from tests.world.authorities import TIMESCALE, planets, worst, worst_angle_deg

CUBE = np.vstack([np.eye(3), -np.eye(3)])
GOLDEN = (1 + math.sqrt(5)) / 2
DOZEN = np.array(
    [np.roll([0, a, b * GOLDEN], k) for a in (1, -1) for b in (1, -1) for k in range(3)]
) / math.hypot(1, GOLDEN)
SUNS = Rotation.random(3000, rng=1).apply([0, 0, 1])


def test_the_sun_series_is_within_a_hundredth_of_a_degree_of_de421():
    days = np.linspace(-3 * 365, 40 * 365, 1500)
    seen = planets()["earth"].at(TIMESCALE.tt_jd(2451545.0 + days)).observe(planets()["sun"]).apparent()
    error_deg = worst_angle_deg(sun_of_date(days * 86400), seen.frame_xyz(TEME).au.T)
    print(f"worst {error_deg:.4f}°")
    assert error_deg < 0.01


@pytest.mark.parametrize(("degree", "least_nt", "most_nt"), [(13, 0, 5), (10, 5, 50), (4, 200, 2000)])
def test_the_boards_references_follow_the_truth_as_closely_as_their_degree_allows(degree, least_nt, most_nt):
    flown = scenario("sprout-detumble")
    table, models = (
        Spacecraft(flown).table,
        ReferenceModels(TleOrbit(*flown.orbit.lines), flown.orbit.start_instant(), degree),
    )
    believed, true = [], []
    for time_s in [*np.arange(0, ORBIT_S, 7.3), 599.999999, 600.0]:
        models.cover(time_s)
        believed.append(reference_at(models.rows, time_s))
        true.append(sample(table, time_s)[:4])
    believed, true = np.array(believed), np.array(true)
    print(f"field {worst(believed[:, 2], true[:, 2]) * 1e9:.1f} nT")
    assert worst(believed[:, 0], true[:, 0]) < 30
    assert least_nt < worst(believed[:, 2], true[:, 2]) * 1e9 < most_nt
    assert worst_angle_deg(believed[:, 3], true[:, 3]) < 0.015


def solve_all(normals, half_angle_deg, brightness=1.0, threshold=0.6):
    """The share of directions that give a sun vector, and the worst error among them."""
    cutoff = math.cos(math.radians(half_angle_deg))
    cosines = SUNS @ normals.T
    answers = [
        sun_vector(SunArray(normals, cutoff, threshold), row)
        for row in brightness * cosines * (cosines > cutoff)
    ]
    valid, found = (np.array(part) for part in zip(*answers, strict=True))
    return valid.mean(), worst_angle_deg(found[valid], SUNS[valid]) if valid.any() else None


@pytest.mark.parametrize(
    ("normals", "half_angle_deg", "least_share", "most_error_deg"),
    [
        (CUBE, 90, 1.0, 2.5),
        (CUBE, 85, 1.0, 7.1),
        (CUBE, 70, 0.1, 0.01),
        (DOZEN, 90, 1.0, 0.01),
        (DOZEN, 65, 0.99, 0.01),
        (CUBE[:5], 90, 0.45, 10),
        (CUBE[:3], 90, 0.1, 10),
    ],
)
def test_a_sun_vector_is_right_or_absent(normals, half_angle_deg, least_share, most_error_deg):
    share, error_deg = solve_all(normals, half_angle_deg)
    assert share >= least_share
    assert error_deg < most_error_deg


def test_sensors_that_never_see_the_sun_together_give_none():
    assert solve_all(CUBE, 45) == (0, None)


def test_a_dim_lamp_is_the_sun_only_if_the_threshold_says_so():
    assert solve_all(CUBE, 90, brightness=0.1) == (0, None)
    assert solve_all(CUBE, 90, brightness=0.1, threshold=0.06) == pytest.approx(solve_all(CUBE, 90))


@pytest.mark.parametrize(
    "readings", [[0] * 6, [1] * 6, [0.25, 0.1, 0.1, 0, 0.1, 0.1], [1, 0, 0, 0, 0, math.nan]]
)
def test_darkness_glare_earthshine_and_a_broken_sensor_give_none(readings):
    assert sun_vector(SunArray(CUBE, 0.0, 0.6), np.array(readings, dtype=float)) == (False, (0, 0, 0))
