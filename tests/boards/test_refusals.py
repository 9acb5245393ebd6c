"""A mapping that cannot work is refused with file, line and key."""

import re

import pytest

from hil.config.loading import load_bench
from hil.errors import InputError
from tests.boards.benches import BOARD, EXAMPLES, OWNS_ALL, lockstep


@pytest.mark.parametrize(
    ("name", "old", "new", "key", "problem"),
    [
        ("text", "[mx, my, mz]", "[mx, my, mzz]", "reports.dipole.signals", "did you mean mz?"),
        ("text", "[mx, my, mz]", "[mx, my]", "reports.dipole.signals", "must name 3"),
        ("text", "[mx, my, mz]", "[mx, -mx, mz]", "reports.dipole.signals", "twice"),
        ("text", "mA*m^2, limit", "mA, limit", "reports.dipole.unit", "'mA' does not convert to A*m^2"),
        ("text", "unit: mA*m^2, limit", "limit", "reports.dipole.unit", "is missing"),
        ("text", ", limit: 500", "", "reports.dipole.limit", "no strong checksum"),
        ("text", "limit: 500", "limit: 500, scale: 0", "reports.dipole.scale", "is zero"),
        ("text", "limit: 500", "limit: 500, scale: [1, 2]", "reports.dipole.scale", "one for each"),
        ("text", "uptime:", "uptim:", "reports.uptim", "did you mean uptime?"),
        ("text", '"t={ms} B={bx},{by},{bz} m={mx},{my},{mz}"', "{mx}", "receive", "in quotes"),
        ("text", "{mx:d}", "{mx!r}", "send.1", "stray brace"),
        ("text", ", stop: STOP", "", "commands.stop", "must also stop"),
        ("text", "start: RUN, ", "", "commands.start", "would stay so"),
        ("text", "start: RUN", "start: STOP", "commands.start", "toggle"),
        ("text", "start: RUN", r'start: "RUN\nSTOP"', "commands.start", "one line"),
        ("text", "start: RUN", "start: 1", "commands.start", "text in quotes"),
        ("binary", "{mode: 1}", "{mode: 256}", "commands.start", "holds 0 to 255"),
        ("binary", "{mode: 1}", "go", "commands.start", "no such message"),
        ("binary", "{mode: 1}", "{mode: 1, rate: 2}", "commands.start", "several messages"),
        ("binary", "crc16-ccitt-false", "crc16-modbas", "frame.checksum", "did you mean crc16-modbus?"),
        ("binary", '"AA 55"', '"AA 5"', "frame.sync", "give bytes"),
        ("binary", "u32 ms", "long ms", "receive.telemetry.fields.0", "choose from i8"),
        ("binary", "id: 17", "id: 16", "send.set_loop", "cannot be told from set_mode"),
        ("binary", "id: 17", "id: 300", "send.set_loop", "from 0 to 255"),
        ("binary", "u8 length]", "u8 count]", "frame.header.1", "a header holds"),
        ("binary", "rate_hz: {", "rate: {", "uplinks.rate", "did you mean rate_hz?"),
        ("binary", "signals: rate,", "signals: mode,", "uplinks.rate_hz.signals", "also sets"),
        ("dbc", "[DipoleX,", "[dipolex,", "reports.dipole.signals", "did you mean DipoleX?"),
        ("dbc", "[DipoleX,", "[MagX,", "reports.dipole.signals", "'µT' does not convert to A*m^2"),
        ("dbc", "MagY, MagZ]}", "MagY, MagZ], unit: nT}", "reports.field.unit", "gives MagX in µT"),
        ("dbc", "signal: Mode", "signal: Moda", "reports.mode.signal", "no signal in the DBC file"),
        ("dbc", "adcs.dbc", "gone.dbc", "dbc", "no such file"),
        ("dbc", "adcs.dbc", "bench.yaml", "dbc", "cannot be read as DBC"),
        ("polled", "u5 faults", "u4 faults", "receive.state.fields", "add `u1 _`"),
        ("polled", "u5 faults", "u5 faults = 32", "receive.state.fields.2", "cannot hold the constant"),
        ("polled", "i16 b*3", "i16 b*2000", "receive.state.fields", "at most 2048"),
        ("polled", "reply: state", "reply: stat", "requests.get_state.reply", "did you mean state?"),
        ("polled", "{error: 0}", "{eror: 0}", "requests.set_mode.accepted", "did you mean error?"),
        ("polled", "rate_hz: 50", "rate_hz: 400", "requests.get_state.rate_hz", "the line's load"),
        ("polled", '{"1F": "1F 1F"}', '{"1F": "1F 7F"}', "frame.escaping.escapes", "cannot be undone"),
        ("polled", "degC", "degF", "reports.telemetry.board_temperature.unit", "not known"),
        ("pus", "u16 _ = 3", "u16 _ = 2", "send.torquers", "cannot be told from magnetometer"),
        ("pus", "service: [3, 25], ", "", "receive.state", "needs its service"),
        ("pus", "service: [3, 25]", "port: 3", "receive.state.port", "belongs to `csp`"),
        ("csp-kiss", "address: 4", "address: 40", "csp.address", "from 0 to 30"),
        ("csp-can", "set_mode: {port: 9, ", "set_mode: {", "send.set_mode", "needs its `port`"),
        ("udp", "twin  # or", "udp://1?to=1 #", "port", "sends to itself"),
        ("c-example", "[../../firmware/build/bdot-board]", "make all", "program", "must be a list"),
    ],
)  # fmt: skip
def test_file_line_and_key(tmp_path, name, old, new, key, problem):
    text = (EXAMPLES / f"{name}.yaml").read_text(encoding="utf-8")
    (tmp_path / "adcs.dbc").write_bytes((EXAMPLES / "adcs.dbc").read_bytes())
    (tmp_path / "bench.yaml").write_text(text.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError) as refusal:
        load_bench(str(tmp_path / "bench.yaml"))
    line = text[: text.index(old)].count("\n") + 1
    assert re.search(
        rf"bench\.yaml\D+{line}\D.*devices\.board\.{key} .*{re.escape(problem)}", str(refusal.value)
    )


