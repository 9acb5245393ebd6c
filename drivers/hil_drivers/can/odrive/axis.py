"""One axis of an ODrive. Nothing is acknowledged in CANSimple: the heartbeat is the only confirmation."""

import math
from collections.abc import Callable

from hil_drivers.can.axis import CanAxis, Handlers, Steps
from hil_drivers.can.axis_settings import OdriveAxisSettings
from hil_drivers.can.link import CanLink
from hil_drivers.can.odrive import codec
from hil_drivers.can.settings import CanDrivesSettings
from hil_drivers.clock import MILLISECOND, SECOND, nanoseconds
from hil_drivers.driver import Script
from hil_drivers.errors import SetupError

_POLL_NS = 20 * MILLISECOND
_REPEAT_NS = 100 * MILLISECOND
_VERSION_NS = 200 * MILLISECOND
_ANSWER_NS = 750 * MILLISECOND
_HEARTBEATS_NS = 300 * MILLISECOND
_TRANSITION_S = 2.0
_SILENT = "check its power, cable, node id and bitrate, and that it sends a heartbeat every 100 ms"


class OdriveAxis(CanAxis[OdriveAxisSettings]):
    def __init__(
        self, name: str, settings: OdriveAxisSettings, bus: CanDrivesSettings, link: CanLink
    ) -> None:
        super().__init__(name, settings, bus, link)
        self.unasked_rate_hz = 0.0  # of the frames that it streams by itself, heartbeats aside
        self._node_id = settings.node_id
        self._revs_per_rad = settings.revs_per_rad
        self._ask_estimates = codec.ask(settings.node_id, codec.ESTIMATES)
        self._firmware = 5
        self._errors, self._state, self._result = 0, 0, 0
        self._heartbeats = self._idle_heartbeats = self._estimates = self._other_frames = 0
        self._homing = False
        self._waiting_for_others = False

    def handlers(self) -> Handlers:
        handlers: Handlers = dict.fromkeys(codec.node_identifiers(self._node_id), self._take_other)
        return handlers | {
            codec.identifier(self._node_id, codec.VERSION): self._take_version,
            codec.identifier(self._node_id, codec.HEARTBEAT): self._take_heartbeat,
            codec.identifier(self._node_id, codec.ESTIMATES): self._take_estimates,
        }

    def beat(self) -> None:
        super().beat()
        if self._waiting_for_others and not self.watched:
            self._feed_watchdog()

    def send_stop(self) -> None:
        self._waiting_for_others = False
        if self._coasts or self._homing:
            self.link.send(codec.set_state(self._node_id, codec.IDLE))
        else:
            self.link.send(codec.set_speed(self._node_id, 0.0))
            self.link.send(codec.set_mode(self._node_id, "velocity"))

    def confirm_stop(self) -> Script[None]:
        rested = self._coasts or self._homing or (yield from self._brake())
        # Two heartbeats, since the first may have left before the request arrived.
        self._idle_heartbeats, heard = 0, self._heartbeats
        idle = codec.set_state(self._node_id, codec.IDLE)
        if not (yield from self._repeat(lambda: self.link.send(idle), lambda: self._idle_heartbeats >= 2)):
            if self._heartbeats == heard:
                raise self.error(f"no heartbeat; {_SILENT}")
            raise self.error(f"still in state {self._state} after the stop; cut its power")
        if not rested:
            raise self.error(f"still moving {self.bus.stop_timeout_s:g} s into its quick stop; power was cut")

    def configure(self) -> Script[None]:
        self.link.send(codec.ask(self._node_id, codec.VERSION))
        yield from self.link.wait_for(lambda: self.identity, _VERSION_NS)
        self.identity = self.identity or "ODrive firmware 0.5"
        # Firmware 0.5.6 reports zero until its first closed loop. No position is taken on trust from any.
        self._position_known = self.link.rules_version == 1 or not (self._by_position or self._firmware == 5)
        if not (yield from self._read_estimates()):
            raise self.error("gives no position estimate; check that its encoder is set up")
        if self._errors & ~codec.WATCHDOG_ERROR[self._firmware]:
            self.link.counters["faults_reset"] += 1
        yield from self._clear_errors()
        if self.settings.check_watchdog:
            yield from self._stay_silent_until_it_notices()
            yield from self._clear_errors()
        self._waiting_for_others = True

    def _repeat(self, send: Callable[[], None], condition: Callable[[], object]) -> Script[bool]:
        deadline = self.link.now_ns + _ANSWER_NS
        while self.link.now_ns < deadline:
            send()
            if (yield from self.link.wait_for(condition, min(_REPEAT_NS, deadline - self.link.now_ns))):
                return True
        return False

    def _read_estimates(self) -> Script[bool]:
        heard = self._estimates
        return self._repeat(lambda: self.link.send(self._ask_estimates), lambda: self._estimates > heard)

    def _brake(self) -> Script[bool]:
        """False if it was seen to keep moving under power."""
        deadline = self.link.now_ns + nanoseconds(self.bus.stop_timeout_s)
        heartbeats = self._heartbeats
        while self.link.now_ns < deadline:
            if not (yield from self._read_estimates()):
                return True
            if self._at_rest or (self._heartbeats > heartbeats and self._state != codec.CLOSED_LOOP):
                return True
            yield from self.link.sleep(_POLL_NS)
            self.send_stop()
        return False

    def _feed_watchdog(self) -> None:
        self._demand = self._position_rad if self._by_position else 0.0
        self._send_demand()

    def _clear_errors(self) -> Script[None]:
        """The axis is idle, and clearing leaves it so."""
        heard = self._heartbeats

        def clear() -> None:
            self._feed_watchdog()
            self.link.send(codec.clear_errors(self._node_id))

        if not (yield from self._repeat(clear, lambda: self._heartbeats > heard + 1 and not self._errors)):
            if self._heartbeats <= heard + 1:
                raise self.error(f"no heartbeat; {_SILENT}")
            raise self.error(
                f"a fault remains after a reset: {codec.describe_errors(self._errors, self._firmware)}"
            )

    def _stay_silent_until_it_notices(self) -> Script[None]:
        """CANSimple cannot read the watchdog's settings in a way that holds across firmware builds."""
        timeout_s, watchdog = self.bus.silence_timeout_s, codec.WATCHDOG_ERROR[self._firmware]
        start_ns, frames = self.link.now_ns, self._estimates + self._other_frames
        if not (
            yield from self.link.wait_for(
                lambda: self._errors & watchdog, nanoseconds(timeout_s) + _HEARTBEATS_NS
            )
        ):
            raise SetupError(
                f"{self.label}: it would keep running if the host fell silent; on the ODrive set the axis' "
                f"config.enable_watchdog to True and config.watchdog_timeout to {timeout_s:g}, and save"
            )
        frames = self._estimates + self._other_frames - frames
        self.unasked_rate_hz = frames * SECOND / max(self.link.now_ns - start_ns, _POLL_NS)

    def _send_demand(self) -> None:
        if not self._by_position:
            self.link.send(codec.set_speed(self._node_id, self._demand * self._revs_per_rad))
        elif self._position_known:
            self.link.send(
                codec.set_position(self._node_id, (self._demand - self._home_rad) * self._revs_per_rad)
            )
        else:  # it feeds the watchdog; on entering closed loop, the drive holds where it is
            self.link.send(codec.set_speed(self._node_id, 0.0))

    def _exchange(self) -> None:
        if not self._homing:  # the homing routine uses the same inputs
            self._send_demand()
        self.link.send(self._ask_estimates)
        self.link.awaited.add(self.name)

    def _enable(self) -> Steps:
        self.link.send(codec.set_mode(self._node_id, self.settings.mode))
        self._send_demand()
        # Asked once only: a repeat could enable it again after it had tripped.
        self.link.send(codec.set_state(self._node_id, codec.CLOSED_LOOP))
        yield from self._hold_until(
            lambda: self._state == codec.CLOSED_LOOP,
            _TRANSITION_S,
            lambda: "does not enter closed-loop control; check that its motor and encoder are calibrated",
        )
        self._must_stay_enabled = True
        if not self._position_known:
            heard = self._estimates  # two more, since the heartbeat may have overtaken one on the bus
            yield from self._hold_until(
                lambda: self._estimates > heard + 1, _TRANSITION_S, lambda: "no feedback"
            )
            self._hold()
            self._position_known = True

    def _home(self) -> Steps:
        timeout_s = self.settings.homing.timeout_s
        self._homing, self._must_stay_enabled = True, False
        self.link.send(codec.set_state(self._node_id, codec.HOMING))
        yield from self._hold_until(
            lambda: self._state == codec.HOMING,
            _TRANSITION_S,
            lambda: "does not start homing; check its endstop",
        )
        yield from self._hold_until(
            lambda: self._state != codec.HOMING,
            timeout_s,
            lambda: f"not home after {timeout_s:g} s; check its endstop",
        )
        if self._result:
            raise self.error(f"homing failed with result {self._result}; check its endstop")
        heard = self._estimates
        yield from self._hold_until(lambda: self._estimates > heard, _TRANSITION_S, lambda: "no feedback")
        self._homing = False
        self._hold()
        yield from self._enable()

    def _take_version(self, data: bytes) -> None:
        if len(data) == 8:
            self.identity = f"ODrive {codec.describe_version(data)}"
            self._firmware = 5 if data[4:6] == b"\0\5" else 6

    def _take_other(self, data: bytes) -> None:
        self._other_frames += 1

    def _take_heartbeat(self, data: bytes) -> None:
        if len(data) < codec.HEARTBEAT_FIELDS.size:
            self.link.counters["short_frames"] += 1
            return
        self._errors, self._state, self._result = codec.HEARTBEAT_FIELDS.unpack_from(data)
        self._heartbeats += 1
        self._idle_heartbeats = self._idle_heartbeats + 1 if self._state == codec.IDLE else 0
        self._enabled = self._state in (codec.CLOSED_LOOP, codec.HOMING)
        self.missed_beats = 0
        if self.watched:
            if self._errors:
                raise self.error(f"drive fault: {codec.describe_errors(self._errors, self._firmware)}")
            if self._must_stay_enabled and self._state != codec.CLOSED_LOOP:
                raise self.error(f"the drive left the enabled state, and is in state {self._state}")

    def _take_estimates(self, data: bytes) -> None:
        if len(data) < codec.ESTIMATE_FIELDS.size:
            self.link.counters["short_frames"] += 1
            return
        position_rev, speed_rev_s = codec.ESTIMATE_FIELDS.unpack(data)
        if math.isnan(position_rev) and not self._homed:
            position_rev = 0.0  # an axis may have no position to give until it is homed
        if not math.isfinite(position_rev + speed_rev_s):
            self.link.counters["non_finite_estimates"] += 1
            return
        self._position_rad = self._home_rad + position_rev / self._revs_per_rad
        self._speed_rad_s = speed_rev_s / self._revs_per_rad
        self._time_ns, self._unanswered = self.link.now_ns, 0
        self._estimates += 1
        self.link.awaited.discard(self.name)
