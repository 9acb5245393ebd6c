"""Further sensors, wheels, telemetry, modes and commands through a mapping."""

import struct
import types

import pytest
from pydantic import ValidationError

from hil.jobs.magnetic.twins.mapped_board import MappedFirmware
from hil.twins.timeline import Timeline
from hil_drivers import Actuate, BoardMode, BoardReading, Inject
from hil_drivers.signals import BoardCommand
from tests.boards.benches import Script, make_driver

QUIET = b"\nm 0,0,0 mode 0 hot 20 volts 7400\n"
TEXT = {
    "baud": 921600,
    "receive": "m {mx},{my},{mz} mode {mode} hot {hot} volts {mv}",
    "send": [
        "ST {seen:d} {qw} {qx} {qy} {qz}",
        "NAV {fix:d} {x:.3f} {y:.3f} {z:.3f} {vx} {vy} {vz}",
        "T {t:.3f}",
        "RW {a} {b} {c} {d}",
    ],
    "reports": {
        "dipole": {"signals": ["mx", "my", "mz"], "unit": "Am2", "limit": 1},
        "mode": {"signal": "mode", "values": {"idle": 0, "sun_search": 7}},
        "telemetry": {"battery_v": {"signals": "mv", "unit": "mV"}},
    },
    "injects": {
        "attitude": {"signals": ["qw", "qx", "qy", "qz"], "order": "wxyz", "inverse": True, "valid": "seen"},
        "position": {"signals": ["x", "y", "z"], "unit": "km", "valid": "fix"},
        "velocity": {"signals": ["vx", "vy", "vz"], "unit": "km/s", "valid": "fix"},
        "utc": {"signals": "t", "unit": "s", "offset": -946_684_800},
    },
    "actuates": {"wheel_speed": {"signals": ["a", "b", "c", "d"], "unit": "rad/s"}},
    "commands": {"start": "RUN", "stop": "STOP"},
    "user_commands": {"slew": "SLEW {angle:.1f}", "reset": "RESET"},
}
SENSED = Inject(
    attitude=(0.6, 0.0, 0.0, 0.8),
    position_m=(7e6, 1.0, 0.0),
    velocity_m_s=(0.0, 7500.0, 0.0),
    utc_s=946_684_801.5,
)


def text_board(**changes):
    return Script(make_driver("text-board", **TEXT | changes)).arm(QUIET)


def test_what_is_mapped_is_asked_for_and_sent_in_the_boards_units():
    board = text_board()
    assert board.driver.asks_for("utc_s") and not board.driver.asks_for("rate_rad_s")
    assert board.heard(SENSED) == b"ST 1 0.8 -0.6 0 0\nNAV 1 7000.000 0.001 0.000 0 7.5 0\nT 1.500\n"
    lost = Inject(invalid=("attitude", "position_m", "velocity_m_s", "utc_s"))
    assert board.heard(lost) == b"ST 0 0 0 0 0\nNAV 0 0.000 0.000 0.000 0 0 0\n"
    assert board.heard(Actuate((0.0, 0.0, 0.0), None, (), (1.0, 2.0, 3.0, 4.0))) == b"RW 1 2 3 4\n"


@pytest.mark.parametrize(
    ("code", "mode", "name"), [(0, BoardMode.IDLE, None), (7, None, "sun_search"), (9, None, "9")]
)
def test_a_mode_is_recorded_as_it_is(code, mode, name):
    [reading] = text_board().say(QUIET.replace(b"mode 0", b"mode %d" % code))
    assert (reading.mode, reading.mode_name) == (mode, name)


def test_every_other_signal_is_telemetry_but_not_in_an_old_trace():
    board = text_board()
    assert board.say(QUIET)[0].telemetry == {"battery_v": pytest.approx(7.4), "hot": 20}
    assert board.say(QUIET.replace(b"hot 20", b"hot nan"))[0].telemetry.keys() == {"battery_v"}
    board.driver.rules_version = 1
    [reading] = board.say(QUIET.replace(b"mode 0", b"mode 9"))
    assert (reading.telemetry, reading.mode_name) == ({}, None)


def test_telemetry_that_stops_coming_is_not_held():
    board = text_board(receive=[TEXT["receive"], "slow {rare}"])
    assert board.say(b"slow 3" + QUIET)[0].telemetry["rare"] == 3
    assert "rare" not in [board.say(QUIET, 1.0) for _ in range(3)][-1][0].telemetry


def test_the_users_commands_are_sent_or_refused_with_a_remedy():
    board = text_board()
    twice = [
        BoardCommand("slew", {"angle": 12.34}),
        BoardCommand("slew", {"angle": 1}),
        BoardCommand("reset"),
    ]
    assert board.heard(*twice) == b"SLEW 12.3\nSLEW 1.0\nRESET\n"
    for command, refusal in [
        (BoardCommand("slev"), "did you mean slew?"),
        (BoardCommand("slew", {"angel": 1}), "did you mean angle?"),
        (BoardCommand("slew"), "needs a value for angle"),
    ]:
        assert refusal in board.driver.refuses_command(command)


def test_a_binary_command_has_its_constants_counter_and_time_stamp():
    driver = make_driver(
        "binary-board",
        frame={"sync": "AA", "header": ["u8 n = counter"]},
        receive={"state": {"fields": ["i8 m*3"]}},
        send={"order": {"fields": ["u8 _ = 0x55", "u16 ms = time_ms", "u8 code", "i8 level"]}},
        reports={"dipole": {"signals": "m", "unit": "Am2", "limit": 1}},
        user_commands={"heat": {"code": 3}},
        switch_off_by_hand=True,
    )
    board, heat = Script(driver), BoardCommand("heat", {"level": -2})
    board.say(b"\xaa\0\0\0\0")
    driver.arm(board.now_ns)
    assert [board.heard(heat) for _ in range(2)] == [
        struct.pack("<BBBHBb", 0xAA, count, 0x55, 50 * count, 3, -2) for count in (0, 1)
    ]
    assert "holds -128 to 127" in driver.refuses_command(BoardCommand("heat", {"level": 300}))


def test_a_time_that_its_signal_would_blur_is_refused():
    with pytest.raises(ValidationError, match="a minute off"):
        make_driver(
            "text-board",
            **TEXT | {"send": "T {t}", "actuates": {}, "injects": {"utc": {"signals": "t", "unit": "s"}}},
        )


def test_the_twin_is_the_other_end_of_it_all():
    host, said = text_board(), []
    board = types.SimpleNamespace(
        commands={},
        mode=None,
        direct=Actuate((0.0, 0.0, 0.0)),
        set_mode=lambda *_: None,
        configure=lambda _: None,
    )
    twin = MappedFirmware(Timeline(), host.driver.settings, board, follows_host=False)
    twin.receive(host.heard(SENSED, BoardCommand("slew", {"angle": 2})))
    for field in ("attitude", "position_m", "velocity_m_s", "utc_s"):
        assert getattr(board.injected, field) == pytest.approx(getattr(SENSED, field), rel=1e-12)
    assert board.commands == {"slew": {"angle": 2}}
    twin.receive(host.heard(Inject(invalid=("attitude",))))
    assert (board.injected.attitude, board.injected.invalid) == (None, ("attitude",))
    twin.send, telemetry = said.append, {"battery_v": 8.0, "hot": 31.0}
    board.on_cycle(BoardReading(0, 0, mode_name="sun_search", telemetry=telemetry))
    [reading] = host.say(said[0])
    assert (reading.mode_name, reading.telemetry) == ("sun_search", pytest.approx(telemetry))
