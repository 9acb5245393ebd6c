"""hil_signals.c against the host's driver."""

import contextlib

import pytest

from hil.config.loading import load_bench, load_scenario
from hil.job_table import job_for
from hil.twins.timeline import Timeline
from hil_drivers import Actuate, BoardMode, Inject, SetMode, SetupError
from hil_drivers.board_link.tagged import Tag
from hil_drivers.signals import BoardCommand, Uplink
from tests.boards.benches import C_BENCH, with_program
from tests.loopback import Loopback


@pytest.fixture
def connect(c_build):
    with contextlib.ExitStack() as labs:

        def connect(program="signals-board", **needs):
            bench = load_bench(C_BENCH, [with_program(c_build / program)])
            lab = job_for(load_scenario("demo")).lab(Timeline(), bench)
            labs.callback(lab.close)
            driver = bench.devices["board"].make_driver()
            driver.uplink = Uplink(**needs)
            return Loopback(driver, lab.twin("board")).connect()

        yield connect


def after(link, *commands):
    for command in commands:
        link.command(command)
    link.run(0.4)
    return link.driver.readings[-1]


def test_injected_signals_keep_their_precision_and_their_validity(connect):
    link = connect(injects={"attitude": 4, "wheel_momentum_n_m_s": 4}).arm()
    inject = Inject(
        field_t=(0.5, 0.0, 0.0),
        wheel_momentum_n_m_s=(0.0, 0.0, 0.0, 0.25),
        position_m=(7e6 + 0.001, 0.0, 0.0),
        velocity_m_s=(1.0, 2.0, 3.0),  # which it does not take
        utc_s=1.8e9 + 0.125,
        invalid=("attitude",),
    )
    reading = after(link, inject)
    seen = reading.telemetry
    assert (reading.field_t[0], seen["h4"], seen["utc_over"]) == (0.5, 0.25, 0.125)
    assert seen["x_over"] == pytest.approx(0.001)
    valid = (Tag.FIELD_T, Tag.WHEEL_MOMENTUM_N_M_S, Tag.POSITION_M, Tag.UTC_S)
    assert (seen["injected"], seen["invalid"]) == (sum(1 << tag for tag in valid), 1 << Tag.ATTITUDE)
    assert len(seen) == 12 and not link.driver.counters
    seen = after(link, Inject(rate_rad_s=(0.0, 0.0, 1.0))).telemetry
    assert (seen["injected"], seen["invalid"]) == (1 << Tag.RATE_RAD_S, 0)


def test_wheels_follow_the_host_until_it_goes_idle(connect):
    link, zero, wheels = connect().arm(), (0.0, 0.0, 0.0), (1.0, 2.0, 3.0, 4.0)
    assert after(link, SetMode(BoardMode.DIRECT, 0), Actuate(zero, None, wheels)).wheel_torque_n_m == wheels
    assert after(link, Actuate(zero, wheel_speed_rad_s=wheels)).wheel_speed_rad_s == wheels
    after(link, Actuate(zero, None, wheels))
    assert after(link, SetMode(BoardMode.IDLE, 0)).wheel_torque_n_m == (0, 0, 0, 0)
    reading = after(link, SetMode(BoardMode.AUTO, 0))
    assert (reading.mode, reading.mode_name) == (None, "sun search")


def test_a_command_is_obeyed_once_and_a_refused_one_is_named(connect):
    link = connect(commands=("slew",)).arm()
    send, link.twin.send = link.twin.send, lambda data: None
    link.command(BoardCommand("slew", {"angle": 0.5}))
    link.run(0.15)
    link.twin.send = send
    seen = after(link).telemetry
    assert (seen["angle"], seen["commands"], link.driver.counters["repeated requests"]) == (0.5, 1, 1)
    after(link, BoardCommand("slew", {"angel": 0.5}))
    assert "refused the command slew (bad value)" in str(link.driver.fault)


@pytest.mark.parametrize(
    ("program", "needs"),
    [
        ("signals-board", {"injects": {"velocity_m_s": 3}}),
        ("signals-board", {"actuates": {"wheel_torque_n_m": 5}}),
        ("bdot-board", {"injects": {"attitude": 4}}),
        ("bdot-board", {"commands": ("slew",)}),
    ],
)
def test_what_the_firmware_lacks_is_refused_before_arming(connect, program, needs):
    fault = connect(program, **needs).driver.fault
    assert isinstance(fault, SetupError) and "which the scenario needs" in str(fault)
