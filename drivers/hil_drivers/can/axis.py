"""What an axis does whatever its protocol: limits, set-points that expire, and the order of events."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from typing import Generic, TypeVar

from hil_drivers.can.axis_settings import AxisSettings
from hil_drivers.can.link import CanLink
from hil_drivers.can.odometer import Odometer
from hil_drivers.can.settings import BEATS_PER_TIMEOUT, CanDrivesSettings
from hil_drivers.clock import SECOND, nanoseconds
from hil_drivers.driver import Script
from hil_drivers.errors import DeviceError
from hil_drivers.signals import AxisState, SetAxes

AxisSettingsT = TypeVar("AxisSettingsT", bound=AxisSettings, covariant=True)
Steps = Iterator[None]  # yields once in each of the axis' periods
Handlers = dict[int, Callable[[bytes], None]]  # by CAN id

_REST_FRACTION = 0.01  # of the speed limit
_ROUNDING = 1 + 1e-9
_FARTHEST_RAD = 1e6
_CRAWL_FRACTIONS = (0.02, 0.1)  # of the speed limit: the usual one, and the most for a coarse encoder
_CRAWL_STEPS = 40  # of the encoder, each way
_CRAWL_S = (0.4, 3.0)  # each way: the least and the most
_CRAWL_RISE_S = 0.6
_TREMBLE_RAD = math.radians(0.1)  # of a servo that has just been switched on


class CanAxis(ABC, Generic[AxisSettingsT]):
    """Speeds and positions here are the output shaft's, in SI."""

    def __init__(self, name: str, settings: AxisSettingsT, bus: CanDrivesSettings, link: CanLink) -> None:
        self.name, self.settings, self.bus, self.link = name, settings, bus, link
        self.label = f"axis {name} (node {settings.node_id})"
        self.identity = ""
        self.cycles = bus.cycles_per_period(settings)
        self.period_ns = round(self.cycles * SECOND / bus.rate_hz)
        self.watched = False  # whether trouble is a fault; not while connecting or stopping
        self.missed_beats = 0

        self._home_rad = math.radians(settings.homing.position_deg)
        self._time_ns, self._position_rad, self._speed_rad_s = 0, 0.0, 0.0
        self._enabled = False
        self._homed = settings.homing.method == "none"
        self._must_stay_enabled = False
        self._speed_unit_known = True  # to be the unit of position, per second or minute
        self._position_known = True
        self._proving = False  # enabled, but not yet fit to be given set-points
        self._demand = 0.0  # what the drive is told: a speed or a position, by its mode
        self._by_position = settings.mode == "position"
        self._unanswered = 0

        self._coasts = settings.stop == "coast"
        self._set_point: float | None = None
        self._set_point_ns = self._followed_ns = 0
        self._homing_asked = False
        self._patience = max(3, math.ceil(nanoseconds(bus.feedback_timeout_s) / self.period_ns))
        self._set_point_timeout_ns = max(nanoseconds(bus.set_point_timeout_s), 2 * self.period_ns)
        self._coast_timeout_ns = nanoseconds(bus.coast_timeout_s)
        self._operation = self._operate()

    def state(self) -> AxisState:
        enabled = self._enabled and self._position_known and not self._proving
        homed = self._homed and self._position_known
        return AxisState(self._time_ns, self._position_rad, self._speed_rad_s, enabled, homed)

    def error(self, cause: str) -> DeviceError:
        return DeviceError(f"{self.label}: {cause}")

    def watch(self) -> None:
        self.watched = True

    def ask_to_home(self) -> None:
        self._homing_asked = not self._homed

    def take(self, command: SetAxes) -> None:
        value = (command.position_rad if self._by_position else command.speed_rad_s).get(self.name)
        if value is None:
            return
        limit = _FARTHEST_RAD if self._by_position else self.settings.speed_limit_rad_s
        if not abs(value) <= limit * _ROUNDING:
            unit = "rad" if self._by_position else "rad/s"
            raise self.error(f"a set-point of {value:g} {unit} is not within its limit of {limit:g} {unit}")
        if self._homed or not (self._by_position or self._homing_asked):
            self._set_point, self._set_point_ns = value, self.link.now_ns

    def cycle(self, armed: bool) -> None:
        """Once in each of the axis' periods, before the SYNC."""
        # Counted in requests, not in time, so that a host that was itself held up blames no drive.
        self._unanswered += 1
        if self._unanswered > self._patience:
            cause = "heartbeat lost, and no feedback" if self.missed_beats > 1 else "stale feedback: none"
            waited_s = self._patience * self.period_ns / SECOND
            raise self.error(f"{cause} for {waited_s:.3g} s; check its power and cable, and the bus")
        if armed:
            next(self._operation)
        else:
            self._demand = self._position_rad if self._by_position else 0.0
        self._exchange()

    def beat(self) -> None:
        """Several times in each `silence_timeout_s`, from connecting until stopped."""
        if self.watched:
            self.missed_beats += 1
            if self.missed_beats > BEATS_PER_TIMEOUT:
                raise self.error(
                    f"heartbeat lost for {self.bus.silence_timeout_s:g} s; check its power and cable"
                )

    @property
    def _at_rest(self) -> bool:
        return abs(self._speed_rad_s) <= _REST_FRACTION * self.settings.speed_limit_rad_s

    def _operate(self) -> Steps:
        doubted = self.settings.crawl == "always" or not self._speed_unit_known
        crawls = doubted and self.settings.reports_position and self.link.rules_version > 1
        self._proving = crawls
        self._hold()
        yield from self._enable()
        if crawls:
            yield from self._crawl()
            self._proving = False
        while True:
            if self._homing_asked:
                self._set_point = None
                yield from self._home()
                self._homed, self._homing_asked = True, False
                self._hold()
            self._follow()
            yield

    def _crawl(self) -> Steps:
        """Out and back, since one way may be blocked. A drive in other units then does no harm."""
        if self._coasts and not self._at_rest:
            yield from self._crawl_one_way(0)  # a wheel that still turns shows its units as it is
            return
        went_out = yield from self._crawl_one_way(1)
        came_back = yield from self._crawl_one_way(-1)
        if not (went_out or came_back):
            raise self.error("did not move at a crawl; check for a jam, its brake and `speed_unit_rpm`")
        self._demand = self._demand if self._by_position else 0.0

    def _crawl_one_way(self, way: int) -> Generator[None, None, bool]:
        """Whether the shaft moved. The speed starts at the drive's least, which is slow in any unit."""
        settings, period_s = self.settings, self.period_ns / SECOND
        step_rad, far_rad = settings.position_step_rad, _CRAWL_STEPS * settings.position_step_rad
        usual_rad_s, most_rad_s = (share * settings.speed_limit_rad_s for share in _CRAWL_FRACTIONS)
        crawl_rad_s = min(max(usual_rad_s, far_rad / 1.0), most_rad_s)  # far enough in a second, if it may
        speed_rad_s = settings.speed_step_rad_s or crawl_rad_s
        growth = min((crawl_rad_s / speed_rad_s) ** (period_s / _CRAWL_RISE_S), 4.0)  # in each period
        odometer, at_speed_s, asked_rad = Odometer(self.state()), 0.0, 0.0
        while at_speed_s < _CRAWL_S[abs(odometer.by_speed_rad) < far_rad]:
            asked_rad += speed_rad_s * period_s
            if way and self._by_position:
                self._demand += way * speed_rad_s * period_s
            elif way:
                self._demand = way * speed_rad_s
            yield
            odometer.add(self.state())
            expected_rad = max(asked_rad, abs(odometer.by_speed_rad))
            if abs(odometer.by_position_rad) > 3 * expected_rad + max(8 * step_rad, _TREMBLE_RAD):
                raise self.error(f"at a crawl, {odometer.explain()}")
            at_speed_s += period_s * (speed_rad_s >= crawl_rad_s)
            speed_rad_s = min(speed_rad_s * growth, crawl_rad_s)
        if odometer.disagrees(step_rad, settings.speed_step_rad_s / 2 + settings.speed_noise_rad_s):
            raise self.error(f"at a crawl, {odometer.explain()}")
        return abs(odometer.by_position_rad) >= min(asked_rad, far_rad) / 4

    def _hold(self) -> None:
        """Ask for no change. A wheel still turning from an earlier run keeps its speed."""
        limit = self.settings.speed_limit_rad_s
        if self._by_position:
            self._demand = self._position_rad
        elif self._coasts and not (self._at_rest or self._homing_asked):
            self._demand = max(-limit, min(limit, self._speed_rad_s))
        else:
            self._demand = 0.0

    def _hold_until(
        self, condition: Callable[[], object], timeout_s: float, failure: Callable[[], str]
    ) -> Steps:
        deadline = self.link.now_ns + nanoseconds(timeout_s) + 3 * self.period_ns
        while not condition():
            if self.link.now_ns > deadline:
                raise self.error(failure())
            self._hold()
            yield

    def _follow(self) -> None:
        now_ns, set_point = self.link.now_ns, self._set_point
        if self._by_position:
            # A drive in a cyclic mode takes each target as due at once, so a jump is spread out here.
            elapsed_ns, self._followed_ns = now_ns - self._followed_ns, now_ns
            if set_point is not None:
                step = self.settings.speed_limit_rad_s * min(elapsed_ns, self.period_ns) / SECOND
                self._demand += max(-step, min(step, set_point - self._demand))
        elif self._coasts:
            if set_point is not None:
                self._demand = set_point
            # Zero speed would brake a wheel, so the only safe end is the stop.
            if self._demand and now_ns - self.link.commanded_ns > self._coast_timeout_ns:
                raise self.error(f"set-points stopped coming {self.bus.coast_timeout_s:g} s ago")
        else:
            if set_point and now_ns - self._set_point_ns > self._set_point_timeout_ns:
                self.link.counters["expired_set_points"] += 1
                self._set_point = None
            self._demand = self._set_point or 0.0

    @abstractmethod
    def handlers(self) -> Handlers: ...

    @abstractmethod
    def send_stop(self) -> None:
        """Queue the stop, assuming nothing of the drive's state."""

    @abstractmethod
    def confirm_stop(self) -> Script[None]:
        """After `send_stop`: see the power off, or raise DeviceError, in bounded time."""

    @abstractmethod
    def configure(self) -> Script[None]:
        """Identify and set up a stopped drive, and clear an old fault without enabling it."""

    @abstractmethod
    def _exchange(self) -> None:
        """Send `_demand`, and see that feedback will come."""

    @abstractmethod
    def _enable(self) -> Steps: ...

    @abstractmethod
    def _home(self) -> Steps:
        """Ends enabled, in the axis' own mode, with the new position read."""
