"""An ADCS board apart from its link: sensors that see only the lab, flight software, and torquers."""

from collections.abc import Callable
from typing import Protocol

from hil.flight.interface import FlightMode, FlightOutput
from hil.jobs.magnetic.laws.computer import FlightComputer
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.sensors.suite import SensorSuite
from hil.jobs.magnetic.uplink import TLE_LINES, board_owns, board_settings
from hil.maths.types import ZERO, Vector, as_vector
from hil.twins.timeline import Timeline
from hil_drivers.clock import MILLISECOND, SECOND, nanoseconds
from hil_drivers.signals import Actuate, BoardMode, BoardReading, Inject, Uplink

_FIRST_CYCLE_NS = 37 * MILLISECOND  # no board starts in step with its host
_IDLE = Actuate(ZERO)


class BoardSite(Protocol):
    """The lab as the board feels it, in the board's axes."""

    dipole_a_m2: Vector

    def field_at_board_t(self) -> Vector: ...
    def board_rate_rad_s(self) -> Vector: ...
    def lights(self) -> list[tuple[Vector, float]]: ...
    def set_dipole(self, dipole_a_m2: Vector) -> None: ...


class VirtualBoard:
    """It starts idle. From the scenario it takes its hardware, and the settings marked as its own."""

    def __init__(self, timeline: Timeline, scenario: MagneticScenario, site: BoardSite, seed: int) -> None:
        self._timeline = timeline
        self._site = site
        self._sensors = SensorSuite(scenario, seed)
        self._max_dipole = as_vector(scenario.spacecraft.torquers.max_dipole_a_m2)
        self._delay_ns = nanoseconds(scenario.control.delay_s)
        wanted = board_settings(scenario)
        factory = {"law": (0.0,), "bdot_gain": (1e5,), "rate_hz": (10.0,), "max_dipole": self._max_dipole}
        self._own = Uplink(
            factory | {name: values for name, values in wanted.numbers.items() if board_owns(scenario, name)},
            {name: text for name, text in wanted.texts.items() if board_owns(scenario, name)},
        )
        self._rehearse(scenario, wanted)
        self.on_cycle: Callable[[BoardReading], None] = lambda reading: None  # with the board's own time
        self.mode = BoardMode.IDLE
        self.injected = Inject()
        self.direct = _IDLE
        self._computer = FlightComputer(factory, None)
        self._time_zero_ns = 0
        self._switch_off: object | None = None
        self._epoch = 0  # commands computed before the board last went idle are void
        timeline.call_later(_FIRST_CYCLE_NS, self._cycle)

    def configure(self, uplink: Uplink) -> None:
        """Fly these settings, over the board's own. Raises ValueError if they cannot be flown."""
        self._computer = _computer(Uplink(self._own.numbers | uplink.numbers, self._own.texts | uplink.texts))

    def set_mode(self, mode: BoardMode, time_s: float) -> None:
        self.mode, self._time_zero_ns = mode, self._timeline.now_ns - nanoseconds(time_s)
        if mode is BoardMode.IDLE:
            self._epoch += 1
            self.direct = _IDLE
            self._site.set_dipole(ZERO)

    def _cycle(self) -> None:
        computer, injected, site = self._computer, self.injected, self._site
        self._timeline.call_later(nanoseconds(computer.period_s), self._cycle)
        field_t = injected.field_t or self._sensors.magnetometer(site.field_at_board_t(), site.dipole_a_m2)
        rate_rad_s = injected.rate_rad_s or self._sensors.gyro(site.board_rate_rad_s(), computer.period_s)
        sun = injected.sun_sensors or (
            self._sensors.sun(site.lights()) if self._sensors.sun_sensor_count else ()
        )
        command, mode, estimate = self.direct if self.mode else _IDLE, self.mode, None
        if self.mode not in (BoardMode.IDLE, BoardMode.DIRECT):
            computer.command(FlightMode(self.mode))
            time_s = (self._timeline.now_ns - self._time_zero_ns) / SECOND
            estimate = computer.step(time_s, field_t, rate_rad_s, sun, injected.wheel_momentum_n_m_s or ZERO)
            on_time_s = estimate.on_time_s if estimate.on_time_s < computer.period_s else None
            command, mode = (
                Actuate(estimate.dipole_a_m2, on_time_s, estimate.wheel_torque_n_m),
                BoardMode(estimate.mode),
            )
        sensed = BoardReading(0, 0, mode, field_t, rate_rad_s, sun)
        if self._delay_ns:
            self._timeline.call_later(self._delay_ns, self._act, self._epoch, sensed, command, estimate)
        else:
            self._act(self._epoch, sensed, command, estimate)

    def _act(self, epoch: int, sensed: BoardReading, command: Actuate, estimate: FlightOutput | None) -> None:
        if epoch != self._epoch:
            return
        dipole = as_vector(
            max(-most, min(most, m)) for m, most in zip(command.dipole_a_m2, self._max_dipole, strict=True)
        )
        self._site.set_dipole(dipole)
        self._switch_off = None
        if command.on_time_s is not None:
            self._switch_off = object()
            self._timeline.call_later(nanoseconds(command.on_time_s), self._end_pulse, self._switch_off)
        self.on_cycle(
            BoardReading(
                self._timeline.now_ns,
                0,
                sensed.mode,
                sensed.field_t,
                sensed.rate_rad_s,
                sensed.sun_sensors,
                dipole,
                command.on_time_s,
                command.wheel_torque_n_m,
                estimate.sun_body if estimate and estimate.sun_valid else None,
                estimate.attitude if estimate and estimate.attitude_valid else None,
            )
        )

    def _end_pulse(self, pulse: object) -> None:
        if pulse is self._switch_off:
            self._site.set_dipole(ZERO)

    def _rehearse(self, scenario: MagneticScenario, settings: Uplink) -> None:
        """Compile now what a cycle will call, on spares, so that no reply is late for it."""
        spare = SensorSuite(scenario, 0)
        readings = spare.magnetometer(ZERO, ZERO), spare.gyro(ZERO, 0.0), spare.sun([((0.0, 0.0, 1.0), 0.0)])
        _computer(settings).step(0.0, *readings, ZERO)


def _computer(settings: Uplink) -> FlightComputer:
    first, second = (settings.texts.get(name) for name in TLE_LINES)
    return FlightComputer(settings.numbers, (first, second) if first and second else None)
