import itertools

import can
import pytest
from canopen.profiles.p402 import State402
from hypothesis import given
from hypothesis import strategies as st

from hil_drivers.can.cia402 import codec as cia402
from hil_drivers.can.cia402 import objects
from hil_drivers.can.codec import CanFrame, CanFrameReader, PortNotice, pack, pack_notice
from hil_drivers.can.odrive import codec as odrive
from hil_drivers.can.slcan import codec as slcan


@st.composite
def frames(draw):
    extended, remote, data = draw(st.booleans()), draw(st.booleans()), draw(st.binary(max_size=8))
    can_id = draw(st.integers(0, 2**29 - 1 if extended else 0x7FF))
    return CanFrame(can_id, bytes(len(data)) if remote else data, extended, remote)


cuts = st.lists(st.integers(0, 200), max_size=8)


def split(data, places):
    return [data[start:end] for start, end in itertools.pairwise([0, *sorted(places), None])]


def read_slcan(pieces):
    text_reader, reader = slcan.SlcanReader(), CanFrameReader()
    return [frame for piece in pieces for frame in reader.feed(text_reader.feed(piece))], reader


def test_the_stored_format_does_not_change():
    assert pack(CanFrame(0x181, b"\x37\x02")).hex() == "c1028101370291ff"
    assert pack(CanFrame(0x1234567, b"\0", extended=True, remote=True)).hex() == "c131674523010015e0"
    assert pack_notice(PortNotice.DROPPED_FRAMES).hex() == "c14001006f4c"


@given(st.lists(frames(), max_size=10), cuts)
def test_packed_frames_survive_any_split(sent, places):
    reader = CanFrameReader()
    pieces = split(b"".join(map(pack, sent)), places)
    assert [frame for piece in pieces for frame in reader.feed(piece)] == sent
    assert not reader.counters


@given(st.binary(max_size=100), frames(), st.integers(0, 5), frames(), cuts)
def test_packed_frames_are_found_after_damage(noise, broken, kept, frame, places):
    reader, found = CanFrameReader(), []
    for piece in split(noise + pack(broken)[:kept] + pack(frame) * 3, places):
        found += reader.feed(piece)
        assert len(reader._partial) < 16
    assert found[-2:] == [frame] * 2


@given(st.binary(max_size=300), frames(), st.integers(0, 4), frames(), cuts)
def test_the_next_slcan_frame_is_found_after_anything(noise, broken, kept, frame, places):
    found, _ = read_slcan(split(noise + slcan.encode(broken)[:kept] + slcan.encode(frame), places))
    assert found[-1] == frame


def test_an_endless_slcan_line_takes_no_memory():
    reader = slcan.SlcanReader()
    for _ in range(100):
        assert reader.feed(b"7" * 1000) == b""
    assert len(reader._partial) < 40


def test_what_else_an_adapter_says():
    text = b"\a\r\rNA1b2\rz\rt1232aabb12F0\r\at12\rt1232AA\rt1239001122334455667788\r\xff\xfe\r"
    found, reader = read_slcan([text])
    assert found == [CanFrame(0x123, b"\xaa\xbb")]  # it had a time stamp
    assert reader.adapter_serial == "A1b2"
    assert reader.counters == {"adapter_refusals": 1, "adapter_garbage": 4}


@pytest.fixture(scope="module")
def python_can():
    with can.Bus("loop://", "slcan", ignore_config=True, sleep_after_open=0, tty_baudrate=10**9) as bus:
        bus.serialPortOrig.flush = lambda: None  # it would wait for this very thread to read
        bus.flush()
        bus.serialPortOrig.timeout = 10  # or a busy computer cuts a read short
        yield bus


@given(frames())
def test_slcan_text_is_the_same_as_python_cans(python_can, frame):
    message = can.Message(
        arbitration_id=frame.can_id,
        is_extended_id=frame.extended,
        is_remote_frame=frame.remote,
        dlc=len(frame.data),
        data=frame.data,
    )
    python_can.send(message)
    text = python_can.serialPortOrig.read_all()
    assert text == slcan.encode(frame)
    assert len(text) == slcan.line_bytes(0 if frame.remote else len(frame.data), frame.extended)
    assert read_slcan([text])[0] == [frame]


def test_drive_states_agree_with_the_canopen_library():
    for word in range(0x100):
        theirs = [name for name, (mask, value) in State402.SW_MASK.items() if word & mask == value]
        assert cia402.drive_state(word).upper() == (theirs[0] if theirs else "UNDEFINED")


def test_canopen_bytes():
    assert cia402.sdo_download(objects.CONTROLWORD, 0x0F).hex() == "2b4060000f000000"
    assert cia402.sdo_download(objects.PERIOD_POWER, -3).hex() == "2fc26002fd000000"
    assert cia402.sdo_upload(objects.SERIAL_NUMBER).hex() == "4018100400000000"
    assert objects.TARGET_SPEED.mapping == 0x60FF0020


@pytest.mark.parametrize(
    ("period_s", "written"), [(0.01, (10, -3)), (0.0025, (25, -4)), (0.1, (100, -3)), (1, (100, -2))]
)
def test_interpolation_period(period_s, written):
    assert cia402.interpolation_period(period_s) == written


@pytest.mark.parametrize(
    ("code", "rpm"), [(0x00B44700, 1), (0xFDB44700, 0.001), (0x00B50300, 0.03), (0, None)]
)
def test_speed_units(code, rpm):
    assert cia402.speed_unit_rpm(code, counts_per_rev=2000) == pytest.approx(rpm)


def test_odrive_bytes():
    """The id is the node above five bits of command; 1.0 is 3F800000, and -2.5 is C0200000."""
    assert odrive.set_speed(1, -2.5) == CanFrame(0x02D, bytes.fromhex("000020c0 00000000"))
    assert odrive.set_position(0, 1.0) == CanFrame(0x00C, bytes.fromhex("0000803f 0000 0000"))
    assert odrive.set_state(3, odrive.CLOSED_LOOP) == CanFrame(0x067, bytes.fromhex("08000000"))
    assert odrive.set_mode(3, "velocity") == CanFrame(0x06B, bytes.fromhex("02000000 01000000"))
    assert odrive.describe_errors(0x800, 5).startswith("watchdog expired")
    assert odrive.describe_errors(0x800, 6).startswith("too much regenerated current")
