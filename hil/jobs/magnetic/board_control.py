"""The host's dealings with the board: modes, injected sensors, and the law when the host runs it."""

from collections import deque

from hil.bench.component import Publish
from hil.jobs.magnetic.actuators import ActuatorLog
from hil.jobs.magnetic.computer import IDLE_REPORT, FlightComputer
from hil.jobs.magnetic.faults import TorquerFaults
from hil.jobs.magnetic.plan import sensor_sources
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.sensors.suite import Readings, readings_in
from hil.jobs.magnetic.spacecraft import Spacecraft
from hil.maths.types import ZERO, Array, as_vector
from hil.trace.messages import InjectedFault
from hil_drivers.clock import MILLISECOND, SECOND
from hil_drivers.signals import Actuate, BoardMode, BoardReading, Inject, SetMode

_INJECTIONS_PER_CYCLE = 4  # at most: more would only fill the link
_COMMAND_DELAY_NS = 15 * MILLISECOND  # assumed, give or take as much, for a board that echoes no dipole


class BoardControl:
    publish: Publish
    iron_t: tuple[Array, Array] | None = None  # the magnetometer's offset and matrix, for a law on the host

    def __init__(
        self, scenario: MagneticScenario, name: str, spacecraft: Spacecraft, log: ActuatorLog
    ) -> None:
        self.name = name
        self._spacecraft = spacecraft
        self._log = log
        self._injected = [field for field, source in sensor_sources(scenario).items() if source == "injected"]
        self._injection_period_s = 1 / (_INJECTIONS_PER_CYCLE * scenario.control.rate_hz)
        self._injected_at_s = -1.0
        self._sees_torquers = scenario.control.cycle.samples_see_torquers(scenario.control.torquer_duty)
        self._commands = deque(
            [(0.0, BoardMode.AUTO), *((c.at_s, c.board_mode) for c in scenario.control.commands)]
        )
        on_host = scenario.control.runs_on == "host"
        self._computer = FlightComputer.of(scenario) if on_host else None
        self._injection: Readings = {}
        self._torquers = TorquerFaults()
        self._zero_ns: int | None = None
        self.reading: BoardReading | None = None  # the newest
        self.output = IDLE_REPORT

    def on_reading(self, reading: BoardReading, now_ns: int) -> None:
        self.reading = reading
        if reading.dipole_a_m2 is not None:
            wheel_torque = reading.wheel_torque_n_m or ZERO
            self._log.add(
                reading.time_ns, reading.uncertainty_ns, reading.dipole_a_m2, reading.on_time_s, wheel_torque
            )
        if self._computer is None:
            self.output = reading
        elif self._zero_ns is not None:
            self._run_law(self._computer, reading, (reading.time_ns - self._zero_ns) / SECOND, now_ns)

    def on_fault(self, fault: InjectedFault) -> None:
        self._spacecraft.sensors.change(fault)
        self._torquers.change(fault)
        self._log.torquer_gains = self._torquers.gains

    def inject(self) -> None:
        """A stimulated sensor is injected too while it is faulty, which works on any board that takes it."""
        signals = {*self._injected, *self._spacecraft.sensors.faulty_signals}
        if not signals and not self._injection:
            return
        sensed = self._spacecraft.sense((self._sees_torquers and self.output.dipole_a_m2) or ZERO)
        self._injection = {signal: values for signal, values in sensed.items() if signal in signals}
        if self._computer is None:
            self.publish(self.name, Inject(**self._injection))  # type: ignore[arg-type]

    def tick(self, time_s: float, now_ns: int) -> None:
        if time_s - self._injected_at_s >= self._injection_period_s:
            self._injected_at_s = time_s
            self.inject()
        if self._zero_ns is None:
            self._zero_ns = now_ns
            if self._computer is not None:
                self.publish(self.name, SetMode(BoardMode.DIRECT, time_s))
        mode = None
        while self._commands and self._commands[0][0] <= time_s + 1e-9:
            mode = self._commands.popleft()[1]
        if mode is not None and self._computer is not None:
            self._computer.commanded_mode = int(mode)
        elif mode is not None:
            self.publish(self.name, SetMode(mode, time_s))

    def _run_law(self, computer: FlightComputer, reading: BoardReading, time_s: float, now_ns: int) -> None:
        readings = readings_in(reading)
        if reading.field_t and self.iron_t:
            offset_t, matrix = self.iron_t
            readings["field_t"] = as_vector(matrix @ (reading.field_t - offset_t))
        self.output = output = computer.step(max(time_s, 0.0), readings | self._injection)
        dipole, wheel_torque = output.dipole_a_m2 or ZERO, output.wheel_torque_n_m or ZERO
        self.publish(self.name, Actuate(dipole, output.on_time_s, wheel_torque))
        if reading.dipole_a_m2 is None:
            self._log.add(
                now_ns + _COMMAND_DELAY_NS, _COMMAND_DELAY_NS, dipole, output.on_time_s, wheel_torque
            )
