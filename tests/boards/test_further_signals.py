"""A spacecraft with a star tracker, GNSS and four wheels, in a closed loop behind each kind of link."""

import pytest

from hil.errors import InputError
from hil.run.conclusion import raise_if_refused
from tests.boards.benches import BOARD, OWNS_ALL, lockstep, with_program

pytestmark = pytest.mark.long

NEARLY_STILL = ("spacecraft.initial_rate_deg_s=[0.1, 0.1, 0.1]", "duration_s=60", "requirements=[]")
PUS = """{driver: binary-board, port: twin, baud: 460800, pus: {apid: 7},
    receive: {out: {service: [3, 25], fields: [u8 mode, f32 m*3, f32 on, f32 torque*4]}},
    send: {run: {service: [8, 1], fields: [u8 run]},
           in: {service: [128, 1], acknowledged: false,
                fields: [u1 seen, u1 fix, u6 _, f32 w*3, f32 sun*6, f32 speed*4, f32 q*4, f64 r*3, f64 v*3]}},
    commands: {start: {run: 1}, stop: {run: 0}},
    reports: {dipole: {signals: m, unit: Am2}, on_time: {signals: on, unit: s},
              wheel_torque: {signals: torque, unit: mNm}, mode: {signal: mode, values: {idle: 0, auto: 3}}},
    injects: {rate: {signals: w, unit: deg/s}, sun_sensors: {signals: sun},
              wheel_speed: {signals: speed, unit: rpm},
              attitude: {signals: q, order: wxyz, valid: seen},
              position: {signals: r, unit: km, valid: fix},
              velocity: {signals: v, unit: km/s, valid: fix}}}"""


def pointing_error_deg(*overrides):
    run = lockstep("virtual", *NEARLY_STILL, *overrides, scenario="cubesat-nadir")
    result = run.run_to_end()
    assert (result.error, result.devices["board"].counters) == (None, {})
    assert run.twins["board"].outputs_on is False
    return result.metrics["pointing_error_deg"]


def test_a_mapped_board_points_as_one_on_our_link_does():
    ours, mapped = pointing_error_deg(), pointing_error_deg(OWNS_ALL, f"{BOARD}={PUS}")
    assert mapped == pytest.approx(ours, rel=0.02)  # wheels that do nothing are 13 % off


def test_firmware_without_the_further_signals_is_refused_before_arming(c_build):
    run = lockstep("c-example", with_program(c_build / "bdot-board"), OWNS_ALL, scenario="cubesat-nadir")
    assert not run.run_to_end().armed
    with pytest.raises(InputError, match=r"does not take .* which the scenario needs"):
        raise_if_refused(run.operator)
