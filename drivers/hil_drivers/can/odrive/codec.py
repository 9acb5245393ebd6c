"""ODrive's CANSimple messages that mean the same in firmware 0.5 and 0.6, and each one's error bits."""

import struct

from hil_drivers.can.codec import CanFrame

VERSION = 0x00  # firmware 0.5 does not answer
HEARTBEAT, SET_STATE, ESTIMATES, SET_MODE, SET_POSITION, SET_SPEED = 0x01, 0x07, 0x09, 0x0B, 0x0C, 0x0D
CLEAR_ERRORS = 0x18

IDLE, CLOSED_LOOP, HOMING = 1, 8, 11
HEARTBEAT_RATE_HZ = 10.0  # as it leaves the factory

HEARTBEAT_FIELDS = struct.Struct("<IBB")  # errors, state, and a byte that is 0 unless something failed
ESTIMATE_FIELDS = struct.Struct("<ff")  # rev, rev/s

WATCHDOG_ERROR = {5: 0x800, 6: 0x100_0000}  # by the firmware's minor version
_CONTROL_MODES = {"velocity": 2, "position": 3}
_PASS_THROUGH = 1
_ERRORS = {
    5: {
        0x1: "invalid state",
        0x40: "motor failed",
        0x80: "sensorless estimator failed",
        0x100: "encoder failed",
        0x200: "controller failed",
        0x800: "watchdog expired",
        0x1000: "lower endstop pressed",
        0x2000: "upper endstop pressed",
        0x4000: "emergency stop requested",
        0x2_0000: "homing without an endstop",
        0x4_0000: "too hot",
        0x8_0000: "position unknown",
    },
    6: {
        0x1: "initialising",
        0x2: "system error",
        0x4: "timing error",
        0x8: "missing estimate",
        0x10: "bad configuration",
        0x20: "gate driver fault",
        0x40: "missing input",
        0x100: "DC bus over-voltage",
        0x200: "DC bus under-voltage",
        0x400: "DC bus over-current",
        0x800: "too much regenerated current",
        0x1000: "current limit exceeded",
        0x2000: "motor too hot",
        0x4000: "inverter too hot",
        0x8000: "speed limit exceeded",
        0x1_0000: "position limit exceeded",
        0x100_0000: "watchdog expired",
        0x200_0000: "emergency stop requested",
        0x400_0000: "spin-out detected",
        0x800_0000: "brake resistor disarmed",
        0x1000_0000: "thermistor disconnected",
        0x4000_0000: "calibration error",
    },
}


def identifier(node_id: int, command: int) -> int:
    return node_id << 5 | command


def node_identifiers(node_id: int) -> set[int]:
    return {identifier(node_id, command) for command in range(32)}


def ask(node_id: int, command: int) -> CanFrame:
    return CanFrame(identifier(node_id, command), bytes(8), remote=True)


def set_state(node_id: int, state: int) -> CanFrame:
    return CanFrame(identifier(node_id, SET_STATE), struct.pack("<I", state))


def set_mode(node_id: int, mode: str) -> CanFrame:
    return CanFrame(identifier(node_id, SET_MODE), struct.pack("<II", _CONTROL_MODES[mode], _PASS_THROUGH))


def set_speed(node_id: int, speed_rev_s: float) -> CanFrame:
    return CanFrame(identifier(node_id, SET_SPEED), struct.pack("<ff", speed_rev_s, 0.0))


def set_position(node_id: int, position_rev: float) -> CanFrame:
    return CanFrame(identifier(node_id, SET_POSITION), struct.pack("<fhh", position_rev, 0, 0))


def clear_errors(node_id: int) -> CanFrame:
    return CanFrame(identifier(node_id, CLEAR_ERRORS), b"\0")


def describe_version(data: bytes) -> str:
    return "hardware {}.{}.{} firmware {}.{}.{}".format(*data[1:7])


def describe_errors(errors: int, firmware: int) -> str:
    words = [text for bit, text in _ERRORS[firmware].items() if errors & bit]
    return f"{', '.join(words) or 'unknown error'} (ODrive error {errors:#x})"
