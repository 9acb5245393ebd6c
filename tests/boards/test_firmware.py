"""The C and Python ends of the board link, against each other and against their page."""

import re
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil_drivers import Actuate, BoardMode, Inject, SetMode
from hil_drivers.board_link import codec
from hil_drivers.board_link.codec import Ack, Apply, Frame, Hello, Identity, Kind, SetNumbers, SetText, Status
from tests.boards.benches import ROOT

BYTE, WORD = st.integers(0, 255), st.integers(0, 0xFFFF)
SINGLE = st.floats(width=32, allow_nan=False, allow_infinity=False)
DOUBLE = st.floats(allow_nan=False, allow_infinity=False)
VECTOR = st.tuples(SINGLE, SINGLE, SINGLE)
SUN = st.lists(SINGLE, max_size=16).map(tuple)
TEXT = st.text(st.characters(min_codepoint=32, max_codepoint=126), max_size=40)
PAYLOADS = st.binary(max_size=240) | st.binary(min_size=238, max_size=240) | st.just(b"\xff" * 240)
FRAMES = st.builds(Frame, BYTE, WORD, PAYLOADS, BYTE)
ON_TIME = st.none() | SINGLE.filter(lambda value: value > 0)
REQUESTS = st.one_of(
    st.builds(Hello, st.integers(0, 2**32 - 1)),
    st.builds(SetNumbers, TEXT, st.lists(DOUBLE, max_size=24).map(tuple)),
    st.builds(SetText, TEXT, TEXT),
    st.builds(SetMode, st.sampled_from(BoardMode), DOUBLE),
    st.builds(Inject, *[st.none() | VECTOR] * 3, st.none() | SUN),
    st.builds(Actuate, VECTOR, ON_TIME, VECTOR),
)
TELEMETRY = st.builds(
    codec.Telemetry,
    *(
        st.integers(0, 2**32 - 1),
        st.integers(0, 2**64 - 1),
        st.sampled_from(BoardMode),
        VECTOR,
        st.none() | VECTOR,
    ),
    *(VECTOR, ON_TIME, VECTOR, st.none() | VECTOR, st.none() | st.tuples(*[SINGLE] * 4), SUN),
    st.just(0),
)


