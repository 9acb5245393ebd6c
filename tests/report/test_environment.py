import csv
import datetime
import itertools
import math

import numpy as np
import pytest
from skyfield.framelib import ICRS, itrs
from skyfield.sgp4lib import TEME

from hil.errors import InputError
from hil.report.environment import environment_csv
from hil.world.orbit import TleOrbit
from hil.world.time import Instant
from tests.world import authorities
from tests.world.authorities import worst, worst_angle_deg
from tests.world.orbits import DECAYING, ORBITS, SPROUT

START = Instant.parse("2015-03-27T01:00:00Z")


def printed(*arguments):
    _, *rows = csv.reader(environment_csv(*arguments))
    return [row[0] for row in rows], np.array([row[1:] for row in rows], dtype=float)


@pytest.mark.parametrize("frame", ["teme", "gcrs", "earth-fixed"])
@pytest.mark.parametrize("name", ORBITS)
def test_against_skyfield_and_ppigrf(name, frame):
    orbit = TleOrbit(*ORBITS[name])
    _, ours = printed(orbit, orbit.epoch, 86400, 180, frame)

    times = authorities.times(orbit.epoch, np.arange(0, 86401, 180))
    axes = {"teme": TEME, "gcrs": ICRS, "earth-fixed": itrs}[frame]
    satellite, planets = authorities.satellite(ORBITS[name]), authorities.planets()
    place = satellite.at(times)
    sun = (planets["earth"] + satellite).at(times).observe(planets["sun"]).apparent(deflectors=())
    noon = datetime.datetime.fromisoformat(orbit.epoch.after(43200).iso(0).removesuffix("Z"))
    field = authorities.field_nt(place.frame_xyz(itrs).km.T, noon)
    field = np.einsum("jin,nj->ni", itrs.rotation_at(times), field)
    field = np.einsum("ij...,...j->...i", axes.rotation_at(times), field)

    position_m = worst(ours[:, :3] * 1e3, place.frame_xyz(axes).m.T)
    field_nt = worst(ours[:, 3:6], field)
    sun_deg = worst_angle_deg(ours[:, 6:9], sun.frame_xyz(axes).km.T)
    print(f"\n{name}, {frame}: {position_m:.2g} m, {field_nt:.2g} nT, {sun_deg:.2g}°")
    # Earth-fixed axes take UT1 as UTC, and are turned by the difference.
    turn_rad = 7.2922e-5 * np.abs(times.dut1).max() if frame == "earth-fixed" else 0
    assert position_m < 0.1 + turn_rad * place.distance().m.max()
    assert field_nt < 3
    assert sun_deg < 1e-4 + math.degrees(turn_rad)
    assert np.linalg.norm(ours[:, 6:9], axis=1) == pytest.approx(1, abs=1e-9)
    clear = (ours[:, 9] == 0) | (ours[:, 9] == 1)
    assert np.array_equal(ours[clear, 9] == 1, place.is_sunlit(planets)[clear])


def test_the_orbit_frame():
    _, teme = printed(TleOrbit(*SPROUT), START, 600, 1, "teme")
    _, orbit = printed(TleOrbit(*SPROUT), START, 600, 1, "orbit")
    radius = np.linalg.norm(teme[:, :3], axis=1)
    assert worst(orbit[:, :3], np.outer(radius, [0, 0, -1])) < 1e-6
    ahead = np.gradient(teme[:, :3], axis=0, edge_order=2)
    z = -teme[:, :3] / radius[:, None]
    y = np.cross(z, ahead) / np.linalg.norm(np.cross(z, ahead), axis=1, keepdims=True)
    for columns in (slice(3, 6), slice(6, 9)):
        expected = np.column_stack(
            [np.sum(teme[:, columns] * axis, axis=1) for axis in (np.cross(y, z), y, z)]
        )
        assert worst_angle_deg(orbit[:, columns], expected) < 1e-3


def test_the_header():
    header = next(environment_csv(TleOrbit(*SPROUT), START, 0, 1, "teme"))
    assert header == "time_utc,x_km,y_km,z_km,bx_nt,by_nt,bz_nt,sun_x,sun_y,sun_z,sunlit\n"


@pytest.mark.parametrize(
    ("duration_s", "step_s", "seconds"),
    [
        (0, 0.5, ["00"]),
        (20, 10, ["00", "10", "20"]),
        (25, 10, ["00", "10", "20", "25"]),
        (5, 1e300, ["00", "05"]),
        (2.1, 0.7, ["00.000", "00.700", "01.400", "02.100"]),
        (0.3, 0.1, ["00.000", "00.100", "00.200", "00.300"]),
        (1, 1 / 3, ["00.000000", "00.333333", "00.666667", "01.000000"]),
    ],
)
def test_both_ends_are_included_once(duration_s, step_s, seconds):
    times, _ = printed(TleOrbit(*SPROUT), START, duration_s, step_s, "teme")
    assert times == [f"2015-03-27T01:00:{text}Z" for text in seconds]


def test_a_leap_second_gets_its_row():
    times, _ = printed(TleOrbit(*SPROUT), Instant.parse("2015-06-30T23:59:59"), 2, 1, "teme")
    assert times == ["2015-06-30T23:59:59Z", "2015-06-30T23:59:60Z", "2015-07-01T00:00:00Z"]


def test_a_row_does_not_depend_on_the_others():
    long = environment_csv(TleOrbit(*SPROUT), START, 25_000, 1, "gcrs")
    short = environment_csv(TleOrbit(*SPROUT), START, 25_000, 5000, "gcrs")
    assert list(itertools.islice(long, 1, None, 5000)) == list(short)[1:]


@pytest.mark.parametrize(
    ("duration_s", "step_s", "frame", "cause"),
    [
        (-1, 1, "teme", "duration"),
        (math.nan, 1, "teme", "duration"),
        (math.inf, 1, "teme", "duration"),
        (1, 0, "teme", "step"),
        (1, -1, "teme", "step"),
        (1, math.nan, "teme", "step"),
        (1, 1, "ecliptic", "teme, gcrs, earth-fixed, orbit"),
        (86400, 1e-4, "teme", "864,000,001 rows"),
        (1e9, 1e6, "teme", "outside the field model"),
    ],
)
def test_bad_input_raises_before_any_line(duration_s, step_s, frame, cause):
    with pytest.raises(InputError, match=cause):
        environment_csv(TleOrbit(*SPROUT), START, duration_s, step_s, frame)


def test_a_late_decay_raises_before_any_line():
    orbit = TleOrbit(*DECAYING)
    with pytest.raises(InputError, match="has decayed"):
        environment_csv(orbit, orbit.epoch, 60 * 86400, 10, "teme")
