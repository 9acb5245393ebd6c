"""The host's end of the board link."""

from collections import deque
from typing import Annotated

import msgspec
from pydantic import AfterValidator, Field

from hil_drivers.board import Board
from hil_drivers.board_link import codec, needs, tagged
from hil_drivers.board_link.codec import Ack, Boot, Identity, Message, Status, Telemetry
from hil_drivers.clock import MICROSECOND, MILLISECOND, SECOND, nanoseconds
from hil_drivers.driver import Script
from hil_drivers.errors import DeviceError, SetupError
from hil_drivers.settings import Integer, Number, SerialSettings, suggest
from hil_drivers.signals import (
    INJECTABLE,
    Actuate,
    BoardCommand,
    BoardMode,
    BoardReading,
    Inject,
    SetMode,
    Signal,
)
from hil_drivers.state import DriverState

_REPLY_TIMEOUT_NS = 250 * MILLISECOND
_KEEP_ALIVE_NS = 250 * MILLISECOND
_ATTEMPTS = 4
_SILENCE_NS = 2 * SECOND
_STAMP_UNCERTAINTY_NS = 2 * MILLISECOND
_CLOCK_TOLERANCE = 200  # the board's clock may run slow by one part in this many
_OVERLOADED_CYCLES = 5  # in a row
_REPORTED = ("wheel_torque_n_m", "wheel_speed_rad_s", "mode_name")
_UPDATE = "build its firmware with hil_signals.c, and list there what it takes"


def _injectable(name: str) -> str:
    if name not in INJECTABLE:
        raise ValueError(f"is {name!r}, which cannot be injected; {suggest(name, INJECTABLE)}")
    return name


class BoardLinkSettings(SerialSettings):
    baud: Annotated[Integer, Field(ge=9600, le=12_000_000)] = 115_200
    boot_time_s: Annotated[Number, Field(ge=0, le=15)] = Field(
        default=3.0, description="How long to keep calling a board that restarts when its port opens."
    )
    injects: tuple[Annotated[str, AfterValidator(_injectable)], ...] = Field(
        default=(), description="What its own code reads, even if the scenario's law does not"
    )


