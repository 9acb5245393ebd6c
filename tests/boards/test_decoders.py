"""What every binary link must do, whatever its framing."""

import ctypes
import functools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil_drivers.mapped.channel import UNMAPPED
from hil_drivers.mapped.fields import Layout, parse_all
from tests.boards.links import LINKS, incoming, settings_of
from tests.splitting import fed_in_pieces

WORD = st.integers(-32768, 32767) | st.sampled_from([0x7E7D, 0x1F7F, 0x1F1F, -0x3F25])  # marks among them
VALUES = st.fixed_dictionaries(
    {"mode": st.integers(0, 7), "tilt": st.integers(-4096, 4095), "level": st.floats(-1024, 1024, width=32)}
    | dict.fromkeys(("m_0", "m_1", "m_2"), WORD)
)
each_link = pytest.mark.parametrize("link", LINKS)
quick = settings(max_examples=20)
cached_settings = functools.cache(settings_of)


def read(link, stream, data, names):
    records = fed_in_pieces(incoming(cached_settings(link)).feed, stream, data)
    return [{name: record.values[name] for name in names} for record in records if record.message != UNMAPPED]


@each_link
@quick
@given(st.lists(VALUES, min_size=3, max_size=4), st.binary(max_size=60), st.data())
def test_messages_split_anywhere_are_found_after_any_noise(link, sent, noise, data):
    writer = incoming(cached_settings(link))
    stream = b"".join(writer.encode("state", values) for values in sent)
    assert read(link, stream, data, sent[0]) == sent
    assert read(link, noise + stream, data, sent[0]) in (sent, sent[1:])


@each_link
@quick
@given(VALUES, st.integers(0, 200), st.binary(max_size=1), st.integers(0, 2), st.data())
def test_a_damaged_or_cut_message_never_gives_a_wrong_value(link, values, at, change, cut, data):
    writer = incoming(cached_settings(link))
    whole = writer.encode("state", values)
    at %= len(whole)
    stream = whole[:at] + change + whole[at + cut :] + writer.encode("state", values) * 2
    found = read(link, stream, data, values)
    assert found and all(each == values for each in found)


@pytest.mark.parametrize(
    ("order", "base"), [("little", ctypes.LittleEndianStructure), ("big", ctypes.BigEndianStructure)]
)
@given(mode=st.integers(0, 7), tilt=st.integers(-4096, 4095), rest=st.integers(0, 0xFFFF))
def test_bit_fields_lie_as_a_c_compiler_puts_them(order, base, mode, tilt, rest):
    class Packed(base):
        _fields_ = (("mode", ctypes.c_uint16, 3), ("tilt", ctypes.c_int16, 13), ("rest", ctypes.c_uint16))

    values = {"mode": mode, "tilt": tilt, "rest": rest}
    layout = Layout(parse_all(["u3 mode", "i13 tilt", "u16 rest"]), order, "")
    assert layout.pack(values) == bytes(Packed(**values))
    assert layout.unpack(bytes(Packed(**values)), 0) == values


@pytest.mark.parametrize(
    ("link", "begins"), [("hdlc", "7e 01 7d5e 7d5d 1f00"), ("doubled", "1f7f 01 7e 7d 1f1f00")]
)
def test_escapes_are_those_of_the_bench_file(link, begins):
    values = {"mode": 6, "tilt": 0x7D7E >> 3, "m_0": 0x1F}
    assert incoming(settings_of(link)).encode("state", values).startswith(bytes.fromhex(begins))


def test_a_frame_that_never_ends_takes_no_memory():
    channel = incoming(settings_of("doubled"))
    assert channel.feed(b"\x1f\x7f" + b"\1" * 10_000) == []
    assert channel.counters == {"overlong frames": 1}
