"""Supplies and relay boards that answer in their own way, each played from its documented bytes."""

import re

import pytest
from pydantic import ValidationError

from hil.twins.korad import KoradTwin
from hil.twins.loads import Load
from hil.twins.multi_output import TemplateTwin
from hil.twins.relays import NumatoTwin
from hil.twins.scpi import KepcoTwin, Refused, ScpiSupplyTwin
from hil.twins.timeline import Timeline
from hil.twins.twin import Twin
from hil_drivers import SetCurrent, SetRelay
from hil_drivers.state import DriverState
from tests.boards.benches import make_driver
from tests.loopback import Loopback

ONE = {"max_current_a": 1.0, "max_voltage_v": 8.0}
TWO = {"channels": {1: ONE, 2: ONE}}


class TwoOutputs(Twin):
    def __init__(self):
        super().__init__(Timeline(), 0)
        self.on, self.set_a, self.unknown = {1: True, 2: True}, {1: 0.3, 2: 0.3}, []

    def receive(self, data):
        reply = self.answer(data.decode().strip())
        if reply:
            self.send(reply.encode() + self.end)


class Siglent(TwoOutputs):
    end = b"\n"

    def answer(self, line):
        if match := re.fullmatch(r"OUTP CH(\d),(ON|OFF)", line):
            self.on[int(match[1])] = match[2] == "ON"
        elif match := re.fullmatch(r"CH(\d):CURR ([\d.]+)", line):
            self.set_a[int(match[1])] = float(match[2])
        elif match := re.fullmatch(r"MEAS:CURR\? CH(\d)", line):
            return f"{self.set_a[int(match[1])] * self.on[int(match[1])]:.3f}"
        elif match := re.fullmatch(r"CH(\d):CURR\?", line):
            return f"{self.set_a[int(match[1])]:.3f}"
        elif line == "SYST:STAT?":
            return hex(0x204 | self.on[1] << 4 | self.on[2] << 5)
        elif line in ("*IDN?", "SYST:ERR?"):
            return "Siglent Technologies,SPD3303X,SPD00001,1.01,V3.0" if "IDN" in line else "0 No Error"
        elif not re.fullmatch(r"CH\d:VOLT [\d.]+", line):
            self.unknown.append(line)
        return None


class AimTti(TwoOutputs):
    end, error = b"\r\n", 0

    def answer(self, line):
        if match := re.fullmatch(r"OP(\d) ([01])", line):
            self.on[int(match[1])] = match[2] == "1"
        elif match := re.fullmatch(r"I(\d) ([\d.]+)", line):
            self.set_a[int(match[1])] = float(match[2])
        elif match := re.fullmatch(r"(I|OP)(\d)(O?)\?", line):
            on, set_a = self.on[int(match[2])], self.set_a[int(match[2])]
            return (
                f"{on:d}"
                if match[1] == "OP"
                else f"{set_a * on:.4f}A"
                if match[3]
                else f"I{match[2]} {set_a:.4f}"
            )
        elif line in ("*IDN?", "EER?"):
            return "THURLBY THANDAR, PL303QMD-P, 1, 3.02" if "IDN" in line else str(self.error)
        elif not re.fullmatch(r"V\d [\d.]+|\*CLS", line):
            self.unknown.append(line)
        return None


def link_to(name, make_twin, **settings):
    driver, timeline = make_driver(name, **settings), Timeline()
    load = Load(timeline, 4.0, 0.0)
    return Loopback(driver, make_twin(timeline, driver.settings, load)), load


def drive_and_stop(link, current_a, channel=1):
    """Gives the current that was read back."""
    link.connect().arm().command(SetCurrent(current_a, channel))
    link.run(6)
    read_a = [reading.current_a for reading in link.driver.readings if reading.channel == channel][-1]
    link.command(SetCurrent(0.0, channel, zero_ticket=7))
    link.run(2)
    assert any(reading.zero_ticket == 7 for reading in link.driver.readings)
    link.stop()
    assert (link.driver.fault, link.driver.state) == (None, DriverState.SAFE)
    return read_a


