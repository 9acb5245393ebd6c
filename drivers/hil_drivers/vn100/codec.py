"""VectorNav's ASCII sentences."""

import math
import re
from binascii import crc_hqx
from collections import Counter
from functools import reduce
from operator import xor
from typing import NamedTuple

from hil_drivers.signals import Quaternion, Vector

MODEL, SERIAL_NUMBER, STREAM_TYPE, STREAM_RATE, HEADING_CONTROL = 1, 3, 6, 7, 35
STREAM_OFF, STREAM_QMR = 0, 8
HEADING_MODES = {"absolute": 0, "relative": 1, "indoor": 2}
LONGEST_QMR_BYTES = 155  # widest fields, a counter, a status and a CRC

_LONGEST_SENTENCE = 256
_SENTENCE = re.compile(rb"([ -)+-~]+)\*([0-9A-Fa-f]{2}|[0-9A-Fa-f]{4})\r?")
_QMR_REGISTER, _YMR_REGISTER = "15", "27"
_GAUSS_T = 1e-4
_ERRORS = {
    0x01: "hard fault",
    0x02: "serial buffer overflow",
    0x03: "invalid checksum",
    0x04: "invalid command",
    0x05: "too few parameters",
    0x06: "too many parameters",
    0x07: "invalid parameter",
    0x08: "invalid register",
    0x09: "unauthorised access",
    0x0A: "watchdog reset",
    0x0B: "output buffer overflow",
    0x0C: "baud rate too low",
}


class Vn100Sample(NamedTuple):
    """In the sensor's axes; `attitude` turns them into north, east, down."""

    attitude: Quaternion
    field_t: Vector
    acceleration_m_s2: Vector
    rate_rad_s: Vector


def encode(*fields: object) -> bytes:
    body = ",".join(map(str, fields)).encode()
    return b"$%s*%02X\r\n" % (body, reduce(xor, body))


def read_register(register: int) -> bytes:
    return encode("VNRRG", f"{register:02d}")


def write_register(register: int, *values: object) -> bytes:
    return encode("VNWRG", f"{register:02d}", *values)


class SentenceReader:
    """Gives the fields of each sentence whose check holds, whatever lies between sentences."""

    def __init__(self, counters: Counter[str]) -> None:
        self._counters = counters
        self._partial = b""

    def feed(self, data: bytes) -> list[list[str]]:
        *lines, rest = (self._partial + data).split(b"\n")
        self._partial = rest[-_LONGEST_SENTENCE:]
        sentences = []
        for line in lines:
            _, start, text = line[-_LONGEST_SENTENCE:].rpartition(b"$")
            match = _SENTENCE.fullmatch(text) if start else None
            if match is None:
                self._counters["malformed_lines"] += 1
                continue
            body, check = match.groups()
            if int(check, 16) == (reduce(xor, body) if len(check) == 2 else crc_hqx(body, 0)):
                sentences.append(body.decode().split(","))
            else:
                self._counters["bad_checksums"] += 1
        return sentences


def measurement(fields: list[str]) -> Vn100Sample | None:
    """None if the sentence is of another kind; raises ValueError if it is of this kind but unsound."""
    register = fields[1] if fields[0] == "VNRRG" and len(fields) > 1 else None
    values = fields[2:] if register else fields[1:]
    if fields[0] == "VNQMR" or register == _QMR_REGISTER:
        x, y, z, w, *rest = _numbers(values, 13)
        norm = math.hypot(x, y, z, w)
        if abs(norm - 1) > 1e-3:
            raise ValueError("the quaternion is not of unit length")
        attitude = (x / norm, y / norm, z / norm, w / norm)
    elif fields[0] == "VNYMR" or register == _YMR_REGISTER:
        yaw, pitch, roll, *rest = _numbers(values, 12)
        attitude = _from_yaw_pitch_roll(yaw, pitch, roll)
    else:
        return None
    bx, by, bz, ax, ay, az, wx, wy, wz = rest
    return Vn100Sample(attitude, (bx * _GAUSS_T, by * _GAUSS_T, bz * _GAUSS_T), (ax, ay, az), (wx, wy, wz))


def describe_error(fields: list[str]) -> str:
    code = fields[1] if len(fields) > 1 else ""
    known = re.fullmatch(r"[0-9A-Fa-f]{1,2}", code) and _ERRORS.get(int(code, 16))
    return f"{known or 'unknown error'} (VNERR {code})"


def _numbers(values: list[str], count: int) -> list[float]:
    """A counter (T...) and a status (S...) may follow them."""
    numbers = list(map(float, values[:count]))
    if (
        len(numbers) < count
        or not math.isfinite(sum(numbers))
        or any(v[:1] not in "TS" for v in values[count:])
    ):
        raise ValueError(f"expected {count} finite numbers")
    return numbers


def _from_yaw_pitch_roll(*angles_deg: float) -> Quaternion:
    cy, cp, cr = (math.cos(math.radians(angle) / 2) for angle in angles_deg)
    sy, sp, sr = (math.sin(math.radians(angle) / 2) for angle in angles_deg)
    return (
        cy * cp * sr - sy * sp * cr,
        cy * sp * cr + sy * cp * sr,
        sy * cp * cr - cy * sp * sr,
        cy * cp * cr + sy * sp * sr,
    )
