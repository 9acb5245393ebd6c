"""One driver and its twin in lockstep, in a lab where every value is known."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

from hil.twins.library import LibraryTwin
from hil.twins.loads import Load
from hil.twins.own import MakeTwin
from hil.twins.surroundings import Surroundings
from hil.twins.timeline import Timeline
from hil.twins.twin import Twin, plug_in_memory
from hil_drivers.clock import SECOND, nanoseconds
from hil_drivers.driver import Driver
from hil_drivers.drives import DrivesSettings
from hil_drivers.settings import Settings
from hil_drivers.signals import Reading
from hil_drivers.state import DriverState

# No two parts are alike, so that a swap or a wrong sign shows.
FIELD_T = (20e-6, -35e-6, 50e-6)
ATTITUDE = (0.1, -0.3, 0.5, 0.65**0.5)
RATE_RAD_S = (0.05, -0.1, 0.2)
PATIENCE_S = 60.0

_LOAD_OHM = 0.01  # so that no limit of voltage is met
_MOST_CALLS_AT_ONCE = 10_000

ReadingT = TypeVar("ReadingT", bound=Reading)
Input = tuple[str, tuple[Any, ...]]  # a method of the driver, and its arguments


class NonconformityError(Exception):
    pass


def demand(condition: object, problem: str) -> None:
    if not condition:
        raise NonconformityError(problem)


class WatchedLoad(Load):
    def __init__(self, timeline: Timeline) -> None:
        super().__init__(timeline, _LOAD_OHM, 0.0)
        self.driven_a: list[float] = []

    def drive(self, current_a: float) -> None:
        self.driven_a.append(current_a)
        super().drive(current_a)


class FreeShaft:
    """Takes any speed at once, and keeps it without power, so that a stop which does not brake shows."""

    def __init__(self, timeline: Timeline) -> None:
        self.powered = False
        self.driven_rad_s: list[float] = []
        self._timeline = timeline
        self._position_rad, self._speed_rad_s, self._since_ns = 0.3, 0.0, 0

    def position_rad(self) -> float:
        return self._position_rad + self._speed_rad_s * (self._timeline.now_ns - self._since_ns) / SECOND

    def speed_rad_s(self) -> float:
        return self._speed_rad_s

    def drive(self, speed_rad_s: float) -> None:
        self._position_rad, self._since_ns = self.position_rad(), self._timeline.now_ns
        self._speed_rad_s, self.powered = speed_rad_s, True
        self.driven_rad_s.append(speed_rad_s)

    def release(self) -> None:
        self.powered = False


class Trial:
    def __init__(self, driver_type: type[Driver[Any]], settings: Settings, make_twin: MakeTwin) -> None:
        self.timeline = timeline = Timeline()
        self.make_driver: Callable[[], Driver[Any]] = lambda: driver_type(settings)
        self.driver = self.make_driver()
        self.load = functools.cache(lambda channel: WatchedLoad(timeline))
        axes = settings.axes if isinstance(settings, DrivesSettings) else ()
        self.shafts = {name: FreeShaft(timeline) for name in axes}
        self.lab = Surroundings(
            timeline,
            load=self.load,
            field_t=lambda: FIELD_T,
            attitude=lambda: ATTITUDE,
            rate_rad_s=lambda: RATE_RAD_S,
            shafts=self.shafts,
            on_relay_moved=lambda channel, closed: None,
        )
        self.cut = False  # True loses every byte, both ways
        self.bytewise = False
        self.inputs: list[Input] = []
        self.sent: list[bytes] = []
        self._make_twin: Callable[[], Twin] = lambda: make_twin(settings, self.lab)
        self._plug_in()

    def tell(self, method: str, *arguments: object) -> None:
        """Call one of the driver's methods, with the time, and send what it then has to send."""
        arguments = (*arguments, self.timeline.now_ns)
        self.inputs.append((method, arguments))
        getattr(self.driver, method)(*arguments)
        while self.driver.outgoing:
            self.sent.append(self.driver.outgoing.pop(0))
            if not self.cut:
                self._write(self.sent[-1])

    def run(self, duration_s: float, until: Callable[[], object] = lambda: False) -> None:
        timeline, calls = self.timeline, 0
        end_ns = timeline.now_ns + nanoseconds(duration_s)
        while (before_ns := timeline.now_ns) < end_ns and not until():
            timeline.run_until(min(end_ns, timeline.next_ns, self.driver.wake_ns))
            if self.driver.wake_ns <= timeline.now_ns:
                self.tell("advance")
            calls = calls + 1 if timeline.now_ns == before_ns else 0
            demand(calls < _MOST_CALLS_AT_ONCE, "it never waits; yield a time that lies ahead")

    def connect(self) -> None:
        self.tell("connect")
        self.run(PATIENCE_S, lambda: self.driver.state is not DriverState.CONNECTING)
        self.demand_no_fault()
        demand(self.driver.state is DriverState.READY, f"it is not ready after {PATIENCE_S:g} s")

    def await_stop(self) -> None:
        self.run(PATIENCE_S, lambda: self.driver.stopped)
        demand(self.driver.stopped, f"it has not stopped after {PATIENCE_S:g} s")

    def kill(self) -> None:
        """A new process has the device now. What a library's driver kept in memory is lost too."""
        self.driver = self.make_driver()
        if isinstance(self._twin, LibraryTwin):
            self._twin.send = lambda data: None
            self._plug_in()

    def demand_no_fault(self) -> None:
        demand(self.driver.fault is None, f"it failed: {self.driver.fault}")

    def readings(self, kind: type[ReadingT]) -> list[ReadingT]:
        """The newest first."""
        self.demand_no_fault()
        found = [reading for reading in reversed(self.driver.readings) if isinstance(reading, kind)]
        demand(found, f"it gives no {kind.__name__}")
        return found

    def _plug_in(self) -> None:
        self._twin = self._make_twin()
        self._write = plug_in_memory(self._twin, self._receive)

    def _receive(self, data: bytes) -> None:
        if not self.cut:
            for part in (bytes([byte]) for byte in data) if self.bytewise else [data]:
                self.tell("receive", part)
