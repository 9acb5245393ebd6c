"""A board that speaks whatever a mapping describes. It inverts the mapping, so it cannot show one wrong."""

import contextlib
from collections.abc import Sequence
from typing import Any

import msgspec

from hil.jobs.magnetic.twins.board import VirtualBoard
from hil.twins.can.adapter import SlcanAdapter
from hil.twins.can.bus import CanBus, Station
from hil.twins.mapped_attitude import attitude_values
from hil.twins.timeline import Timeline
from hil.twins.twin import Twin
from hil_drivers.can.codec import CanFrame, CanFrameReader
from hil_drivers.clock import SECOND
from hil_drivers.mapped.board import BinaryBoardSettings, DbcBoardSettings, TextBoardSettings
from hil_drivers.mapped.channel import Record, Slot
from hil_drivers.mapped.dbc import DbcChannel
from hil_drivers.mapped.mapping import FIELD_NAMES, BoardMapping, BoundMapping
from hil_drivers.mapped.quantities import Conversion
from hil_drivers.mapped.text import TextChannel
from hil_drivers.signals import BoardMode, BoardReading, Inject, Uplink

_UNMAPPED_MODE = 255.0


class MappedFirmware:
    """With `follows_host` it only senses and actuates. With no `stop` command it works from power-on."""

    def __init__(
        self, timeline: Timeline, mapping: BoardMapping, board: VirtualBoard, follows_host: bool
    ) -> None:
        self._timeline = timeline
        self._mapping = mapping
        self.wiring = BoundMapping(mapping)
        self.board = board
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
        self.board.injected = Inject()
        self.board.set_mode(BoardMode.IDLE, 0.0)
        self._configure()
        if "stop" not in self.wiring.commands:
            self.board.set_mode(self._modes["start"], 0.0)

    def obey(self, record: Record) -> None:
        wiring, board = self.wiring, self.board
        self._signals |= {
            s: record.values[s.name] for s in wiring.outgoing.slots if s.message == record.message
        }
        for name, command in wiring.commands.items():
            if command.message == record.message and all(
                abs(self._signals[slot] - value) <= slot.step / 2 for slot, value in command.signals.items()
            ):
                self._awake |= name == "wake"
                if self._modes.get(name, board.mode) is not board.mode:
                    board.set_mode(self._modes[name], 0.0)
        board.injected = msgspec.structs.replace(board.injected, **self._fields(wiring.injects, record))
        board.direct = msgspec.structs.replace(board.direct, **self._fields(wiring.actuates, record))
        uplinked = self._uplinked | self._renewed(wiring.uplinks, record)
        if uplinked != self._uplinked:
            self._uplinked = uplinked
            self._configure()

    def report(self, reading: BoardReading) -> list[bytes]:
        """One cycle's messages, with the one that sets the pace last."""
        if not self._awake:
            return []
        messages: dict[str, dict[str, float]] = {}
        for name, report in reversed(self.wiring.reports.items()):
            for message in report.conversion.messages:
                messages[message] = messages.pop(message, {})
            for slot, value in report.conversion.to_signals(self._values(name, reading)).items():
                wraps = name == "uptime" and slot.step and slot.high < 2**32
                messages[slot.message][slot.name] = value % (slot.high + slot.step) if wraps else value
        return [self.wiring.incoming.encode(message, values) for message, values in messages.items()]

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
            codes = {str(name): value for name, value in mode.values.items()}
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
        firmware.board.on_cycle = lambda reading: self.send(b"".join(firmware.report(reading)))
        self._banner = self._line_end = b""
        incoming, outgoing = firmware.wiring.incoming, firmware.wiring.outgoing
        if isinstance(settings, TextBoardSettings):
            assert isinstance(incoming, TextChannel) and isinstance(outgoing, TextChannel)
            incoming.line_end, outgoing.joined_mid_line = b"\r\n", False
            self._banner = f"\r\n{settings.boot_text or 'TWIN'}\r\n".encode()
            self._line_end = b"\n" if settings.line_end == "none" else b""

    @property
    def outputs_on(self) -> bool:
        return _works(self.firmware.board)

    def reboot(self) -> None:
        self.firmware.reboot()
        self.send(self._banner)

    def receive(self, data: bytes) -> None:
        for record in self.firmware.wiring.outgoing.feed(data + self._line_end):
            self.firmware.obey(record)


class CanBoardTwin(SlcanAdapter):
    """The adapter, and the board on the bus behind it."""

    def __init__(self, timeline: Timeline, settings: DbcBoardSettings, firmware: MappedFirmware) -> None:
        super().__init__(CanBus(timeline, settings.bitrate), settings.byte_ns)
        self.firmware = firmware
        self._board_station = Station(self.bus, self._hear_as_board)
        firmware.board.on_cycle = self._report

    @property
    def outputs_on(self) -> bool:
        return _works(self.firmware.board)

    def reboot(self) -> None:
        self.firmware.reboot()

    def _hear_as_board(self, frame: CanFrame) -> None:
        channel = self.firmware.wiring.outgoing
        assert isinstance(channel, DbcChannel)
        for record in channel.read_frame(frame):
            self.firmware.obey(record)

    def _report(self, reading: BoardReading) -> None:
        for frame in CanFrameReader().feed(b"".join(self.firmware.report(reading))):
            self._board_station.send(frame)


def mapped_board_twin(
    timeline: Timeline,
    settings: TextBoardSettings | BinaryBoardSettings | DbcBoardSettings,
    board: VirtualBoard,
    follows_host: bool,
) -> Twin:
    firmware = MappedFirmware(timeline, settings, board, follows_host)
    if isinstance(settings, DbcBoardSettings):
        return CanBoardTwin(timeline, settings, firmware)
    return SerialBoardTwin(timeline, settings, firmware)


def _works(board: VirtualBoard) -> bool:
    if board.mode is BoardMode.DIRECT:
        return any(board.direct.dipole_a_m2) or any(board.direct.wheel_torque_n_m)
    return board.mode is not BoardMode.IDLE
