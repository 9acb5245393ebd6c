import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil.jobs.magnetic.sensors.suite import SensorSuite
from hil.jobs.magnetic.sensors.sun_sensors import add_albedo
from hil.jobs.magnetic.spacecraft import Spacecraft
from hil.maths.types import ZERO, as_vector
from tests.jobs.magnetic.scenarios import SUNLIT_START, scenario

FIELD_T = (20e-6, -30e-6, 10e-6)
EARTH_M, ORBIT_M = 6378137.0, 7.0e6


class Showcase:
    """Shows a suite's sensors what a test chooses, as the virtual lab does."""

    def __init__(self, seed=0, **sensors):
        flown = scenario("demo", **{f"spacecraft__{name}": value for name, value in sensors.items()})
        self.suite = SensorSuite(flown, seed)

    def read(self, field_t=ZERO, dipole=ZERO, rate=ZERO, lights=(), elapsed_s=0.0):
        site = SimpleNamespace(
            dipole_a_m2=dipole,
            field_at_board_t=lambda: field_t,
            board_rate_rad_s=lambda: rate,
            lights=lambda: [(as_vector(direction), level) for direction, level in lights],
        )
        return self.suite.read_in_lab(site, elapsed_s)

    def magnetometer(self, field_t, dipole):
        return self.read(field_t, dipole)["field_t"]

    def gyro(self, rate, elapsed_s):
        return self.read(rate=rate, elapsed_s=float(elapsed_s))["rate_rad_s"]

    def sun(self, lights):
        return self.read(lights=lights).get("sun_sensors", ())


def test_the_magnetometer_sees_the_torquers_then_errs_in_direction_scale_and_offset():
    errors = {"bias_ut": [1, 2, 3], "scale_error": [0.1, 0, -0.05], "misalignment_deg": [3, -20, 40]}
    coupling = [[10, 1, 0], [0, 20, 0], [2, 0, 30]]
    sensors = Showcase(magnetometer=errors | {"noise_ut": 0, "torquer_coupling_ut_per_a_m2": coupling})
    local_ut = np.array([20 + 1 + 0.2, -30 + 4, 10 + 0.2 - 3])
    turned = Rotation.from_rotvec([3, -20, 40], degrees=True).inv().apply(local_ut)
    reading_ut = np.multiply(sensors.magnetometer(FIELD_T, (0.1, 0.2, -0.1)), 1e6)
    assert reading_ut == pytest.approx(turned * [1.1, 1, 0.95] + [1, 2, 3])


def test_readings_are_rounded_to_the_resolution():
    sensors = Showcase(
        magnetometer={"noise_ut": 0, "resolution_ut": 7},
        gyro={"resolution_deg_s": 2},
        sun_sensors={"resolution": 0.25},
    )
    assert sensors.magnetometer(FIELD_T, ZERO) == pytest.approx((21e-6, -28e-6, 7e-6))
    assert np.degrees(sensors.gyro(np.radians([0.9, 1.1, -3.2]), 0.1)) == pytest.approx([0, 2, -4])
    assert sensors.sun([((0.6, -0.8, 0), 1361)]) == (0.5, 0, 0, 0.75, 0, 0)


def test_noise_has_the_size_asked_for():
    sensors = Showcase(gyro={"noise_deg_s": 0.1, "bias_deg_s": [1, 0, -1]}, sun_sensors={"noise": 0.02})
    fields = np.array([sensors.magnetometer(FIELD_T, ZERO) for _ in range(4000)])
    rates = np.degrees([sensors.gyro(ZERO, 0.1) for _ in range(4000)])
    suns = np.array([sensors.sun([((1, 0, 0), 1361)]) for _ in range(4000)])
    assert fields.std(axis=0) == pytest.approx([0.05e-6] * 3, rel=0.05)
    assert rates.std(axis=0) == pytest.approx([0.1] * 3, rel=0.05)
    assert rates.mean(axis=0) == pytest.approx([1, 0, -1], abs=0.01)
    assert suns[:, 0].std() == pytest.approx(0.02, rel=0.05)
    assert suns.min() == 0


