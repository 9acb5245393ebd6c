"""One CiA 402 drive: set up over SDO, run by PDOs on SYNC, stopped over SDO."""

import contextlib

from hil_drivers.can.axis import CanAxis, Handlers, Steps
from hil_drivers.can.axis_settings import Cia402AxisSettings
from hil_drivers.can.cia402 import codec, objects
from hil_drivers.can.cia402.codec import DriveState
from hil_drivers.can.cia402.pdos import plan_layout
from hil_drivers.can.cia402.process_data import ProcessData, Values
from hil_drivers.can.cia402.sdo import SdoAbortError, SdoClient
from hil_drivers.can.cia402.setup import DriveSetup
from hil_drivers.can.codec import CanFrame
from hil_drivers.can.link import CanLink
from hil_drivers.can.settings import CanDrivesSettings
from hil_drivers.clock import MILLISECOND, SECOND, nanoseconds
from hil_drivers.driver import Script
from hil_drivers.errors import DeviceError, SetupError

_POWER_OFF = (DriveState.DISABLED, DriveState.FAULT, DriveState.NOT_READY)
_FAULTY = (DriveState.FAULT, DriveState.FAULT_REACTION)
_POLL_NS = 10 * MILLISECOND
_POWER_OFF_NS = 500 * MILLISECOND
_RESET_NS = SECOND
_TRANSITION_S = 2.0
_OLD_HOMING_RESULT_NS = 500 * MILLISECOND  # how long the statusword may still tell of an earlier homing
_SURPLUS_OF_A_SECOND_NODE = 5
_CONTROLWORD, _MODE = objects.CONTROLWORD.key, objects.MODE.key
_STATUSWORD, _MODE_SHOWN = objects.STATUSWORD.key, objects.MODE_SHOWN.key
_POSITION, _SPEED = objects.POSITION.key, objects.SPEED.key


