import json

import cantools
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from hil.config.bench import Bench
from hil.config.loading import load_bench
from hil_drivers import Actuate, BoardMode, Inject, SetMode
from hil_drivers.can.codec import CanFrame, CanFrameReader, pack
from hil_drivers.signals import Uplink
from tests.boards.benches import BOARD, EXAMPLES, Script, make_driver

DBC = (EXAMPLES / "adcs.dbc").read_text(encoding="utf-8")
DATABASE = cantools.database.load_string(DBC)
SETTINGS = load_bench(str(EXAMPLES / "dbc.yaml")).devices["board"].settings.model_dump(mode="json")
QUIET = pack(CanFrame(257, bytes(8))) + pack(CanFrame(256, bytes(8)))
PAGED = """VERSION ""
BO_ 16 Paged: 8 ADCS
 SG_ Page M : 0|8@1+ (1,0) [0|0] "" OBC
 SG_ X m1 : 8|16@1- (1,0) [0|0] "%" OBC
 SG_ Y m1 : 24|16@1- (1,0) [0|0] "%" OBC
 SG_ Z m2 : 8|16@1- (1,0) [0|0] "counts" OBC
BO_ 17 Order: 2 OBC
 SG_ Verb M : 0|8@1+ (1,0) [0|0] "" ADCS
 SG_ Off m3 : 8|8@1+ (1,0) [0|0] "" ADCS
 SG_ On m4 : 8|8@1+ (1,0) [0|0] "" ADCS
BO_ 18 Overlapping: 1 OBC
 SG_ A : 0|8@1+ (1,0) [0|0] "" ADCS
 SG_ B : 4|4@1+ (1,0) [0|0] "" ADCS
BO_ 19 Wide: 16 OBC
 SG_ C : 0|8@1+ (1,0) [0|0] "" ADCS
"""


def board(**more):
    return make_driver("dbc-board", **SETTINGS | more)


def paged(**commands):
    dipole = {"signals": ["X", "Y", "Paged.Z"], "unit": "A*m^2", "scale": 0.005}
    commands = {"stop": {"Off": 9}, "start": {"On": 8}} | commands
    return make_driver("dbc-board", dbc_text=PAGED, reports={"dipole": dipole}, commands=commands)


def by_cantools(name, **signals):
    message = DATABASE.get_message_by_name(name)
    return pack(CanFrame(message.frame_id, message.encode(signals), message.is_extended_frame))


def test_frames_written_by_hand():
    magnetometer = CanFrame(257, bytes.fromhex("07D0 FF38 EE6C 0064"))  # big-endian
    torquers = CanFrame(256, bytes.fromhex("E803 30F8 0100 01 00"))
    [reading] = Script(board()).say(pack(magnetometer) + pack(torquers))
    assert reading.field_t == pytest.approx((20e-6, -2e-6, -45e-6))
    assert reading.dipole_a_m2 == pytest.approx((0.1, -0.2, 1e-4))
    assert reading.mode is BoardMode.DETUMBLE


@given(st.tuples(*[st.floats(-1, 1)] * 3), st.tuples(*[st.floats(-300, 300)] * 3))
def test_both_directions_agree_with_cantools(dipole, field_ut):
    script = Script(board()).arm(QUIET)
    [reading] = script.say(
        by_cantools("Magnetometer", MagX=field_ut[0], MagY=field_ut[1], MagZ=field_ut[2], Uptime=1)
        + by_cantools("Torquers", DipoleX=dipole[0], DipoleY=dipole[1], DipoleZ=dipole[2], Mode=2)
    )
    assert reading.dipole_a_m2 == pytest.approx(dipole, abs=0.51e-4)
    assert [value * 1e6 for value in reading.field_t] == pytest.approx(field_ut, abs=0.0051)
    sent = script.heard(
        SetMode(BoardMode.DIRECT, 0), Actuate(dipole), Inject(tuple(b * 1e-6 for b in field_ut))
    )
    *_, control, magnetometer = CanFrameReader().feed(sent)
    assert (control.can_id, magnetometer.can_id, magnetometer.extended) == (512, 514, True)
    mode, *milli = DATABASE.decode_message("Control", control.data).values()
    assert (mode, milli) == (2, pytest.approx([m * 1000 for m in dipole], abs=0.051))
    nano = DATABASE.decode_message("SimMagnetometer", magnetometer.data).values()
    assert list(nano) == pytest.approx([b * 1000 for b in field_ut], abs=0.51)


def test_the_stop_and_the_settings_by_hand():
    driver = board()
    driver.uplink = Uplink({"bdot_gain": (1.5e5,), "rate_hz": (10.0,)})
    Script(driver).arm(QUIET)
    frames = CanFrameReader().feed(b"".join(driver.outgoing))
    assert frames[0] == CanFrame(512, bytes.fromhex("00 1027 1027 1027"))  # zero dipole is raw 10000
    assert frames[-1] == CanFrame(513, bytes.fromhex("007C1248 0A"))


def test_short_foreign_remote_and_out_of_range_frames_give_nothing():
    script = Script(board()).arm(QUIET)
    frames = [
        CanFrame(256, bytes(5)),
        CanFrame(256, bytes(8), extended=True),
        CanFrame(256, bytes(8), remote=True),
        CanFrame(999, bytes(8)),
        CanFrame(256, bytes.fromhex("FF7F") + bytes(6)),
    ]
    assert script.say(b"".join(map(pack, frames))) == []
    assert script.driver.counters == {"bad frames": 1, "values out of range": 1}


def test_pages_of_two_cycles_are_never_mixed():
    def pages(cycle):
        return pack(CanFrame(16, bytes([1, cycle, 0, cycle, 0, 0, 0, 0]))), pack(
            CanFrame(16, bytes([2, cycle]) + bytes(6))
        )

    script = Script(paged())
    cycles = [b"".join(pages(10)), pages(20)[1], b"".join(pages(30)), pages(40)[0], b"".join(pages(50))]
    seen = [reading.dipole_a_m2 for data in cycles for reading in script.say(data)]
    assert seen == [pytest.approx([value] * 3) for value in (0.05, 0.15, 0.25)]
    assert script.driver.counters["incomplete values"] == 2
    assert CanFrameReader().feed(script.driver.outgoing[0]) == [CanFrame(17, bytes([3, 9]))]


@pytest.mark.parametrize(
    ("signal", "problem"), [("A", "overlapping"), ("C", "CAN FD"), ("Verb", "every page")]
)
def test_a_fault_in_the_file_matters_only_where_it_is_mapped(signal, problem):
    with pytest.raises(ValidationError, match=problem):
        paged(start={signal: 1})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_the_file_is_read_as_saved_and_not_needed_again(tmp_path, encoding):
    path = tmp_path / "saved.dbc"
    path.write_bytes(DBC.replace("\n", "\r\n").encode(encoding))
    bench = load_bench(str(EXAMPLES / "dbc.yaml"), [f"{BOARD}.dbc={path}"])
    path.unlink()
    assert bench.devices["board"].settings.dbc_text == DBC
    assert (
        Bench.model_validate(json.loads(json.dumps(bench.model_dump(mode="json"), sort_keys=True))) == bench
    )


def test_the_driver_reads_its_file_without_the_bench():
    assert board(dbc=str(EXAMPLES / "adcs.dbc")).settings.dbc_text == DBC
