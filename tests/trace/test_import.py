import json
import struct

import can
import jsonschema
import numpy as np
import pytest
from mcap.reader import make_reader

from hil.errors import InputError
from hil.trace import Trace, read_signal
from hil.trace.imports.can_logs import import_can_log, is_can_log
from hil.trace.imports.canopen_log import CanopenDecoder
from hil.trace.imports.dbc import DbcDecoder
from hil.trace.imports.telemetry import import_telemetry
from hil_drivers.can.codec import CanFrameReader
from tests.command import hil_json
from tests.trace.samples import FIXTURES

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


def assert_fits_its_schemas(path):
    with path.open("rb") as file:
        for schema, _, message in make_reader(file).iter_messages():
            jsonschema.Draft7Validator(json.loads(schema.data)).validate(json.loads(message.data))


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
    assert_fits_its_schemas(out)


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
    assert_fits_its_schemas(tmp_path / "a.mcap")


def test_telemetry_needs_a_time(tmp_path):
    (tmp_path / "a.txt").write_text("5 1\n6 2\n")
    with pytest.raises(InputError, match="--time"):
        import_telemetry(tmp_path / "a.txt", tmp_path / "a.mcap")
    import_telemetry(tmp_path / "a.txt", tmp_path / "a.mcap", "2")
    assert read_signal(tmp_path / "a.mcap", "telemetry.rows.column_1").time_s.tolist() == [1, 2]
