"""Our CCSDS and PUS-C packets against the spacepackets package."""

import struct
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spacepackets.ccsds.spacepacket import PacketType, SpacePacketHeader
from spacepackets.ecss import PusTc, PusTm
from spacepackets.ecss import pus_1_verification as verification

from hil.config.loading import load_bench
from hil_drivers import BoardMode, SetMode
from hil_drivers.mapped.binary import BinaryLink
from tests.boards.benches import BOARD, EXAMPLES, OWNS_ALL, Script, lockstep, with_program
from tests.splitting import fed_in_pieces

BYTE, APID, COUNT = st.integers(0, 255), st.integers(0, 2046), st.integers(0, 0x3FFF)
STAMP = bytes(7)


def link_for(data, protocol, **frame):
    frames = {"it": frame | {"fields": [f"u8 d*{len(data)}"] if data else []}}
    values = {f"d_{index}": byte for index, byte in enumerate(data)}
    return BinaryLink.model_validate(protocol | {"receive": frames, "send": frames}), values


@settings(max_examples=50)
@given(APID, st.integers(2, 255), BYTE, COUNT, st.integers(0, 0xFFFF), st.binary(max_size=40), st.data())
def test_commands_are_the_same_bytes_both_ways(apid, service, subtype, count, source, data, cuts):
    link, values = link_for(data, {"pus": {"apid": apid, "source_id": source}}, service=[service, subtype])
    theirs = PusTc(service, subtype, apid=apid, app_data=data, seq_count=count, source_id=source, ack_flags=1)
    assert link.to_device().encode("it", values | {"packet_count": count}) == theirs.pack()
    [record] = fed_in_pieces(link.to_device().feed, bytes(theirs.pack()), cuts)
    assert record.values == values | {"packet_count": count, "packet_apid": apid}


@settings(max_examples=50)
@given(
    APID,
    st.integers(2, 255),
    BYTE,
    COUNT,
    st.binary(min_size=1, max_size=9),
    st.binary(max_size=40),
    st.data(),
)
def test_reports_are_the_same_both_ways(apid, service, subtype, count, stamp, data, cuts):
    pus = {"apid": apid, "time": [f"u8 _*{len(stamp)}"]}
    link, values = link_for(data, {"pus": pus}, service=[service, subtype])
    theirs = PusTm(service, subtype, stamp, source_data=data, apid=apid, seq_count=count, message_counter=9)
    [record] = fed_in_pieces(link.from_device().feed, bytes(theirs.pack()), cuts)
    assert record.values == values | {"packet_count": count, "packet_apid": apid}
    ours = PusTm.unpack(link.from_device().encode("it", record.values), len(stamp))
    assert (ours.sp_header, ours.service, ours.message_subtype) == (theirs.sp_header, service, subtype)
    assert ours.source_data == data


@settings(max_examples=25)
@given(APID, COUNT, st.booleans(), st.binary(min_size=1, max_size=40))
def test_bare_space_packets(apid, count, secondary, data):
    link, values = link_for(data, {"ccsds": {"apid": apid, "secondary_header": secondary}})
    for channel, kind in ((link.to_device(), PacketType.TC), (link.from_device(), PacketType.TM)):
        header = SpacePacketHeader(kind, apid, count, len(data) - 1, secondary)
        assert channel.encode("it", values | {"packet_count": count}) == header.pack() + data


class Board(Script):
    """The example's driver, armed, with spacepackets as the board."""

    def __init__(self):
        super().__init__(load_bench(str(EXAMPLES / "pus.yaml")).devices["board"].make_driver())
        self.count = 0
        for _ in range(6):
            self.say(self.state())
        self.driver.arm(self.now_ns)
        assert self.driver.armed

    def numbered(self, report):
        report.sp_header.seq_count, self.count = self.count, self.count + 1
        return bytes(report.pack())

    def state(self, structure=1, dipole=0):
        data = struct.pack(">HIB6h", structure, self.now_ns // 10**6, 0, 0, 0, 0, dipole, 0, 0)
        return self.numbered(PusTm(3, 25, STAMP, apid=0x42, source_data=data))

    def start(self):
        self.say(self.state(), 0.3)
        return PusTc.unpack(self.heard(SetMode(BoardMode.AUTO, 0.0)))


def test_a_report_of_the_same_size_is_not_taken_for_ours_nor_counted_as_lost():
    board = Board()
    [reading] = board.say(board.state(structure=2, dipole=7) + board.state(dipole=1000))
    assert reading.dipole_a_m2[0] == pytest.approx(0.1)
    assert board.driver.counters == {"other frames": 1}


def test_repeated_late_and_lost_packets_are_counted_and_only_new_ones_are_used():
    board = Board()
    first, second, _, fourth = (board.state(dipole=number) for number in (1, 2, 3, 4))
    readings = board.say(second + second + first + fourth)
    assert [round(reading.dipole_a_m2[0] * 1e4) for reading in readings] == [2, 4]
    assert board.driver.counters == {"lost frames": 2, "repeated frames": 1, "frames out of order": 1}


def test_a_count_that_restarts_or_stands_still_is_followed():
    board = Board()
    for _ in range(3):
        board.count = 0
        readings = board.say(board.state())
    assert readings


def test_a_command_is_repeated_unchanged_until_its_own_acceptance_comes():
    board = Board()
    command = board.start()
    assert command.seq_count > 0
    other = PusTc(8, 1, apid=0x42, seq_count=command.seq_count - 1)
    board.driver.outgoing.clear()
    board.say(board.numbered(verification.create_acceptance_success_tm(0x42, other, STAMP).pus_tm))
    board.wait(0.1)
    assert board.driver.outgoing == [command.pack()]
    board.say(board.numbered(verification.create_acceptance_success_tm(0x42, command, STAMP).pus_tm), 0)
    board.wait(1)
    assert board.driver.armed and len(board.driver.outgoing) == 1


@pytest.mark.parametrize("accepted_first", [False, True])
def test_a_failure_report_ends_the_run_with_the_command_and_its_code(accepted_first):
    board = Board()
    command = board.start()
    notice = verification.FailureNotice(verification.ErrorCode(16, 0x0BAD), b"\7")
    fail = verification.create_acceptance_failure_tm
    if accepted_first:
        board.say(board.numbered(verification.create_acceptance_success_tm(0x42, command, STAMP).pus_tm))
        fail = verification.create_completion_failure_tm
    board.say(board.numbered(fail(0x42, command, notice, STAMP).pus_tm))
    assert str(board.driver.fault) == "refused the command start (pus_refused, data 0b ad 07)"


def test_an_unanswered_command_ends_the_run_and_is_named():
    board = Board()
    board.start()
    board.wait(1)
    assert "did not answer the command start" in str(board.driver.fault)


@pytest.mark.long
def test_a_board_written_with_spacepackets_alone_closes_the_loop():
    program = with_program(sys.executable, Path(__file__).with_name("pus_board.py"))
    result = lockstep("pus", OWNS_ALL, program, f"{BOARD}.lockstep=true").run_to_end()
    assert (result.verdict, result.error, result.devices["board"].counters) == ("pass", None, {})
