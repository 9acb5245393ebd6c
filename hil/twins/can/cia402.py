"""A servo drive after CiA 402, with homing, profile velocity and the cyclic position and velocity modes."""

import enum
import math
from collections.abc import Mapping

from hil.maths.types import clamp
from hil.twins.can.bus import CanBus
from hil.twins.can.canopen_node import CanopenNode
from hil.twins.can.dictionary import Variable
from hil.twins.can.motor import Motor
from hil_drivers.can.axis_settings import Cia402AxisSettings
from hil_drivers.can.cia402.eds import DataSheet

_PROFILE, _HOMING, _POSITION, _VELOCITY = 3, 6, 8, 9
_PRESENT_POSITION = (35, 37)
_HOMING_METHODS = frozenset((*range(-4, 0), *range(1, 15), *range(17, 31), 33, 34, *_PRESENT_POSITION))
_VOLTAGE_ENABLED, _REMOTE, _TARGET_REACHED, _MODE_BIT = 0x10, 0x200, 0x400, 0x1000
_CONTROL, _STATUS = 0x6040_0010, 0x6041_0010
# The profile's default PDOs, all in use until a master switches them off.
_RPDOS = [(255, [_CONTROL, *more]) for more in ([], [0x6060_0008], [0x607A_0020], [0x60FF_0020])]
_TPDOS = [
    (255, [_STATUS]),
    (255, [_STATUS, 0x6061_0008]),
    (1, [_STATUS, 0x6064_0020]),
    (1, [_STATUS, 0x606C_0020]),
]


class State(enum.IntEnum):
    """Valued as in the statusword."""

    SWITCH_ON_DISABLED = 0x40
    READY_TO_SWITCH_ON = 0x21
    SWITCHED_ON = 0x23
    OPERATION_ENABLED = 0x27
    QUICK_STOP_ACTIVE = 0x07
    FAULT_REACTION_ACTIVE = 0x0F
    FAULT = 0x08


_DISABLED, _READY, _ON, _ENABLED, _QUICK_STOP, _REACTING, _FAULT = State
# By command, from state to state. A command that has no entry for the present state is ignored.
_TRANSITIONS = {
    "disable voltage": {_READY: _DISABLED, _ON: _DISABLED, _ENABLED: _DISABLED, _QUICK_STOP: _DISABLED},
    "quick stop": {_READY: _DISABLED, _ON: _DISABLED, _ENABLED: _QUICK_STOP},
    "shut down": {_DISABLED: _READY, _ON: _READY, _ENABLED: _READY},
    "switch on": {_READY: _ON, _ENABLED: _ON},
    "enable": {_READY: _ENABLED, _ON: _ENABLED},
}


def _command(controlword: int) -> str:
    for bit, name in (
        (0x02, "disable voltage"),
        (0x04, "quick stop"),
        (0x01, "shut down"),
        (0x08, "switch on"),
    ):
        if not controlword & bit:
            return name
    return "enable"


def _int32(value: float) -> int:
    return (round(value) + 2**31) % 2**32 - 2**31


def _speed_unit_code(settings: Cia402AxisSettings) -> int:
    """For 60A9; 0 stands for a unit of the user's own."""
    if settings.speed_unit_rpm is None and settings.speed_step_rpm == 60 / settings.counts_per_rev:
        return 0x00B5_0300
    power = round(math.log10(settings.speed_step_rpm))
    return (power & 0xFF) << 24 | 0xB4_4700 if math.isclose(10.0**power, settings.speed_step_rpm) else 0


def _rev_s_in(code: int, counts_per_rev: float) -> float | None:
    """CiA 303-2, from the top byte: a power of ten, a unit of distance, a unit of time."""
    power, distance, time = (code >> 24 ^ 0x80) - 0x80, code >> 16 & 0xFF, code >> 8 & 0xFF
    revolutions = {0xB4: 1.0, 0xB5: 1 / counts_per_rev, 0x41: 1 / 360, 0x10: 1 / math.tau}.get(distance)
    seconds = {0x03: 1, 0x47: 60}.get(time)
    return float(10.0**power * revolutions / seconds) if revolutions and seconds else None


def _rev_s_by_indices(values: Mapping[str, int]) -> float | None:
    """Before 60A9 there were a dimension (608C) and a power of ten (608B)."""
    seconds = {0xA3: 1, 0xA4: 60}.get(values.get("608C:00", 0) & 0xFF)
    return float(10.0 ** ((values.get("608B:00", 0) & 0xFF ^ 0x80) - 0x80) / seconds) if seconds else None


