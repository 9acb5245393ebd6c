"""A VectorNav VN-100 on a platform."""

import math
import random
import re
from binascii import crc_hqx
from functools import reduce
from operator import xor
from typing import Protocol

from hil.twins.timeline import Timeline
from hil.twins.twin import Twin
from hil.world.constants import STANDARD_GRAVITY_M_S2
from hil_drivers.clock import MILLISECOND, SECOND
from hil_drivers.lines import LineSplitter
from hil_drivers.signals import Quaternion, Vector
from hil_drivers.vn100.driver import Vn100Settings
from hil_drivers.vn100.rotations import inverse, multiply, rotate

# From the data sheet.
_GYRO_NOISE_RAD_S_RTHZ = math.radians(0.0035)
_GYRO_BIAS_RAD_S = math.radians(5) / 3600
_ACCELERATION_NOISE_M_S2_RTHZ = 0.14e-3 * STANDARD_GRAVITY_M_S2
_FIELD_NOISE_GAUSS_RTHZ = 140e-6
# Ours: the vendor does not publish its filter.
_TILT_SETTLING_S = 5.0
_HEADING_SETTLING_S = {0: 2.0, 2: 60.0}  # absolute, indoor
# Relative heading leans on a field that has seemed steady for a while, and so follows one that turns slowly.
_RELATIVE, _RELATIVE_SETTLING_S = 1, 2.0
_STEADY_FOR_S, _STEADY_BELOW_RAD_S = 5.0, math.radians(2.0)

_LAB_TO_NED: Quaternion = (1.0, 0.0, 0.0, 0.0)
_ANSWER_NS = MILLISECOND
_COMMAND = re.compile(rb"\$([ -)+-~]*)\*(XX|[0-9A-Fa-f]{2}|[0-9A-Fa-f]{4})\r?\Z")
_STREAM_BYTES = {0: 0, 8: 139, 14: 122}  # off, QMR and YMR: the types that are modelled
_ALLOWED: dict[int, list[tuple[int, ...]]] = {
    6: [tuple(_STREAM_BYTES)],
    7: [(1, 2, 4, 5, 10, 20, 25, 40, 50, 100, 200)],
    35: [(0, 1), (0, 1, 2), (0, 1), (0, 1)],
}
_VECTORS = ",".join(["{:+08.4f}"] * 3 + ["{:+07.3f}"] * 3 + ["{:+010.6f}"] * 3)


class SensorCarrier(Protocol):
    """What carries the sensor, at `timeline.now_ns`. The room's z is up."""

    def attitude(self) -> Quaternion:
        """From the carrier's axes to the room's."""

    def rate_rad_s(self) -> Vector:
        """In the platform's axes."""

    def field_lab_t(self) -> Vector: ...


class _VnError(Exception):
    """Holds the VNERR code."""