@pytest.mark.parametrize("readings", [1, 25])
def test_the_gyros_bias_walks_with_the_root_of_time_however_often_it_is_read(readings):
    sensors = Showcase(gyro={"bias_walk_deg_s_per_sqrt_s": 0.01})
    every_100_s = [[sensors.gyro(ZERO, 100 / readings) for _ in range(readings)][-1] for _ in range(600)]
    assert np.degrees(np.diff(every_100_s, axis=0)).std() == pytest.approx(0.1, rel=0.06)


def test_the_seed_sets_the_noise_and_one_sensor_does_not_move_anothers():
    alone, busy = Showcase(1), Showcase(1, sun_sensors={"noise": 0.1})
    reading = alone.magnetometer(FIELD_T, ZERO)
    assert reading == busy.magnetometer(FIELD_T, ZERO) != Showcase(2).magnetometer(FIELD_T, ZERO)


def test_sun_sensors_add_up_the_lights_within_their_field_of_view():
    sensors = Showcase(sun_sensors={"normals": [[0, 0, 2]], "half_angle_deg": 60})

    def lamp(angle_deg):
        return (math.sin(math.radians(angle_deg)), 0, math.cos(math.radians(angle_deg))), 680.5

    assert sensors.sun([lamp(0), lamp(59)]) == pytest.approx([0.5 + 0.5 * math.cos(math.radians(59))])
    assert sensors.sun([lamp(61), lamp(180)]) == sensors.sun([]) == (0,)
    assert Showcase().sun([lamp(0)]) == ()


@pytest.mark.parametrize("sun_from_zenith_deg", [0, 40, 80, 100, 130])
def test_albedo_agrees_with_a_fine_sum_over_the_ground(sun_from_zenith_deg):
    model = Showcase(sun_sensors={"albedo": 0.3}).suite.by_key["sun_sensors"].model
    frame = Rotation.from_euler("xyz", [20, 30, 50], degrees=True)
    angle = math.radians(sun_from_zenith_deg)
    position, sun = frame.apply([[0, 0, ORBIT_M], [math.sin(angle), 0, math.cos(angle)]])
    # A Fibonacci lattice of equal areas.
    count = 200_000
    z, longitude = 1 - (2 * np.arange(count) + 1) / count, np.arange(count) * math.pi * (3 - math.sqrt(5))
    ground = np.column_stack(
        [np.sqrt(1 - z * z) * np.cos(longitude), np.sqrt(1 - z * z) * np.sin(longitude), z]
    )
    sight = ground * EARTH_M - position
    distance = np.linalg.norm(sight, axis=1)
    sight /= distance[:, None]
    facing = np.maximum(ground @ sun, 0) * np.maximum(-np.sum(ground * sight, axis=1), 0)
    expected = 0.3 * 4 * EARTH_M**2 / count * (facing / distance**2) @ np.maximum(sight @ model.normals.T, 0)
    light = np.zeros(6)
    add_albedo(model, as_vector(position), as_vector(sun), 1361.0, light)
    print(f"worst difference {np.abs(light - expected).max():.4f} suns")
    assert light == pytest.approx(expected, abs=0.003)


def test_in_orbit_the_sensors_see_sun_and_earth_by_day_and_nothing_by_night():
    def readings(start, albedo):
        flown = scenario("demo", orbit__start=start, spacecraft__sun_sensors={"albedo": albedo})
        return np.array(Spacecraft(flown).sense(ZERO)["sun_sensors"])

    noon = "2015-03-27T01:48:00Z"
    assert np.linalg.norm(readings(SUNLIT_START, 0)) == pytest.approx(1 / 0.9977**2, abs=1e-3)
    assert 0.15 < (readings(noon, 0.3) - readings(noon, 0)).max() < 0.3 * (EARTH_M / 6.98e6) ** 2
    assert not readings("2015-03-27T01:00:00Z", 0.3).any()
