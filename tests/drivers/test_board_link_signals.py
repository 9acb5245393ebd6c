"""What the board link carries beyond its fixed frames."""

import msgspec
import pytest

from hil_drivers.board_link import codec, tagged
from hil_drivers.errors import SetupError
from hil_drivers.signals import Actuate, BoardCommand, BoardReading, Inject, Uplink
from tests.drivers.test_board_link import board, working

EVERYTHING = Inject(
    field_t=(0.5, 0.25, -1.0),
    rate_rad_s=(1.0, 2.0, 3.0),
    wheel_momentum_n_m_s=(0.125,) * 8,
    sun_sensors=(0.5,) * 16,
    attitude=(0.5, 0.5, -0.5, 0.5),
    position_m=(6_778_137.123456, -1.0, 2.0),
    velocity_m_s=(7_668.123456789, 0.0, 0.0),
    utc_s=1_790_000_000.123456,
    invalid=("wheel_speed_rad_s",),
)


def speak_first_release(link):
    """As firmware that knows none of the later kinds."""
    handle = link.twin._handle
    link.twin._handle = lambda frame: (codec.Status.UNKNOWN, "") if frame.kind > 8 else handle(frame)
    return link


def reported(link, **fields):
    report = link.twin.board.on_cycle
    link.twin.board.on_cycle = lambda reading: report(msgspec.structs.replace(reading, **fields))
    link.run(0.5)
    return link.driver.readings[-1]


@pytest.mark.parametrize(
    "message",
    [
        EVERYTHING,
        Inject(wheel_speed_rad_s=(3.0,)),
        Inject(field_t=(1.0, 2.0, 3.0), invalid=("attitude", "position_m")),
        Actuate((1.0, 0.0, 0.0), 0.5, (0.25,) * 4),
        Actuate((0.0, 0.0, 0.0), None, (), (100.0, -2.0)),
    ],
)
def test_every_signal_arrives_whole(message):
    (frame,) = codec.FrameReader().feed(codec.encode(message, 0))
    assert codec.decode(frame) == message


def test_a_signal_from_a_later_version_is_passed_over():
    payload = tagged.pack([tagged.Tagged(200, (1.0, 2.0)), tagged.Tagged(tagged.Tag.UTC_S, (5.0,))])
    assert codec.decode(codec.Frame(codec.Kind.INJECT_SIGNALS, 0, payload)) == Inject(utc_s=5.0)


def test_wheels_telemetry_and_a_mode_of_its_own_are_reported():
    fields = {
        "wheel_torque_n_m": (0.5, 0.25, 0.0, -1.0),
        "mode": None,
        "mode_name": "sun search",
        "telemetry": {f"point_{number}": number / 3 for number in range(25)},
    }
    reading = reported(working(), **fields)
    assert isinstance(reading, BoardReading)
    assert {field: getattr(reading, field) for field in fields} == fields


def test_a_cycle_that_lost_a_part_gives_no_reading():
    link = working()
    send = link.twin.send
    link.twin.send = lambda data: None if data[3] == codec.Kind.REPORT_SIGNALS else send(data)
    link.run(0.1)
    before = link.driver.readings[-1]
    assert reported(link, wheel_torque_n_m=(1.0,)) is before
    assert link.driver.counters["incomplete reports"] >= 4


def test_more_telemetry_than_the_line_holds_is_named():
    link = working()
    reported(link, telemetry={f"point_{number}": 0.0 for number in range(60)})
    link.run(1)
    assert "raise `baud`, or report less" in str(link.driver.fault)


def test_injections_that_the_line_cannot_hold_are_refused():
    injects = {"field_t": 3, "sun_sensors": 16, "position_m": 3, "velocity_m_s": 3, "wheel_speed_rad_s": 8}
    fault = board(Uplink({"rate_hz": (80.0,)}, injects=injects)).connect().driver.fault
    assert isinstance(fault, SetupError) and "can be sent 58 cycles" in str(fault)


def test_a_command_whose_answer_is_lost_is_obeyed_once():
    link, obeyed = working(), []

    class Log(dict):
        def __setitem__(self, name, values):
            obeyed.append((name, values))

    link.twin.board._sample = lambda: None  # a cycle would take the log away
    link.run(0.1)
    link.twin.board.commands = Log()
    send, link.twin.send = link.twin.send, lambda data: None
    link.command(BoardCommand("slew", {"angle": 0.1}))
    link.run(0.1)
    link.twin.send = send
    link.run(0.4)
    assert obeyed == [("slew", {"angle": 0.1})]
    assert link.driver.armed and link.driver.counters["repeated requests"] == 1


def test_a_refused_or_unanswered_command_is_named():
    refusing, deaf = speak_first_release(working()), working()
    deaf.twin._handle = lambda frame: None
    for link, cause in ((refusing, "refused the command slew"), (deaf, "did not answer the command slew")):
        link.command(BoardCommand("slew"))
        link.run(1.2)
        assert cause in str(link.driver.fault)


@pytest.mark.parametrize(
    ("uplink", "subject"),
    [
        (Uplink(injects={"attitude": 4}), "attitude"),
        (Uplink(actuates={"wheel_torque_n_m": 4}), "wheel_torque_n_m for 4 wheels"),
        (Uplink(commands=("slew",)), "commands of your own (slew)"),
        (Uplink(injects={"rate_rad_s": 3, "wheel_momentum_n_m_s": 3}), None),
    ],
)
def test_older_firmware_is_refused_before_arming_only_for_what_it_lacks(uplink, subject):
    assert board(uplink).connect().driver.fault is None
    fault = speak_first_release(board(uplink)).connect().driver.fault
    if subject:
        assert isinstance(fault, SetupError) and f"does not take {subject}" in str(fault)
    else:
        assert fault is None


def test_older_firmware_that_is_sent_a_signal_unannounced_ends_the_run():
    link = speak_first_release(working())
    link.command(Inject(utc_s=1.0))
    link.run(0.1)
    assert "does not know the signals" in str(link.driver.fault)
