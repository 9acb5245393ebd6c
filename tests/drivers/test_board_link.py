import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.config.loading import load_bench, load_scenario
from hil.jobs.magnetic.lab import MagneticLab
from hil.jobs.magnetic.uplink import board_settings
from hil.twins.timeline import Timeline
from hil_drivers.board_link import codec
from hil_drivers.cobs import stuff, unstuff
from hil_drivers.errors import SetupError
from hil_drivers.signals import Actuate, BoardMode, Inject, SetMode, Uplink
from hil_drivers.state import DriverState
from tests.loopback import Loopback
from tests.splitting import fed_in_pieces

frames = st.builds(
    codec.Frame, st.integers(0, 255), st.integers(0, 0xFFFF), st.binary(max_size=240), st.just(1)
)


def board(uplink=None):
    scenario, bench = load_scenario("demo"), load_bench("virtual")
    lab = MagneticLab(Timeline(), scenario, bench)
    driver = bench.devices["board"].make_driver()
    driver.uplink = uplink or board_settings(scenario)
    link = Loopback(driver, lab.twin("board"))
    link.lab = lab
    return link


def working(mode=BoardMode.DETUMBLE):
    link = board().connect().arm()
    link.command(SetMode(mode, 0.0))
    link.run(0.5)
    return link


# Worked examples that are commonly published with the algorithm.
@pytest.mark.parametrize(
    ("plain", "stuffed"),
    [
        ("00", "0101"),
        ("001100", "01021101"),
        ("11220033", "0311220233"),
        ("11000000", "0211010101"),
        (bytes(range(1, 255)).hex(), "ff" + bytes(range(1, 255)).hex()),
        (bytes(range(1, 256)).hex(), "ff" + bytes(range(1, 255)).hex() + "02ff"),
        (bytes(range(2, 256)).hex() + "00", "ff" + bytes(range(2, 256)).hex() + "0101"),
    ],
)
def test_cobs_examples(plain, stuffed):
    assert stuff(bytes.fromhex(plain)).hex() == stuffed
    assert unstuff(bytes.fromhex(stuffed)).hex() == plain


@given(st.binary(max_size=1000), frames, st.data())
def test_the_next_frame_is_found_after_any_noise(noise, frame, data):
    assert fed_in_pieces(codec.FrameReader().feed, noise + codec.encode_frame(frame), data)[-1] == frame


@given(frames, st.data())
def test_a_damaged_frame_is_never_taken_for_another(frame, data):
    wire = bytearray(codec.encode_frame(frame))
    for _ in range(data.draw(st.integers(1, 4))):
        wire[data.draw(st.integers(0, len(wire) - 1))] = data.draw(st.integers(0, 255))
    assert codec.FrameReader().feed(bytes(wire)) in ([], [frame])


@given(st.sampled_from(codec.Kind), st.binary(max_size=240))
def test_any_payload_decodes_to_something_that_encodes_or_is_refused(kind, payload):
    try:
        message = codec.decode(codec.Frame(kind, 0, payload))
    except ValueError:
        return
    if kind.name.endswith("SIGNALS") or kind is codec.Kind.COMMAND:
        return  # these have several spellings, so they need not come back the same
    (frame,) = codec.FrameReader().feed(codec.encode(message, 0))
    assert codec.decode(frame) == message


def test_a_stream_without_zeros_takes_no_memory():
    reader = codec.FrameReader()
    for _ in range(1000):
        reader.feed(b"\1" * 1000)
    assert len(reader._splitter._partial) <= 250


def test_the_board_runs_bdot_on_the_field_that_the_coils_make():
    link = working()
    link.lab.coils[0].drive(0.01)  # the field grows along x
    link.run(0.25)
    assert min(reading.dipole_a_m2[0] for reading in link.driver.readings[-3:]) < -0.3


def test_an_injected_field_replaces_the_sensed_one():
    link = working()
    link.command(Inject(field_t=(1e-5, 2e-5, 3e-5)))
    link.run(0.3)
    assert link.driver.readings[-1].field_t == pytest.approx((1e-5, 2e-5, 3e-5))


def test_a_direct_command_is_clipped_and_a_stop_ends_it():
    link = working(BoardMode.DIRECT)
    link.command(Actuate((0.25, -9.0, 0.0)))
    link.run(0.3)
    assert link.lab.dipole_a_m2 == (0.25, -0.5, 0.0)
    link.stop()
    assert link.driver.state is DriverState.SAFE and link.lab.dipole_a_m2 == (0, 0, 0)


def test_the_board_idles_itself_when_the_host_falls_silent():
    link = working()
    link.cut = True
    link.run(1.2)
    assert not link.twin.outputs_on and link.lab.dipole_a_m2 == (0, 0, 0)


@pytest.mark.parametrize("numbers", [{"colour": (1.0,)}, {"rate_hz": (-1.0,)}, {"law": (1.0,)}])
def test_a_setting_that_the_board_refuses_is_a_set_up_error(numbers):
    fault = board(Uplink(numbers)).connect().driver.fault
    assert isinstance(fault, SetupError) and "refused" in str(fault)


def test_a_rate_that_the_line_cannot_carry_is_a_set_up_error():
    fault = board(Uplink({"rate_hz": (200.0,)})).connect().driver.fault
    assert isinstance(fault, SetupError) and "raise `baud`" in str(fault)


def test_a_board_that_restarts_when_its_port_opens_is_waited_for():
    link = board()
    link.cut = True
    link.connect(seconds=2)
    link.cut = False
    link.twin.reboot()
    assert link.connect().driver.state is DriverState.READY


def test_a_reboot_in_a_run_ends_it_with_the_cause():
    link = working()
    link.twin.reboot()
    link.run(1)
    assert "rebooted" in str(link.driver.fault) and not link.twin.outputs_on


def test_another_version_is_named():
    link = board()
    link.twin.send(codec.encode_frame(codec.Frame(codec.Kind.IDENTITY, 0, b"", version=2)))
    assert "version 2" in str(link.connect().driver.fault)


def test_noise_and_lost_frames_are_counted_and_survived():
    link = working()
    link.twin.send(b"\x55" * 40 + codec.encode(codec.Boot(), 0)[:-4])
    link.cut = True
    link.run(0.3)
    link.cut = False
    link.twin.send(b"\x55" * 40)
    link.run(1)
    assert link.driver.armed
    assert link.driver.counters["bad frames"] == 1 and link.driver.counters["lost frames"] == 3


def test_a_late_frame_keeps_the_time_at_which_the_board_acted():
    link = working()
    send, held = link.twin.send, []
    link.twin.send = held.append
    link.run(0.09)
    link.run(0.3, until=lambda: len(held) == 2)
    link.twin.send = send
    send(held[0])
    link.run(0.05)
    before, late = link.driver.readings[-2:]
    assert late.time_ns - before.time_ns == pytest.approx(100_000_000, abs=late.uncertainty_ns)
