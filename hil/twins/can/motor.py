"""The motor, gear and encoder between a drive and its shaft, and the moves that any drive makes with them."""

import math
from collections.abc import Callable, Iterator
from typing import Protocol

from hil.twins.can.timers import Timer
from hil.twins.timeline import Timeline
from hil_drivers.can.axis_settings import AxisSettings
from hil_drivers.clock import MILLISECOND, SECOND

_STEP_NS = 2 * MILLISECOND
_POSITION_GAIN_PER_S = 20.0
_REST_FRACTION = 0.002  # of the axis' speed limit
_SWITCH_WIDTH_RAD = 1e-6  # so that a switch at a hard stop can be reached


class Shaft(Protocol):
    """An output shaft in the lab, at `timeline.now_ns`."""

    def position_rad(self) -> float: ...

    def speed_rad_s(self) -> float: ...

    def drive(self, speed_rad_s: float) -> None:
        """Servo to this speed until told otherwise. The lab applies rate and acceleration limits."""

    def release(self) -> None:
        """Cut the power."""


class Motor:
    """Works in motor turns. With a homing method its encoder is incremental, and counts from power-up."""

    def __init__(self, timeline: Timeline, shaft: Shaft, settings: AxisSettings) -> None:
        self.powered = False
        self._timeline, self._shaft = timeline, shaft
        self._revs_per_rad = settings.revs_per_rad
        self._rest_rad_s = _REST_FRACTION * settings.speed_limit_rad_s
        self._home_rad = math.radians(settings.homing.position_deg)
        self._zero_rad = self._home_rad if settings.homing.method == "none" else shaft.position_rad()
        self._demand_rev_s = 0.0
        self._seized = False
        self._move: Iterator[None] | None = None
        self._ramp = (0.0, 0.0)  # the speed to reach, and by how much it may change in one step
        self._ramping: Iterator[None] | None = None
        self._timer = Timer(timeline, self._step)
        self._path: tuple[float, float, int, int] | None = None  # from, to, start and duration

    def position_rev(self) -> float:
        return (self._shaft.position_rad() - self._zero_rad) * self._revs_per_rad

    def speed_rev_s(self) -> float:
        return self._shaft.speed_rad_s() * self._revs_per_rad

    def release(self) -> None:
        self._move = self._path = None
        if self.powered:
            self.powered = False
            if not self._seized:
                self._shaft.release()

    def seize(self) -> None:
        """The shaft stops as fast as the lab lets it, and stays there. Its drive reports no fault."""
        self._seized = True
        self._shaft.drive(0.0)

    def turn(self, speed_rev_s: float) -> None:
        self._move = self._path = None
        self._drive(speed_rev_s)

    def ramp_to(self, speed_rev_s: float, acceleration_rev_s2: float) -> None:
        step_rev_s = acceleration_rev_s2 * _STEP_NS / SECOND
        ramping, self._ramp = (
            self._move is not None and self._move is self._ramping,
            (speed_rev_s, step_rev_s),
        )
        if not ramping:
            self._path, self._ramping = None, self._follow_ramp()
            self._begin(self._ramping)

    def go_to(self, position_rev: float, duration_ns: int) -> None:
        """Interpolate to a position from the one before, then hold it."""
        following = self._path is not None
        start_rev = self._on_path()[0] if following else self.position_rev()
        self._path = (start_rev, position_rev, self._timeline.now_ns, max(duration_ns, _STEP_NS))
        if not following:
            self._begin(self._follow_path())

    def brake(self, at_rest: Callable[[], None]) -> None:
        self._path = None
        self._begin(self._brake(at_rest))

    def home(self, search_rev_s: float, approach_rev_s: float, done: Callable[[], None]) -> None:
        """Cross the home switch's edge quickly, then come back over it slowly and count from there."""
        self._path = None
        self._begin(self._home(search_rev_s, approach_rev_s, done))

    def count_from_here(self) -> None:
        self._zero_rad = self._shaft.position_rad()

    def _drive(self, speed_rev_s: float) -> None:
        if speed_rev_s != self._demand_rev_s or not self.powered:
            self.powered, self._demand_rev_s = True, speed_rev_s
            self._shaft.drive(0.0 if self._seized else speed_rev_s / self._revs_per_rad)

    def _begin(self, move: Iterator[None]) -> None:
        self._move = move
        self._step()

    def _step(self) -> None:
        move = self._move
        if move is not None and next(move, "ended") is None:
            self._timer.start(_STEP_NS)

    def _on_path(self) -> tuple[float, float]:
        """The position and speed that the path calls for now."""
        assert self._path is not None
        start_rev, end_rev, start_ns, duration_ns = self._path
        fraction = (self._timeline.now_ns - start_ns) / duration_ns
        if fraction >= 1:
            return end_rev, 0.0
        return start_rev + fraction * (end_rev - start_rev), (end_rev - start_rev) * SECOND / duration_ns

    def _follow_path(self) -> Iterator[None]:
        while True:
            position_rev, speed_rev_s = self._on_path()
            self._drive(speed_rev_s + _POSITION_GAIN_PER_S * (position_rev - self.position_rev()))
            yield

    def _follow_ramp(self) -> Iterator[None]:
        while abs(gap_rev_s := self._ramp[0] - self._demand_rev_s) > self._ramp[1]:
            self._drive(self._demand_rev_s + math.copysign(self._ramp[1], gap_rev_s))
            yield
        self._drive(self._ramp[0])
        self._ramping = None

    def _brake(self, at_rest: Callable[[], None]) -> Iterator[None]:
        self._drive(0.0)
        yield
        while abs(self._shaft.speed_rad_s()) > self._rest_rad_s:
            yield
        at_rest()

    def _home(self, search_rev_s: float, approach_rev_s: float, done: Callable[[], None]) -> Iterator[None]:
        for speed_rev_s in (search_rev_s, approach_rev_s):
            way = math.copysign(1.0, self._home_rad - self._shaft.position_rad())
            self._drive(math.copysign(speed_rev_s, way * self._revs_per_rad))
            while way * (self._home_rad - self._shaft.position_rad()) > _SWITCH_WIDTH_RAD:
                yield
            yield from self._brake(lambda: None)
        self._zero_rad = self._home_rad
        done()
