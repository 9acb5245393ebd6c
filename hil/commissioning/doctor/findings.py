"""What the doctor finds. This is its JSON too: only add fields."""

from typing import Literal

import msgspec


class PortFinding(msgspec.Struct):
    path: str
    usb: str | None  # as a bench's `port` can name it
    description: str
    remedy: str | None  # if this user may not open it


class DeviceFinding(msgspec.Struct, kw_only=True):
    driver: str
    port: str
    # refused: its port or settings are at fault; elsewhere: it is on another machine
    status: Literal["ok", "refused", "silent", "elsewhere"] = "ok"
    identity: str = ""
    problem: str | None = None
    remedy: str | None = None  # beyond what `problem` says
    round_trip_ms: float | None = None
    round_trip_max_ms: float | None = None
    readings_hz: float | None = None
    load_percent: float | None = None
    most_rate_hz: float | None = None  # of a CAN bus
    stop_s: float | None = None  # from the stop until the device has acted on it
    time_to_safe_s: float | None = None  # with the wait for a frozen process too
    counters: dict[str, int] = {}
    latency_timer_ms: int | None = None  # of an FTDI adapter


class ComputerFinding(msgspec.Struct):
    real_time_priority: bool
    lateness_p99_us: float
    loop_rate_hz: float
    locked_memory: bool = False
    cores_awake: bool = False


class CoilFinding(msgspec.Struct):
    supply: str
    channel: int
    axis: str | None  # None if it made no field
    reversed: bool  # as the bench should say
    gain_ut_per_a: float


class Findings(msgspec.Struct, kw_only=True):
    verdict: Literal["pass", "fail", "aborted"] = "pass"
    error: str | None = None
    ports: list[PortFinding]
    computer: ComputerFinding
    loop_rate_hz: float
    devices: dict[str, DeviceFinding] = {}
    advice: list[str] = []
    coils: list[CoilFinding] = []
    bench: str | None = None  # the file that holds the mapping
    trace: str | None = None  # of the pulses

    @property
    def exit_status(self) -> int:
        if self.verdict != "aborted":
            return int(self.verdict == "fail")
        return 2 if any(device.status == "refused" for device in self.devices.values()) else 3
