import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.twins.loads import Load
from hil.twins.scpi import KepcoTwin, ScpiSupplyTwin
from hil.twins.timeline import Timeline
from hil_drivers.errors import SetupError
from hil_drivers.scpi.codec import ScpiCodec, parse_error, parse_number
from hil_drivers.scpi.commands import fill
from hil_drivers.scpi.driver import KepcoBop, ScpiSupply
from hil_drivers.signals import SetCurrent
from hil_drivers.state import DriverState
from tests.loopback import Loopback
from tests.splitting import fed_in_pieces


def supply(driver_type=KepcoBop, twin_type=KepcoTwin, max_voltage_v=20, **twin_options):
    settings = driver_type.settings_type(max_current_a=2, max_voltage_v=max_voltage_v)
    timeline = Timeline()
    return Loopback(
        driver_type(settings), twin_type(timeline, settings, Load(timeline, 6.0, 0.1), **twin_options)
    )


def carrying(current_a):
    link = supply().connect().arm()
    link.command(SetCurrent(current_a))
    link.run(2)
    return link


@pytest.mark.parametrize(
    ("received", "reply"),
    [
        (b"\x131.39997E1\r\n\x11", "1.39997E1"),  # the manual's read-back of 14
        (b"MEAS:CURR?\x13\r\n-2.5E-1\r\n\x11", "-2.5E-1"),  # echo mode
        (b"\r\n\x15!1\r\n>", "1"),  # an answered ESC, a NAK, flow control's "!" and a prompt
    ],
)
def test_a_kepcos_extra_bytes_are_not_replies(received, reply):
    codec = ScpiCodec()
    codec.encode("MEAS:CURR?")
    assert codec.feed(received) == [reply]
    assert not codec.paused


def test_replies_in_the_manuals_forms():
    assert parse_number("1.39997E1") == pytest.approx(14, abs=1e-3)
    assert parse_error('0,"No error"') == (0, "No error")
    assert parse_error('-222,"Current, Voltage or Data out of range"')[0] == -222
    assert [parse_number(text) for text in ("nan", "1e999", "1_0", "0,5", "")] == [None] * 5


@given(st.floats(-100, 100))
def test_numbers_are_sent_as_a_kepco_takes_them(value):
    text = fill(KepcoBop.commands.set_current, current_a=value).removeprefix("CURR ")
    assert float(text) == pytest.approx(value, abs=5.1e-5)
    assert len(text.partition(".")[2]) <= 8 and "e" not in text and text != "-0.0000"


@given(st.binary(max_size=2000), st.data())
def test_the_next_reply_is_found_after_any_noise(noise, data):
    assert fed_in_pieces(ScpiCodec().feed, noise + b"\r\n1.5E0\r\n", data)[-1] == "1.5E0"


def test_set_up_bytes():
    assert supply().connect().sent[:9] == [
        b"SYST:REM 1\n",
        b"*IDN?\n",
        b"OUTP 0\n",
        b"CURR 0.0000\n",
        b"OUTP?\n",
        b"*CLS\n",
        b"FUNC:MODE CURR\n",
        b"FUNC:MODE?\n",
        b"VOLT 20.0000\n",
    ]


@pytest.mark.parametrize("echo", [False, True])
def test_current_flows_only_once_armed(echo):
    link = supply(echo=echo).connect()
    link.command(SetCurrent(1.0))
    link.arm().run(1)
    assert not link.twin.outputs_on
    link.command(SetCurrent(-1.25))
    link.run(2)
    assert link.twin.load.current_a == pytest.approx(-1.25, abs=1e-3)
    assert link.driver.readings[-1].current_a == pytest.approx(-1.25, abs=1e-3)
    assert not link.driver.counters


def test_a_slow_supply_takes_the_newest_set_point():
    link = carrying(0.1)
    link.sent.clear()
    for step in range(1, 101):
        link.command(SetCurrent(step / 100))
        link.run(0.001)
    link.run(0.1)
    sent = [line for line in link.sent if line.startswith(b"CURR ")]
    assert len(sent) <= 6 and sent[-1] == b"CURR 1.0000\n"


@pytest.mark.parametrize("current_a", [2.0, -2.0])
def test_the_limit_itself_is_allowed(current_a):
    assert carrying(current_a).twin.load.current_a == pytest.approx(current_a, abs=1e-3)


@pytest.mark.parametrize("current_a", [2.001, -2.001, math.nan, math.inf])
def test_a_step_beyond_the_limit_never_reaches_the_wire(current_a):
    link = carrying(1.0)
    link.sent.clear()
    link.command(SetCurrent(current_a))
    link.run(1)
    assert link.sent[:2] == [b"OUTP 0\n", b"CURR 0.0000\n"]
    assert link.driver.state is DriverState.SAFE and "refused" in str(link.driver.fault)


def test_a_unipolar_supply_refuses_a_negative_current():
    link = supply(ScpiSupply, ScpiSupplyTwin).connect().arm()
    link.command(SetCurrent(-0.01))
    link.run(1)
    assert "0 to 2 A" in str(link.driver.fault) and not link.twin.outputs_on


def test_a_supply_found_on_is_switched_off_on_connecting():
    link = supply()
    link.twin.receive(b"SYST:REM 1;FUNC:MODE CURR;VOLT 10;CURR 1;OUTP 1;SYST:REM 0\n")
    link.run(1)
    assert link.twin.load.current_a > 0.9
    link.connect()
    assert not link.twin.outputs_on and link.twin.current_a == 0


def test_a_fresh_driver_can_stop_a_supply_under_front_panel_control():
    twin = carrying(1.0).twin
    twin.remote = False
    heir = Loopback(supply().driver, twin)
    heir.stop()
    assert heir.driver.state is DriverState.SAFE and not twin.outputs_on


def test_a_silent_supply_ends_unconfirmed_in_bounded_time():
    link = carrying(1.0)
    link.cut = True
    link.run(5)
    assert link.driver.state is DriverState.UNCONFIRMED and "stopped answering" in str(link.driver.fault)


def test_a_tripped_protection_is_noticed():
    link = carrying(1.0)
    link.twin.output = False
    link.run(4)
    assert "output is off" in str(link.driver.fault)


def test_a_voltage_past_the_rating_is_a_set_up_error():
    fault = supply(max_voltage_v=80).connect().driver.fault
    assert isinstance(fault, SetupError) and "-222" in str(fault)


def test_another_instrument_on_the_port_is_named():
    link = supply(KepcoBop, ScpiSupplyTwin).connect()
    assert isinstance(link.driver.fault, SetupError) and "no Kepco" in str(link.driver.fault)


def answering_errors_with(reply):
    link = carrying(1.0)
    answer = link.twin._answer
    link.twin._answer = lambda header, argument: reply if header == "SYST:ERR?" else answer(header, argument)
    link.run(8)
    return link


@pytest.mark.parametrize(
    "reply", ["-222 Data out of range", "-222", "ERR -222", "Data out of range", '-222;"Data out of range"']
)
def test_an_error_in_any_layout_stops_the_supply_and_is_quoted(reply):
    link = answering_errors_with(reply)
    assert reply in str(link.driver.fault) and not link.twin.outputs_on


@pytest.mark.parametrize("reply", ["0 No error", "+0", "No Error", "OK", 'p,"No errpr"'])
def test_no_error_in_any_layout_is_none(reply):
    assert answering_errors_with(reply).driver.fault is None


def test_a_supply_that_never_tells_its_errors_is_not_trusted():
    assert "read_error: null" in str(answering_errors_with("").driver.fault)