@pytest.mark.parametrize(("preset", "device"), [("siglent-spd", Siglent), ("aim-tti", AimTti)])
def test_a_preset_drives_its_family_and_has_a_twin(preset, device):
    link = Loopback(make_driver("scpi-supply", preset=preset, **TWO), device())
    assert drive_and_stop(link, 0.512, channel=2) == 0.512
    assert link.twin.on == {1: False, 2: False} and link.twin.unknown == []
    link, _ = link_to(
        "scpi-supply", lambda t, s, load: TemplateTwin(t, s, lambda _: Load(t, 4, 0)), preset=preset, **TWO
    )
    assert drive_and_stop(link, 0.512, channel=2) == 0.512


def test_a_status_bit_or_an_error_code_ends_the_run():
    link = Loopback(make_driver("scpi-supply", preset="siglent-spd", **TWO), Siglent()).connect().arm()
    for channel in (1, 2):
        link.command(SetCurrent(0.2, channel))
    link.run(1)
    link.twin.on[2] = False
    link.run(6)
    assert "channel 2's output is off" in str(link.driver.fault)
    link = Loopback(make_driver("scpi-supply", preset="aim-tti", **ONE), AimTti()).connect()
    link.twin.error = 5
    link.run(6)
    assert "reports error 5" in str(link.driver.fault)


def test_a_reply_that_fits_no_pattern_is_quoted():
    commands = {"replies": {"measure_current": None}}
    link = Loopback(
        make_driver("scpi-supply", preset="aim-tti", commands=commands, **TWO), AimTti()
    ).connect()
    link.run(6)
    assert str(link.driver.fault).endswith("It sent '0.0000A\\r\\n'")


@pytest.mark.parametrize("more", [{}, {"driven_by": "voltage", "resistance_ohm": 4.0}])
def test_any_supply_can_be_bipolar_or_driven_in_volts(more):
    link, _ = link_to("scpi-supply", ScpiSupplyTwin, bipolar=True, **ONE, **more)
    assert drive_and_stop(link, -0.5) == -0.5
    assert ({b"VOLT -2.0000\n", b"CURR 1.0000\n"} if more else {b"CURR -0.5000\n"}) <= set(link.sent)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"preset": "siglent"}, "did you mean siglent-spd"),
        ({"driven_by": "voltage"}, "give both"),
        ({"driven_by": "voltage", "resistance_ohm": 9.0}, "needs 9 V"),
        ({"commands": {"replies": {"measure_current": "{amps}A"}}}, "must hold {value}"),
    ],
)
def test_settings_that_do_not_fit_are_refused(settings, words):
    with pytest.raises(ValidationError, match=re.escape(words)):
        make_driver("scpi-supply", **ONE, **settings)


class OldKepco(KepcoTwin):
    def _obey(self, header, argument):
        if header == "SYST:REM":
            raise Refused(-113)
        self.remote |= header == "*RST"
        super()._obey(header, argument)


def test_an_old_kepco_in_local_mode_connects_and_can_be_stopped():
    link, _ = link_to("kepco-bop", OldKepco, **ONE)
    assert drive_and_stop(link, -0.5) == pytest.approx(-0.5, abs=1e-3)
    link, load = link_to("kepco-bop", OldKepco, **ONE)
    link.twin.leave_on(1.0)
    link.stop()
    assert (link.driver.state, load.current_a) == (DriverState.SAFE, 0)
    link, _ = link_to("kepco-bop", KepcoTwin, **ONE)
    assert b"*RST\n" not in link.connect().sent


class KoradWithLineFeeds(KoradTwin):
    def _answer(self, query):
        return super()._answer(query).rstrip(b"K") + b"\n"


def test_a_korad_may_end_its_replies_with_a_line_feed():
    assert drive_and_stop(link_to("korad", KoradWithLineFeeds, **ONE)[0], 0.5) == 0.5


@pytest.mark.parametrize(
    ("digits", "command"), [(1, b"relay on B\r"), (2, b"relay on 11\r"), (3, b"relay on 011\r")]
)
def test_a_numato_may_pad_its_relay_numbers(digits, command):
    link, _ = link_to(
        "numato-relay", lambda t, s, _: NumatoTwin(t, s, lambda *_: None), channels=16, relay_digits=digits
    )
    link.connect().arm().command(SetRelay(12, True))
    link.run(1)
    assert command in link.sent and link.twin.closed[12] and link.driver.fault is None
