"""A board that speaks whatever a mapping describes. It inverts the mapping, so it cannot show one wrong."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import msgspec

from hil.jobs.magnetic.twins.board import VirtualBoard
from hil.twins.can.adapter import SlcanAdapter
from hil.twins.can.bus import CanBus, Station
from hil.twins.mapped_attitude import attitude_values
from hil.twins.timeline import Timeline
from hil.twins.twin import Twin
from hil_drivers.can.bus import CanBusSettings
from hil_drivers.can.codec import CanFrame, CanFrameReader, pack
from hil_drivers.clock import MILLISECOND, SECOND
from hil_drivers.mapped.boards import (
    BinaryBoardSettings,
    CspCanBoardSettings,
    DbcBoardSettings,
    TextBoardSettings,
)
from hil_drivers.mapped.channel import Record, Slot
from hil_drivers.mapped.counts import Stamper
from hil_drivers.mapped.mapping import FIELD_NAMES, SCALARS, BoardMapping, BoundMapping, MappedCommand
from hil_drivers.mapped.quantities import Conversion
from hil_drivers.mapped.udp import DATAGRAMS
from hil_drivers.signals import BoardMode, BoardReading, Inject, Uplink

_UNMAPPED_MODE = 255.0
_REPLY_DELAY_NS = MILLISECOND


class MappedFirmware:
    """With `follows_host` it only senses and actuates. With no `stop` command it works from power-on."""

    def __init__(
        self, timeline: Timeline, mapping: BoardMapping, board: VirtualBoard, follows_host: bool
    ) -> None:
        self._timeline = timeline
        self._mapping = mapping
        self.wiring = BoundMapping(mapping)
        self.wiring.incoming.act_as_device()
        self.wiring.outgoing.act_as_device()
        self.board = board
        self.send: Callable[[bytes], None] = lambda data: None
        board.on_cycle = self._report
        self._polled = {request.reply for request in self.wiring.requests.values() if request.rate_hz}
        working = BoardMode.DIRECT if follows_host else BoardMode.AUTO
        self._modes = {
            "start": working,
            "direct": BoardMode.DIRECT,
            "detumble": BoardMode.DETUMBLE,
            "pointing": BoardMode.POINTING,
            "stop": BoardMode.IDLE,
        }
        self.reboot()

    def reboot(self) -> None:
        self._booted_ns = self._timeline.now_ns
        self._awake = "wake" not in self.wiring.commands
        self._signals: dict[Slot, float] = {}
        self._uplinked: dict[str, tuple[float, ...]] = {}
        self._newest: dict[str, dict[str, float]] = {}  # the signals of each message, as of the last cycle
        self._stamper = Stamper(self.wiring.incoming.slots)
        self._last_record: Record | None = None
        self.board.injected = Inject()
        self.board.commands.clear()
        self.board.set_mode(BoardMode.IDLE, 0.0)
        self._configure()
        if "stop" not in self.wiring.commands:
            self.board.set_mode(self._modes["start"], 0.0)

    def receive(self, data: bytes) -> None:
        for record in self.wiring.outgoing.feed(data):
            if not self._is_repeat(record):
                self._obey(record)
            if record.message in self.wiring.requests:
                self._timeline.call_later(_REPLY_DELAY_NS, self._answer, record)

    def _is_repeat(self, record: Record) -> bool:
        """Only a counter can tell a retry from the same command given twice."""
        earlier, self._last_record = self._last_record, record
        if earlier is None or (earlier.message, earlier.values) != (record.message, record.values):
            return False
        return any(slot.counter for slot in self.wiring.outgoing.slots if slot.message == record.message)

    def _answer(self, record: Record) -> None:
        request = self.wiring.requests[record.message]
        if request.reply in self._polled and not self._newest:
            return  # it has not run a cycle yet
        echoed = {theirs: record.values[ours] for theirs, ours in request.match.items()}
        self.send(
            self._encode(request.reply, self._newest.get(request.reply, {}) | request.accepted | echoed)
        )

    def _encode(self, message: str, values: dict[str, float]) -> bytes:
        filled = self._stamper.next_values(message, self._timeline.now_ns - self._booted_ns)
        return self.wiring.incoming.encode(message, filled | values)

    def _is_given(self, command: MappedCommand, record: Record) -> bool:
        return command.message == record.message and all(
            abs(self._signals[slot] - value) <= slot.step / 2 for slot, value in command.signals.items()
        )

    def _obey(self, record: Record) -> None:
        wiring, board = self.wiring, self.board
        self._signals |= {
            s: record.values[s.name] for s in wiring.outgoing.slots if s.message == record.message
        }
        for name, command in wiring.commands.items():
            if self._is_given(command, record):
                self._awake |= name == "wake"
                if self._modes.get(name, board.mode) is not board.mode:
                    board.set_mode(self._modes[name], 0.0)
        for name, command in wiring.user_commands.items():
            if self._is_given(command, record):
                board.commands[name] = {slot.name: float(self._signals[slot]) for slot in command.parameters}
        self._take_injections(record)
        board.direct = msgspec.structs.replace(board.direct, **self._fields(wiring.actuates, record))
        uplinked = self._uplinked | self._renewed(wiring.uplinks, record)
        if uplinked != self._uplinked:
            self._uplinked = uplinked
            self._configure()

    def _take_injections(self, record: Record) -> None:
        fields: dict[str, Any] = {}
        for name, injection in self.wiring.injects.items():
            conversion = injection.conversion
            if record.message in conversion.messages and self._signals.keys() >= set(conversion.slots):
                values = injection.to_si(self._signals)
                fields[FIELD_NAMES[name]] = values[0] if values and name in SCALARS else values
        if fields:
            invalid = [field for field in self.board.injected.invalid if field not in fields]
            invalid += [field for field, value in fields.items() if value is None]
            self.board.injected = msgspec.structs.replace(
                self.board.injected, **fields, invalid=tuple(invalid)
            )

    def _report(self, reading: BoardReading) -> None:
        """One cycle's messages, with the one that sets the pace last."""
        if not self._awake:
            return
        messages: dict[str, dict[str, float]] = {}
        for point in self.wiring.telemetry:
            if (given := reading.telemetry.get(point.name)) is not None and math.isfinite(given):
                messages.setdefault(point.slot.message, {})[point.slot.name] = (
                    given / point.gain + point.offset
                )
        for name, report in reversed(self.wiring.reports.items()):
            for message in report.conversion.messages:
                messages[message] = messages.pop(message, {})
            for slot, value in report.conversion.to_signals(self._values(name, reading)).items():
                wraps = name == "uptime" and slot.step and slot.high < 2**32
                messages[slot.message][slot.name] = value % (slot.high + slot.step) if wraps else value
        self._newest = messages
        if streamed := [self._encode(m, values) for m, values in messages.items() if m not in self._polled]:
            self.send(b"".join(streamed))

    def _configure(self) -> None:
        with contextlib.suppress(ValueError):  # the rest of the settings are still to come
            self.board.configure(Uplink(self._uplinked, {}))

    def _renewed(self, conversions: dict[str, Conversion], record: Record) -> dict[str, tuple[float, ...]]:
        return {
            name: conversion.to_si(self._signals)
            for name, conversion in conversions.items()
            if record.message in conversion.messages and self._signals.keys() >= set(conversion.slots)
        }

    def _fields(self, conversions: dict[str, Conversion], record: Record) -> dict[str, Any]:
        return {
            FIELD_NAMES[name]: values[0] or None if name == "on_time" else values
            for name, values in self._renewed(conversions, record).items()
        }

    def _values(self, name: str, reading: BoardReading) -> Sequence[float]:
        report, mode = self.wiring.reports[name], self._mapping.reports.mode
        count = len(report.conversion.slots)
        if name == "uptime":
            return [(reading.time_ns - self._booted_ns) / SECOND]
        if name == "on_time":
            return [reading.on_time_s or 0.0]
        if name == "mode" and mode:
            codes = mode.values
            if reading.mode_name:
                return [codes.get(reading.mode_name, _UNMAPPED_MODE)]
            now = (reading.mode or BoardMode.IDLE).name.lower()
            return [codes.get(now, _UNMAPPED_MODE if now == "idle" else codes.get("auto", _UNMAPPED_MODE))]
        if report.convention and reading.attitude:
            return attitude_values(report.convention, reading.attitude)
        return [*(getattr(reading, FIELD_NAMES[name]) or ()), *[0.0] * count][:count]


