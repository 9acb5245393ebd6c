"""Before a drive is trusted: the crawl, and an ODrive's first position."""

import math

import pytest

from hil_drivers.signals import SetAxes
from tests.drivers.can.rig import CIA402, ODRIVE, WHEEL, Rig, bus_of


def silent_on_units(axis, times=1.0):
    """A drive with no object 60A9, whose unit of speed is so many times what the settings say."""
    rig = Rig(bus_of({"a": axis}))
    drive = rig.twin.drives["a"]
    del drive.dictionary.variables[0x60A9, 0]
    drive._rev_s_per_unit *= times
    return rig


AXES = {
    "gimbal": CIA402,
    "by position": CIA402 | {"mode": "position"},
    "fine encoder": CIA402 | {"counts_per_rev": 2**20},
    "coarse encoder": CIA402 | {"counts_per_rev": 1024, "gear_ratio": 1},
    "in rpm": CIA402 | {"speed_unit_rpm": 1},
    "wheel with Hall sensors": CIA402 | WHEEL | {"counts_per_rev": 24},
}


@pytest.mark.parametrize("axis", AXES.values(), ids=AXES)
def test_a_sound_drive_crawls_and_comes_back(axis):
    rig = silent_on_units(axis)
    start_rad = rig.shafts["a"].position_rad()
    rig.start().run(0.3)
    fastest = max(abs(speed or 0) for _, speed in rig.shafts["a"].demands) / axis["speed_limit_rad_s"]
    assert 0.015 < fastest < 0.15 and rig.driver.fault is None
    assert axis["stop"] == "coast" or rig.shafts["a"].position_rad() == pytest.approx(start_rad, abs=0.02)


@pytest.mark.parametrize("name", AXES)
@pytest.mark.parametrize("wrong", ["faster", "slower"])
def test_a_wrong_unit_is_found_before_anything_moves_fast(name, wrong):
    axis = AXES[name]
    rig = silent_on_units(axis, max(axis["counts_per_rev"] / 60, 10) if wrong == "faster" else 0.1)
    if name == "in rpm" and wrong == "faster":
        rig = silent_on_units(axis, 60)  # it counts in turns a second
    rig.connect().arm()
    rig.repeat(SetAxes({"a": axis["speed_limit_rad_s"]}), 8, until=lambda: rig.driver.stopped)
    assert "at a crawl" in str(rig.driver.fault)
    assert max(abs(speed or 0) for _, speed in rig.shafts["a"].demands) < axis["speed_limit_rad_s"]


def test_a_shaft_that_cannot_move_proves_nothing():
    rig = silent_on_units(CIA402)
    rig.twin.drives["a"].motor.seize()
    rig.connect().arm().run(8, until=lambda: rig.driver.stopped)
    assert "did not move at a crawl" in str(rig.driver.fault)


def test_a_drive_that_states_its_unit_crawls_only_if_asked():
    def moved(**more):
        return any(speed for _, speed in Rig(bus_of({"a": CIA402 | more})).start().shafts["a"].demands)

    assert not moved() and moved(crawl="always")


@pytest.mark.parametrize("wait_s", [0.0, 0.013, 0.047, 0.081])
def test_an_odrive_that_reports_zero_until_closed_loop_is_not_sent_there(wait_s):
    rig = Rig(bus_of({"a": ODRIVE | {"mode": "position"}}))
    rig.twin.drives["a"].firmware = 5
    rig.shafts["a"]._position = start_rad = math.radians(57)
    rig.connect().run(0.05 + wait_s)
    assert rig.axes["a"].position_rad == 0 and not rig.axes["a"].homed
    rig.arm().run(1)
    assert max(abs(speed or 0) for _, speed in rig.shafts["a"].demands) < 1e-3
    assert rig.axes["a"].enabled and rig.axes["a"].position_rad == pytest.approx(start_rad, abs=1e-5)
