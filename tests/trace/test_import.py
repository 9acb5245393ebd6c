import json
import struct

import can
import numpy as np
import pytest

from hil.errors import InputError
from hil.trace import Trace, read_signal
from hil.trace.imports.can_logs import import_can_log, is_can_log
from hil.trace.imports.canopen_log import CanopenDecoder
from hil.trace.imports.dbc import DbcDecoder
from hil.trace.imports.telemetry import import_telemetry
from hil_drivers.can.codec import CanFrameReader
from tests.command import hil_json
from tests.readers.sample_files import SAMPLES
from tests.trace.samples import FIXTURES
from tests.trace.viewer import assert_opens_in_a_viewer

DBC = """VERSION ""
BU_: BOARD
BO_ 291 Field: 4 BOARD
 SG_ Bx : 0|16@1- (0.01,0) [0|0] "µT" Vector__XXX
 SG_ Heat : 16|8@1+ (1,-40) [0|0] "°C" Vector__XXX
"""


def write_log(path, frames, step_s=0.25):
    with can.Logger(path) as logger:
        for index, (can_id, data) in enumerate(frames):
            time_s = 1.7e9 + index * step_s
            logger(can.Message(time_s, can_id, is_extended_id=can_id > 0x7FF, data=data, channel=0))
    return path


@pytest.mark.parametrize("suffix", [".asc", ".blf", ".csv", ".db", ".log", ".trc", ".log.gz", ".asc.gz"])
def test_each_format_of_can_log_is_decoded_through_a_dbc(tmp_path, suffix):
    frames = [(0x123, b"\x2e\xfb\x41\0"), (0x1ABCDEF, b"\1\2"), (0x123, b"\x10\x27\0\0"), (0x123, b"\1")]
    log, out = write_log(tmp_path / f"bus{suffix}", frames), tmp_path / "bus.mcap"
    (tmp_path / "bus.dbc").write_text(DBC, encoding="cp1252")
    assert is_can_log(log)
    result = import_can_log(log, out, DbcDecoder(tmp_path / "bus.dbc"))
    assert (result.messages, result.decoded) == (4, 2)
    time_s, field = read_signal(out, "can.dbc.Field.Bx")
    assert (time_s, field) == (pytest.approx([0, 0.5], abs=1e-3), pytest.approx([-12.34, 100]))
    assert read_signal(out, "can.dbc.Field.Heat").values.tolist() == [25, -40]
    assert read_signal(out, "can.frames.id").values.tolist() == [can_id for can_id, _ in frames]
    assert_opens_in_a_viewer(out)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_log_that_an_editor_saved_again_imports(tmp_path, encoding):
    (tmp_path / "a.log").write_text("(1.5) can0 123#0102\r\n\r\n(2.5) can0 124#R\r\n", encoding=encoding)
    assert is_can_log(tmp_path / "a.log")
    assert import_can_log(tmp_path / "a.log", tmp_path / "a.mcap").messages == 2


def test_canopen_frames_get_their_meaning(tmp_path):
    frames = ["000#0105", "705#05", "085#1186210000000000", "605#2F606000FF000000", "585#8060600002000106"]
    log = tmp_path / "a.log"
    log.write_text("".join(f"({time}.0) can0 {frame}\n" for time, frame in enumerate([*frames, "101#00"])))
    status, result = hil_json("trace", "import", log, "--canopen", "--out", tmp_path / "a.mcap")
    assert (status, result["messages"], result["decoded"]) == (0, 6, 5)
    expected = {
        "network.nmt.command": ["start"],
        "node_5.heartbeat.state": ["operational"],
        "node_5.emergency.meaning": ["following error (EMCY 8611)"],
        "node_5.sdo.action": ["write", "abort"],
        "node_5.sdo.value": [-1],
    }
    assert {
        name: read_signal(result["trace"], f"can.{name}").values.tolist() for name in expected
    } == expected


def test_pdos_are_decoded_by_the_mapping_that_the_log_shows_being_set(tmp_path):
    trace, frames = Trace(FIXTURES / "cmg-slew-x.mcap"), []
    for message in trace.messages({"/drives/bytes_sent", "/drives/bytes_received"}):
        frames += [(frame.can_id, frame.data) for frame in CanFrameReader().feed(message.signal.data)]
    frames = [frame for index, frame in enumerate(frames) if frame[0] & 0x7F == 1 and index < 8000]
    import_can_log(write_log(tmp_path / "rig.log", frames, 0.001), tmp_path / "rig.mcap", CanopenDecoder())
    sent = [struct.unpack("<ii", data)[1] for can_id, data in frames if can_id == 0x181]
    assert min(sent) < 0 < max(sent)
    assert read_signal(tmp_path / "rig.mcap", "can.node_1.tpdo_1.velocity_actual").values.tolist() == sent