class BoardLink(Board[BoardLinkSettings]):
    settings_type = BoardLinkSettings

    def __init__(self, settings: BoardLinkSettings) -> None:
        super().__init__(settings)
        self._byte_ns = settings.byte_ns
        self._reader = codec.FrameReader()
        self._session = 0  # 0 until the board has answered
        self._sequence = 0
        self._board_sequence: int | None = None
        self._reply: Identity | Ack | None = None
        self._waiting: dict[type[Signal], SetMode | Inject | Actuate] = {}  # the newest of each kind
        self._commands: deque[BoardCommand] = deque()
        self._command_number = 0
        self._unasked: deque[int] = deque(maxlen=64)  # the sequences of frames that need no answer
        self._parts: dict[int, tuple[codec.ReportSignals, int]] = {}  # by sequence, with their sizes
        self._overloaded_cycles = 0
        self._line_free_ns = 0
        self._heard_ns = 0
        self._working_since_ns: int | None = None
        self._clock: tuple[int, int] | None = None  # the board's last time, and ours minus the board's

    def takes_setting(self, name: str) -> bool:
        return True

    def takes_modes(self) -> bool:
        return True

    def takes_injected(self, field: str) -> bool:
        return True

    def takes_actuation(self, field: str) -> bool:
        return True

    def reports(self, field: str) -> bool:
        return True

    def asks_for(self, field: str) -> bool:
        return any(INJECTABLE[name] == field for name in self.settings.injects)

    def refuses_command(self, command: BoardCommand) -> str:
        try:
            codec.encode(codec.UserCommand(0, command.name, command.values), 0)
        except ValueError as error:
            return f"the board link cannot carry it: {error}"
        return ""

    def _connect(self) -> Script[str]:
        needs.check_line_load(self.uplink, self._byte_ns, self.settings.baud)
        session = self.now_ns // MICROSECOND % 0xFFFF_FFFF + 1
        attempts = _ATTEMPTS + nanoseconds(self.settings.boot_time_s) // _REPLY_TIMEOUT_NS
        identity = yield from self._greet(session, attempts)
        if identity is None:
            raise DeviceError(
                f"does not answer HELLO at {self.settings.baud} baud; check its power, firmware and `baud`"
            )
        self._session = session
        for question, subject in needs.questions(self.uplink):
            if refusal := (yield from self._request(question)):
                raise SetupError(
                    f"does not take {subject} ({refusal}), which the scenario needs; {_UPDATE}, "
                    "or change the scenario"
                )
        for name, values in self.uplink.numbers.items():
            yield from self._set_up(codec.SetNumbers(name, values), f"the setting {name}")
        for name, text in self.uplink.texts.items():
            yield from self._set_up(codec.SetText(name, text), f"the setting {name}")
        yield from self._set_up(codec.Apply(), "its settings")
        self._heard_ns = self.now_ns
        return identity

    def _serve(self) -> Script[None]:
        while True:
            if self.now_ns - self._heard_ns >= max(_SILENCE_NS, self.stale_ns):
                raise DeviceError("stopped sending telemetry; check its power and cable")
            if self._commands and SetMode not in self._waiting:
                yield from self._give(self._commands.popleft())
            elif self._waiting and self.now_ns >= self._line_free_ns:
                command = self._waiting.pop(next(iter(self._waiting)))
                if isinstance(command, SetMode):
                    yield from self._change_mode(command)
                else:
                    sequence = self._send(command)
                    if not codec.fits_fixed_frame(command):
                        self._unasked.append(sequence)
            elif self.now_ns >= self._line_free_ns + _KEEP_ALIVE_NS:
                self._send(codec.KeepAlive())
            else:
                yield self._line_free_ns + (0 if self._waiting else _KEEP_ALIVE_NS)

    def _shut_down(self) -> Script[None]:
        # HELLO idles a board whatever its state, so it also serves to take one over.
        if (yield from self._greet(0, _ATTEMPTS)) is None:
            raise DeviceError("did not confirm that it is idle; its own watchdog should idle it within 1 s")

    def _accept(self, command: Signal) -> None:
        if isinstance(command, BoardCommand):
            self._commands.append(command)
            return
        assert isinstance(command, SetMode | Inject | Actuate)
        self._waiting[type(command)] = command

    def _greet(self, session: int, attempts: int) -> Script[str | None]:
        for _ in range(attempts):
            self._send(codec.Hello(session))
            self._reply = None
            yield from self._wait_for(
                lambda: isinstance(self._reply, Identity) and self._reply.session == session,
                _REPLY_TIMEOUT_NS,
            )
            if isinstance(self._reply, Identity) and self._reply.session == session:
                return self._reply.name
        return None

    def _request(self, message: Message, subject: str = "") -> Script[str]:
        """Why the board refused, or nothing if it agreed. Every request is safe to repeat."""
        sent: list[int] = []
        self._reply = None
        for _ in range(_ATTEMPTS):
            sent.append(self._send(message))
            yield from self._wait_for(
                lambda: isinstance(self._reply, Ack) and self._reply.sequence in sent,
                self._line_free_ns - self.now_ns + _REPLY_TIMEOUT_NS,
            )
            if isinstance(self._reply, Ack) and self._reply.sequence in sent:
                return (
                    ""
                    if self._reply.status == Status.OK
                    else self._reply.reason or _explain(self._reply.status)
                )
            self.counters["repeated requests"] += 1
        silence = f"did not answer {subject}" if subject else "stopped answering"
        raise DeviceError(f"{silence}; check its power and cable")

    def _set_up(self, message: Message, subject: str) -> Script[None]:
        if refusal := (yield from self._request(message)):
            raise SetupError(
                f"refused {subject} ({refusal}); change the scenario, or list what the board decides "
                "for itself under `control.board_owns`"
            )

    def _change_mode(self, command: SetMode) -> Script[None]:
        self._working_since_ns = None
        if refusal := (yield from self._request(command)):
            raise DeviceError(f"refused the mode {command.mode.name.lower()} ({refusal})")
        if command.mode is not BoardMode.IDLE:
            self._working_since_ns = self.now_ns

    def _give(self, command: BoardCommand) -> Script[None]:
        self._command_number = self._command_number % 0xFFFF + 1
        message = codec.UserCommand(self._command_number, command.name, command.values)
        if refusal := (yield from self._request(message, f"the command {command.name}")):
            raise DeviceError(f"refused the command {command.name} ({refusal})")

    def _send(self, message: Message) -> int:
        sequence, self._sequence = self._sequence, (self._sequence + 1) & 0xFFFF
        try:
            data = codec.encode(message, sequence)
        except ValueError as error:
            raise DeviceError(f"cannot be sent {type(message).__name__}: {error}") from error
        if sequence in self._unasked:  # the count has wrapped
            self._unasked.remove(sequence)
        self.outgoing.append(data)
        self._line_free_ns = max(self._line_free_ns, self.now_ns) + len(data) * self._byte_ns
        return sequence

    def _decode(self, data: bytes) -> None:
        for frame in self._reader.feed(data):
            if frame.version != codec.VERSION:
                raise SetupError(
                    f"speaks link version {frame.version}, not {codec.VERSION}; change its firmware"
                )
            try:
                message = codec.decode(frame)
            except ValueError:
                self.counters["malformed messages"] += 1
                continue
            if isinstance(message, Identity | Ack):
                self._reply = message
            if self._session and self.state is not DriverState.STOPPING:
                self._follow(frame, message)
        if self._reader.bad_frames:
            self.counters["bad frames"] = self._reader.bad_frames

    def _follow(self, frame: codec.Frame, message: Message | None) -> None:
        if isinstance(message, Boot) or (isinstance(message, Telemetry) and message.session != self._session):
            self.counters["reboots"] += 1
            raise DeviceError("rebooted and lost its settings; check its power supply and watchdog")
        if frame.sequence == self._board_sequence:
            self.counters["repeated frames"] += 1
            return
        if self._board_sequence is not None and (
            lost := (frame.sequence - self._board_sequence - 1) & 0xFFFF
        ):
            self.counters["lost frames"] += lost
        self._board_sequence = frame.sequence
        if isinstance(message, Telemetry):
            self._take_telemetry(message, frame.sequence)
        elif isinstance(message, codec.ReportSignals):
            if len(self._parts) >= codec.MOST_PARTS:
                del self._parts[next(iter(self._parts))]
            self._parts[frame.sequence] = message, len(frame.payload) + codec.FRAMING_BYTES
        elif isinstance(message, Ack) and message.status and message.sequence in self._unasked:
            raise DeviceError(f"does not know the signals that it is sent; {_UPDATE}")

    def _take_telemetry(self, telemetry: Telemetry, sequence: int) -> None:
        self._heard_ns = self.now_ns
        working_ns = 0 if self._working_since_ns is None else self.now_ns - self._working_since_ns
        if telemetry.mode is BoardMode.IDLE and working_ns > _SILENCE_NS:
            raise DeviceError("went idle by itself; its link watchdog may have expired")
        count = telemetry.parts if self.rules_version > 1 else 0
        parts = [self._parts.get(sequence - back & 0xFFFF) for back in range(count, 0, -1)]
        self._parts.clear()
        if None in parts:
            self.counters["incomplete reports"] += 1  # its wheel torques might be among what was lost
            return
        length = needs.TELEMETRY_BYTES + 4 * len(telemetry.sun_sensors)
        length += sum(size for _, size in filter(None, parts))
        reading = BoardReading(
            self._stamp(telemetry, length),
            _STAMP_UNCERTAINTY_NS,
            telemetry.mode,
            telemetry.field_t,
            telemetry.rate_rad_s,
            telemetry.sun_sensors,
            telemetry.dipole_a_m2,
            telemetry.on_time_s,
            telemetry.wheel_torque_n_m,
            telemetry.sun_body,
            telemetry.attitude,
        )
        if self.rules_version > 1:
            self._check_report_fits(length)
        if not parts:
            self.readings.append(reading)
            return
        try:
            self.readings.append(_with(reading, [s for part, _ in filter(None, parts) for s in part.signals]))
        except ValueError:
            self.counters["malformed messages"] += 1

    def _check_report_fits(self, length: int) -> None:
        """Only now is it known how much the board has to say."""
        most_hz = needs.most_cycles_hz(length, self._byte_ns)
        too_long = self.uplink.numbers.get("rate_hz", (0.0,))[0] > most_hz
        self._overloaded_cycles = self._overloaded_cycles + 1 if too_long else 0
        if self._overloaded_cycles >= _OVERLOADED_CYCLES:
            raise DeviceError(
                f"reports {length} bytes a cycle, which allows {most_hz:.1f} cycles a second at "
                f"{self.settings.baud} baud; raise `baud`, or report less"
            )

    def _stamp(self, telemetry: Telemetry, length: int) -> int:
        """The board's time on our clock. Frames are only ever delayed, so the least offset is the best."""
        board_ns = telemetry.time_us * MICROSECOND
        offset_ns = self.now_ns - length * self._byte_ns - board_ns
        if self._clock is not None and board_ns >= self._clock[0]:
            offset_ns = min(offset_ns, self._clock[1] + (board_ns - self._clock[0]) // _CLOCK_TOLERANCE)
        self._clock = board_ns, offset_ns
        return board_ns + offset_ns


def _with(reading: BoardReading, signals: list[tagged.Tagged]) -> BoardReading:
    fields = tagged.to_fields(signals, _REPORTED)
    if fields.get("mode_name") and reading.mode is BoardMode.AUTO:
        fields["mode"] = None
    return msgspec.structs.replace(reading, **fields, telemetry=tagged.to_names(signals))


def _explain(status: int) -> str:
    reasons = {Status.UNKNOWN: "unknown to it", Status.BAD_VALUE: "bad value", Status.WRONG_STATE: "not now"}
    return next((text for code, text in reasons.items() if code == status), f"status {status}")
