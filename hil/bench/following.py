"""Following error: what a supply or a drive was told, held against what it measures."""

from collections import deque

from hil.bench.checks import CheckPlan, GuardCheck, Persistence
from hil_drivers.can.odometer import Odometer
from hil_drivers.clock import MILLISECOND
from hil_drivers.signals import AxesReading, AxisState, SetAxes, SetCurrent, Signal, SupplyReading

FOLLOWING_SHARE = 0.1  # of the command
_JUDGING_PERIOD_NS = 50 * MILLISECOND  # at most this often, since a bus may cycle at 1 kHz
_ODOMETER_S = 0.2


class _FollowingPlan(CheckPlan, frozen=True):
    label: str
    commands: str  # topics
    readings: str
    lag_ns: int  # a reading may answer to any command of this long ago
    hold_ns: int
    margin: float  # for resolution, offset and noise; in amperes or rad/s
    remedy: str


class CurrentFollowing(_FollowingPlan, frozen=True):
    channel: int
    bipolar: bool
    share: float = FOLLOWING_SHARE

    def start(self) -> GuardCheck:
        return _CurrentCheck(self)


class SpeedFollowing(_FollowingPlan, frozen=True):
    """Its label is the axis' name."""

    coasts: bool

    def start(self) -> GuardCheck:
        return _SpeedCheck(self)


class SpeedAgreement(CheckPlan, frozen=True):
    """A drive in the wrong units follows its commands, and only its position shows the truth."""

    axis: str
    readings: str
    position_step_rad: float
    margin_rad_s: float

    def start(self) -> GuardCheck:
        return _AgreementCheck(self)


class _Recent:
    """Values that were in force at some moment of the last `span_ns`, oldest first."""

    def __init__(self, span_ns: int) -> None:
        self._span_ns = span_ns
        self._times_ns: deque[int] = deque()
        self._values: deque[float] = deque()

    def add(self, value: float, now_ns: int) -> deque[float]:
        self._times_ns.append(now_ns)
        self._values.append(value)
        return self.at(now_ns)

    def at(self, now_ns: int) -> deque[float]:
        while len(self._values) > 1 and self._times_ns[1] <= now_ns - self._span_ns:
            self._times_ns.popleft()
            self._values.popleft()
        return self._values


class _FollowingCheck(GuardCheck):
    def __init__(
        self, plan: _FollowingPlan, quantity: str, unit: str, share: float = FOLLOWING_SHARE
    ) -> None:
        super().__init__(
            plan, f"{plan.label}: {quantity} against its command", [plan.commands, plan.readings]
        )
        self._following, self._quantity, self._unit = plan, quantity, unit
        self._commanded, self._measured = _Recent(plan.lag_ns), _Recent(plan.lag_ns)
        self._persistence, self._share = Persistence(plan.hold_ns), share

    def _compare(self, measured: float, now_ns: int) -> str | None:
        plan, self.seen_ns = self._following, now_ns
        gain = measured - self._measured.add(measured, now_ns)[0]
        if not (commanded := self._commanded.at(now_ns)):
            return None
        nearest = min(max(measured, min(commanded)), max(commanded))
        over: bool | None = not abs(nearest - measured) <= self._share * abs(nearest) + plan.margin
        if over and (gain if nearest > measured else -gain) > plan.margin:
            over = None  # slower than was stated, but on its way
        if not self._persistence.held(over, now_ns):
            return None
        return (
            f"{plan.label}: following error: {self._quantity} is {measured:.3g} {self._unit}, and "
            f"{commanded[-1]:.3g} {self._unit} was commanded; {plan.remedy}"
        )


class _CurrentCheck(_FollowingCheck):
    def __init__(self, plan: CurrentFollowing) -> None:
        super().__init__(plan, "the current", "A", plan.share)
        self._channel, self._bipolar = plan.channel, plan.bipolar
        self._commanded.add(0.0, 0)

    def judge(self, message: Signal, now_ns: int) -> str | None:
        assert isinstance(message, (SetCurrent, SupplyReading))
        if message.channel != self._channel:
            return None
        if isinstance(message, SetCurrent):
            self._commanded.add(message.current_a, now_ns)
            return None
        # A negative output of a unipolar supply may be read with either sign.
        return self._compare(message.current_a if self._bipolar else abs(message.current_a), now_ns)


class _SpeedCheck(_FollowingCheck):
    def __init__(self, plan: SpeedFollowing) -> None:
        super().__init__(plan, "the speed", "rad/s")
        self._axis = plan.label
        self._state_ns = -_JUDGING_PERIOD_NS
        if not plan.coasts:  # a wheel keeps its speed until it is given one
            self._commanded.add(0.0, 0)

    def judge(self, message: Signal, now_ns: int) -> str | None:
        if isinstance(message, SetAxes):
            if (speed_rad_s := message.speed_rad_s.get(self._axis)) is not None:
                self._commanded.add(speed_rad_s, now_ns)
            return None
        assert isinstance(message, AxesReading)
        state = message.axes[self._axis]
        # Until it is homed, the drive moves by itself.
        if state.time_ns - self._state_ns < _JUDGING_PERIOD_NS or not (state.enabled and state.homed):
            return None
        self._state_ns = state.time_ns
        return self._compare(state.speed_rad_s, now_ns)


class _AgreementCheck(GuardCheck):
    def __init__(self, plan: SpeedAgreement) -> None:
        super().__init__(plan, f"{plan.axis}: the speed against the change of position", [plan.readings])
        self._agreement = plan
        self._last: AxisState | None = None
        self._odometer: Odometer | None = None
        self._last_excess_rad = 0.0

    def judge(self, message: Signal, now_ns: int) -> str | None:
        assert isinstance(message, AxesReading)
        plan, odometer = self._agreement, self._odometer
        last, state = self._last, message.axes[plan.axis]
        if last and state.time_ns <= last.time_ns:
            return None
        self._last = state
        if not (odometer and last and last.enabled and state.enabled and last.homed == state.homed):
            self._odometer, self._last_excess_rad = Odometer(state), 0.0
            return None
        odometer.add(state)
        if odometer.elapsed_s < _ODOMETER_S:
            return None
        self.seen_ns, self._odometer = now_ns, Odometer(state)
        excess_rad = 0.0
        if odometer.disagrees(plan.position_step_rad, plan.margin_rad_s):
            excess_rad = odometer.by_position_rad - odometer.by_speed_rad
        # Twice the same way: homing makes one jump, and a late time stamp errs one way and then the other.
        again, self._last_excess_rad = excess_rad * self._last_excess_rad > 0, excess_rad
        return f"{plan.axis}: {odometer.explain()}" if again else None