class Cia402Axis(CanAxis[Cia402AxisSettings]):
    def __init__(
        self, name: str, settings: Cia402AxisSettings, bus: CanDrivesSettings, link: CanLink
    ) -> None:
        super().__init__(name, settings, bus, link)
        self._sdo = SdoClient(link, settings.node_id, self.label)
        self._setup = DriveSetup(self._sdo, self.label, settings, bus)
        self.layout = plan_layout(settings.mode, settings.eds)
        self._data = ProcessData(self.layout, settings.node_id, link, self._sdo, self._take_values)
        self._target = objects.TARGETS[settings.mode].key
        self._speed_entry = settings.eds.sized(objects.SPEED) if settings.eds else objects.SPEED
        self._counts_per_rad = settings.counts_per_rad
        self._units_per_rad_s = settings.speed_units_per_rad_s
        self._stop_word = codec.DISABLE_VOLTAGE if self._coasts else codec.QUICK_STOP
        self._controlword = codec.DISABLE_VOLTAGE
        self._mode = self._own_mode = 0
        self._statusword, self._mode_shown, self._state = -1, 0, DriveState.UNKNOWN
        self._counts = 0  # carried on where the drive's 32 bits wrap
        self._guarded = False
        self._guard_toggle = -1
        self._seen_operational = False

    def handlers(self) -> Handlers:
        node_id = self.settings.node_id
        return {
            codec.EMCY + node_id: self._take_emergency,
            **self._data.handlers(),
            codec.SDO_REPLY + node_id: self._take_sdo_reply,
            codec.HEARTBEAT + node_id: self._take_heartbeat,
        }

    def beat(self) -> None:
        super().beat()
        if self._guarded:
            self.link.send(CanFrame(codec.HEARTBEAT + self.settings.node_id, b"\0", remote=True))

    def watch(self) -> None:
        super().watch()
        self._data.active = True

    def send_stop(self) -> None:
        self._data.active = False
        # By SDO, which needs no SYNC and no knowledge of the mapping. Leaving the operational state then
        # keeps an RPDO that is still buffered from undoing it.
        self._sdo.begin_write(objects.CONTROLWORD, self._stop_word)
        self.link.send(codec.nmt(codec.NMT_PRE_OPERATIONAL, self.settings.node_id))

    def confirm_stop(self) -> Script[None]:
        link, sdo = self.link, self._sdo
        braking_ends_ns = link.now_ns + nanoseconds(self.bus.stop_timeout_s)
        cut_while_moving = False
        with contextlib.suppress(SdoAbortError):
            yield from sdo.finish()
        # A quick stop ends either with power off or holding, by the drive's option code.
        while (state := (yield from self._read_state())) not in _POWER_OFF:
            if link.now_ns > braking_ends_ns + _POWER_OFF_NS:
                raise self.error(f"still in state '{state}' after the stop; cut its power")
            self._speed_rad_s = (yield from sdo.read(self._speed_entry)) / self._units_per_rad_s
            braking = not (self._coasts or self._at_rest)
            if braking and link.now_ns > braking_ends_ns:
                braking, cut_while_moving = False, True
            yield from sdo.write(objects.CONTROLWORD, codec.QUICK_STOP if braking else codec.DISABLE_VOLTAGE)
            yield from link.sleep(_POLL_NS)
        self._guarded = False
        if cut_while_moving:
            raise self.error(f"still moving {self.bus.stop_timeout_s:g} s into its quick stop; power was cut")
        with contextlib.suppress(DeviceError):  # it is safe already; this only spares it a later fault
            yield from self._setup.end_supervision()

    def configure(self) -> Script[None]:
        self._sdo.surplus_replies = 0
        self.identity = yield from self._setup.identify()
        self._speed_unit_known = self._setup.speed_unit_known
        self._guarded = yield from self._setup.supervise()
        if self._sdo.surplus_replies >= _SURPLUS_OF_A_SECOND_NODE:
            raise SetupError(f"{self.label}: two devices answer to this node id; give each its own")
        yield from self._reset_fault()
        self._mode = self._own_mode = yield from self._setup.set_up_motion()
        yield from self._setup.set_up_pdos(self.layout)
        yield from self._data.read_bystanders({_CONTROLWORD, self._target, _MODE})
        self._counts = yield from self._sdo.read(objects.POSITION)
        speed = yield from self._sdo.read(self._speed_entry)
        self._take_values({_POSITION: self._counts, _SPEED: speed}, self.link.now_ns, whole=False)
        self.link.send(codec.nmt(codec.NMT_START, self.settings.node_id))

    def _read_state(self) -> Script[DriveState]:
        return codec.drive_state((yield from self._sdo.read(objects.STATUSWORD)))

    def _reset_fault(self) -> Script[None]:
        """Only the rising edge of bit 7 resets. The bits that enable stay clear throughout."""
        yield from self._sdo.write(objects.CONTROLWORD, codec.DISABLE_VOLTAGE)
        if (yield from self._read_state()) not in _FAULTY:
            return
        deadline = self.link.now_ns + _RESET_NS
        yield from self.link.sleep(_POLL_NS)  # a drive samples its controlword, and must see the bit low
        yield from self._sdo.write(objects.CONTROLWORD, codec.RESET_FAULT)
        while (faulty := (yield from self._read_state()) in _FAULTY) and self.link.now_ns < deadline:
            yield from self.link.sleep(_POLL_NS)
        yield from self._sdo.write(objects.CONTROLWORD, codec.DISABLE_VOLTAGE)
        if faulty:
            cause = "cause unknown"
            with contextlib.suppress(SdoAbortError):
                cause = codec.describe_emergency((yield from self._sdo.read(objects.ERROR_CODE)))
            raise self.error(f"a fault remains after a reset: {cause}")
        self.link.counters["faults_reset"] += 1

    def _exchange(self) -> None:
        if self._by_position:
            target = codec.wrap_int32(round((self._demand - self._home_rad) * self._counts_per_rad))
        else:
            target = round(self._demand * self._units_per_rad_s)
        self._data.send({_CONTROLWORD: self._controlword, self._target: target, _MODE: self._mode})
        if self.cycles == 1:
            self.link.awaited.add(self.name)

    def _enable(self) -> Steps:
        for self._controlword, state in (
            (codec.SHUT_DOWN, DriveState.READY),
            (codec.SWITCH_ON, DriveState.SWITCHED_ON),
            (codec.ENABLE, DriveState.ENABLED),
        ):
            yield from self._await_state(state)
        self._must_stay_enabled = True
        yield from self._change_mode(self._own_mode)

    def _await_state(self, state: DriveState) -> Steps:
        return self._hold_until(
            lambda: self._state is state,
            _TRANSITION_S,
            lambda: f"stays '{self._state}' instead of '{state}'; check its motor supply and STO inputs",
        )

    def _change_mode(self, mode: int) -> Steps:
        self._mode = mode
        return self._hold_until(
            lambda: self._mode_shown == mode,
            _TRANSITION_S,
            lambda: f"does not enter {codec.MODE_NAMES[mode]} mode; it shows mode {self._mode_shown}",
        )

    def _home(self) -> Steps:
        yield from self._change_mode(codec.HOMING_MODE)
        self._controlword = codec.ENABLE | codec.START_HOMING
        timeout_s = self.settings.homing.timeout_s
        trusted_ns = self.link.now_ns + _OLD_HOMING_RESULT_NS + 2 * self.period_ns

        def ended() -> bool:
            word = self._statusword
            return word & codec.HOMING_DONE == codec.HOMING_DONE or bool(word & codec.HOMING_ERROR)

        def failure() -> str:
            return f"not home after {timeout_s:g} s; check its switch and `homing`"

        yield from self._hold_until(
            lambda: not ended() or self.link.now_ns > trusted_ns, _TRANSITION_S, failure
        )
        yield from self._hold_until(ended, timeout_s, failure)
        if self._statusword & codec.HOMING_ERROR:
            raise self.error("the drive reports a homing error; check its switch and `homing.method`")
        self._counts = codec.wrap_int32(self._counts)
        self._controlword = codec.ENABLE
        yield from self._change_mode(self._own_mode)

    def _take_sdo_reply(self, data: bytes) -> None:
        self._sdo.take_reply(data)
        self._data.carry_on()

    def _take_values(self, values: Values, time_ns: int, whole: bool) -> None:
        if whole:
            self._unanswered = 0
            self.link.awaited.discard(self.name)
        if _POSITION in values:
            self._counts += codec.wrap_int32(values[_POSITION] - self._counts)
            self._position_rad, self._time_ns = self._home_rad + self._counts / self._counts_per_rad, time_ns
        if _SPEED in values:
            self._speed_rad_s = values[_SPEED] / self._units_per_rad_s
        self._mode_shown = values.get(_MODE_SHOWN, self._mode_shown)
        statusword = values.get(_STATUSWORD, self._statusword)
        if statusword != self._statusword:
            self._statusword, self._state = statusword, codec.drive_state(statusword)
            self._enabled = self._state is DriveState.ENABLED
            if self._state in _FAULTY or (self._must_stay_enabled and not self._enabled):
                # An EMCY that says why may be just behind.
                cause = "reports a fault" if self._state in _FAULTY else "left the enabled state"
                self.link.pending_fault = self.error(f"the drive {cause}, and is in state '{self._state}'")

    def _take_emergency(self, data: bytes) -> None:
        if self.watched and (code := int.from_bytes(data[:2], "little")):
            raise self.error(f"drive fault: {codec.describe_emergency(code)}")

    def _take_heartbeat(self, data: bytes) -> None:
        if not (self.watched and data):
            return
        if data[0] == codec.BOOT_UP:
            raise self.error("the drive restarted; check its power supply")
        toggle = data[0] & codec.GUARD_TOGGLE
        if not self._guarded or toggle != self._guard_toggle:
            self.missed_beats, self._guard_toggle = 0, toggle
        if data[0] & ~codec.GUARD_TOGGLE == codec.OPERATIONAL:
            self._seen_operational = True
        elif self._seen_operational:
            raise self.error("the drive left the CANopen operational state")
