"""The frames and words of CiA 301 (CANopen) and CiA 402 (drives)."""

import enum
import math
import struct
from typing import NamedTuple

from hil_drivers.can.codec import CanFrame

# Identifiers of the predefined connection set; a node adds its id to all but the first two.
NMT, SYNC, EMCY, SDO_REPLY, SDO_REQUEST, HEARTBEAT = 0x000, 0x080, 0x080, 0x580, 0x600, 0x700
TPDOS = (0x180, 0x280, 0x380, 0x480)
RPDOS = (0x200, 0x300, 0x400, 0x500)
PDO_OFF, NO_REMOTE_REQUESTS = 1 << 31, 1 << 30  # in a COB-ID

NMT_START, NMT_PRE_OPERATIONAL = 0x01, 0x80
BOOT_UP, OPERATIONAL = 0x00, 0x05
GUARD_TOGGLE = 0x80

COMMAND = struct.Struct("<Hib")  # RPDO 1, where the drive lets it be mapped: controlword, target, mode

DISABLE_VOLTAGE, QUICK_STOP, SHUT_DOWN, SWITCH_ON, ENABLE = 0x00, 0x02, 0x06, 0x07, 0x0F
START_HOMING, RESET_FAULT = 0x10, 0x80
HOMING_DONE, HOMING_ERROR = 0x1400, 0x2000

PROFILE_VELOCITY, HOMING_MODE, CYCLIC_POSITION, CYCLIC_VELOCITY = 3, 6, 8, 9
MODES = {"position": (CYCLIC_POSITION,), "velocity": (CYCLIC_VELOCITY, PROFILE_VELOCITY)}  # the best first
MODE_NAMES = {
    PROFILE_VELOCITY: "profile velocity",
    HOMING_MODE: "homing",
    CYCLIC_POSITION: "cyclic synchronous position",
    CYCLIC_VELOCITY: "cyclic synchronous velocity",
}


class Entry(NamedTuple):
    """An entry of an object dictionary."""

    address: int  # the index
    sub: int
    layout: str  # a struct code
    name: str

    @property
    def key(self) -> str:
        return f"{self.address:04X}:{self.sub:02X}"

    @property
    def mapping(self) -> int:
        return self.address << 16 | self.sub << 8 | 8 * struct.calcsize(f"<{self.layout}")

    def __str__(self) -> str:
        return f"{self.key} ({self.name})"


class DriveState(enum.StrEnum):
    NOT_READY = "not ready to switch on"
    DISABLED = "switch on disabled"
    READY = "ready to switch on"
    SWITCHED_ON = "switched on"
    ENABLED = "operation enabled"
    QUICK_STOP = "quick stop active"
    FAULT_REACTION = "fault reaction active"
    FAULT = "fault"
    UNKNOWN = "undefined"


_STATES = {
    0x00: DriveState.NOT_READY,
    0x20: DriveState.NOT_READY,
    0x40: DriveState.DISABLED,
    0x60: DriveState.DISABLED,
    0x21: DriveState.READY,
    0x23: DriveState.SWITCHED_ON,
    0x27: DriveState.ENABLED,
    0x07: DriveState.QUICK_STOP,
    0x0F: DriveState.FAULT_REACTION,
    0x2F: DriveState.FAULT_REACTION,
    0x08: DriveState.FAULT,
    0x28: DriveState.FAULT,
}

_EMERGENCIES = {
    0x1000: "generic error",
    0x2000: "current error",
    0x2100: "input current error",
    0x2200: "internal current error",
    0x2300: "output current error",
    0x2310: "continuous over-current",
    0x2320: "short circuit or earth leakage",
    0x3000: "voltage error",
    0x3100: "mains voltage error",
    0x3200: "DC link voltage error",
    0x3210: "DC link over-voltage",
    0x3220: "DC link under-voltage",
    0x3300: "output voltage error",
    0x4000: "temperature error",
    0x4100: "ambient temperature error",
    0x4200: "device temperature error",
    0x4210: "device too hot",
    0x4300: "drive temperature error",
    0x4310: "drive too hot",
    0x5000: "hardware error",
    0x6000: "software error",
    0x6320: "parameter error",
    0x7000: "error in an additional module",
    0x7120: "motor error",
    0x7121: "motor blocked",
    0x7300: "sensor error",
    0x7320: "position sensor error",
    0x8000: "monitoring error",
    0x8100: "communication error",
    0x8110: "CAN overrun",
    0x8120: "CAN error passive",
    0x8130: "the host's heartbeat or guarding was lost",
    0x8140: "recovered from bus off",
    0x8150: "CAN identifier collision",
    0x8200: "protocol error",
    0x8210: "PDO too short",
    0x8220: "PDO too long",
    0x8250: "RPDO timeout",
    0x8400: "speed control error",
    0x8600: "position control error",
    0x8611: "following error",
    0x9000: "external error",
    0xF000: "error in an additional function",
    0xFF00: "vendor-specific error",
}

