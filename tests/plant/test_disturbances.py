"""Each disturbance, measured as the spin that it gives a body at rest, against a sum worked out apart."""

import itertools

import numpy as np
import pymsis
import pytest
from scipy.spatial.transform import Rotation
from skyfield.api import wgs84

from hil.jobs.magnetic.spacecraft import Spacecraft
from hil.maths.types import ZERO
from hil.plant.disturbances import Surface, drag_torque, solar_pressure_torque
from hil.world.table import sample
from tests.jobs.magnetic.scenarios import SUNLIT_START, scenario
from tests.world.authorities import TIMESCALE, satellite

TURN = Rotation.from_euler("zyx", [25, -50, 110], degrees=True)
SIZE_M, OFFSET_M = np.array([0.1, 0.2, 0.35]), np.array([0.01, -0.02, 0.005])
BOX = {"size_m": SIZE_M.tolist(), "pressure_offset_m": OFFSET_M.tolist()}
# Six point masses of 1 kg make the body.
MASSES_M = (
    np.array([[0.1, 0.02, 0], [0.01, 0.15, -0.04], [0, 0.03, 0.2]] * 2) * np.repeat([1, -1], 3)[:, None]
)
INERTIA = np.sum(MASSES_M**2) * np.eye(3) - MASSES_M.T @ MASSES_M


def measured(disturbances, start=SUNLIT_START):
    """The torque in body axes, the surroundings, and the scenario."""
    flown = scenario(
        "sprout-detumble",
        duration_s=1,
        orbit__start=start,
        disturbances=disturbances,
        spacecraft__inertia_kg_m2=INERTIA.tolist(),
        spacecraft__initial_attitude=TURN.as_quat().tolist(),
        spacecraft__initial_rate_deg_s=[0, 0, 0],
    )
    craft = Spacecraft(flown)
    craft.advance(1e-3, ZERO, ZERO)
    return INERTIA @ craft.rate_rad_s / 1e-3, sample(craft.table, 0.0), flown


def lit_faces(direction):
    """Normal, area, centre and cosine of each face that looks towards `direction`."""
    for axis, sign in itertools.product(range(3), (1, -1)):
        normal = sign * np.eye(3)[axis]
        if normal @ direction > 0:
            yield normal, SIZE_M.prod() / SIZE_M[axis], OFFSET_M + normal * SIZE_M / 2, normal @ direction


def assert_near(torque, expected, share):
    assert np.linalg.norm(torque - expected) < share * np.linalg.norm(expected)


def test_nothing_disturbs_by_default():
    assert not measured({"box": BOX})[0].any()


def test_gravity_gradient_is_the_sum_of_newtons_pull_on_each_mass():
    torque, around, _ = measured({"gravity_gradient": True})
    places = TURN.inv().apply(around.position_m) + MASSES_M
    pulls = -3.986004418e14 * places / np.linalg.norm(places, axis=1, keepdims=True) ** 3
    assert_near(torque, np.cross(MASSES_M, pulls).sum(axis=0), 1e-4)


def test_a_residual_dipole_turns_like_a_compass_needle():
    torque, around, _ = measured({"residual_dipole_a_m2": [0.5, 0, -0.01]})  # beyond the torquers' limit
    assert_near(torque, np.cross([0.5, 0, -0.01], TURN.inv().apply(around.field_t)), 1e-4)


def test_drag_is_the_sum_over_the_faces_in_air_that_turns_with_the_earth():
    weather = {"f107_sfu": 120, "f107_mean_sfu": 140, "ap": 15}
    torque, around, flown = measured({"drag": True, "box": BOX, "space_weather": weather})
    place = wgs84.geographic_position_of(satellite(flown.orbit.lines).at(TIMESCALE.utc(2015, 3, 27, 2)))
    where = place.longitude.degrees, place.latitude.degrees, place.elevation.km
    density = pymsis.calculate(np.datetime64("2015-03-27T02"), *where, 120, 140, [[15] * 7], version=0).flat[
        0
    ]
    x, y, _ = around.position_m
    airspeed = TURN.inv().apply(np.subtract(around.velocity_m_s, 7.292115e-5 * np.array([-y, x, 0])))
    speed = np.linalg.norm(airspeed)
    expected = sum(
        np.cross(centre, -0.5 * density * 2.2 * area * cosine * speed * airspeed)
        for _, area, centre, cosine in lit_faces(airspeed / speed)
    )
    assert_near(torque, expected, 1e-3)


def test_solar_pressure_is_the_sum_of_the_momentum_that_each_face_takes_from_the_light():
    box = BOX | {"specular_reflectance": 0.3, "diffuse_reflectance": 0.4}
    torque, around, _ = measured({"solar_pressure": True, "box": box})
    sun, expected = TURN.inv().apply(around.sun), np.zeros(3)
    for normal, area, centre, cosine in lit_faces(sun):
        leaving = 0.3 * (2 * cosine * normal - sun) + 0.4 * 2 / 3 * normal
        expected += np.cross(centre, 1361 / 0.9977**2 / 299_792_458 * area * cosine * (-sun - leaving))
    assert_near(torque, expected, 1e-3)


def test_there_is_no_solar_pressure_in_the_shadow():
    assert not measured({"solar_pressure": True, "box": BOX}, "2015-03-27T01:00:00Z")[0].any()


def test_a_plate_face_on_gives_the_figures_worked_by_hand():
    def plate(specular):
        return Surface((0.04, 0.0, 0.0), (0.0, 0.01, 0.0), 2.2, specular, 0.0)

    # ½ · 1e-13 · 7500² · 2.2 · 0.04 m² · 1 cm; then 4.54 µPa · 0.04 m² · 1 cm, and twice that on a mirror.
    assert drag_torque(plate(0.0), (7500.0, 0.0, 0.0), 1e-13)[2] / 2.475e-9 == pytest.approx(1)
    assert solar_pressure_torque(plate(0.0), (1.0, 0.0, 0.0), 1361.0)[2] / 1.816e-9 == pytest.approx(1, 1e-3)
    assert solar_pressure_torque(plate(1.0), (1.0, 0.0, 0.0), 1361.0)[2] / 3.632e-9 == pytest.approx(1, 1e-3)
