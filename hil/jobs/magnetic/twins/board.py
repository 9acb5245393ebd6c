"""An ADCS board apart from its link: sensors that see only the lab, flight software, and torquers."""

import math
from collections.abc import Callable

import msgspec

from hil.jobs.magnetic.board_cycle import BoardCycle, Pulse
from hil.jobs.magnetic.computer import FlightComputer
from hil.jobs.magnetic.schema import MagneticScenario
from hil.jobs.magnetic.sensors.sensor import BoardSite
from hil.jobs.magnetic.sensors.suite import SensorSuite, readings_in
from hil.jobs.magnetic.uplink import TLE_LINES, board_owns, board_settings
from hil.maths.types import ZERO, as_vector
from hil.plant.spacecraft import clip
from hil.twins.timeline import Timeline
from hil_drivers.clock import MILLISECOND, NEVER, SECOND, nanoseconds
from hil_drivers.signals import Actuate, BoardMode, BoardReading, Inject, Uplink

_FIRST_CYCLE_NS = 37 * MILLISECOND  # no board starts in step with its host
_IDLE = Actuate(ZERO)
_NO_PULSE = Pulse(NEVER, NEVER)


class VirtualBoard:
    """It starts idle. From the scenario it takes its hardware, and the settings marked as its own."""

    def __init__(self, timeline: Timeline, scenario: MagneticScenario, site: BoardSite, seed: int) -> None:
        self._timeline = timeline
        self._site = site
        self._sensors = SensorSuite(scenario.spacecraft, seed, 1 / scenario.control.rate_hz)
        self._max_dipole = as_vector(scenario.spacecraft.torquers.max_dipole_a_m2)
        self._delay_s = scenario.control.delay_s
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
        self.commands: dict[str, dict[str, float]] = {}  # the user's own, since the last cycle
        self._computer = FlightComputer(factory, None)
        self._time_zero_ns = 0
        self._cycle = BoardCycle.of(self._computer.rate_hz, self._delay_s)
        self._first_sample_ns, self._number = (
            timeline.now_ns + _FIRST_CYCLE_NS,
            0,
        )  # since its rate last changed
        self._pulse = _NO_PULSE  # on the lab's clock
        self._epoch = 0  # commands computed before the board last went idle are void
        timeline.call_later(_FIRST_CYCLE_NS, self._sample)

    def configure(self, uplink: Uplink) -> None:
        """Fly these settings, over the board's own. Raises ValueError if they cannot be flown."""
        self._computer = _computer(Uplink(self._own.numbers | uplink.numbers, self._own.texts | uplink.texts))

    def set_mode(self, mode: BoardMode, time_s: float) -> None:
        self.mode, self._time_zero_ns = mode, self._timeline.now_ns - nanoseconds(time_s)
        if mode is BoardMode.IDLE:
            self._epoch += 1
            self.direct = _IDLE
            self._site.set_dipole(ZERO)

    def _sample(self) -> None:
        computer, now_ns = self._computer, self._timeline.now_ns
        if (cycle := BoardCycle.of(computer.rate_hz, self._delay_s)) != self._cycle:
            self._cycle, self._first_sample_ns, self._number = cycle, now_ns, 0
        number, self._number = self._number, self._number + 1
        self._timeline.call_at(self._first_sample_ns + cycle.sample_ns(number + 1), self._sample)
        if self._pulse is not _NO_PULSE and not self._pulse.is_seen_by_sample(now_ns):
            self._end_pulse(self._pulse)
        readings = self._sensors.read_in_lab(self._site, 1 / computer.rate_hz) | readings_in(self.injected)
        if self.mode in (BoardMode.IDLE, BoardMode.DIRECT):
            report = BoardReading(
                0, 0, self.mode, **msgspec.structs.asdict(self.direct if self.mode else _IDLE)
            )
        else:
            computer.commanded_mode = int(self.mode)
            report = computer.step((now_ns - self._time_zero_ns) / SECOND, readings)
        echoed = {signal: values for signal, values in readings.items() if hasattr(report, signal)}
        report = msgspec.structs.replace(
            report, dipole_a_m2=clip(report.dipole_a_m2 or ZERO, self._max_dipole), **echoed
        )
        start_ns, end_ns = cycle.pulse(number, math.nan if report.on_time_s is None else report.on_time_s)
        pulse = Pulse(self._first_sample_ns + start_ns, min(self._first_sample_ns + end_ns, NEVER))
        if pulse.start_ns == now_ns:
            self._act(self._epoch, report, pulse)
        else:
            self._timeline.call_at(pulse.start_ns, self._act, self._epoch, report, pulse)

    def _act(self, epoch: int, report: BoardReading, pulse: Pulse) -> None:
        now_ns = self._timeline.now_ns
        if now_ns == self._first_sample_ns + self._cycle.sample_ns(self._number):  # that sample comes first
            self._timeline.call_at(now_ns, self._act, epoch, report, pulse)
        elif epoch == self._epoch:
            self._pulse = pulse
            self._site.set_dipole(report.dipole_a_m2 or ZERO)
            if pulse.end_ns != NEVER:
                self._timeline.call_at(pulse.end_ns, self._end_pulse, pulse)
            self.on_cycle(msgspec.structs.replace(report, time_ns=now_ns))

    def _end_pulse(self, pulse: Pulse) -> None:
        if pulse is self._pulse:
            self._pulse = _NO_PULSE
            self._site.set_dipole(ZERO)

    def _rehearse(self, scenario: MagneticScenario, settings: Uplink) -> None:
        """Compile now what a cycle will call, on spares, so that no reply is late for it."""
        cycle = scenario.control.cycle
        cycle.samples_see_torquers(1.0)
        clip(ZERO, self._max_dipole)
        _computer(settings).step(0.0, SensorSuite(scenario.spacecraft, 0, 1.0).read_in_lab(self._site, 0.0))


def _computer(settings: Uplink) -> FlightComputer:
    first, second = (settings.texts.get(name) for name in TLE_LINES)
    return FlightComputer(settings.numbers, (first, second) if first and second else None)