@pytest.fixture(scope="module")
def probe(c_build):
    with subprocess.Popen(
        [c_build / "probe"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:

        def ask(*words):
            print(*map(to_word, words), file=process.stdin, flush=True)
            line = process.stdout.readline()
            assert line, "a sanitizer stopped the probe"
            return [from_word(word) for word in line.split()]

        yield ask
    assert process.returncode == 0


def to_word(value):
    return (
        f"x{value.hex()}" if isinstance(value, bytes) else value.hex() if isinstance(value, float) else value
    )


def from_word(word):
    return bytes.fromhex(word[1:]) if word[0] == "x" else float.fromhex(word) if "p" in word else int(word)


def flags(*values):
    return sum(1 << bit for bit, value in enumerate(values) if value is not None)


def as_words(message):
    match message:
        case SetNumbers(name, values):
            return [name.encode(), *values]
        case SetText(name, text):
            return [name.encode(), text.encode()]
        case SetMode(mode, time_s):
            return [mode, time_s]
        case Inject(field, rate, wheels, sun):
            return [
                flags(field, rate, wheels, sun),
                *(v for part in (field, rate, wheels, sun) for v in part or ()),
            ]
        case Actuate(dipole, on_time_s, torque):
            return [*dipole, on_time_s or 0, *torque]
    return list(message)


def test_the_examples_on_the_page(probe):
    page = (ROOT / "docs" / "board-link.md").read_text(encoding="utf-8")
    hello, ack = map(bytes.fromhex, re.findall(r"\| `(00 [0-9A-F ]+)` \|", page))
    assert (codec.encode(Hello(0x12345678), 0), codec.encode(Ack(2, Status.OK), 1)) == (hello, ack)
    assert probe("read", hello) == [1, 1, 0, bytes.fromhex("78563412"), 0]
    assert probe("ack", 2, 0, b"", 1) == [ack]


@given(FRAMES)
def test_frames_are_written_alike(probe, frame):
    assert probe("write", frame.version, frame.kind, frame.payload, frame.sequence) == [
        codec.encode_frame(frame)
    ]


@settings(max_examples=300)
@given(
    st.lists(FRAMES.map(codec.encode_frame) | st.binary(max_size=20) | st.just(b"\1" * 260), max_size=5),
    st.lists(st.tuples(st.integers(0, 600), st.binary(max_size=2)), max_size=2),
)
def test_damaged_streams_are_read_alike(probe, pieces, harms):
    stream = b"".join(pieces)
    for at, change in harms:
        stream = stream[:at] + change + stream[at + 1 :]
    reader = codec.FrameReader()
    words = [part for f in reader.feed(stream) for part in (f.version, f.kind, f.sequence, f.payload)]
    assert probe("read", stream) == [*words, reader.bad_frames]


@settings(max_examples=300)
@given(REQUESTS)
def test_requests_are_parsed_exactly(probe, message):
    [frame] = codec.FrameReader().feed(codec.encode(message, 0))
    assert probe("parse", 1, frame.kind, frame.payload) == as_words(message)


@settings(max_examples=300)
@given(
    REQUESTS,
    st.integers(0, 60),
    st.binary(max_size=3) | st.just(b"\xff" * 8),
    st.sampled_from([0, 1, 8, 240]),
)
def test_malformed_requests_are_refused_alike(probe, message, at, change, cut):
    [frame] = codec.FrameReader().feed(codec.encode(message, 0))
    payload = (frame.payload[:at] + change + frame.payload[at + cut :])[:240]
    try:
        expected = as_words(codec.decode(frame._replace(payload=payload)))
    except ValueError:
        expected = []
    printable = bytes(code if 32 <= code < 127 else ord("?") for code in range(256))
    found = probe("parse", 1, frame.kind, payload)
    assert [word.translate(printable) if isinstance(word, bytes) else word for word in found] == expected


@given(TELEMETRY, WORD)
def test_telemetry_is_written_alike(probe, t, sequence):
    zero = (0.0, 0.0, 0.0)
    words = [
        *(t.session, t.time_us, int(t.mode), flags(t.rate_rad_s, t.sun_body, t.attitude)),
        *(*t.field_t, *(t.rate_rad_s or zero), *t.dipole_a_m2, t.on_time_s or 0.0, *t.wheel_torque_n_m),
        *(*(t.sun_body or zero), *(t.attitude or (*zero, 1.0)), len(t.sun_sensors), *t.sun_sensors),
    ]
    assert probe("telemetry", *words, sequence) == [codec.encode(t, sequence)]


def test_a_long_reason_is_cut_to_fit(probe):
    assert probe("ack", 9, 2, b"a" * 400, 3) == [codec.encode(Ack(9, 2, "a" * 237), 3)]


def test_the_rules_of_a_session(probe):
    def exchange(message, time_s=0.0):
        """The board's answers, and the mode that its flight code is then in."""
        data = message if isinstance(message, bytes) else codec.encode(message, 5)
        *lines, mode = probe("session", int(time_s * 1e6), data)
        answers = [codec.decode(frame) for frame in codec.FrameReader().feed(b"".join(lines))]
        return [answer.status if isinstance(answer, Ack) else answer for answer in answers], mode

    def raw(kind, payload=b"", version=1):
        return codec.encode_frame(Frame(kind, 5, payload, version))

    detumble = SetMode(BoardMode.DETUMBLE, 0.0)
    assert probe("reset") == [codec.encode(codec.Boot(), 0)]
    assert exchange(Hello(7)) == ([Identity(7, "probe")], 0)
    assert exchange(detumble) == ([Status.WRONG_STATE], 0)
    assert exchange(SetNumbers("gai", (1.0,))) == exchange(SetNumbers("gains", ())) == ([Status.UNKNOWN], 0)
    assert exchange(Apply()) == exchange(SetNumbers("gain", (1.0,))) == ([Status.OK], 0)
    assert exchange(detumble) == ([Status.WRONG_STATE], 0)
    exchange(Apply())
    assert exchange(detumble) == ([Status.OK], 1)
    assert exchange(Apply()) == ([Status.WRONG_STATE], 1)
    assert exchange(raw(0x7F)) == exchange(raw(Kind.MODE, b"\x09" + bytes(8))) == ([Status.UNKNOWN], 1)
    assert exchange(raw(Kind.MODE)) == exchange(raw(Kind.HELLO)) == ([Status.BAD_VALUE], 1)
    assert (
        exchange(raw(Kind.ACTUATE)) == exchange(Ack(1, 0)) == exchange(raw(Kind.APPLY, version=2)) == ([], 1)
    )
    assert exchange(raw(Kind.HELLO, version=2)) == ([Identity(0, "probe")], 1)
    assert exchange(codec.KeepAlive(), 0.9) == exchange(b"", 1.89) == ([], 1)
    assert exchange(b"noise\0", 1.9) == ([], 0)
    assert exchange(detumble, 2) == ([Status.OK], 1)
    assert exchange(Hello(0), 2) == ([Identity(0, "probe")], 0)
