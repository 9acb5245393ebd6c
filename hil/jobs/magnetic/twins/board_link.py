"""The board's end of our own link."""

from hil.jobs.magnetic.twins.board import VirtualBoard
from hil.jobs.magnetic.uplink import PARAMETER_FORMS, TLE_LINES, check_parameter
from hil.maths.types import ZERO
from hil.twins.timeline import Timeline
from hil.twins.twin import Twin
from hil_drivers.board_link import codec, tagged
from hil_drivers.board_link.codec import Kind, Status
from hil_drivers.clock import MICROSECOND, SECOND
from hil_drivers.settings import SerialSettings
from hil_drivers.signals import Actuate, BoardMode, BoardReading, Inject, SetMode, Uplink

_WATCHDOG_NS = SECOND
_NAME = "adcs-hil board TWIN"
_LONGEST_REASON = 200
_UNANSWERED = (Kind.INJECT, Kind.ACTUATE, Kind.INJECT_SIGNALS, Kind.ACTUATE_SIGNALS)

_Verdict = tuple[Status, str]


class BoardLinkTwin(Twin):
    def __init__(self, timeline: Timeline, settings: SerialSettings, board: VirtualBoard) -> None:
        super().__init__(timeline, settings.byte_ns)
        self.board = board
        board.on_cycle = self._report
        self._reader = codec.FrameReader()
        self._sequence = 0
        self._heard_ns = 0
        self._booted_ns = 0
        self._begin_session(0)

    @property
    def outputs_on(self) -> bool:
        return self.board.mode is not BoardMode.IDLE

    def reboot(self) -> None:
        self._begin_session(0)
        self._sequence, self._booted_ns = 0, self.timeline.now_ns
        self._send(codec.Boot())

    def receive(self, data: bytes) -> None:
        for frame in self._reader.feed(data):
            if frame.version == codec.VERSION:
                self._heard_ns = self.timeline.now_ns
                if verdict := self._handle(frame):
                    self._send(codec.Ack(frame.sequence, verdict[0], verdict[1][:_LONGEST_REASON]))
            elif frame.kind == Kind.HELLO:
                self._send(codec.Identity(0, _NAME))

    def _begin_session(self, session: int) -> None:
        self._session, self._uplink, self._applied = session, Uplink({}, {}), False
        self.board.set_mode(BoardMode.IDLE, 0.0)
        self.board.injected = Inject()
        self.board.commands.clear()
        self._command_number: int | None = None

    def _handle(self, frame: codec.Frame) -> _Verdict | None:
        if frame.kind == Kind.MODE and len(frame.payload) == 9 and frame.payload[0] > max(BoardMode):
            return Status.UNKNOWN, ""
        try:
            message = codec.decode(frame)
            match message:
                case Inject():
                    self.board.injected = message
                case Actuate():
                    self.board.direct = message
                case codec.UserCommand(number, name, values):
                    if number != self._command_number:
                        self._command_number, self.board.commands[name] = number, values
                    return Status.OK, ""
                case codec.Expect(kind, tag, length):
                    known = kind == Kind.COMMAND or (kind in _UNANSWERED and tagged.holds(tag, length))
                    return Status.OK if known else Status.UNKNOWN, ""
                case codec.KeepAlive():
                    pass
                case codec.Hello(session):
                    self._begin_session(session)
                    self._send(codec.Identity(session, _NAME))
                case SetMode(mode, time_s):
                    if mode is not BoardMode.IDLE and not self._applied:
                        return Status.WRONG_STATE, "no settings have been applied"
                    self.board.set_mode(mode, time_s)
                    return Status.OK, ""
                case codec.SetNumbers() | codec.SetText() | codec.Apply():
                    return self._set_up(message)
                case _:
                    return Status.UNKNOWN, ""
        except ValueError as error:
            return None if frame.kind in _UNANSWERED else (Status.BAD_VALUE, str(error))
        return None

    def _set_up(self, message: codec.SetNumbers | codec.SetText | codec.Apply) -> _Verdict:
        if self.outputs_on:
            return Status.WRONG_STATE, "settings are taken only while idle"
        self._applied = False
        if isinstance(message, codec.Apply):
            self.board.configure(self._uplink)
            self._applied = True
        elif isinstance(message, codec.SetText) and message.name in TLE_LINES:
            self._uplink.texts[message.name] = message.text
        elif isinstance(message, codec.SetNumbers) and message.name in PARAMETER_FORMS:
            check_parameter(message.name, message.values)
            self._uplink.numbers[message.name] = message.values
        else:
            return Status.UNKNOWN, ""
        return Status.OK, ""

    def _report(self, reading: BoardReading) -> None:
        if self._session:
            try:
                for message in self._messages(reading):
                    self._send(message)
            except ValueError as error:
                self._begin_session(0)
                self.timeline.on_code_failure(f"the board link cannot carry what the code reports: {error}")
        if self.timeline.now_ns - self._heard_ns >= _WATCHDOG_NS and self.outputs_on:
            self.board.set_mode(BoardMode.IDLE, 0.0)

    def _messages(self, reading: BoardReading) -> list[codec.Message]:
        torque = reading.wheel_torque_n_m or ZERO
        further = {
            "wheel_torque_n_m": None if len(torque) == 3 else torque,
            "wheel_speed_rad_s": reading.wheel_speed_rad_s,
            "mode_name": reading.mode_name,
        }
        has_more = reading.telemetry or any(further.values())
        parts = (
            codec.in_parts(tagged.of_fields(further) + tagged.of_names(reading.telemetry)) if has_more else []
        )
        unnamed = BoardMode.AUTO if reading.mode_name else BoardMode.IDLE
        telemetry = codec.Telemetry(
            self._session,
            (reading.time_ns - self._booted_ns) // MICROSECOND,
            unnamed if reading.mode is None else reading.mode,
            reading.field_t or ZERO,
            reading.rate_rad_s,
            reading.dipole_a_m2 or ZERO,
            reading.on_time_s,
            torque if len(torque) == 3 else ZERO,
            reading.sun_body,
            reading.attitude,
            reading.sun_sensors or (),
            len(parts),
        )
        return [*parts, telemetry]

    def _send(self, message: codec.Message) -> None:
        self.send(codec.encode(message, self._sequence))
        self._sequence = (self._sequence + 1) & 0xFFFF
