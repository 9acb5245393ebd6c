"""The host's dealings with the board: commands, injected sensors, and the law when the host runs it."""

from collections.abc import Callable

from hil.bench.component import Publish
from hil.bench.plan import board_name
from hil.config.bench import Bench
from hil.config.calibrations import iron_correction_t
from hil.jobs.magnetic.actuators import ActuatorLog
from hil.jobs.magnetic.commands import CommandSchedule
from hil.jobs.magnetic.computer import IDLE_REPORT, computer_for
from hil.jobs.magnetic.faults import ActuatorFaults
from hil.jobs.magnetic.link_plan import board_driver, injected_signals, signals_to_send
from hil.jobs.magnetic.readings import Readings, as_injection, readings_in
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.spacecraft import Spacecraft
from hil.maths.types import ZERO, as_vector
from hil.trace.messages import BOARD, BoardTelemetry, InjectedFault
from hil_drivers.clock import MILLISECOND, SECOND
from hil_drivers.signals import Actuate, BoardCommand, BoardMode, BoardReading, SetMode

_INJECTIONS_PER_CYCLE = 4  # at most: more would only fill the link
_COMMAND_DELAY_NS = 15 * MILLISECOND  # assumed, give or take as much, for a board that echoes no dipole


class BoardControl:
    publish: Publish

    def __init__(
        self, scenario: MagneticScenario, bench: Bench, spacecraft: Spacecraft, log: ActuatorLog
    ) -> None:
        self.name = board_name(bench)
        self._spacecraft = spacecraft
        self._log = log
        control, driver, calibration = scenario.control, board_driver(bench), bench.calibrations.magnetometer
        self._injected = injected_signals(scenario, driver)
        self._if_faulty = {
            key: signals_to_send(scenario, sensor, driver)
            for key, sensor in scenario.spacecraft.fitted().items()
        }
        self._injection_period_s = 1 / (_INJECTIONS_PER_CYCLE * control.rate_hz)
        self._injected_at_s = -1.0
        self._sees_torquers = control.cycle.samples_see_torquers(control.torquer_duty)
        self._commands = CommandSchedule(control.commands)
        self._computer = computer_for(scenario) if control.runs_on == "host" else None
        self._iron_t = iron_correction_t(calibration) if calibration else None  # for a law on the host
        self._passes_on_telemetry = scenario.rules_version > 1
        self._injection: Readings = {}
        self._actuators = ActuatorFaults(spacecraft.wheels)
        self._zero_ns: int | None = None
        self._time_s = 0.0
        self.reading: BoardReading | None = None  # the newest
        self.output = IDLE_REPORT

    def on_reading(self, reading: BoardReading, now_ns: int) -> None:
        self.reading = reading
        if reading.dipole_a_m2 is not None:
            self._note_effort(reading, reading.time_ns, reading.uncertainty_ns)
        if self._computer is None:
            self.output = reading
        if self._zero_ns is None:
            return
        time_s = max((reading.time_ns - self._zero_ns) / SECOND, 0.0)
        if self._computer is not None:
            self.output = output = self._computer.step(time_s, self._corrected(reading) | self._injection)
            effort = output.dipole_a_m2 or ZERO, output.on_time_s, output.wheel_torque_n_m or ZERO
            self.publish(self.name, Actuate(*effort, output.wheel_speed_rad_s))
            if reading.dipole_a_m2 is None:
                self._note_effort(output, now_ns + _COMMAND_DELAY_NS, _COMMAND_DELAY_NS)
        if self._passes_on_telemetry:
            output = self.output
            mode = output.mode_name or ("" if output.mode is None else output.mode.name.lower())
            self.publish(BOARD, BoardTelemetry(time_s, mode, reading.telemetry | output.telemetry))

    def on_fault(self, fault: InjectedFault) -> None:
        self._spacecraft.sensors.change(fault)
        self._actuators.change(fault)
        self._log.torquer_gains = self._actuators.torquer_gains

    def inject(self) -> None:
        """A stimulated sensor is injected too while it is faulty, which works on any board that takes it."""
        signals = {
            *self._injected,
            *(name for key in self._spacecraft.sensors.faulty for name in self._if_faulty[key]),
        }
        if not signals and not self._injection:
            return
        sensed = self._spacecraft.sense((self._sees_torquers and self.output.dipole_a_m2) or ZERO)
        self._injection = {signal: values for signal, values in sensed.items() if signal in signals}
        if self._computer is None:
            self.publish(self.name, as_injection(self._injection))

    def tick(self, time_s: float, now_ns: int, figures: Callable[[], dict[str, float]]) -> None:
        self._time_s = time_s
        if time_s - self._injected_at_s >= self._injection_period_s:
            self._injected_at_s = time_s
            self.inject()
        due = self._commands.due(time_s, figures)
        if self._zero_ns is None:
            self._zero_ns, due = now_ns, [BoardMode.AUTO, *due]
            if self._computer is not None:
                self.publish(self.name, SetMode(BoardMode.DIRECT, time_s))
        modes = [command for command in due if isinstance(command, BoardMode)]
        own: list[BoardMode | BoardCommand] = [each for each in due if isinstance(each, BoardCommand)]
        for command in modes[-1:] + own:
            self.send(command)

    def send(self, command: BoardMode | BoardCommand) -> None:
        if self._computer is not None:
            self._computer.command(command, self._time_s)
        else:
            self.publish(
                self.name, SetMode(command, self._time_s) if isinstance(command, BoardMode) else command
            )

    def _corrected(self, reading: BoardReading) -> Readings:
        readings = readings_in(reading)
        if reading.field_t and self._iron_t:
            offset_t, matrix = self._iron_t
            readings["field_t"] = as_vector(matrix @ (reading.field_t - offset_t))
        return readings

    def _note_effort(self, report: BoardReading, time_ns: int, uncertainty_ns: int) -> None:
        dipole, wheel_torque = report.dipole_a_m2 or ZERO, report.wheel_torque_n_m or ()
        self._log.add(time_ns, uncertainty_ns, dipole, report.on_time_s, wheel_torque)
        self._log.wheel_speed_rad_s = report.wheel_speed_rad_s