class SerialBoardTwin(Twin):
    def __init__(
        self, timeline: Timeline, settings: TextBoardSettings | BinaryBoardSettings, firmware: MappedFirmware
    ) -> None:
        super().__init__(timeline, settings.byte_ns)
        self.firmware = firmware
        self.in_datagrams = settings.in_datagrams
        firmware.send = lambda data: self.send(data)  # `send` is replaced when a cable is plugged in
        self._banner = self._line_end = b""
        if isinstance(settings, TextBoardSettings):
            self._banner = f"\r\n{settings.boot_text or 'TWIN'}\r\n".encode()
            self._line_end = b"\n" if settings.line_end == "none" else b""
            if settings.in_datagrams:
                self._banner, self._line_end = DATAGRAMS.wrap(self._banner), b""

    @property
    def outputs_on(self) -> bool:
        return _works(self.firmware.board)

    def reboot(self) -> None:
        self.firmware.reboot()
        self.send(self._banner)

    def receive(self, data: bytes) -> None:
        self.firmware.receive(data + self._line_end)


class CanBoardTwin(SlcanAdapter):
    """The adapter, and the board on the bus behind it."""

    def __init__(self, timeline: Timeline, settings: CanBusSettings, firmware: MappedFirmware) -> None:
        super().__init__(CanBus(timeline, settings.bitrate), settings.byte_ns)
        self.firmware = firmware
        self._board_station = Station(self.bus, self._hear_as_board)
        firmware.send = self._send_as_board

    @property
    def outputs_on(self) -> bool:
        return _works(self.firmware.board)

    def reboot(self) -> None:
        self.firmware.reboot()

    def _hear_as_board(self, frame: CanFrame) -> None:
        self.firmware.receive(pack(frame))

    def _send_as_board(self, data: bytes) -> None:
        for frame in CanFrameReader().feed(data):
            self._board_station.send(frame)


def mapped_board_twin(
    timeline: Timeline,
    settings: TextBoardSettings | BinaryBoardSettings | DbcBoardSettings | CspCanBoardSettings,
    board: VirtualBoard,
    follows_host: bool,
) -> Twin:
    firmware = MappedFirmware(timeline, settings, board, follows_host)
    if isinstance(settings, CanBusSettings):
        return CanBoardTwin(timeline, settings, firmware)
    return SerialBoardTwin(timeline, settings, firmware)


def _works(board: VirtualBoard) -> bool:
    if board.mode is BoardMode.DIRECT:
        return any(
            (
                *board.direct.dipole_a_m2,
                *board.direct.wheel_torque_n_m,
                *(board.direct.wheel_speed_rad_s or ()),
            )
        )
    return board.mode is not BoardMode.IDLE
