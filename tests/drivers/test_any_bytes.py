"""Every codec takes any bytes, split anywhere, in bounded memory, and then finds a good frame."""

import gc
import sys
import types
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.config.loading import load_bench
from hil_drivers.board_link import codec as board_link
from hil_drivers.can import codec as can
from hil_drivers.can.slcan.codec import SlcanReader
from hil_drivers.hmr2300 import codec as hmr2300
from hil_drivers.korad import codec as korad
from hil_drivers.lines import LineSplitter
from hil_drivers.mapped.binary import BinaryLink
from hil_drivers.mapped.text import TextLink
from hil_drivers.registry import _BUILT_IN
from hil_drivers.relays import codec as relays
from hil_drivers.scpi.codec import ScpiCodec
from hil_drivers.vn100.codec import SentenceReader
from tests.boards.benches import EXAMPLES, make_driver
from tests.drivers.supplies import ONE
from tests.splitting import fed_in_pieces

CAN_FRAME = can.CanFrame(0x123, b"\1\2")
FLOOD_BYTES, MOST_GROWTH_BYTES = 20_000, 8_000


def values_of(channel):
    return lambda data: [record.values for record in channel.feed(data)]


def mapped(link, message, values):
    data = link.from_device().encode(message, values)
    return lambda: values_of(link.from_device()), data, link.from_device().feed(data * 2)[-1].values


def binary(**frame):
    receive = {"m": {"id": 1, "fields": ["i16 x", "u8 y"]}}
    link = BinaryLink(frame={"header": ["u8 id"], "checksum": "crc16-ccitt-false"} | frame, receive=receive)
    return mapped(link, "m", {"x": -16165, "y": 0})


def dbc():
    link = load_bench(str(EXAMPLES / "dbc.yaml")).devices["board"].settings
    return mapped(link, link.from_device().slots[0].message, {})


def slcan():
    reader, frames = SlcanReader(), can.CanFrameReader()
    return lambda data: frames.feed(reader.feed(data))


def asked(driver, decode, **settings):
    """These devices speak only when asked, and their drivers drop all that came before the question."""

    def make():
        made = make_driver(driver, **settings)

        def feed(data):
            made._decode(data)
            return [decode(made._reply)]

        feed.ask = lambda: setattr(made, "_reply", b"")
        return feed

    return make


# How to make each, a good frame, and what that decodes to.
CODECS = {
    "lines": lambda: (lambda: LineSplitter().feed, b"good\n", b"good"),
    "scpi": lambda: (lambda: ScpiCodec().feed, b"\x131.5E0\r\n\x11", "1.5E0"),
    "board-link": lambda: (
        lambda: board_link.FrameReader().feed,
        board_link.encode_frame(board_link.Frame(1, 2, b"\0a")),
        board_link.Frame(1, 2, b"\0a"),
    ),
    "can": lambda: (lambda: can.CanFrameReader().feed, can.pack(CAN_FRAME) * 2, CAN_FRAME),
    "slcan": lambda: (slcan, b"t12320102\r", CAN_FRAME),
    "vn100": lambda: (lambda: SentenceReader(Counter()).feed, b"$VNRRG,01*72\r\n", ["VNRRG", "01"]),
    "text": lambda: mapped(TextLink(receive="B {x},{y}"), "line1", {"x": 1.5, "y": -2}),
    "sync-word": lambda: binary(sync="AA 55"),
    "cobs": lambda: binary(stuffing="cobs"),
    "slip": lambda: binary(stuffing="slip"),
    "kiss": lambda: binary(stuffing="kiss"),
    "dbc": dbc,
    "hmr2300": lambda: (asked("hmr2300", hmr2300.decode_sample), bytes(6) + b"\r", (0, 0, 0)),
    "korad": lambda: (asked("korad", korad.decode_current, **ONE), b"1.250K", 1.25),
    "korad-status": lambda: (asked("korad", korad.decode_output, **ONE), b"\x51", True),
    "korad-identity": lambda: (asked("korad", korad.decode_identity, **ONE), b"S-LS-31 V2.0", "S-LS-31 V2.0"),
    "lcus": lambda: (asked("lcus-relay", lambda r: relays.decode_lcus(r, 1, 1)), b"CH1: ON\r\n", True),
    "numato": lambda: (
        asked("numato-relay", lambda r: relays.decode_numato(r, 1)),
        b"relay read 0\n\ron\n\r>",
        True,
    ),
}


