import numpy as np
import pytest

from hil.jobs.cmg.simulation import simulate
from hil.jobs.cmg_rig.rig import Rig
from hil.notices import notices_to
from tests.jobs.cmg.scenarios import scenario


def flown(chosen, rig=None):
    notices = []
    with notices_to(notices.append):
        return simulate(chosen, None, 1.0, rig), notices


@pytest.mark.parametrize("name", ["cmg-slew-x", "cmg-slew-z", "cmg-tilt-limited", "cmg-fixed-skew"])
def test_a_sound_slew_gets_no_notice_though_it_coasts_on_the_envelope(name):
    result, notices = flown(scenario(name))
    assert notices == []
    assert result["true_pointing_error_deg"] == pytest.approx(result["pointing_error_deg"], abs=0.1)


def test_an_imbalance_that_fills_the_array_gets_a_notice():
    sideways = scenario("cmg-tilt-limited", platform__air_bearing__centre_of_mass_m=[1e-5, 0, 0])
    result, notices = flown(sideways)
    assert result["pointing_error_deg"] > 10
    # 2.9 mN·m brings three wheels' momentum in 51 s.
    full_s = float(notices[-1].removeprefix("the CMG array was full at ").split()[0])
    assert 40 < full_s < 60


def test_a_target_at_which_the_starting_momentum_cannot_be_held_gets_a_notice():
    """With the skew at 75°, the array holds 3.9 h along z, and 2.5 h along y."""
    about_x = {"targets": [{"axis": [1, 0, 0], "angle_deg": 90}], "duration_s": 1}
    chosen = scenario(**about_x, control__law="gsr", cmg__skew__home_deg=75)
    _, notices = flown(chosen, Rig(chosen, spun_up=True, gimbal_rad=np.radians([55] * 4)))
    assert len(notices) == 1 and notices[0].startswith("at 0.0 s the target was out of reach")
    assert flown(chosen, Rig(chosen, spun_up=True, gimbal_rad=np.radians([20] * 4)))[1] == []
