"""What recorded sensor data can be played into: our flight software, or a board behind its driver."""

import contextlib
import math
import os
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import msgspec

from hil.config.bench import Bench
from hil.config.devices import TWIN_PORT
from hil.errors import InputError
from hil.job_table import job_for
from hil.jobs.magnetic.computer import computer_for
from hil.jobs.magnetic.readings import readings_in
from hil.jobs.magnetic.replay.cycles import RecordedCycle
from hil.jobs.magnetic.schema import MagneticScenario
from hil.maths.types import ZERO, as_vector
from hil.plant.spacecraft import clip
from hil.run.interruption import deferred_signals
from hil.run.registry import claimed_ports, stoppable
from hil.twins.timeline import Timeline
from hil.twins.twin import Twin, plug_in_memory
from hil_drivers.board import Board
from hil_drivers.clock import SECOND, nanoseconds
from hil_drivers.connection import Connection
from hil_drivers.errors import DeviceError
from hil_drivers.signals import BoardMode, BoardReading, Inject, Reading, SetMode, Signal
from hil_drivers.state import DriverState

_POLL_S = 0.002
_PATIENCE_S = 3.0
_ECHO_TOLERANCE = 2e-3  # of a vector's size: a link may carry fewer digits than the recording


class Player(Protocol):
    extra_cycles: int

    def play(self, cycle: RecordedCycle) -> BoardReading: ...


class FlightPlayer:
    extra_cycles = 0

    def __init__(self, scenario: MagneticScenario) -> None:
        self._computer = computer_for(scenario)
        self._max_dipole = as_vector(scenario.spacecraft.torquers.max_dipole_a_m2)

    def play(self, cycle: RecordedCycle) -> BoardReading:
        if cycle.command is not None:
            self._computer.command(cycle.command, cycle.time_s)
        for command in cycle.user_commands:
            self._computer.command(command, cycle.time_s)
        report = self._computer.step(cycle.time_s, readings_in(cycle.sensed))
        # As a board reports it: what its torquers give.
        return msgspec.structs.replace(report, dipole_a_m2=clip(report.dipole_a_m2 or ZERO, self._max_dipole))


class _Link(Protocol):
    def command(self, command: Signal) -> None: ...
    def read(self, duration_s: float) -> list[Reading]: ...


class BoardPlayer:
    """The board keeps its own pace: each sample is sent as soon as it has reported on the one before."""

    def __init__(self, link: _Link, clock: Callable[[], float], fields: list[str], lead_s: float) -> None:
        self._link = link
        self._clock = clock
        self._fields = fields
        self._lead_s = lead_s  # from a report to the next cycle
        self._readings: deque[Reading] = deque()
        self._previous: Inject | None = None
        self.extra_cycles = 0

    def play(self, cycle: RecordedCycle) -> BoardReading:
        end_s = self._clock() + _PATIENCE_S + 3 * self._lead_s
        if self._previous is None:
            for _ in range(2):  # to fall in step; the first cycle may be at the board's old rate
                self._next_reading(end_s)
        self._readings.clear()
        invalid = tuple(field for field in cycle.sensed.invalid if field in self._fields)
        sample = Inject(**{field: getattr(cycle.sensed, field) for field in self._fields}, invalid=invalid)
        self._link.command(sample)
        if cycle.command is not None:
            self._link.command(SetMode(cycle.command, cycle.time_s - self._lead_s))
        for command in cycle.user_commands:
            self._link.command(command)
        while not self._answers(reading := self._next_reading(end_s), sample, cycle):
            self.extra_cycles += self._previous is not None
        self._previous = sample
        return reading

    def _answers(self, reading: BoardReading, sample: Inject, cycle: RecordedCycle) -> bool:
        if self._previous is None and reading.mode is BoardMode.IDLE and cycle.command is not BoardMode.IDLE:
            return False
        if reading.field_t is None or sample.field_t is None:
            return True
        if self._previous is None or self._previous.field_t is None:
            return math.dist(reading.field_t, sample.field_t) <= _ECHO_TOLERANCE * math.hypot(*sample.field_t)
        return math.dist(reading.field_t, sample.field_t) <= math.dist(
            reading.field_t, self._previous.field_t
        )

    def _next_reading(self, end_s: float) -> BoardReading:
        while self._clock() < end_s:
            if not self._readings:
                self._readings.extend(self._link.read(_POLL_S))
            elif isinstance(reading := self._readings.popleft(), BoardReading):
                return reading
        raise DeviceError("did not report the field that was injected; check that its firmware takes it")


class _TwinLink:
    """A driver and its twin in lockstep, with the calls of a `Connection`."""

    def __init__(self, driver: Board[Any], twin: Twin) -> None:
        self._driver, self._timeline = driver, twin.timeline
        self._write = plug_in_memory(twin, lambda data: driver.receive(data, twin.timeline.now_ns))
        driver.connect(0)
        while driver.state is not DriverState.READY:
            self.read(_POLL_S)

    def command(self, command: Signal) -> None:
        self._driver.arm(self._timeline.now_ns)
        self._driver.command(command, self._timeline.now_ns)

    def read(self, duration_s: float) -> list[Reading]:
        driver, timeline = self._driver, self._timeline
        end_ns = timeline.now_ns + nanoseconds(duration_s)
        while timeline.now_ns < end_ns:
            while driver.outgoing:
                self._write(driver.outgoing.pop(0))
            timeline.run_until(min(end_ns, timeline.next_ns, driver.wake_ns))
            if driver.wake_ns <= timeline.now_ns:
                driver.advance(timeline.now_ns)
        if driver.fault:
            raise driver.fault
        readings, driver.readings = driver.readings, []
        return readings


def _raise_failure(cause: str) -> None:
    raise DeviceError(cause)


@contextlib.contextmanager
def board_player(
    driver: Board[Any], name: str, bench: Bench, scenario: MagneticScenario, fields: list[str]
) -> Iterator[BoardPlayer]:
    """No other device of the bench is touched. A board on a port is left idle, however this ends."""
    lead_s = max(0.0, 1 / scenario.control.rate_hz - scenario.control.delay_s)
    port = bench.devices[name].port
    if port == TWIN_PORT:
        timeline = Timeline()
        timeline.on_code_failure = _raise_failure
        with contextlib.closing(job_for(scenario).lab(timeline, bench).twin(name)) as twin:
            yield BoardPlayer(_TwinLink(driver, twin), lambda: timeline.now_ns / SECOND, fields, lead_s)
        return
    if bench.machine_of(name):
        raise InputError(f"{name} is wired to another computer; run this command there")
    if os.name != "posix":
        raise InputError(
            "a board on a port needs Linux or another POSIX system; use a twin, or --into flight"
        )
    with (
        deferred_signals() as interruption,
        stoppable(),
        claimed_ports({name: port}),
        Connection(driver, port) as connection,
    ):

        def clock_s() -> float:
            """It is read every few milliseconds, so this is where Ctrl-C and `hil stop` are heard."""
            if interruption.cause:
                raise DeviceError(interruption.cause)
            return time.monotonic()

        yield BoardPlayer(connection, clock_s, fields, lead_s)