NO_SUCH_ENTRY = (0x0602_0000, 0x0609_0011)
_ABORTS = {
    0x0503_0000: "toggle bit not alternated",
    0x0504_0000: "transfer timed out",
    0x0504_0001: "unknown command",
    0x0601_0000: "access not supported",
    0x0601_0001: "write-only",
    0x0601_0002: "read-only",
    0x0602_0000: "no such object",
    0x0604_0041: "cannot be mapped to a PDO",
    0x0604_0042: "the PDO would be too long",
    0x0604_0043: "incompatible parameter",
    0x0606_0000: "hardware error",
    0x0607_0010: "wrong length",
    0x0609_0011: "no such sub-index",
    0x0609_0030: "value out of range",
    0x0609_0031: "value too high",
    0x0609_0032: "value too low",
    0x0800_0000: "general error",
    0x0800_0021: "under local control",
    0x0800_0022: "not in the present state",
}


def node_identifiers(node_id: int) -> set[int]:
    """Every identifier that a node sends or obeys as it leaves the factory."""
    return {NMT, SYNC} | {
        base + node_id for base in (EMCY, *TPDOS, *RPDOS, SDO_REPLY, SDO_REQUEST, HEARTBEAT)
    }


def nmt(command: int, node_id: int) -> CanFrame:
    return CanFrame(NMT, bytes((command, node_id)))


def drive_state(statusword: int) -> DriveState:
    return _STATES.get(statusword & 0x6F, DriveState.UNKNOWN)


def supports_mode(supported_modes: int, mode: int) -> bool:
    return bool(supported_modes >> (mode - 1) & 1)


def describe_emergency(code: int) -> str:
    """In words; a code that is not listed gets those of its class."""
    classes = (code & mask for mask in (0xFFFF, 0xFFF0, 0xFF00, 0xF000))
    words = next((_EMERGENCIES[known] for known in classes if known in _EMERGENCIES), "unknown error")
    return f"{words} (EMCY {code:04X})"


def describe_abort(code: int) -> str:
    return f"{_ABORTS.get(code, 'refused')}, SDO abort {code:08X}"


def sdo_download(entry: Entry, value: int) -> bytes:
    data = struct.pack(f"<{entry.layout}", value)
    return struct.pack("<BHB4s", 0x23 | (4 - len(data)) << 2, entry.address, entry.sub, data)


def sdo_upload(entry: Entry) -> bytes:
    return struct.pack("<BHB4x", 0x40, entry.address, entry.sub)


def sdo_upload_segment(number: int) -> bytes:
    return struct.pack("<B7x", 0x60 | (number & 1) << 4)


def sdo_answers(request: bytes, reply: bytes) -> bool:
    """Whether `reply` is the answer to `request`, an abort included, and not a late one to another."""
    if len(reply) != 8:
        return False
    asked, answered = request[0] >> 5, reply[0] >> 5
    if asked == 3:
        return answered == 4 or (answered == 0 and reply[0] & 0x10 == request[0] & 0x10)
    return reply[1:4] == request[1:4] and answered in (4, 3 if asked == 1 else 2)


def wrap_int32(value: int) -> int:
    return (value + 2**31) % 2**32 - 2**31


def interpolation_period(period_s: float) -> tuple[int, int]:
    """The value and power of ten for 60C2: in milliseconds where that is exact, as some drives require."""
    fitting = [(round(period_s / 10.0**power), power) for power in (-3, -4, -5, -2, -1)]
    fitting = [(value, power) for value, power in fitting if 0 < value <= 255]
    return min(fitting, key=lambda pair: round(abs(pair[0] * 10.0 ** pair[1] - period_s), 9))


def speed_unit_rpm(si_unit: int, counts_per_rev: float) -> float | None:
    """What 60A9 says one unit of speed is, or None if it is no angle, or increments, per time."""
    _, time, distance, power = struct.unpack("<BBBb", si_unit.to_bytes(4, "little"))
    revolutions = {0xB4: 1.0, 0xB5: 1 / counts_per_rev, 0x41: 1 / 360, 0x10: 1 / math.tau}.get(distance)
    per_minute = {0x47: 1.0, 0x03: 60.0}.get(time)
    return (
        None if revolutions is None or per_minute is None else float(revolutions * per_minute * 10.0**power)
    )
