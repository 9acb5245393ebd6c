"""The messages of the board link, and the numbers of their kinds."""

import enum
from typing import NamedTuple

from hil_drivers.board_link.tagged import Tagged
from hil_drivers.signals import Actuate, BoardMode, Inject, Quaternion, SetMode, Vector


class Kind(enum.IntEnum):
    HELLO = 0x01
    SET_NUMBERS = 0x02
    SET_TEXT = 0x03
    APPLY = 0x04
    MODE = 0x05
    INJECT = 0x06
    ACTUATE = 0x07
    KEEP_ALIVE = 0x08
    INJECT_SIGNALS = 0x09
    ACTUATE_SIGNALS = 0x0A
    COMMAND = 0x0B
    EXPECT = 0x0C
    IDENTITY = 0x81
    ACK = 0x82
    TELEMETRY = 0x83
    BOOT = 0x84
    REPORT_SIGNALS = 0x85


class Status(enum.IntEnum):
    OK = 0
    UNKNOWN = 1
    BAD_VALUE = 2
    WRONG_STATE = 3


class Hello(NamedTuple):
    session: int


class SetNumbers(NamedTuple):
    name: str
    values: tuple[float, ...]


class SetText(NamedTuple):
    name: str
    text: str


class Apply(NamedTuple):
    pass


class KeepAlive(NamedTuple):
    pass


class UserCommand(NamedTuple):
    number: int  # a repeat has the same, so that it is obeyed once
    name: str
    values: dict[str, float]


class Expect(NamedTuple):
    """Asks whether the board takes a kind of frame, and in it a signal of so many numbers."""

    kind: int
    tag: int = 0
    length: int = 0


class ReportSignals(NamedTuple):
    signals: tuple[Tagged, ...]


class Identity(NamedTuple):
    session: int
    name: str


class Ack(NamedTuple):
    sequence: int
    status: int
    reason: str = ""


class Telemetry(NamedTuple):
    session: int
    time_us: int
    mode: BoardMode
    field_t: Vector
    rate_rad_s: Vector | None
    dipole_a_m2: Vector
    on_time_s: float | None
    wheel_torque_n_m: tuple[float, ...]
    sun_body: Vector | None
    attitude: Quaternion | None
    sun_sensors: tuple[float, ...]
    parts: int = 0  # how many `ReportSignals` came just before it


class Boot(NamedTuple):
    pass


Message = (
    Hello
    | SetNumbers
    | SetText
    | Apply
    | SetMode
    | Inject
    | Actuate
    | KeepAlive
    | UserCommand
    | Expect
    | ReportSignals
    | Identity
    | Ack
    | Telemetry
    | Boot
)