def test_an_eds_with_an_object_of_no_type_still_names_the_others(tmp_path):
    sections = {
        "1A00sub0": "DefaultValue=1",
        "1A00sub1": "DefaultValue=0x20010010",
        "2001": "ParameterName = Coil Température ; in K\nDataType=3",
        "2002": "ParameterName=Unused",
    }
    eds = tmp_path / "a.eds"
    eds.write_text("".join(f"[{name}]\n{lines}\n" for name, lines in sections.items()), encoding="cp1252")
    assert CanopenDecoder(eds)._meaning(0x183, b"\xfe\xff")[1]["coil_température"] == -2


def test_an_eds_gives_the_default_mapping_as_the_canopen_library_reads_it(tmp_path, shared_data):
    import canopen

    eds, data = shared_data / "canopen_e35.eds", bytes.fromhex("f0ffffff37020000")
    pdo = canopen.Network().add_node(3, str(eds)).tpdo[1]
    pdo.read(from_od=True)
    pdo.data = bytearray(data)
    import_can_log(write_log(tmp_path / "a.log", [(0x183, data)]), tmp_path / "a.mcap", CanopenDecoder(eds))
    (payload,) = (record[3] for record in Trace(tmp_path / "a.mcap").records({"/can/node_3/tpdo_1"}))
    assert len(pdo) and list(json.loads(payload).values())[1:] == [variable.raw for variable in pdo]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.log", "(1.0) can0 123#01\n(2.0) can0\n", "frame 2"),
        ("a.asc", "hello\n", "no CAN frames"),
        ("a.blf", "hello\n", "frame 1"),
        ("a.db", "hello" * 50, "frame 1"),
        ("absent.db", None, "no such file"),
    ],
)
def test_a_bad_can_log_is_refused_and_leaves_nothing(tmp_path, name, text, cause):
    if text:
        (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        import_can_log(tmp_path / name, tmp_path / "out.mcap")
    assert [path.name for path in tmp_path.iterdir()] == ([name] if text else [])


def test_the_telemetry_of_ops_sat_imports_whole(tmp_path, shared_data):
    log, out = shared_data / "opssat_quaternions_2020-11.csv", tmp_path / "ops.mcap"
    status, result = hil_json("trace", "import", log, "--out", out)
    assert (status, result["messages"]) == (0, 18044)
    assert Trace(out).header.started_utc == "2020-11-15T00:34:04.529000+00:00"
    rows = [line.split(",") for line in log.read_text().splitlines()[-18044:]]
    dates = np.array([row[0] for row in rows], dtype="datetime64[ms]")
    time_s, values = read_signal(out, "telemetry.rows.cadc1005_avg_1_non_opssat")
    assert values.tolist() == [float(row[4]) for row in rows]
    assert time_s == pytest.approx((dates - dates[0]).astype(float) / 1000, abs=1e-6)


def test_telemetry_keeps_gaps_text_and_negative_times(tmp_path):
    (tmp_path / "a.csv").write_text("Time (ms);Bx (µT);Note\n500;;late\n-250;1,5;=early\n", encoding="cp1252")
    result = import_telemetry(tmp_path / "a.csv", tmp_path / "a.mcap")
    time_s, field = read_signal(result.trace, "telemetry.rows.bx_ut")
    assert time_s.tolist() == [-0.25, 0.5] and field[0] == 1.5 and np.isnan(field[1])
    assert read_signal(result.trace, "telemetry.rows.note").values.tolist() == ["=early", "late"]
    assert "sorted" in result.notes[0]
    assert_opens_in_a_viewer(tmp_path / "a.mcap")


def test_telemetry_needs_a_time(tmp_path):
    (tmp_path / "a.txt").write_text("5 1\n6 2\n")
    with pytest.raises(InputError, match="--time"):
        import_telemetry(tmp_path / "a.txt", tmp_path / "a.mcap")
    import_telemetry(tmp_path / "a.txt", tmp_path / "a.mcap", "2")
    assert read_signal(tmp_path / "a.mcap", "telemetry.rows.column_1").time_s.tolist() == [1, 2]


ONE_BUS_IN_EACH_FORMAT = {
    "minimon.csv": (
        "ASCII Trace IXXAT MiniMon V3  Version: 1.1.4.4533\nDate: 05.03.2026\nBaudrate: 500 kbit/s\n"
        '"Time";"Identifier (hex)";"Format";"Flags";"Data (hex)"\n'
        '"00:30:06.50";"123";"Std";"";"2E FB 41 00 "\n"00:30:06.60";"";"";"";"Error: stuff"\n'
        '"00:30:06.75";"1ABCDEF";"Ext";"Rtr ";"Remote request  DLC = 2"\n'
        '"00:30:07.00";"123";"Std";"";"10 27 00 00"\n'
    ),
    "savvycan.csv": (
        "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n"
        "-250000,00000123,false,Rx,0,4,2E,FB,41,00,00,00,00,00,\n"
        "0,01ABCDEF,true,Rx,0,0,\n250000,00000123,false,Tx,0,4,10,27,00,00,\n"
    ),
    "absolute.txt": (
        " (2026-03-05 10:00:00.000000)  can0       123   [4]  2E FB 41 00   '..A.'\n"
        " (2026-03-05 10:00:00.250000)  can0  01ABCDEF   [2]  remote request\n"
        " (2026-03-05 10:00:00.500000)  can0       123   [4]  10 27 00 00   '....'\n"
    ),
    "steps.log": (
        " (000.000000)  can0  RX - -  123   [4]  2E FB 41 00\n (000.250000)  can0  TX - -  01ABCDEF   [0]\n"
        " (000.250000)  can0  RX - -  123   [4]  10 27 00 00\n"
    ),
    "untimed.log": "  can0  123   [4]  2E FB 41 00\n  can0  01ABCDEF  [00]\n  can0  123   [4]  10 27 00 00\n",
    "status.trc": (
        ";$FILEVERSION=1.1\n;$STARTTIME=46086.5\n; Generated by hand\n"
        "  1)      0.0  Rx         0123  4  2E FB 41 00\n"
        "  2)    100.0  Warng  FFFFFFFF  4  00 00 00 08 BUSHEAVY\n"
        "  3)    250.0  Rx     01ABCDEF  0\n  4)    500.0  Rx         0123  4  10 27 00 00\n"
    ),
}


@pytest.fixture
def dbc(tmp_path):
    (tmp_path / "bus.dbc").write_text(DBC, encoding="utf-8")
    return DbcDecoder(tmp_path / "bus.dbc")


@pytest.mark.parametrize("name", ONE_BUS_IN_EACH_FORMAT)
def test_each_text_format_gives_the_same_frames_and_counts_its_status_rows(tmp_path, dbc, name):
    (tmp_path / name).write_text(ONE_BUS_IN_EACH_FORMAT[name])
    result = import_can_log(
        tmp_path / name, tmp_path / "a.mcap", dbc, step_s=0.25 if "untimed" in name else None
    )
    time_s, field = read_signal(result.trace, "can.dbc.Field.Bx")
    assert (np.diff(time_s), field) == (pytest.approx([0.5]), pytest.approx([-12.34, 100]))
    assert read_signal(result.trace, "can.frames.id").values.tolist() == [0x123, 0x1ABCDEF, 0x123]
    assert sum(result.understood.left_out.values()) == (name in ("minimon.csv", "status.trc"))


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("***BUSMASTER Ver 3.2.2***\n***HEX***\n10:00:00:1234 Rx 1 0x123 s 2 01 02\n", "BUSMASTER"),
        ("Time,ID,DLC,Data\n0.1,123,1,10\n0.2,123,1,11\n", "CAN"),
        ("0.1 123 01 02 0A 04 05 06 07 08\n0.2 123 01 02 0B 04 05 06 07 08\n", "CAN"),
    ],
)
def test_another_format_is_named_as_unsupported(tmp_path, text, name):
    (tmp_path / "a.log").write_text(text)
    with pytest.raises(InputError, match=f"is a {name} log in a format that is not supported"):
        is_can_log(tmp_path / "a.log")


