"""Our CSP against bytes that libcsp made, and against bytes worked out from its source."""

from collections import Counter

import pytest
from crccheck.crc import Crc32Iscsi
from hypothesis import given
from hypothesis import strategies as st

from hil_drivers.can.codec import CanFrame, CanFrameReader, pack
from hil_drivers.mapped.binary import BinaryLink
from hil_drivers.mapped.csp_can import CspCanLink
from hil_drivers.mapped.csp_fragments import Reassembler, fragment


def frames(*lines):
    return [CanFrame(int(line[:8], 16), bytes.fromhex(line[8:]), True) for line in lines]


def with_crc(data):
    return data + Crc32Iscsi.calc(data).to_bytes(4)


def test_the_golden_vectors_of_libcsps_wire_tests():
    """unittests/wire.c: priority 2, from node 24 to node 7, ports 15, and the CRC flag."""
    message = {"it": {"port": 15, "from_port": 15, "fields": ["u8 _"]}}
    csp = {"version": 2, "address": 7, "host_address": 24}
    link = CspCanLink.model_validate({"csp": csp, "receive": message, "send": message})
    header = link.to_device().inner.encode("it", {})[:6]
    assert header == bytes.fromhex("80 07 00 60 f3 c1")
    first, _ = fragment(header + bytes.fromhex("1122334455"), 2, number=1)
    assert [first] == frames("1000ec22 00 60 f3 c1 11 22 33 44")


def test_a_capture_from_a_real_bus():
    """Published in github.com/libcsp/libcsp/issues/843: node 2 asks node 24, both with a CRC."""
    asked = frames("10030102 00 08 A4 81 05 00 CD 10", "10030105 40 00 00 18 75 C5 44 18")
    answered = frames("10004C42 00 61 22 81 06 80 CD 10", "10004C45 40 00 00 02 20 53 22 D2")
    link = CspCanLink.model_validate(
        {
            "csp": {"version": 2, "address": 24, "host_address": 2},
            "send": {"ask": {"port": 10, "from_port": 18, "fields": ["u32 a", "u32 b"]}},
            "receive": {"answer": {"from_port": 10, "fields": ["u32 a", "u32 b"]}},
        }
    )
    assert CanFrameReader().feed(link.to_device().encode("ask", {"a": 0x0500CD10, "b": 0x40000018})) == asked
    [record] = link.from_device().feed(b"".join(map(pack, answered)))
    assert record.values == {"csp_connection": 18, "a": 0x0680CD10, "b": 0x40000002}


@pytest.mark.parametrize(("crc", "header"), [(False, "82 22 ca 00"), (True, "82 22 ca 01")])
def test_version_1_over_kiss_has_a_crc_of_its_own_after_the_packets(crc, header):
    """Priority 10, source 00001, destination 00010, ports 001011 and 001010, then the flags."""
    message = {"it": {"port": 11, "from_port": 10, "fields": ["u16 a"]}}
    csp = {"version": 1, "address": 2, "host_address": 1, "crc": crc}
    link = BinaryLink.model_validate(
        {"csp": csp, "frame": {"stuffing": "kiss"}, "receive": message, "send": message}
    )
    data = with_crc(with_crc(b"\xc0\x01") if crc else b"\xc0\x01")
    line = (
        b"\xc0\0"
        + bytes.fromhex(header)
        + data.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc")
        + b"\xc0"
    )
    assert link.to_device().encode("it", {"a": 0xC001}) == line
    assert link.to_device().feed(line)[0].values == {"a": 0xC001}


def test_the_version_1_header_in_the_tests_of_csp_tools():
    """github.com/daniestevez/csp-tools, src/csp.rs: a ping from port 57 of node 22 to node 10, with a CRC."""
    ping = {"ping": {"port": 1, "from_port": 57}}
    csp = {"version": 1, "address": 10, "host_address": 22}
    link = CspCanLink.model_validate({"csp": csp, "receive": ping, "send": ping})
    assert link.to_device().inner.encode("ping", {})[:4] == bytes.fromhex("ac a0 79 01")


def test_version_1_on_can():
    """Source 1, destination 2, the fragments left, and packet 5; the first frame states the length."""
    assert fragment(bytes.fromhex("8222ca00") + bytes(range(11)), 1, number=5) == frames(
        "01100805 82 22 ca 00 00 0b 00 01", "01140405 02 03 04 05 06 07 08 09", "01140005 0a"
    )


HEADERS = {1: bytes.fromhex("8222ca00"), 2: bytes.fromhex("80020004b280")}  # to node 2


def gathered(version, sent):
    counters = Counter()
    reassembler = Reassembler(version, 2, counters)
    return [packet for packet, _ in filter(None, map(reassembler.take, sent))], counters


@pytest.mark.parametrize("version", [1, 2])
@given(data=st.binary(max_size=200))
def test_fragments_of_two_packets_may_be_mixed(version, data):
    packets = [HEADERS[version] + data, HEADERS[version] + data[::-1]]
    pairs = zip(*(fragment(packet, version, number) for number, packet in enumerate(packets)), strict=True)
    assert gathered(version, [frame for pair in pairs for frame in pair]) == (packets, {})


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("order", ["1234", "0234", "0124", "0123", "01324"])
def test_a_lost_or_late_fragment_costs_its_packet_and_no_more(version, order):
    packet = HEADERS[version] + bytes(range(30))
    sent = fragment(packet, version, 0)
    packets, counters = gathered(version, [sent[int(index)] for index in order] + sent)
    assert packets == [packet] and counters


@pytest.mark.parametrize("version", [1, 2])
def test_a_fragment_that_comes_twice_does_no_harm(version):
    packet = HEADERS[version] + bytes(range(30))
    sent = fragment(packet, version, 0)
    assert gathered(version, sent[:2] + sent[1:]) == ([packet], {"repeated fragments": 1})


def test_a_packet_that_never_ends_is_dropped():
    sent = fragment(HEADERS[2] + bytes(5000), 2, 0)
    packets, counters = gathered(2, sent)
    assert not packets and counters["overlong frames"] == 1
