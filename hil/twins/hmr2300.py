"""The twin of a Honeywell HMR2300."""

import random
import re
import struct
from collections.abc import Callable

from hil.maths.types import Vector, clamp
from hil.twins.timeline import Timeline
from hil.twins.twin import Twin
from hil_drivers.clock import MILLISECOND, SECOND
from hil_drivers.hmr2300.driver import Hmr2300Settings
from hil_drivers.lines import LineSplitter

_RESPONSE_NS = 2 * MILLISECOND
_COUNTS_PER_TESLA = 15_000 / 1e-4
_FULL_SCALE = 30_000
_UNSETTLED_ERROR_T = 20e-6
_COMMAND = re.compile(rb"\*(\d\d)([ -~]*)")
_RATES = (10, 20, 25, 30, 40, 50, 60, 100, 123, 154)
_SETTING_REPLIES = {
    "A": "ASCII ON",
    "B": "BINARY ON",
    "TN": "S/R ON",
    "TF": "S/R OFF",
    "ZN": "ZERO ON",
    "ZF": "ZERO OFF",
    "VN": "AVG ON",
    "VF": "AVG OFF",
} | {f"R={rate}": "OK" for rate in _RATES}


class Hmr2300Twin(Twin):
    """It wakes as the factory set it: ASCII, polled, 20 samples a second."""

    def __init__(
        self,
        timeline: Timeline,
        settings: Hmr2300Settings,
        field_t: Callable[[], Vector],
        noise_t: float,
        seed: int,
    ) -> None:
        super().__init__(timeline, settings.byte_ns)
        self._id = settings.device_id
        self._field_t = field_t
        self._noise_t = noise_t
        self._random = random.Random(seed)
        self._lines = LineSplitter(b"\r", longest=16)
        self._write_enabled = False
        self._binary = False
        self._rate_hz = 20
        self._zero_t: Vector = (0.0, 0.0, 0.0)
        self._unsettled = 0
        self._stream: object | None = None

    def receive(self, data: bytes) -> None:
        if b"\x1b" in data:
            self._stream = None
            self._lines.clear()
            data = data.rpartition(b"\x1b")[2]
        if self._stream is not None:
            return
        for line in self._lines.feed(data):
            command = _COMMAND.fullmatch(line)
            if command and int(command[1]) in (self._id, 99):
                self.timeline.call_later(_RESPONSE_NS, self._execute, command[2].decode().upper())

    def _execute(self, command: str) -> None:
        enabled, self._write_enabled = self._write_enabled, command == "WE"
        if command == "P":
            self.send(self._sample())
        elif command == "C":
            self._stream = object()
            self._continue_stream(self._stream)
        elif command in _SETTING_REPLIES and enabled:
            self._change(command)
            self.send(_SETTING_REPLIES[command].encode() + b"\r")
        else:
            self.send({"WE": b"OK\r", "#": b"SER# TWIN\r"}.get(command, b"Re-enter\r"))

    def _change(self, setting: str) -> None:
        if setting in ("A", "B"):
            self._binary = setting == "B"
        elif setting.startswith("T"):
            self._unsettled = 3
        elif setting.startswith("Z"):
            self._zero_t = self._field_t() if setting == "ZN" else (0.0, 0.0, 0.0)
        elif setting.startswith("R="):
            self._rate_hz = int(setting[2:])

    def _continue_stream(self, stream: object) -> None:
        if stream is self._stream:
            sample = self._sample()
            self.send(sample)
            period_ns = max(SECOND // self._rate_hz, len(sample) * self.byte_ns)
            self.timeline.call_later(period_ns, self._continue_stream, stream)

    def _sample(self) -> bytes:
        error_t = 0.0
        if self._unsettled:
            error_t, self._unsettled = _UNSETTLED_ERROR_T, self._unsettled - 1
        counts = [
            clamp(
                round(self._random.gauss(field - zero + error_t, self._noise_t) * _COUNTS_PER_TESLA),
                _FULL_SCALE,
            )
            for field, zero in zip(self._field_t(), self._zero_t, strict=True)
        ]
        if self._binary:
            return struct.pack(">3h", *counts) + b"\r"
        axes = (
            f"{'-' if count < 0 else ' '}{abs(count) // 1000:02d},{abs(count) % 1000:03d}  "
            for count in counts
        )
        return "".join(axes).encode() + b"\r"
