"""The host's dealings with the board: modes, injected sensors, and the law when the host runs it."""

from collections import deque

from hil.bench.component import Publish
from hil.flight.interface import IDLE_OUTPUT, FlightMode, FlightOutput
from hil.jobs.magnetic.actuators import ActuatorLog
from hil.jobs.magnetic.faults import SpacecraftFaults
from hil.jobs.magnetic.flight_parameters import flight_parameters
from hil.jobs.magnetic.laws.computer import FlightComputer
from hil.jobs.magnetic.plan import SENSOR_FIELDS, sensor_sources
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.spacecraft import Spacecraft
from hil.maths.types import NO_ROTATION, ZERO, Array, as_vector
from hil.trace.messages import InjectedFault
from hil_drivers.clock import MILLISECOND, SECOND
from hil_drivers.signals import Actuate, BoardMode, BoardReading, Inject, SetMode

_NO_INJECTION = Inject()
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
        self._pause_in_torque = scenario.control.torquer_duty < 1
        self._commands = deque(
            [(0.0, FlightMode.AUTO), *((c.at_s, c.flight_mode) for c in scenario.control.commands)]
        )
        on_host = scenario.control.runs_on == "host"
        self._computer = (
            FlightComputer(flight_parameters(scenario), scenario.orbit.lines) if on_host else None
        )
        self._injection = Inject()
        self._faults = SpacecraftFaults(1 / scenario.control.rate_hz)
        self._zero_ns: int | None = None
        self.reading: BoardReading | None = None  # the newest
        self.output = IDLE_OUTPUT

    def on_reading(self, reading: BoardReading, now_ns: int) -> None:
        self.reading = reading
        if reading.dipole_a_m2 is not None:
            wheel_torque = reading.wheel_torque_n_m or ZERO
            self._log.add(
                reading.time_ns, reading.uncertainty_ns, reading.dipole_a_m2, reading.on_time_s, wheel_torque
            )
        if self._computer is None:
            self.output = _as_output(reading)
        elif self._zero_ns is not None:
            self._run_law(self._computer, reading, (reading.time_ns - self._zero_ns) / SECOND, now_ns)

    def on_fault(self, fault: InjectedFault) -> None:
        self._faults.change(fault)
        self._log.torquer_gains = self._faults.torquer_gains

    def inject(self) -> None:
        """A stimulated sensor is injected too while it is faulty, which works on any board that takes it."""
        fields = {*self._injected, *(SENSOR_FIELDS[sensor] for sensor in self._faults.faulty_sensors)}
        if not fields and self._injection == _NO_INJECTION:
            return
        sensed = self._spacecraft.sense(ZERO if self._pause_in_torque else self.output.dipole_a_m2)
        values = zip(SENSOR_FIELDS.values(), self._faults.spoil(sensed, self._spacecraft.time_s), strict=True)
        self._injection = Inject(**{field: value for field, value in values if field in fields})  # type: ignore[arg-type]
        if self._computer is None:
            self.publish(self.name, self._injection)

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
            self._computer.command(mode)
        elif mode is not None:
            self.publish(self.name, SetMode(BoardMode(mode), time_s))

    def _run_law(self, computer: FlightComputer, reading: BoardReading, time_s: float, now_ns: int) -> None:
        injected, field_t = self._injection, reading.field_t
        if field_t and self.iron_t:
            field_t = as_vector(self.iron_t[1] @ (field_t - self.iron_t[0]))
        self.output = output = computer.step(
            max(time_s, 0.0),
            injected.field_t or field_t or ZERO,
            injected.rate_rad_s or reading.rate_rad_s or ZERO,
            injected.sun_sensors or reading.sun_sensors or (),
            injected.wheel_momentum_n_m_s or ZERO,
        )
        on_time_s = output.on_time_s if self._pause_in_torque else None
        self.publish(self.name, Actuate(output.dipole_a_m2, on_time_s, output.wheel_torque_n_m))
        if reading.dipole_a_m2 is None:
            self._log.add(
                now_ns + _COMMAND_DELAY_NS,
                _COMMAND_DELAY_NS,
                output.dipole_a_m2,
                on_time_s,
                output.wheel_torque_n_m,
            )


def _as_output(reading: BoardReading) -> FlightOutput:
    return FlightOutput(
        FlightMode.DETUMBLE if reading.mode is None else reading.mode,
        reading.dipole_a_m2 or ZERO,
        reading.on_time_s or 0.0,
        reading.wheel_torque_n_m or ZERO,
        reading.sun_body is not None,
        reading.sun_body or ZERO,
        reading.attitude is not None,
        reading.attitude or NO_ROTATION,
    )
