"""The driver of a board whose link is described by a mapping."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from hil_drivers.board import Board
from hil_drivers.clock import MILLISECOND, NEVER, SECOND, nanoseconds
from hil_drivers.driver import Script
from hil_drivers.errors import DeviceError, SetupError
from hil_drivers.mapped.channel import Slot
from hil_drivers.mapped.exchange import Exchange, RefusalError
from hil_drivers.mapped.mapping import FIELD_NAMES, SCALARS, BoardMapping, BoundMapping
from hil_drivers.mapped.quantities import Conversion
from hil_drivers.mapped.reports import Reports
from hil_drivers.mapped.telemetry import TelemetryStore
from hil_drivers.mapped.text import BOOT_MESSAGE
from hil_drivers.settings import suggest
from hil_drivers.signals import Actuate, BoardCommand, BoardMode, BoardReading, Inject, SetMode, Signal
from hil_drivers.state import DriverState

MappingT = TypeVar("MappingT", bound=BoardMapping)

NOT_STOPPED = "stop not confirmed: switch it off by hand"  # among the counters, and so in the result

_REPEAT_NS = 250 * MILLISECOND
_QUIET_READINGS = 2  # one could have been on its way, and zero by chance
_STOP_ATTEMPTS = 16
_UPLINK_COPIES = 2  # nothing acknowledges them
_COARSEST_CYCLE_CLOCK_S = 0.0101
_UPLINK_TOLERANCE = 0.01
_QUANTITIES = {field: name for name, field in FIELD_NAMES.items()}
_OUR_MODES = {mode.name.lower(): mode for mode in BoardMode}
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
        self._reports.poll_period_ns = nanoseconds(mapping.poll_period_s(self._reports.pace))
        self._telemetry = TelemetryStore(mapping.telemetry, self._timeout_ns, self.counters)
        self._exchange = Exchange(
            mapping.incoming, mapping.outgoing, mapping.requests, self.counters, self._write
        )
        for injection in mapping.injects.values():
            self._exchange.signals |= injection.to_signals(None)
        self._exchange.signals |= self._actuators_off()
        self._repeat_ns = _REPEAT_NS + self._exchange.recovery_ns
        self._last_cycle_s: float | None = None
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

    def asks_for(self, field: str) -> bool:
        return self.takes_injected(field)

    def refuses_command(self, command: BoardCommand) -> str:
        mapped = self._mapping.user_commands
        if command.name not in mapped:
            remedy = suggest(command.name, mapped) if mapped else "add it there"
            return f"it is not under `user_commands`; {remedy}"
        slots = {slot.name: slot for slot in mapped[command.name].parameters}
        for name, value in command.values.items():
            if (slot := slots.get(name)) is None:
                return f"it has no value {name!r}; {suggest(name, slots) if slots else 'it takes none'}"
            if not math.isfinite(value) or slot.clip(value) != value:
                return f"its {name} holds {slot.low:g} to {slot.high:g}, not {value:g}"
        missing = [name for name in slots if name not in command.values]
        return f"it needs a value for {', '.join(missing)}" if missing else ""

    def _connect(self) -> Script[str]:
        for name, values in self.uplink.numbers.items():
            self._check_uplink(name, values)
        deadline_ns = self.now_ns + nanoseconds(self.settings.boot_time_s) + self._timeout_ns
        while True:
            self._send_stop()
            self._send_command("wake")
            if (yield from self._work_until(lambda: not self._reports.unheard, self._repeat_ns)):
                break
            if self.now_ns >= deadline_ns:
                raise DeviceError(self._reports.explain_silence(self._mapping.incoming))
        yield from self._make_quiet()  # a stop that does not work is found before anything is armed
        self._exchange.patient = False
        for _ in range(_UPLINK_COPIES):
            for name, values in self.uplink.numbers.items():
                self._set(self._mapping.uplinks[name].to_signals(values))
            yield from self._work_until(lambda: self._exchange.idle, NEVER - self.now_ns)
        note = "" if self.settings.can_be_stopped else ", which the bench cannot stop"
        return f"a board mapped to {self.link_name}{note}"

    def _serve(self) -> Script[None]:
        while True:
            yield min(self._reports.check(self.now_ns), self._exchange.advance(self.now_ns))

    def _work_until(self, condition: Callable[[], bool], timeout_ns: int) -> Script[bool]:
        deadline_ns = self.now_ns + timeout_ns
        while True:
            wake_ns = self._exchange.advance(self.now_ns)
            if condition() or self.now_ns >= deadline_ns:
                return condition()
            yield min(wake_ns, deadline_ns)

    def _shut_down(self) -> Script[None]:
        self._exchange.patient = True
        if not (yield from self._make_quiet()):
            self.counters[NOT_STOPPED], self.left_running = 1, True

    def _make_quiet(self) -> Script[bool]:
        """Whether the board was seen to stop. If not, that is a fault, unless the user has accepted it."""
        settings = self.settings
        self._quiet_readings = 0
        attempts = max(2, _STOP_ATTEMPTS * _REPEAT_NS // self._repeat_ns)
        for _ in range(attempts if settings.stop_can_be_seen else 2 if settings.can_be_stopped else 0):
            self._send_stop()
            if (
                yield from self._work_until(lambda: self._quiet_readings >= _QUIET_READINGS, self._repeat_ns)
            ):
                return True
        if settings.switch_off_by_hand:
            return False
        raise DeviceError("was told to stop, but did not report that it has; check `commands` and `actuates`")

    def _accept(self, command: Signal) -> None:
        match command:
            case SetMode():
                self._change_mode(command.mode)
            case Inject():
                self._inject(command)
            case Actuate():
                for name, conversion in self._mapping.actuates.items():
                    if (values := _numbers(command, name, conversion)) is not None:
                        self._set(conversion.to_signals(values))
            case BoardCommand(name, given):
                if refusal := self.refuses_command(command):
                    raise DeviceError(f"cannot be sent the command {name}: {refusal}")
                mapped = self._mapping.user_commands[name]
                fixed = {slot.name: value for slot, value in mapped.signals.items()}
                self._exchange.order(mapped.message, fixed | given, f"the command {name}", self.now_ns)

    def _inject(self, inject: Inject) -> None:
        validity: dict[Slot, float] = {}  # one signal may speak for several sensors
        for name, injection in self._mapping.injects.items():
            values = _numbers(inject, name, injection.conversion)
            if FIELD_NAMES[name] in inject.invalid:
                self._exchange.signals |= injection.to_signals(None)
                if injection.valid:  # without one it falls silent, as a sensor does
                    validity[injection.valid] = 0.0
            elif values is not None:
                self._set(injection.to_signals(values))
                if injection.valid:
                    validity.setdefault(injection.valid, 1.0)
        self._set(validity)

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

    def _set(self, signals: dict[Slot, float]) -> None:
        if any(abs(slot.clip(value) - value) > slot.step for slot, value in signals.items()):
            self.counters["clipped values"] += 1
        self._exchange.set(signals)

    def _actuators_off(self) -> dict[Slot, float]:
        return {
            slot: value
            for conversion in self._mapping.actuates.values()
            for slot, value in conversion.to_signals([0.0] * len(conversion.slots)).items()
        }

    def _send_stop(self) -> None:
        stop = self._mapping.commands.get("stop")
        self._exchange.signals |= stop.signals if stop else {}
        self._exchange.interrupt(self._actuators_off(), stop.message if stop else None, self.now_ns)

    def _send_command(self, name: str) -> None:
        if command := self._mapping.commands.get(name):
            self._exchange.signals |= command.signals
            values = {slot.name: value for slot, value in command.signals.items()}
            self._exchange.order(command.message, values, f"the command {name}", self.now_ns)

    def _write(self, data: bytes) -> None:
        self.outgoing.append(data)

    def _decode(self, data: bytes) -> None:
        try:
            records = self._exchange.read(data, self.now_ns)
        except RefusalError as error:
            raise SetupError(str(error)) if self.state is DriverState.CONNECTING else error from None
        for record in records:
            renewed = self._reports.take(record, self.now_ns)
            if self.rules_version > 1 and not self._reports.condemned:
                self._telemetry.take(record, self.now_ns)
            if record.message == BOOT_MESSAGE or ("uptime" in renewed and self._uptime_fell()):
                self._note_reboot()
            if self._reports.pace in renewed and not self._reports.unheard and self._is_new_cycle(renewed):
                self._take_reading()

    def _is_new_cycle(self, renewed: list[str]) -> bool:
        """Polls may come faster than cycles. A fine clock in the same reply tells which are new."""
        if not self._reports.poll_period_ns or "uptime" not in renewed:
            return True
        clock = self._mapping.reports["uptime"]
        earlier_s, self._last_cycle_s = self._last_cycle_s, clock.value[0]
        tick_s = abs(clock.conversion.gains[0]) * (clock.conversion.slots[0].step or 1)
        return earlier_s != self._last_cycle_s or tick_s > _COARSEST_CYCLE_CLOCK_S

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
        mode, mode_name = self._mode()
        fields["mode"] = mode
        if self.rules_version > 1:
            fields |= {"mode_name": mode_name, "telemetry": self._telemetry.values(self.now_ns)}
        fields["on_time_s"] = next((value for value in reports.value("on_time") if value > 0), None)
        length = math.hypot(*(sun := reports.value("sun_direction")))
        fields["sun_body"] = tuple(part / length for part in sun) if length > 0.5 else None
        self.readings.append(BoardReading(*reports.stamp(), **fields))
        self._quiet_readings = self._quiet_readings + 1 if self._is_quiet(mode) else 0
        if self.armed and self._mode_command and self.settings.reports_idle:
            self._keep_working(self._mode_command, mode)

    def _mode(self) -> tuple[BoardMode | None, str | None]:
        """One of ours, or else the name of the board's own. One with no name goes by its number."""
        if (signal := self.settings.reports.mode) is None:
            return None, None
        [code] = self._reports.value("mode")
        name = next((name for name, value in signal.values.items() if value == code), f"{code:.15g}")
        return (_OUR_MODES[name], None) if name in _OUR_MODES else (None, name)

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
        elif self.now_ns - self._commanded_ns >= self._repeat_ns:
            self.counters["repeated commands"] += 1
            self._commanded_ns = self.now_ns
            self._send_command(command)


def _numbers(command: Inject | Actuate, name: str, conversion: Conversion) -> Sequence[float] | None:
    value, count = getattr(command, FIELD_NAMES[name]), len(conversion.slots)
    if value is None and name != "on_time":
        return None
    values: Sequence[float] = (value or 0.0,) if name in SCALARS else value
    if name == "wheel_torque" and not any(values):
        return [0.0] * count  # no torque is the same for any number of wheels
    if len(values) != count or not all(map(math.isfinite, values)):
        raise DeviceError(f"cannot be sent {name} = {values} in {count} signals")
    return values
