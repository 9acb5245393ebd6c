"""An ADCS board apart from its link: sensors that see only the lab, flight software, and torquers."""

import math
from collections.abc import Callable

import msgspec

from hil.errors import FlightCodeError
from hil.jobs.magnetic.board_cycle import BoardCycle, Pulse
from hil.jobs.magnetic.computer import Computer, FlightComputer, computer_for
from hil.jobs.magnetic.readings import ECHOED, Readings, readings_in
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.sensors.sensor import BoardSite
from hil.jobs.magnetic.sensors.suite import SensorSuite
from hil.jobs.magnetic.uplink import TLE_LINES, board_owns, board_settings, first_rules_parameters
from hil.maths.types import ZERO, as_vector
from hil.plant.spacecraft import clip
from hil.twins.timeline import Timeline
from hil_drivers.clock import MILLISECOND, NEVER, SECOND, nanoseconds
from hil_drivers.signals import Actuate, BoardCommand, BoardMode, BoardReading, Inject, Uplink

_FIRST_CYCLE_NS = 37 * MILLISECOND  # no board starts in step with its host
_IDLE = Actuate(ZERO)
_NO_PULSE = Pulse(NEVER, NEVER)


class VirtualBoard:
    """It starts idle. From the scenario it takes its hardware, a user's code, and the settings it owns."""

    def __init__(self, timeline: Timeline, scenario: MagneticScenario, site: BoardSite, seed: int) -> None:
        self._timeline = timeline
        self._scenario = scenario
        self._site = site
        self._sensors = SensorSuite(scenario, seed)
        self._max_dipole = as_vector(scenario.spacecraft.torquers.max_dipole_a_m2)
        wanted = board_settings(scenario)
        factory = {"law": (0.0,), "bdot_gain": (1e5,), "rate_hz": (10.0,), "max_dipole": self._max_dipole}
        kept = {name: values for name, values in wanted.numbers.items() if board_owns(scenario, name)}
        self._own = Uplink(
            factory | first_rules_parameters(scenario) | kept,
            {name: text for name, text in wanted.texts.items() if board_owns(scenario, name)},
        )
        self.on_cycle: Callable[[BoardReading], None] = lambda reading: None  # with the board's own time
        self.mode = BoardMode.IDLE
        self.injected = Inject()
        self.direct = _IDLE
        self.commands: dict[str, dict[str, float]] = {}  # the user's own, since the last cycle
        self._computer: Computer = FlightComputer.uplinked(factory, None)
        self._flies_own_code = scenario.control.is_own_law and scenario.control.runs_on == "board"
        if self._flies_own_code:
            self._computer = computer_for(scenario)
        self._has_flown = self._has_failed = False
        self._rehearse()
        self._time_zero_ns = 0
        self._cycle = BoardCycle.of(self._computer.rate_hz, scenario.control.delay_s)
        # Samples are counted from when its rate last changed.
        self._first_sample_ns, self._number = timeline.now_ns + _FIRST_CYCLE_NS, 0
        self._pulse = _NO_PULSE  # on the lab's clock
        self._epoch = 0  # commands computed before the board last went idle are void
        timeline.call_later(_FIRST_CYCLE_NS, self._sample)

    def configure(self, uplink: Uplink) -> None:
        """Fly these settings, over the board's own. Raises ValueError if they cannot be flown."""
        if not self._flies_own_code:
            first, second = ((self._own.texts | uplink.texts).get(name) for name in TLE_LINES)
            tle = (first, second) if first and second else None
            self._computer = FlightComputer.uplinked(self._own.numbers | uplink.numbers, tle)
        elif self._has_flown:  # under `hil twins`, each run starts the code afresh
            self._computer, self._has_flown, self._has_failed = computer_for(self._scenario), False, False

    def set_mode(self, mode: BoardMode, time_s: float) -> None:
        self.mode, self._time_zero_ns = mode, self._timeline.now_ns - nanoseconds(time_s)
        if mode is BoardMode.IDLE:
            self._epoch += 1
            self.direct = _IDLE
            self._site.set_dipole(ZERO)

    def _sample(self) -> None:
        computer, now_ns = self._computer, self._timeline.now_ns
        if (cycle := BoardCycle.of(computer.rate_hz, self._scenario.control.delay_s)) != self._cycle:
            self._cycle, self._first_sample_ns, self._number = cycle, now_ns, 0
        number, self._number = self._number, self._number + 1
        self._timeline.call_at(self._first_sample_ns + cycle.sample_ns(number + 1), self._sample)
        if self._pulse is not _NO_PULSE and not self._pulse.is_seen_by_sample(now_ns):
            self._end_pulse(self._pulse)
        readings = self._sensors.read_in_lab(self._site, 1 / computer.rate_hz) | readings_in(self.injected)
        report = self._fly(readings, (now_ns - self._time_zero_ns) / SECOND)
        echoed = {
            signal: values
            for signal in ECHOED
            if (values := readings.get(signal)) and not math.isnan(values[0])
        }
        report = msgspec.structs.replace(
            report, dipole_a_m2=clip(report.dipole_a_m2 or ZERO, self._max_dipole), **echoed
        )
        start_ns, end_ns = cycle.pulse(number, math.nan if report.on_time_s is None else report.on_time_s)
        pulse = Pulse(self._first_sample_ns + start_ns, min(self._first_sample_ns + end_ns, NEVER))
        if pulse.start_ns == now_ns:
            self._act(self._epoch, report, pulse)
        else:
            self._timeline.call_at(pulse.start_ns, self._act, self._epoch, report, pulse)

    def _fly(self, readings: Readings, time_s: float) -> BoardReading:
        if self.mode not in (BoardMode.IDLE, BoardMode.DIRECT) and not self._has_failed:
            commands, self.commands, self._has_flown = self.commands, {}, True
            for command in (self.mode, *(BoardCommand(name, values) for name, values in commands.items())):
                self._computer.command(command, time_s)
            try:
                return self._computer.step(time_s, readings)
            except FlightCodeError as error:
                self._fail(str(error))
        return BoardReading(0, 0, self.mode, **msgspec.structs.asdict(self.direct if self.mode else _IDLE))

    def _fail(self, cause: str) -> None:
        """As a board's own watchdog would, it switches off. It is silent until the bench has made it idle."""
        self._has_failed = True
        self._site.set_dipole(ZERO)
        self._timeline.call_later(0, self._timeline.on_code_failure, cause)

    def _act(self, epoch: int, report: BoardReading, pulse: Pulse) -> None:
        now_ns = self._timeline.now_ns
        if now_ns == self._first_sample_ns + self._cycle.sample_ns(self._number):  # that sample comes first
            self._timeline.call_at(now_ns, self._act, epoch, report, pulse)
        elif epoch == self._epoch and not (self._has_failed and self.mode):
            self._pulse = pulse
            self._site.set_dipole(report.dipole_a_m2 or ZERO)
            if pulse.end_ns != NEVER:
                self._timeline.call_at(pulse.end_ns, self._end_pulse, pulse)
            self.on_cycle(msgspec.structs.replace(report, time_ns=now_ns))

    def _end_pulse(self, pulse: Pulse) -> None:
        if pulse is self._pulse:
            self._pulse = _NO_PULSE
            self._site.set_dipole(ZERO)

    def _rehearse(self) -> None:
        """Compile now what a cycle will call, on spares, so that no reply is late for it."""
        self._scenario.control.cycle.samples_see_torquers(1.0)
        clip(ZERO, self._max_dipole)
        SensorSuite(self._scenario, 0).read_in_lab(self._site, 0.0)
        if not self._scenario.control.is_own_law:
            FlightComputer.of(self._scenario).warm_up()