class Vn100Twin(Twin):
    """Starts as from the factory, but for its baud: YMR at 40 Hz (less if need be), relative heading."""

    def __init__(
        self, timeline: Timeline, settings: Vn100Settings, platform: SensorCarrier, seed: int
    ) -> None:
        super().__init__(timeline, settings.byte_ns)
        self.silent = False  # True is a pulled cable
        self._platform, self._mounting = platform, settings.mounting
        self._random = random.Random(seed)
        self._lines = LineSplitter()
        rate_hz = max(rate for rate in _ALLOWED[7][0] if rate <= 40 and self._fits(14, rate))
        self._registers = {6: [14], 7: [rate_hz], 35: [1, 1, 1, 1]}
        self._constants = {1: "VN-100T TWIN", 3: "0000000000", 4: "2.1.0.0", 5: str(settings.baud)}
        self._bias_rad_s = [self._random.gauss(0, _GYRO_BIAS_RAD_S) for _ in range(3)]
        self._tilt_error_rad = [0.0, 0.0]
        self._heading_error_rad = self._random.uniform(-math.pi, math.pi)
        self._told_of_disturbance = False
        self._steady_s = self._last_magnetic_rad = self._relative_offset_rad = 0.0
        timeline.call_later(SECOND // rate_hz, self._stream, 1 / rate_hz)

    def receive(self, data: bytes) -> None:
        for line in self._lines.feed(b"" if self.silent else data):
            if match := _COMMAND.search(line):
                try:
                    answer = self._obey(*match.groups())
                except _VnError as refusal:
                    answer = f"VNERR,{refusal}"
                self.timeline.call_later(_ANSWER_NS, self._say, answer)

    def _say(self, text: str) -> None:
        if not self.silent:
            body = text.encode()
            self.send(b"$%s*%02X\r\n" % (body, reduce(xor, body)))

    def _fits(self, stream_type: int, rate_hz: int) -> bool:
        return _STREAM_BYTES[stream_type] * rate_hz * self.byte_ns <= SECOND

    def _obey(self, body: bytes, check: bytes) -> str:
        if check != b"XX" and int(check, 16) != (
            reduce(xor, body, 0) if len(check) == 2 else crc_hqx(body, 0)
        ):
            raise _VnError("03")
        kind, *fields = body.decode().split(",")
        if kind not in ("VNRRG", "VNWRG", "VNKMD"):
            raise _VnError("04")
        if not fields:
            raise _VnError("05")
        if not all(field.strip().isdigit() for field in fields):
            raise _VnError("07")
        if kind == "VNKMD":
            if fields not in (["0"], ["1"]):
                raise _VnError("07")
            self._told_of_disturbance = fields == ["1"]
            return f"VNKMD,{fields[0]}"
        register, *values = map(int, fields)
        if register not in self._registers and register not in self._constants:
            raise _VnError("08")
        if kind == "VNWRG":
            self._write(register, values)
        text = self._constants.get(register) or ",".join(map(str, self._registers[register]))
        return f"{kind},{register:02d},{text}"

    def _write(self, register: int, values: list[int]) -> None:
        if register in self._constants:
            raise _VnError("09")
        if len(values) != len(_ALLOWED[register]):
            raise _VnError("05" if len(values) < len(_ALLOWED[register]) else "06")
        if any(value not in allowed for value, allowed in zip(values, _ALLOWED[register], strict=True)):
            raise _VnError("07")
        registers = self._registers | {register: values}
        if not self._fits(registers[6][0], registers[7][0]):
            raise _VnError("0C")
        if register == 35 and values[1] in _HEADING_SETTLING_S and values[1] != self._registers[35][1]:
            self._heading_error_rad = self._magnetic_heading_error_rad()
        self._registers = registers

    def _magnetic_heading_error_rad(self) -> float:
        """It takes the horizontal field for north, wherever that points."""
        x, y, _ = self._platform.field_lab_t()
        return -math.atan2(y, x)

    def _stream(self, elapsed_s: float) -> None:
        (stream_type,), (rate_hz,) = self._registers[6], self._registers[7]
        self.timeline.call_later(SECOND // rate_hz, self._stream, 1 / rate_hz)
        self._drift(elapsed_s)
        if not stream_type:
            return
        sensor_to_lab = multiply(self._platform.attitude(), self._mounting)
        lab_to_sensor = inverse(sensor_to_lab)
        gauss, root_hz = self._random.gauss, math.sqrt(rate_hz)
        field = rotate(lab_to_sensor, self._platform.field_lab_t())
        support = rotate(lab_to_sensor, (0.0, 0.0, STANDARD_GRAVITY_M_S2))
        rate = rotate(inverse(self._mounting), self._platform.rate_rad_s())
        vectors = _VECTORS.format(
            *[gauss(1e4 * value, _FIELD_NOISE_GAUSS_RTHZ * root_hz) for value in field],
            *[gauss(value, _ACCELERATION_NOISE_M_S2_RTHZ * root_hz) for value in support],
            *[
                gauss(value + bias, _GYRO_NOISE_RAD_S_RTHZ * root_hz)
                for value, bias in zip(rate, self._bias_rad_s, strict=True)
            ],
        )
        half = self._heading_error_rad / 2
        tilt = (self._tilt_error_rad[0] / 2, self._tilt_error_rad[1] / 2, 0.0, 1.0)
        error = multiply((0.0, 0.0, math.sin(half), math.cos(half)), tilt)
        x, y, z, w = multiply(_LAB_TO_NED, multiply(error, sensor_to_lab))
        if stream_type == 8:
            self._say(f"VNQMR,{x:+.6f},{y:+.6f},{z:+.6f},{w:+.6f},{vectors}")
        else:
            yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
            pitch = math.asin(max(-1.0, min(1.0, 2 * (w * y - z * x))))
            roll = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
            angles = ",".join(f"{math.degrees(angle):+08.3f}" for angle in (yaw, pitch, roll))
            self._say(f"VNYMR,{angles},{vectors}")

    def _drift(self, elapsed_s: float) -> None:
        """Gyro errors add up in the attitude; gravity pulls tilt back, and the field may pull heading."""
        gauss, walk_rad = self._random.gauss, _GYRO_NOISE_RAD_S_RTHZ * math.sqrt(elapsed_s)
        kept = math.exp(-elapsed_s / _TILT_SETTLING_S)
        self._tilt_error_rad = [gauss(kept * error, walk_rad) for error in self._tilt_error_rad]
        self._heading_error_rad += gauss(self._bias_rad_s[2] * elapsed_s, walk_rad)
        if self._told_of_disturbance:
            self._steady_s = 0.0
        elif (mode := self._registers[35][1]) == _RELATIVE:
            self._steady_relative_heading(elapsed_s)
        else:
            self._pull_heading(self._magnetic_heading_error_rad(), elapsed_s / _HEADING_SETTLING_S[mode])

    def _steady_relative_heading(self, elapsed_s: float) -> None:
        magnetic_rad = self._magnetic_heading_error_rad()
        turn_rad = math.remainder(magnetic_rad - self._last_magnetic_rad, math.tau)
        self._last_magnetic_rad = magnetic_rad
        steady = abs(turn_rad) < _STEADY_BELOW_RAD_S * elapsed_s
        self._steady_s = self._steady_s + elapsed_s if steady else 0.0
        if self._steady_s < _STEADY_FOR_S:
            self._relative_offset_rad = self._heading_error_rad - magnetic_rad
        else:
            self._pull_heading(magnetic_rad + self._relative_offset_rad, elapsed_s / _RELATIVE_SETTLING_S)

    def _pull_heading(self, error_rad: float, time_constants: float) -> None:
        pull = math.remainder(error_rad - self._heading_error_rad, math.tau)
        self._heading_error_rad -= pull * math.expm1(-time_constants)
