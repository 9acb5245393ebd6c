"""One axis of an ODrive, set up as the manual asks: calibrated, watchdog on, only the heartbeat streamed."""

import math
import struct

from hil.twins.can.bus import CanBus, Station
from hil.twins.can.motor import Motor
from hil.twins.can.timers import Timer
from hil_drivers.can.axis_settings import OdriveAxisSettings
from hil_drivers.can.codec import CanFrame
from hil_drivers.clock import MILLISECOND, nanoseconds

IDLE, CLOSED_LOOP, HOMING = 1, 8, 11
_VELOCITY_CONTROL, _POSITION_CONTROL = 2, 3
_HEARTBEAT_NS = 100 * MILLISECOND
_HOMING_PAUSE_NS = 250 * MILLISECOND
_HOMING_RAD_S = math.radians(10)
# By the firmware's minor version.
_WATCHDOG = {5: 0x800, 6: 0x100_0000}
_EMERGENCY_STOP = {5: 0x4000, 6: 0x200_0000}
_INVALID_STATE_0_5 = 0x1
_NOT_CALIBRATED, _NO_ENDSTOP = 14, 12  # procedure results of firmware 0.6


class OdriveTwin:
    """The attributes stand for what is saved on a real one."""

    def __init__(self, bus: CanBus, motor: Motor, settings: OdriveAxisSettings, watchdog_s: float) -> None:
        self.motor = motor
        self.firmware = 6
        self.calibrated = True
        self.watchdog_s: float | None = watchdog_s
        self.lasting_fault = False  # while True, the cause is still there and clearing fails
        self.state, self.errors = IDLE, 0
        self._node_id = node_id = settings.node_id
        self.station = Station(bus, self._receive, lambda can_id: can_id >> 5 == node_id)
        self._timeline = bus.timeline
        self._has_endstop = settings.homing.method == "endstop"
        self._limit_rev_s = abs(settings.speed_limit_rad_s * settings.revs_per_rad)
        self._homing_rev_s = min(self._limit_rev_s, abs(_HOMING_RAD_S * settings.revs_per_rad))
        self._control_mode = _POSITION_CONTROL
        self._input_rev = self._input_rev_s = 0.0
        self._result = 0
        self._has_closed_loop = False
        self._watchdog = Timer(bus.timeline, self._starve)
        self._watchdog.start(nanoseconds(watchdog_s))
        self._homing_pause = Timer(bus.timeline, lambda: self._enter(IDLE))
        bus.timeline.call_later((node_id * 7 % 100) * MILLISECOND, self._send_heartbeat)

    def raise_fault(self, code: int = 0x1000) -> None:
        """Trip with error bits; the default is firmware 0.6's current limit violation."""
        self.errors |= code
        self._enter(IDLE)

    def stream_estimates(self, period_ns: int) -> None:
        """Send estimates unasked from now on, as one fresh from the factory does."""
        self._send_estimates()
        self._timeline.call_later(period_ns, self.stream_estimates, period_ns)

    def _send(self, command: int, data: bytes) -> None:
        self.station.send(CanFrame(self._node_id << 5 | command, data))

    def _send_heartbeat(self) -> None:
        self._send(0x01, struct.pack("<IBBBx", self.errors, self.state, self._result, 0))
        self._timeline.call_later(_HEARTBEAT_NS, self._send_heartbeat)

    def _send_estimates(self) -> None:
        # Firmware 0.5.6 sends its controller's inputs, which are connected only by a first closed loop.
        known = self._has_closed_loop or self.firmware != 5
        estimates = (self.motor.position_rev(), self.motor.speed_rev_s()) if known else (0.0, 0.0)
        self._send(0x09, struct.pack("<ff", *estimates))

    def _starve(self) -> None:
        if self.watchdog_s is not None:
            self.raise_fault(_WATCHDOG[self.firmware])

    def _receive(self, frame: CanFrame) -> None:
        if self.watchdog_s is not None:
            self._watchdog.start(nanoseconds(self.watchdog_s))
        command, data = frame.can_id & 0x1F, frame.data
        if frame.remote:
            if command == 0x09:
                self._send_estimates()
            elif command == 0x00 and self.firmware == 6:
                self._send(0x00, bytes((2, 0, 0, 0, 0, 6, 10, 1)))  # no real board is hardware 0.0.0
        elif command == 0x02:
            self.raise_fault(_EMERGENCY_STOP[self.firmware])
        elif command == 0x18:
            if not self.lasting_fault:
                self.errors = self._result = 0
        elif len(data) >= 4:
            self._obey(command, data)

    def _obey(self, command: int, data: bytes) -> None:
        (whole,), (real,) = struct.unpack_from("<I", data), struct.unpack_from("<f", data)
        if command == 0x07:
            self._request(whole)
            return
        if command == 0x0B:
            self._control_mode = whole
        elif command == 0x0C and math.isfinite(real):
            self._input_rev, self._input_rev_s = real, 0.0
        elif command == 0x0D and math.isfinite(real):
            self._input_rev_s = real
        self._control()

    def _request(self, state: int) -> None:
        if state == IDLE:
            self._enter(IDLE)
        elif self.errors or state not in (CLOSED_LOOP, HOMING) or state == self.state:
            return
        elif not self.calibrated or (state == HOMING and not self._has_endstop):
            if self.firmware == 5:
                self.errors |= _INVALID_STATE_0_5
            else:
                self._result = _NO_ENDSTOP if self.calibrated else _NOT_CALIBRATED
            self._enter(IDLE)
        else:
            self._result = 0
            self._enter(state)

    def _enter(self, state: int) -> None:
        self.state = state
        self._has_closed_loop |= state != IDLE
        self._homing_pause.stop()
        if state == CLOSED_LOOP:
            self._input_rev = self.motor.position_rev()
            self._control()
        elif state == HOMING:
            speed = self._homing_rev_s
            self.motor.home(speed, speed / 5, lambda: self._homing_pause.start(_HOMING_PAUSE_NS))
        else:
            self.motor.release()

    def _control(self) -> None:
        if self.state != CLOSED_LOOP:
            return
        if self._control_mode == _VELOCITY_CONTROL:
            self.motor.turn(self._input_rev_s)
        elif self._control_mode == _POSITION_CONTROL:
            self.motor.go_to(self._input_rev, 0)
        else:
            self.motor.turn(0.0)  # torque control is not modelled
