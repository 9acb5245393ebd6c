"""The star tracker, the GNSS receiver, the clock and the tachometers."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from skyfield.api import load
from skyfield.framelib import itrs
from skyfield.sgp4lib import TEME, EarthSatellite

from hil.bench.fault_schedule import injected
from hil.config.faults import PlannedFault
from hil.jobs.magnetic.spacecraft import Spacecraft
from hil.maths.types import ZERO
from hil.world.table import sample
from tests.jobs.magnetic.scenarios import SUNLIT_START, WHEELS, scenario

ARCSEC = math.radians(1 / 3600)
TURNED = Rotation.from_euler("xyz", [10, -50, 120], degrees=True)


def craft_with(rate_deg_s=ZERO, start=SUNLIT_START, duration_s=6000, **sensors):
    """It has every sensor, so that one compiled form serves all these tests."""
    fitted = {"star_tracker": {}, "gnss": {}, "sun_sensors": {}, "wheels": WHEELS} | sensors
    fitted |= {"initial_attitude": TURNED.as_quat().tolist(), "initial_rate_deg_s": list(rate_deg_s)}
    changes = {f"spacecraft__{name}": value for name, value in fitted.items()}
    return Spacecraft(scenario("demo", duration_s=duration_s, orbit__start=start, **changes))


def readings(craft, signal, count, step_s=0.1):
    rows = []
    for _ in range(count):
        rows.append(craft.sense(ZERO)[signal])
        craft.advance(step_s, ZERO, ZERO)
    return np.array(rows)


@pytest.mark.parametrize("time_s", [0, 1234.5, 3 * 86400 + 77])
def test_the_frames_are_skyfields(time_s):
    timescale = load.timescale(delta_t=32.184 + 35)  # so that UT1 is UTC in March 2015
    when = timescale.utc(2015, 3, 27, 2, 0, time_s)
    satellite = EarthSatellite(*scenario("demo").orbit.lines, ts=timescale).at(when)
    for frame, theirs in (("earth-fixed", itrs), ("teme", TEME), ("j2000", None)):
        craft = craft_with(duration_s=time_s + 1, gnss={"frame": frame})
        craft.place(time_s, craft.attitude, ZERO)
        sensed = craft.sense(ZERO)
        position, velocity = (
            satellite.frame_xyz_and_velocity(theirs) if theirs else (satellite.position, satellite.velocity)
        )
        print(frame, f"{math.dist(sensed['position_m'], position.m):.2f} m")
        assert math.dist(sensed["position_m"], position.m) < 30
        assert math.dist(sensed["velocity_m_s"], velocity.m_per_s) < 0.05
    in_j2000 = Rotation.from_matrix(TEME.rotation_at(when).T) * TURNED
    miss_rad = (Rotation.from_quat(sensed["attitude"]).inv() * in_j2000).magnitude()
    print(f"{miss_rad / ARCSEC:.3f}″")
    assert miss_rad < ARCSEC
    assert craft_with(star_tracker={"frame": "teme"}).sense(ZERO)["attitude"] == pytest.approx(
        TURNED.as_quat()
    )


def test_the_trackers_noise_lies_across_and_about_its_boresight():
    tracker = {"frame": "teme", "boresight": [1, 0, 0], "noise_across_arcsec": 10, "noise_about_arcsec": 60}
    errors = (
        TURNED.inv() * Rotation.from_quat(readings(craft_with(star_tracker=tracker), "attitude", 2000))
    ).as_rotvec()
    assert errors.std(axis=0) / ARCSEC == pytest.approx([60, 10, 10], rel=0.06)


@pytest.mark.parametrize("delay_s", [0.1, 0.25])
def test_the_tracker_reports_the_past_and_nothing_before_it_has_one(delay_s):
    prompt, late = (
        readings(craft_with((0, 0, 2), star_tracker={"frame": "teme", "delay_s": each}), "attitude", 20)
        for each in (0, delay_s)
    )
    first = math.ceil(delay_s / 0.1)
    assert np.isnan(late[:first]).all()
    lag = Rotation.from_quat(late[first:]).inv() * Rotation.from_quat(prompt[first:])
    assert np.degrees(lag.as_rotvec()) == pytest.approx(
        np.tile([0, 0, 2 * delay_s], (20 - first, 1)), abs=1e-6
    )


def test_the_tracker_is_blind_when_fast_and_near_the_sun_or_the_earth():
    def sees(rate_deg_s=ZERO, start=SUNLIT_START, **tracker):
        return not math.isnan(craft_with(rate_deg_s, start, star_tracker=tracker).sense(ZERO)["attitude"][0])

    def away_from(direction, angle_deg):
        aside = np.cross(direction, [0, 0, 1])
        turn = Rotation.from_rotvec(math.radians(angle_deg) * aside / np.linalg.norm(aside))
        return TURNED.inv().apply(turn.apply(direction)).tolist()

    assert sees((1.9, 0, 0), max_rate_deg_s=2) and not sees((1.5, 1.5, 0), max_rate_deg_s=2)
    around = sample(craft_with().table, 0.0)
    assert [sees(boresight=away_from(around.sun, angle), sun_exclusion_deg=30) for angle in (29, 31)] == [
        False,
        True,
    ]
    assert sees(
        boresight=away_from(around.sun, 0), sun_exclusion_deg=30, start="2015-03-27T01:00:00Z"
    )  # by night
    limb_deg = math.degrees(math.asin(6378137 / math.hypot(*around.position_m)))
    down = np.negative(around.position_m)
    assert [
        sees(boresight=away_from(down, limb_deg + angle), earth_exclusion_deg=20) for angle in (19, 21)
    ] == [False, True]


def test_gnss_holds_a_noisy_fix_until_the_next_and_has_none_in_an_outage():
    gnss = {"rate_hz": 2, "position_noise_m": 10, "outages": [{"at_s": 2, "duration_s": 1, "every_s": 100}]}
    noisy, exact = (readings(craft_with(gnss=each), "position_m", 2000) for each in (gnss, {}))
    assert np.flatnonzero(np.isnan(noisy[:, 0])).tolist() == [*range(20, 30), *range(1020, 1030)]
    assert (noisy[5:10] == noisy[5]).all() and (noisy[10] != noisy[9]).all()
    assert np.nanstd((noisy - exact)[::5]) == pytest.approx(10, rel=0.08)


@pytest.mark.parametrize(
    ("fault", "signal", "expected"),
    [
        ({"kind": "silent", "target": "star_tracker"}, "attitude", [math.nan] * 4),
        ({"kind": "silent", "target": "gnss"}, "velocity_m_s", [math.nan] * 3),
        ({"kind": "bias", "target": "gnss", "size": [5, 0, -7], "unit": "m"}, "position_m", [5, 0, -7]),
        ({"kind": "bias", "target": "gnss", "size": 5, "unit": "m"}, "velocity_m_s", [0, 0, 0]),
        ({"kind": "bias", "target": "clock", "size": 18, "unit": "s"}, "utc_s", [18]),
        ({"kind": "silent", "target": "wheel_2"}, "wheel_momentum_n_m_s", [0, -2e-3, 0]),
        (
            {"kind": "bias", "target": "wheel_3", "size": 1e-4, "unit": "N m s"},
            "wheel_speed_rad_s",
            [0, 0, 10],
        ),
    ],
)
def test_what_a_fault_changes(fault, signal, expected):
    craft = craft_with(wheels=WHEELS | {"initial_momentum_n_m_s": [1e-3, 2e-3, 3e-3], "inertia_kg_m2": 1e-5})
    sound = craft.sense(ZERO)[signal]
    craft.sensors.change(injected(PlannedFault(**fault), 0, True, 0))
    assert np.subtract(craft.sense(ZERO)[signal], sound) == pytest.approx(expected, nan_ok=True)


def test_a_trackers_bias_is_a_turn_about_the_bodys_axes():
    craft = craft_with(star_tracker={"frame": "teme"})
    craft.sensors.change(
        injected(PlannedFault(kind="bias", target="star_tracker", size=(0, 2, 0), unit="deg"), 0, True, 0)
    )
    turn = TURNED.inv() * Rotation.from_quat(craft.sense(ZERO)["attitude"])
    assert turn.as_rotvec(degrees=True) == pytest.approx([0, 2, 0])
