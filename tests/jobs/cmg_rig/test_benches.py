"""Rigs as labs build them: with no skew drive, out of balance, or with a sensor that gives no rate."""

import json
import math

import numpy as np
import pytest

from hil.config.loading import load_bench
from hil.errors import InputError
from hil.jobs.cmg.controller import SlewController
from hil.jobs.cmg_rig.imbalance import calibrated_imbalance_n_m
from hil.jobs.cmg_rig.schema import PlatformSettings
from hil_drivers.signals import AttitudeSample
from tests.bench.lockstep import KeptBench
from tests.jobs.cmg.scenarios import scenario

FIXED = "virtual-cmg-fixed"
SMALL = (
    "targets=[{axis: [1, 0, 2], angle_deg: 5}]",
    "duration_s=8",
    "control.rate_gain=1.5",
    "requirements=[]",
)
SIDEWAYS = ("bench.lab.air_bearing.centre_of_mass_m=[4e-6, -3e-6, 0]", "bench.rig.rest_rate_deg_s=1")


def calibration(**found):
    unknown = (
        "scale_from",
        "torque_over_inertia_per_s2",
        "inertia_ratios",
        "inertia_kg_m2",
        "imbalance_kg_m",
        "imbalance_error_kg_m",
        "centre_of_mass_m",
        "moves_m",
    )
    known = {"created_utc": "", "origin": "twins", "source": "", "samples": 1, "residual_percent": 0}
    return f"bench.calibrations.air_bearing={json.dumps(dict.fromkeys(unknown) | known | found)}"


CALIBRATED = calibration(imbalance_kg_m=[30 * 4e-6, 30 * -3e-6, 0])


@pytest.mark.parametrize(
    "law",
    [
        ("control.law=gsr", "cmg.skew.home_deg=45"),
        pytest.param(("control.law=mpc",), marks=pytest.mark.long),
        pytest.param(
            ("control.law=as-predictive", "control.steering.lock_skew=true"), marks=pytest.mark.long
        ),
    ],
)
def test_a_pyramid_with_no_skew_drive_slews(law):
    bench = KeptBench("cmg-slew-z", *SMALL, *law, bench=FIXED)
    result = bench.run_to_end()
    assert result.error is None and result.metrics["settling_time_s"] < 6
    assert not any(state.skew_rate_rad_s for state in bench.messages("/host/rig_state"))
    assert bench.lab.rig.axes["position"][4] == bench.scenario.cmg.skew.home_rad


def test_mpc_falls_back_without_skew_where_there_is_no_drive():
    controller = SlewController(scenario(control__law="mpc"), has_skew_drive=False)
    state = controller.step(0, (0, 0, 0, 1), (0, 0, 0), (0.2, 0.1, 0.1, 0.3), 0.9, [419] * 4, fall_back=True)
    assert state.fell_back and state.skew_rate_rad_s == 0 and max(map(abs, state.gimbal_rate_rad_s)) > 0.9


@pytest.mark.long
@pytest.mark.parametrize(
    "run",
    [("cmg-slew-z", "control.law=gsr"), ("cmg-fixed-skew",), ("ets7-arm-move",)],
    ids=lambda run: run[0],
)
def test_whole_scenarios_pass_with_no_skew_drive(run):
    assert KeptBench(*run, bench=FIXED).run_to_end().verdict == "pass"


@pytest.mark.parametrize("law", ["as-gsr-scheduled", "heuristic", "as-predictive"])
def test_a_law_that_needs_skew_is_refused_with_those_that_do_not(law):
    choices = "choose pinv, gsr, mpc or as-predictive with control.steering.lock_skew=true"
    with pytest.raises(InputError, match=choices) as caught:
        KeptBench("cmg-slew-z", f"control.law={law}", bench=FIXED)
    assert caught.value.key == "control.law"


@pytest.mark.parametrize("name", ["cmg-slew-z", "ets7-arm-move"])
def test_the_labs_air_bearing_replaces_only_the_keys_that_it_gives(name):
    section = "platform" if name == "cmg-slew-z" else "stand_in.platform"
    own = f"{section}.air_bearing={{mass_kg: 10, centre_of_mass_m: [1e-6, 0, 0]}}"

    def bearing(*overrides):
        return KeptBench(name, own, *overrides, bench="virtual-cmg").lab.rig.platform.bearing[:2]

    weight_n = pytest.approx(98.0665)
    written_out = json.dumps(PlatformSettings().air_bearing.model_dump(mode="json"))
    assert bearing() == (weight_n, (1e-6, 0, 0)) == bearing(f"bench.lab.air_bearing={written_out}")
    assert bearing("bench.lab.air_bearing.centre_of_mass_m=[0, 0, 0]") == (weight_n, (0, 0, 0))


@pytest.mark.long
def test_the_calibration_removes_the_error_that_gravity_leaves():
    def error_deg(*overrides):
        hold = ("targets.0.angle_deg=0", "duration_s=8", "control.rate_gain=1.4")
        bench = KeptBench("cmg-slew-z", *hold, *SIDEWAYS, *overrides).run_until(7.9)
        errors = [state.attitude_error_rad for state in bench.messages("/host/rig_state")[-100:]]
        return math.degrees(np.linalg.norm(np.mean(errors, axis=0)))

    assert error_deg() == pytest.approx(math.degrees(2 * 30 * 9.81 * 5e-6 / 1.5), rel=0.2)
    assert error_deg(CALIBRATED) < 0.03


def test_a_calibration_with_no_scale_takes_the_scenarios_inertia_and_old_traces_take_none():
    bench = load_bench("virtual-cmg", [calibration(torque_over_inertia_per_s2=[0.003, 0, 0])])
    assert calibrated_imbalance_n_m(scenario(), bench, PlatformSettings()) == pytest.approx((0.005, 0, 0))
    assert calibrated_imbalance_n_m(scenario(rules_version=1), bench, PlatformSettings()) == (0, 0, 0)


@pytest.mark.long
def test_the_calibration_keeps_gravity_from_the_arms_stand_in():
    def ratio(*overrides):
        bench = KeptBench("ets7-arm-move", "duration_s=25", *overrides, bench="virtual-cmg")
        return bench.run_to_end().metrics["boundary_ratio_max"]

    slight = "bench.lab.air_bearing.centre_of_mass_m=[0, 3e-6, 0]"
    assert ratio(slight) > 1.5
    assert ratio(slight, calibration(imbalance_kg_m=[0, 30 * 3e-6, 0])) < 1


def test_the_stand_in_stops_a_fast_platform_whose_sensor_gives_no_rate():
    bench = KeptBench("ets7-arm-move", bench=FIXED)

    def publish_without_rate(owner, message):
        if isinstance(message, AttitudeSample):
            message = AttitudeSample(message.time_ns, message.attitude, None)
        bench.publish(owner, message)

    bench.nodes["attitude"].publish = publish_without_rate
    rig = bench.run_until(0.2).lab.rig
    rig.motion = rig.motion._replace(total_momentum_lab=(0.0, 0.0, 2.0 * math.radians(30)))
    bench.run_for(0.6)
    assert not bench.outputs_on
    assert "past the limit of 20; balance the platform" in bench.run_to_end().error