def test_two_buses_are_decoded_apart_in_both_ways_and_short_frames_as_far_as_they_go(tmp_path, dbc):
    frames = ["can0 123#10270000", "can1 123#2EFB", "can1 705#05", "can0 123#10270000"]
    (tmp_path / "a.log").write_text("".join(f"({time}.0) {frame}\n" for time, frame in enumerate(frames)))
    result = import_can_log(tmp_path / "a.log", tmp_path / "a.mcap", dbc, CanopenDecoder())
    assert read_signal(result.trace, "can.bus_can0.dbc.Field.Bx").values.tolist() == [100, 100]
    assert read_signal(result.trace, "can.bus_can1.dbc.Field.Bx").values == pytest.approx([-12.34])
    assert read_signal(result.trace, "can.bus_can1.node_5.heartbeat.state").values.tolist() == ["operational"]
    assert result.decoded == 4 and "1 frames are shorter" in result.notes[-1]
    assert_opens_in_a_viewer(tmp_path / "a.mcap")


@pytest.mark.parametrize(
    ("name", "signal", "span_s"),
    [
        ("stk-text-daily.txt", "x_nt", 259_200),
        ("stk-text-report.txt", "z_nt", 50),
        ("iaga-comment-header.min", "tstx", 180),
    ],
)
def test_a_report_keeps_its_headings_and_dates(tmp_path, name, signal, span_s):
    result = import_telemetry(SAMPLES / name, tmp_path / "a.mcap")
    assert (
        read_signal(result.trace, f"telemetry.rows.{signal}").time_s[-1] == span_s == result.understood.span_s
    )
    assert Trace(result.trace).header.started_utc.startswith("2026-03-05T")