@pytest.fixture(scope="module", params=CODECS)
def codec(request):
    return CODECS[request.param]()


def noise_like(frame):
    """Random bytes seldom get past a frame's start, so pieces of a real one are mixed in."""
    cut = st.integers(0, len(frame))
    pieces = st.binary(max_size=60) | st.builds(lambda start, end: frame[start:end], cut, cut)
    return st.lists(pieces, max_size=20).map(b"".join)


def size_of(root):
    """Of the data that it holds, leaving out code and modules."""
    seen, waiting, total = set(), [root], 0
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not isinstance(item, type | types.ModuleType):
            seen.add(id(item))
            total += sys.getsizeof(item)
            closed_over = isinstance(item, types.FunctionType)
            waiting += (item.__closure__ or ()) if closed_over else gc.get_referents(item)
    return total


@settings(max_examples=25)
@given(data=st.data())
def test_a_good_frame_is_found_after_anything(codec, data):
    """The first one may be lost with the noise that runs into it."""
    make, frame, decoded = codec
    feed = make()
    fed_in_pieces(feed, data.draw(noise_like(frame)) + frame, data)
    getattr(feed, "ask", lambda: None)()
    assert fed_in_pieces(feed, frame, data)[-1] == decoded


@settings(max_examples=2)
@given(data=st.data())
def test_a_flood_takes_no_more_memory(codec, data):
    make, frame, _ = codec
    for noise in (data.draw(noise_like(frame)) + b"7", frame[: len(frame) // 3] + b"7"):
        feed = make()
        before = size_of(feed)
        chunk = noise * (500 // len(noise) + 1)
        for _ in range(FLOOD_BYTES // len(chunk)):
            feed(chunk)
        assert size_of(feed) - before < MOST_GROWTH_BYTES


@pytest.fixture(scope="module")
def one_of_each_driver():
    benches = ["virtual-lamps", "virtual-cmg", "bipolar-cage", "unipolar-cage", "pwm-cage"]
    benches += [str(EXAMPLES / "csp-can.yaml"), str(EXAMPLES.parent / "rigs" / "steppers.yaml")]
    benches += [str(EXAMPLES / f"{name}.yaml") for name in ("text", "binary", "dbc", "motion-capture")]
    found = {d.driver: d.settings.model_dump() for name in benches for d in load_bench(name).devices.values()}
    attitude = {"attitude": {"signals": ["x", "y", "z", "w"]} | found["text-attitude"]["reports"]["attitude"]}
    frames = {"m": {"fields": [f"f32 {name.lstrip('-')}" for name in attitude["attitude"]["signals"]]}}
    link = {
        "frame": {"sync": "AA"},
        "send": {"m": {"fields": ["i16 a"]}},
        "receive": {"n": {"fields": ["i16 b"]}},
    }
    axis = {"stop": "quick-stop", "speed_limit_rad_s": 1.0, "position": {"signals": "b", "unit": "deg"}}
    return found | {
        "binary-device": link | ONE | {"actuates": {"current": {"signals": "a", "unit": "mA"}}},
        "binary-drives": link | {"axes": {"joint": axis | {"set_speed": {"signals": "a", "unit": "deg/s"}}}},
        "vicon-udp": {"object": "platform"},
        "rigol-dp832": ONE,
        "keysight-e3631a": ONE,
        "stop-loop": {},
        "binary-attitude": {"frame": {"sync": "AA"}, "receive": frames, "reports": attitude},
    }


@pytest.mark.parametrize("name", _BUILT_IN)
@settings(max_examples=4)
@given(pieces=st.lists(st.binary(min_size=1, max_size=200), min_size=1, max_size=30))
def test_a_driver_that_hears_only_noise_still_stops(one_of_each_driver, name, pieces):
    driver = make_driver(name, **one_of_each_driver[name])
    driver.connect(0)
    for step, piece in enumerate(pieces):
        driver.receive(piece, step * 20_000_000)
    driver.stop(10**9)
    while not driver.stopped:
        assert driver.wake_ns < 600 * 10**9
        driver.advance(driver.wake_ns)