def _supported_modes(eds: DataSheet | None) -> int:
    """For 6502. A drive whose file lists none has the cyclic modes only if their period can be chosen."""
    if eds and eds.supported_modes:
        return eds.supported_modes & 0xFFFF_FFFF
    low, high = eds.limits.get("60C2:01", (0, 255)) if eds else (0, 255)
    is_cyclic = eds is None or ("60C2:01" in eds.writable and (low is None or low != high))
    return 0x1A4 if is_cyclic else 0x24


class Cia402Twin(CanopenNode):
    """Its objects, PDOs, modes, limits and units are those of its EDS; the rest, of its settings."""

    def __init__(self, bus: CanBus, motor: Motor, settings: Cia402AxisSettings) -> None:
        super().__init__(bus, settings.node_id, "CiA 402 drive TWIN", _RPDOS, _TPDOS)
        self.motor = motor
        self.state = _DISABLED
        self.lasting_fault = False  # while True, the cause is still there and a reset fails
        self._counts_per_rev = counts = settings.counts_per_rev
        stated = settings.eds.values if settings.eds else {}
        self._rev_s_per_unit = (
            _rev_s_in(stated.get("60A9:00", 0) & 0xFFFF_FFFF, counts)
            or _rev_s_by_indices(stated)
            or settings.speed_step_rpm / 60
        )
        unit_code = stated.get("60A9:00", _speed_unit_code(settings)) & 0xFFFF_FFFF
        # Only where the file gives acceleration a unit; that is then the unit of speed, in a second.
        self._has_ramps = bool(stated.get("60AA:00") or stated.get("608E:00"))
        modes = _supported_modes(settings.eds)
        self._last_controlword = 0
        self._active_mode = 0
        self._homing = self._homed = self._stopped = False

        def setting(
            index: int, sub: int, layout: str, value: int, allowed: frozenset[int] | None = None
        ) -> Variable:
            return self.dictionary.add(index, sub, Variable(layout, value, allowed=allowed))

        def command(index: int, layout: str) -> Variable:
            return self.dictionary.add(index, 0, Variable(layout, mappable=True, written=self._act_on_rpdo))

        for index, value in ((0x1000, 0x0002_0192), (0x60A9, unit_code), (0x6502, modes)):
            self.dictionary.add(index, 0, Variable("I", value, writable=False))
        for index, layout, measure in (
            (0x6041, "H", self._statusword),
            (0x6061, "b", lambda: self._mode.value),
            (0x6064, "i", lambda: round(motor.position_rev() * counts)),
            (0x606C, "i", lambda: round(motor.speed_rev_s() / self._rev_s_per_unit)),
        ):
            self.dictionary.add(index, 0, Variable(layout, writable=False, mappable=True, measure=measure))
        self._error_code = self.dictionary.add(0x603F, 0, Variable("H", writable=False, mappable=True))
        self._controlword = command(0x6040, "H")
        self._mode: Variable = command(0x6060, "b")
        self._mode.allowed = (
            0,
            *(m for m in (_PROFILE, _HOMING, _POSITION, _VELOCITY) if modes >> m - 1 & 1),
        )
        self._target_position = command(0x607A, "i")
        self._target_speed = command(0x60FF, "i")
        self._on_lost_connection = setting(0x6007, 0, "h", 1, frozenset(range(4)))
        self._on_quick_stop = setting(0x605A, 0, "h", 6, frozenset((0, 1, 2, 5, 6)))
        self._on_fault = setting(0x605E, 0, "h", 2, frozenset(range(3)))
        self._homing_method = setting(0x6098, 0, "b", 37, _HOMING_METHODS)
        self._most_speed = setting(0x607F, 0, "I", 2**31 - 1)
        self._ramps = [setting(index, 0, "I", 2**31 - 1) for index in (0x6083, 0x6084)]
        self._homing_speeds = [setting(0x6099, sub, "I", 0) for sub in (1, 2)]
        self._period = setting(0x60C2, 1, "B", 1)
        self._period_power = setting(0x60C2, 2, "b", -3, frozenset(range(-6, 1)))
        if settings.eds:
            self.follow(settings.eds)
            self._homing_method.allowed = settings.eds.homing_methods or _HOMING_METHODS
        self.boot()

    def raise_fault(self, code: int = 0x2310) -> None:
        """Trip with an EMCY code; the default is over-current."""
        self._error_code.value = code
        self.send_emergency(code)
        if self.state not in (_REACTING, _FAULT):
            self._change_state(_REACTING if self.motor.powered and self._on_fault.value else _FAULT)

    def _lose_connection(self, code: int) -> None:
        reaction = self._on_lost_connection.value
        if reaction == 1:
            self.raise_fault(code)
        else:
            self.send_emergency(code)
            if reaction:
                self._obey("disable voltage" if reaction == 2 else "quick stop")

    def _reset_application(self) -> None:
        self._controlword.value = self._last_controlword = self._mode.value = self._error_code.value = 0
        self._homed = False
        self._change_state(_DISABLED)

    def _statusword(self) -> int:
        word = self.state | _VOLTAGE_ENABLED | _REMOTE
        if self.state is _QUICK_STOP:
            return word | _TARGET_REACHED * self._stopped
        if self._mode.value == _HOMING:
            return word if self._homing else word | _TARGET_REACHED | _MODE_BIT * self._homed
        if self._mode.value == _PROFILE:
            return word | _MODE_BIT * (not self.motor.speed_rev_s())
        return word | _MODE_BIT if self.state is _ENABLED else word

    def _act_on_rpdo(self) -> None:
        controlword = self._controlword.value
        rising = controlword & ~self._last_controlword
        if controlword != self._last_controlword:
            self._last_controlword = controlword
            if not controlword & 0x80:
                self._obey(_command(controlword))
            elif rising & 0x80 and self.state is _FAULT and not self.lasting_fault:
                self._error_code.value = 0
                self.send_emergency(0)
                self._change_state(_DISABLED)
        if self.state is _ENABLED:
            self._operate(controlword, rising)

    def _obey(self, command: str) -> None:
        if state := _TRANSITIONS[command].get(self.state):
            self._change_state(_DISABLED if state is _QUICK_STOP and not self._on_quick_stop.value else state)

    def _change_state(self, state: State) -> None:
        self.state, self._homing, self._stopped, self._active_mode = state, False, False, 0
        if state is _ENABLED:
            self.motor.turn(0.0)
        elif state in (_QUICK_STOP, _REACTING):
            self.motor.brake(self._come_to_rest)
        else:
            self.motor.release()
        self.send_changes()

    def _come_to_rest(self) -> None:
        self._stopped = True
        if self.state is _REACTING:
            self._change_state(_FAULT)
        elif self._on_quick_stop.value < 5:  # the higher codes hold the shaft under power
            self._change_state(_DISABLED)

    def _operate(self, controlword: int, rising: int) -> None:
        mode = self._mode.value
        if mode != self._active_mode or (self._homing and not controlword & 0x10):
            self._active_mode, self._homing = mode, False
            self.motor.turn(0.0)
        if mode == _VELOCITY:
            self.motor.turn(0.0 if controlword & 0x100 else self._target_speed.value * self._rev_s_per_unit)
        elif mode == _PROFILE:
            self._follow_profile(0 if controlword & 0x100 else self._target_speed.value)
        elif mode == _POSITION:
            counts = self.motor.position_rev() * self._counts_per_rev
            target = round(counts) + _int32(self._target_position.value - round(counts))
            period_ns = self._period.value * 10 ** (9 + self._period_power.value)
            self.motor.go_to(target / self._counts_per_rev, period_ns)
        elif mode == _HOMING and rising & 0x10:
            self._start_homing()

    def _follow_profile(self, speed: int) -> None:
        most = self._most_speed.value or abs(speed)
        speed_rev_s = clamp(speed, most) * self._rev_s_per_unit
        ramp = self._ramps[abs(speed_rev_s) < abs(self.motor.speed_rev_s())].value
        self.motor.ramp_to(
            speed_rev_s, ramp * self._rev_s_per_unit if self._has_ramps or not ramp else math.inf
        )

    def _start_homing(self) -> None:
        if self._homing_method.value in _PRESENT_POSITION:
            self.motor.count_from_here()
            self._homed = True
        else:
            self._homing, self._homed = True, False
            search, approach = (speed.value * self._rev_s_per_unit for speed in self._homing_speeds)
            self.motor.home(search, approach, self._end_homing)

    def _end_homing(self) -> None:
        self._homing, self._homed = False, True
        self.send_changes()
