"""One CAN bus of CiA 402 and ODrive axes."""

from collections.abc import Iterable

from hil_drivers.can.axis import CanAxis
from hil_drivers.can.axis_settings import AxisSettings
from hil_drivers.can.bus import Traffic
from hil_drivers.can.cia402 import codec as cia402
from hil_drivers.can.cia402.axis import Cia402Axis
from hil_drivers.can.codec import CanFrame, CanFrameReader, frame_bits, pack
from hil_drivers.can.link import CanLink
from hil_drivers.can.odrive.axis import OdriveAxis
from hil_drivers.can.port import open_can_port
from hil_drivers.can.settings import BEATS_PER_TIMEOUT, CanDrivesSettings
from hil_drivers.can.slcan.codec import line_bytes
from hil_drivers.clock import SECOND, nanoseconds
from hil_drivers.driver import Driver, Script
from hil_drivers.errors import DeviceError, SetupError
from hil_drivers.ports import Port
from hil_drivers.signals import AxesReading, HomeAxes, SetAxes, Signal

_SYNC = CanFrame(cia402.SYNC)


class CanDrives(Driver[CanDrivesSettings]):
    settings_type = CanDrivesSettings
    accepts = (HomeAxes, SetAxes)
    gives = (AxesReading,)

    def __init__(self, settings: CanDrivesSettings) -> None:
        super().__init__(settings)
        self._link = link = CanLink(self.counters)
        self._reader = CanFrameReader(self.counters)
        self._axes: list[CanAxis[AxisSettings]] = [
            Cia402Axis(name, axis, settings, link)
            if axis.protocol == "cia402"
            else OdriveAxis(name, axis, settings, link)
            for name, axis in settings.axes.items()
        ]
        self._handlers = {can_id: take for axis in self._axes for can_id, take in axis.handlers().items()}
        self._canopen = settings.has_canopen
        self._beat_period_ns = nanoseconds(settings.silence_timeout_s / BEATS_PER_TIMEOUT)
        self._next_beat_ns = 0
        self._has_set_points = False
        self._reading_due = False
        self._sync_delay_ns = self._time_to_send_a_cycle_ns()

    def open_port(self, port: str) -> Port:
        return open_can_port(port, self.settings)

    def arm(self, now_ns: int) -> None:
        if not self.armed:
            self._link.commanded_ns = now_ns
        super().arm(now_ns)

    def advance(self, now_ns: int) -> None:
        link = self._link
        link.now_ns = now_ns
        super().advance(now_ns)
        if link.unsent:
            self.outgoing.append(b"".join(map(pack, link.unsent)))
            link.unsent.clear()

    def _connect(self) -> Script[str]:
        self._link.rules_version = self.rules_version
        # Whoever had the bus before may have left drives running.
        yield from self._stop_all()
        yield from self._together(axis.configure() for axis in self._axes)
        self._check_unasked_traffic()
        adapter = [f"adapter {self._reader.adapter_serial}"] if self._reader.adapter_serial else []
        return "; ".join(adapter + [f"{axis.name}: {axis.identity}" for axis in self._axes])

    def _serve(self) -> Script[None]:
        """Cycles lock on to the set-points, so that each leaves as it comes, and run free without them."""
        period_ns = round(SECOND / self.settings.rate_hz)
        follows = not self.settings.steady_sync
        for axis in self._axes:
            axis.watch()
        earliest_ns = latest_ns = self.now_ns
        number = 0
        while True:
            now_ns = self.now_ns
            prompted = follows and self._has_set_points
            if now_ns >= latest_ns or (prompted and now_ns >= earliest_ns):
                self._cycle(number)
                number += 1
                # Never two cycles within half a period, nor more than a ninth over the rate for long.
                earliest_ns = max(earliest_ns + period_ns * 9 // 10, now_ns + period_ns // 2)
                if prompted:
                    latest_ns = now_ns + period_ns * 5 // 4  # the next set-point may be a little late
                else:
                    latest_ns = max(latest_ns + period_ns, now_ns + period_ns // 2)
                prompted = self._has_set_points = False
            if now_ns >= self._next_beat_ns:
                self._beat()
            yield min(self._next_beat_ns, latest_ns, earliest_ns if prompted else latest_ns)

    def _shut_down(self) -> Script[None]:
        self._link.unsent.clear()
        self._reading_due = False
        return self._stop_all()

    def _decode(self, data: bytes) -> None:
        link, handlers = self._link, self._handlers
        link.now_ns = self.now_ns
        for frame in self._reader.feed(data):
            handler = handlers.get(frame.can_id)
            if handler is not None and not (frame.extended or frame.remote):
                handler(frame.data)
        if self._reading_due and not link.awaited:
            self._give_reading()

    def _accept(self, command: Signal) -> None:
        """Axes of other buses may be named too, and are passed over."""
        self._link.now_ns = self._link.commanded_ns = self.now_ns
        if isinstance(command, SetAxes):
            for axis in self._axes:
                axis.take(command)
            self._has_set_points = True
        elif isinstance(command, HomeAxes):
            for axis in self._axes:
                if axis.name in command.axes:
                    axis.ask_to_home()
        else:
            super()._accept(command)

    def _cycle(self, number: int) -> None:
        link, armed = self._link, self.armed
        if link.pending_fault:
            raise link.pending_fault
        if self._reading_due:
            self._give_reading()
        link.awaited.clear()
        for place, axis in enumerate(self._axes):
            if (number + place) % axis.cycles == 0:  # slow axes take turns
                axis.cycle(armed)
        if self._canopen:
            link.send(_SYNC)
            link.sync_ns = link.now_ns + self._sync_delay_ns
        self._reading_due = True

    def _give_reading(self) -> None:
        self._reading_due = False
        states = {axis.name: axis.state() for axis in self._axes}
        self.readings.append(AxesReading(max([state.time_ns for state in states.values()]), states))

    def _beat(self) -> None:
        self._next_beat_ns = self.now_ns + self._beat_period_ns
        if self._canopen:
            self._link.send(
                CanFrame(cia402.HEARTBEAT + self.settings.host_node_id, bytes([cia402.OPERATIONAL]))
            )
        for axis in self._axes:
            axis.beat()

    def _stop_all(self) -> Script[None]:
        """One drive's failure to confirm does not cut short the others' stops."""
        failures: list[str] = []

        def confirm(axis: CanAxis[AxisSettings]) -> Script[None]:
            try:
                yield from axis.confirm_stop()
            except DeviceError as error:
                failures.append(str(error))

        for axis in self._axes:
            axis.watched = False
            axis.send_stop()
        yield from self._together(map(confirm, self._axes))
        if len(failures) == len(self._axes) > 1:
            raise DeviceError(f"no drive on the bus confirms that it is stopped; {failures[0]}")
        if failures:
            raise DeviceError(". ".join(failures))

    def _together(self, scripts: Iterable[Script[None]]) -> Script[None]:
        """Run scripts side by side, keeping up the host's heartbeat."""
        running = list(scripts)
        while True:
            if self.now_ns >= self._next_beat_ns:
                self._beat()
            wakes = {script: wake_ns for script in running if (wake_ns := next(script, None)) is not None}
            if not wakes:
                return
            running = list(wakes)
            yield min(self._next_beat_ns, *wakes.values())

    def _check_unasked_traffic(self) -> None:
        rate_hz = sum(axis.unasked_rate_hz for axis in self._axes if isinstance(axis, OdriveAxis))
        try:
            self.settings.check_load([*self.settings.traffic(), Traffic(rate_hz, 8, from_host=False)])
        except ValueError as error:
            raise SetupError(
                f"the ODrives stream {rate_hz:.0f} frames a second unasked (set their message rates to 0, "
                f"except the heartbeat's), which {error}"
            ) from error

    def _time_to_send_a_cycle_ns(self) -> int:
        """From writing a cycle's frames until its SYNC is on the bus, when the drives take their readings."""
        every_cycle = [axis for axis in self._axes if isinstance(axis, Cia402Axis) and axis.cycles == 1]
        lengths = [pdo.layout.size for axis in every_cycle for pdo in axis.layout.rpdos] + [0]
        on_bus_ns = sum(map(frame_bits, lengths)) * SECOND // self.settings.bitrate
        return max(on_bus_ns, sum(map(line_bytes, lengths)) * self.settings.byte_ns)
