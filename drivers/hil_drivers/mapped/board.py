"""The driver of a board whose link is described by a mapping."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import field_validator

from hil_drivers.board import Board
from hil_drivers.can.port import open_can_port
from hil_drivers.clock import MILLISECOND, NEVER, SECOND, nanoseconds
from hil_drivers.driver import Script
from hil_drivers.errors import DeviceError, SetupError
from hil_drivers.mapped.binary import BinaryLink
from hil_drivers.mapped.channel import Slot
from hil_drivers.mapped.dbc import DbcLink
from hil_drivers.mapped.mapping import FIELD_NAMES, BoardMapping, BoundMapping, Commands
from hil_drivers.mapped.quantities import Conversion
from hil_drivers.mapped.reports import Reports
from hil_drivers.mapped.text import BOOT_MESSAGE, TextLink, one_line
from hil_drivers.ports import Port
from hil_drivers.settings import error_at
from hil_drivers.signals import Actuate, BoardMode, BoardReading, Inject, SetMode, Signal
from hil_drivers.state import DriverState

MappingT = TypeVar("MappingT", bound=BoardMapping)

NOT_STOPPED = "stop not confirmed: switch it off by hand"  # among the counters, and so in the result

_REPEAT_NS = 250 * MILLISECOND
_QUIET_READINGS = 2  # one could have been on its way, and zero by chance
_STOP_ATTEMPTS = 16
_UPLINK_COPIES = 2  # nothing acknowledges them
_UPLINK_TOLERANCE = 0.01
_QUANTITIES = {field: name for name, field in FIELD_NAMES.items()}
_MODE_COMMANDS = {
    BoardMode.IDLE: ("stop",),
    BoardMode.DETUMBLE: ("detumble",),
    BoardMode.POINTING: ("pointing",),
    BoardMode.AUTO: ("start",),
    BoardMode.DIRECT: ("direct", "start"),
}


class MappedBoard(Board[MappingT]):
    link_name: str

    def __init__(self, settings: MappingT) -> None:
        super().__init__(settings)
        self._mapping = mapping = BoundMapping(settings)
        self._reports = Reports(mapping.reports, settings, self.counters)
        self._timeout_ns = nanoseconds(settings.timeout_s)
        self._signals: dict[Slot, float] = {}  # as last set: a message is always sent whole
        for conversion in (*mapping.injects.values(), *mapping.actuates.values()):
            self._signals |= conversion.to_signals([0.0] * len(conversion.slots))
        self._waiting: dict[str, None] = {}  # messages, in order
        self._line_free_ns = 0
        self._mode_command: str | None = None  # that the board must be working under
        self._seen_working_ns = 0
        self._commanded_ns = 0
        self._quiet_readings = 0
        self._uptimes: deque[tuple[float, int]] = deque(maxlen=4)

    def takes_setting(self, name: str) -> bool:
        return name in self._mapping.uplinks

    def takes_modes(self) -> bool:
        return self._mapping.commands.keys() >= {"stop", "start", "detumble", "pointing"}

    def takes_injected(self, field: str) -> bool:
        return _QUANTITIES.get(field) in self._mapping.injects

    def takes_actuation(self, field: str) -> bool:
        return _QUANTITIES.get(field) in self._mapping.actuates

    def reports(self, field: str) -> bool:
        return _QUANTITIES.get(field) in self._mapping.reports

    def _connect(self) -> Script[str]:
        for name, values in self.uplink.numbers.items():
            self._check_uplink(name, values)
        deadline_ns = self.now_ns + nanoseconds(self.settings.boot_time_s) + self._timeout_ns
        while True:
            self._send_stop()
            self._send_command("wake")
            if (yield from self._wait_for(lambda: not self._reports.unheard, _REPEAT_NS)):
                break
            if self.now_ns >= deadline_ns:
                raise DeviceError(self._reports.explain_silence(self._mapping.incoming))
        yield from self._make_quiet()  # a stop that does not work is found before anything is armed
        for _ in range(_UPLINK_COPIES):
            for name, values in self.uplink.numbers.items():
                self._set(self._mapping.uplinks[name], values)
            while self._waiting:
                yield from self._sleep(self._line_free_ns - self.now_ns)
                self._send(next(iter(self._waiting)))
        note = "" if self.settings.can_be_stopped else ", which the bench cannot stop"
        return f"a board mapped to {self.link_name}{note}"

    def _serve(self) -> Script[None]:
        while True:
            wake_ns = self._reports.check(self.now_ns)
            if self._waiting and self.now_ns >= self._line_free_ns:
                self._send(next(iter(self._waiting)))
            else:
                yield min(wake_ns, self._line_free_ns if self._waiting else NEVER)

    def _shut_down(self) -> Script[None]:
        if not (yield from self._make_quiet()):
            self.counters[NOT_STOPPED], self.left_running = 1, True

    def _make_quiet(self) -> Script[bool]:
        """Whether the board was seen to stop. If not, that is a fault, unless the user has accepted it."""
        settings = self.settings
        self._quiet_readings = 0
        for _ in range(_STOP_ATTEMPTS if settings.stop_can_be_seen else 2 if settings.can_be_stopped else 0):
            self._send_stop()
            if (yield from self._wait_for(lambda: self._quiet_readings >= _QUIET_READINGS, _REPEAT_NS)):
                return True
        if settings.switch_off_by_hand:
            return False
        raise DeviceError("was told to stop, but did not report that it has; check `commands` and `actuates`")

    def _accept(self, command: Signal) -> None:
        if isinstance(command, SetMode):
            self._change_mode(command.mode)
            return
        assert isinstance(command, Inject | Actuate)
        conversions = self._mapping.injects if isinstance(command, Inject) else self._mapping.actuates
        for name, conversion in conversions.items():
            value = getattr(command, FIELD_NAMES[name])
            values = (value or 0.0,) if name == "on_time" else value
            if values is None:
                continue
            if len(values) != len(conversion.slots) or not all(map(math.isfinite, values)):
                raise DeviceError(f"cannot be sent {name} = {values} in {len(conversion.slots)} signals")
            self._set(conversion, values)

    def _change_mode(self, mode: BoardMode) -> None:
        commands = self._mapping.commands
        name = next((name for name in _MODE_COMMANDS[mode] if name in commands), None)
        if name is None and "stop" in commands:
            raise DeviceError(
                f"has no command for the mode {mode.name.lower()}; map `{_MODE_COMMANDS[mode][0]}`"
            )
        self._mode_command = None if mode is BoardMode.IDLE else name
        self._seen_working_ns = self._commanded_ns = self.now_ns
        if name:
            self._send_command(name)

    def _check_uplink(self, name: str, values: Sequence[float]) -> None:
        conversion = self._mapping.uplinks.get(name)
        if conversion is None or len(values) != len(conversion.slots):
            raise SetupError(f"cannot be sent the setting {name}; map it under `uplinks`")
        for slot, signal in conversion.to_signals(values).items():
            above_low = signal - slot.low if math.isfinite(slot.low) else signal
            rounding = abs(math.remainder(above_low, slot.step)) if slot.step else 0.0
            if slot.clip(signal) != signal or rounding > _UPLINK_TOLERANCE * abs(signal) + 1e-6 * slot.step:
                raise SetupError(
                    f"cannot be sent {name}: {slot.name} would be {signal:g}, but holds {slot.low:g} to "
                    f"{slot.high:g} in steps of {slot.step:g}; change the scenario, or the mapping's scale"
                )

    def _set(self, conversion: Conversion, values: Sequence[float]) -> None:
        signals = conversion.to_signals(values)
        if any(abs(slot.clip(value) - value) > slot.step for slot, value in signals.items()):
            self.counters["clipped values"] += 1
        self._signals |= signals
        self._waiting |= dict.fromkeys(conversion.messages)

    def _send_stop(self) -> None:
        self._waiting.clear()
        for conversion in self._mapping.actuates.values():
            self._set(conversion, [0.0] * len(conversion.slots))
        self._send_command("stop")
        while self._waiting:
            self._send(next(iter(self._waiting)))

    def _send_command(self, name: str) -> None:
        if command := self._mapping.commands.get(name):
            self._signals |= command.signals
            self._send(command.message)

    def _send(self, message: str) -> None:
        self._waiting.pop(message, None)
        channel = self._mapping.outgoing
        data = channel.encode(message, {s.name: v for s, v in self._signals.items() if s.message == message})
        self.outgoing.append(data)
        self._line_free_ns = max(self._line_free_ns, self.now_ns) + channel.duration_ns(data)

    def _decode(self, data: bytes) -> None:
        channel = self._mapping.incoming
        records = channel.feed(data)
        for kind, count in channel.counters.items():
            self.counters[kind] = count
        for record in records:
            renewed = self._reports.take(record, self.now_ns)
            if record.message == BOOT_MESSAGE or ("uptime" in renewed and self._uptime_fell()):
                self._note_reboot()
            if self._reports.pace in renewed and not self._reports.unheard:
                self._take_reading()

    def _uptime_fell(self) -> bool:
        """Two values below the two before, so that no single damaged one counts, and not by wrapping."""
        report = self._mapping.reports["uptime"]
        self._uptimes.append((report.value[0], self.now_ns))
        values = [value for value, _ in self._uptimes]
        if len(values) < 4 or max(values[2:]) >= min(values[:2]):
            return False
        slot = report.conversion.slots[0]
        wraps_at_s = report.conversion.to_si({slot: min(slot.high, 2**32)})[0]
        oldest_s, heard_ns = self._uptimes[0]
        return abs(oldest_s + (self.now_ns - heard_ns) / SECOND - values[-1] - wraps_at_s) > 1

    def _note_reboot(self) -> None:
        if self.state not in (DriverState.READY, DriverState.ARMED):
            return  # many boards restart when their port opens
        self._uptimes.clear()
        self.counters["reboots"] += 1
        if self.uplink.numbers or self._mapping.commands:
            raise DeviceError("rebooted and lost what it was told; check its power supply and watchdog")

    def _take_reading(self) -> None:
        reports = self._reports
        fields: dict[str, Any] = {
            FIELD_NAMES[name]: report.value or None
            for name, report in reports.by_name.items()
            if name in FIELD_NAMES
        }
        fields["mode"] = mode = self._mode()
        fields["on_time_s"] = next((value for value in reports.value("on_time") if value > 0), None)
        length = math.hypot(*(sun := reports.value("sun_direction")))
        fields["sun_body"] = tuple(part / length for part in sun) if length > 0.5 else None
        self.readings.append(BoardReading(*reports.stamp(), **fields))
        self._quiet_readings = self._quiet_readings + 1 if self._is_quiet(mode) else 0
        if self.armed and self._mode_command and self.settings.reports_idle:
            self._keep_working(self._mode_command, mode)

    def _mode(self) -> BoardMode | None:
        if (signal := self.settings.reports.mode) is None:
            return None
        names = [name for name, value in signal.values.items() if (value,) == self._reports.value("mode")]
        return BoardMode[names[0].upper()] if names else None

    def _is_quiet(self, mode: BoardMode | None) -> bool:
        if not self.settings.stop_can_be_seen or (self.settings.reports_idle and mode is not BoardMode.IDLE):
            return False
        efforts = [
            report for name, report in self._mapping.reports.items() if name in ("dipole", "wheel_torque")
        ]
        return all(report.conversion.is_zero(report.value) for report in efforts)

    def _keep_working(self, command: str, mode: BoardMode | None) -> None:
        """A command that was lost is repeated. A board that has left its work is not restarted unseen."""
        if mode is not BoardMode.IDLE:
            self._seen_working_ns, self._commanded_ns = self.now_ns, NEVER
        elif self.now_ns - self._seen_working_ns > self._timeout_ns:
            if self._commanded_ns == NEVER:
                raise DeviceError("went idle by itself; it may have rebooted")
            raise DeviceError(f"stays idle; check `commands.{command}`")
        elif self.now_ns - self._commanded_ns >= _REPEAT_NS:
            self.counters["repeated commands"] += 1
            self._commanded_ns = self.now_ns
            self._send_command(command)


class TextBoardSettings(TextLink, BoardMapping):
    @field_validator("commands")
    @classmethod
    def _commands_are_single_lines(cls, commands: Commands) -> Commands:
        for name, command in commands:
            try:
                if isinstance(command, str):
                    one_line(command)
            except ValueError as error:
                raise error_at((name,), str(error)) from None
        return commands

    def literal_lines(self) -> list[str]:
        return [command for _, command in self.commands if isinstance(command, str)]


class BinaryBoardSettings(BinaryLink, BoardMapping):
    pass


class DbcBoardSettings(DbcLink, BoardMapping):
    pass


class TextBoard(MappedBoard[TextBoardSettings]):
    settings_type = TextBoardSettings
    link_name = "lines of text"


class BinaryBoard(MappedBoard[BinaryBoardSettings]):
    settings_type = BinaryBoardSettings
    link_name = "binary frames"


class DbcBoard(MappedBoard[DbcBoardSettings]):
    settings_type = DbcBoardSettings
    link_name = "a DBC file"

    def open_port(self, port: str) -> Port:
        return open_can_port(port, self.settings)