@pytest.mark.parametrize(
    ("name", "overrides", "problem"),
    [
        ("text", [f"{BOARD}.commands={{}}", f"{BOARD}.actuates={{}}"], "nothing in the mapping can stop"),
        ("text", [f"{BOARD}.reports.dipole="], "shows that the board has stopped"),
        ("binary", [f"{BOARD}.frame.sync=''"], "add `sync` or `stuffing`"),
        ("binary", [f"{BOARD}.frame.checksum=xor8"], "limit is missing"),
        ("c-example", [f"{BOARD}.port=/dev/ttyACM0"], "set `port: twin`"),
        ("c-example", ["bench.devices.coil_x.program=[a]"], "only for a board"),
        ("text", ["control.board_owns=[law, rate_hz, max_dipole]"], "cannot be sent bdot_gain"),
        ("text", [OWNS_ALL, "control.commands=[{at_s: 1, mode: idle}]"], "cannot be sent a mode"),
        (
            "text",
            [OWNS_ALL, f"{BOARD}.injects={{}}", "spacecraft.magnetometer.source=injected"],
            "be sent field_t",
        ),
        ("text", ["control.runs_on=host", f"{BOARD}.actuates={{}}"], "cannot be commanded dipole"),
        ("dbc", [OWNS_ALL, f"{BOARD}.commands.start="], "no `start`"),
        (
            "text",
            [OWNS_ALL, f"{BOARD}.send='{{bx}} {{by}} {{bz}} {{mx}} {{my}} {{mz}}'"],
            "would go out as zero",
        ),
        (
            "text",
            [
                OWNS_ALL,
                "spacecraft.sun_sensors.source=injected",
                f"{BOARD}.injects.sun_sensors.signals=s",
                f"{BOARD}.send.0='{{bx}} {{by}} {{bz}} {{s}}'",
            ],
            "names 1, but the scenario has 6",
        ),
    ],
)
def test_a_mapping_that_cannot_serve(name, overrides, problem):
    with pytest.raises(InputError, match=re.escape(problem)):
        lockstep(name, *overrides)
