"""The entries of a drive's object dictionary that this master uses."""

from typing import NamedTuple

from hil_drivers.can.cia402 import codec
from hil_drivers.can.cia402.codec import Entry

DEVICE_TYPE = Entry(0x1000, 0, "I", "device type")
DEVICE_NAME = Entry(0x1008, 0, "s", "device name")
GUARD_TIME = Entry(0x100C, 0, "H", "guard time")
LIFE_TIME_FACTOR = Entry(0x100D, 0, "B", "life time factor")
CONSUMER_HEARTBEAT = Entry(0x1016, 1, "I", "consumer heartbeat time")
PRODUCER_HEARTBEAT = Entry(0x1017, 0, "H", "producer heartbeat time")
SERIAL_NUMBER = Entry(0x1018, 4, "I", "serial number")
ABORT_CONNECTION = Entry(0x6007, 0, "h", "abort connection option code")
ERROR_CODE = Entry(0x603F, 0, "H", "error code")
CONTROLWORD = Entry(0x6040, 0, "H", "controlword")
STATUSWORD = Entry(0x6041, 0, "H", "statusword")
QUICK_STOP_OPTION = Entry(0x605A, 0, "h", "quick stop option code")
FAULT_REACTION = Entry(0x605E, 0, "h", "fault reaction option code")
MODE = Entry(0x6060, 0, "b", "modes of operation")
MODE_SHOWN = Entry(0x6061, 0, "b", "modes of operation display")
POSITION = Entry(0x6064, 0, "i", "position actual value")
SPEED = Entry(0x606C, 0, "i", "velocity actual value")
TARGET_POSITION = Entry(0x607A, 0, "i", "target position")
HOME_OFFSET = Entry(0x607C, 0, "i", "home offset")
MAX_PROFILE_SPEED = Entry(0x607F, 0, "I", "max profile velocity")
ACCELERATION = Entry(0x6083, 0, "I", "profile acceleration")
DECELERATION = Entry(0x6084, 0, "I", "profile deceleration")
SPEED_NOTATION = Entry(0x608B, 0, "b", "velocity notation index")
SPEED_DIMENSION = Entry(0x608C, 0, "B", "velocity dimension index")
ACCELERATION_DIMENSION = Entry(0x608E, 0, "B", "acceleration dimension index")
HOMING_METHOD = Entry(0x6098, 0, "b", "homing method")
SEARCH_SPEED = Entry(0x6099, 1, "I", "speed during search for switch")
APPROACH_SPEED = Entry(0x6099, 2, "I", "speed during search for zero")
SPEED_UNIT = Entry(0x60A9, 0, "I", "SI unit velocity")
ACCELERATION_UNIT = Entry(0x60AA, 0, "I", "SI unit acceleration")
PERIOD_VALUE = Entry(0x60C2, 1, "B", "interpolation time period value")
PERIOD_POWER = Entry(0x60C2, 2, "b", "interpolation time index")
TARGET_SPEED = Entry(0x60FF, 0, "i", "target velocity")
SUPPORTED_MODES = Entry(0x6502, 0, "I", "supported drive modes")

TARGETS = {"position": TARGET_POSITION, "velocity": TARGET_SPEED}
RAMPS = (ACCELERATION, DECELERATION)
SUPERVISION = {
    "heartbeat": (CONSUMER_HEARTBEAT, PRODUCER_HEARTBEAT),
    "node-guarding": (GUARD_TIME, LIFE_TIME_FACTOR),
}


class PdoObjects(NamedTuple):
    """The entries that set up one PDO."""

    name: str
    parameters: int  # the mapping's index is 200 (hex) above this

    @property
    def base_id(self) -> int:
        """Its identifier in the predefined connection set, less the node's id."""
        return (codec.RPDOS if self.parameters < 0x1800 else codec.TPDOS)[self.parameters & 0xFF]

    @property
    def cob_id(self) -> Entry:
        return Entry(self.parameters, 1, "I", f"{self.name} COB-ID")

    @property
    def transmission_type(self) -> Entry:
        return Entry(self.parameters, 2, "B", f"{self.name} transmission type")

    @property
    def inhibit_time(self) -> Entry:
        return Entry(self.parameters, 3, "H", f"{self.name} inhibit time")

    def mapped(self, number: int) -> Entry:
        """Number 0 is the count."""
        return Entry(self.parameters + 0x200, number, "I" if number else "B", f"{self.name} mapping")


RPDOS = tuple(PdoObjects(f"RPDO {number + 1}", 0x1400 + number) for number in range(4))
TPDOS = tuple(PdoObjects(f"TPDO {number + 1}", 0x1800 + number) for number in range(4))
