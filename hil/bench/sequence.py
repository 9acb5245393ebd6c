"""The steps that every rig takes before and after a run, each a generator that yields once a tick."""

import math
from collections.abc import Callable, Iterator, Mapping

from hil.bench.component import Publish
from hil.bench.drives import BenchAxis
from hil.bench.host import BenchFault
from hil.bench.rates import RateEstimator
from hil.config.rig import RigLimits
from hil.maths.quaternions import angle_between
from hil.maths.types import NO_ROTATION, ZERO, Quaternion, Vector, clamp
from hil.trace.topics import Topic
from hil_drivers.signals import AttitudeSample, AxesReading, AxisState, HomeAxes, SetAxes, Signal

Steps = Iterator[None]

_ENABLE_TIMEOUT_S = 10.0
_LEEWAY_S = 5.0
_APPROACH_GAIN_PER_S = 5.0
_ARRIVED_RAD = math.radians(0.05)
_STILL_SHARE = 0.01  # of an axis' speed limit
_REST_WINDOW_S = 0.5


class RigIo:
    """The newest readings of a rig, and its axes' set-points."""

    publish: Publish

    def __init__(self, axes: Mapping[str, BenchAxis], sensor: str | None, period_s: float) -> None:
        self.axes = axes
        self.period_s = period_s
        self._buses = {
            device: [name for name, axis in axes.items() if axis.device == device]
            for device in dict.fromkeys(axis.device for axis in axes.values())
        }
        self._by_position = [name for name, axis in axes.items() if axis.settings.mode == "position"]
        self.subscriptions: list[Topic] = [
            *([(sensor, AttitudeSample)] if sensor else []),
            *((bus, AxesReading) for bus in self._buses),
        ]
        self.states: dict[str, AxisState] = {}
        self.attitude: Quaternion = NO_ROTATION
        self.rate_rad_s: Vector = ZERO
        self.speeds_rad_s: dict[str, float] = {}  # wanted; an axis left out is not commanded
        self._positions_rad: dict[str, float] = {}
        self._rates = RateEstimator()
        self._awaits_attitude = sensor is not None
        angle_between(NO_ROTATION, NO_ROTATION)  # compiles

    @property
    def connected(self) -> bool:
        return not self._awaits_attitude and self.states.keys() >= self.axes.keys()

    def take(self, reading: Signal) -> None:
        if isinstance(reading, AxesReading):
            self.states.update(reading.axes)
        elif isinstance(reading, AttitudeSample):
            self.attitude, self.rate_rad_s = reading.attitude, self._rates.rate_rad_s(reading)
            self._awaits_attitude = False

    def send(self) -> None:
        """Once a tick. An axis in position mode gets the sum of the speeds that it was asked for."""
        speeds, positions = self.speeds_rad_s, self._positions_rad
        for name in self._by_position:
            if name in speeds:
                positions[name] = (
                    positions.get(name, self.states[name].position_rad) + speeds[name] * self.period_s
                )
        for bus, names in self._buses.items():
            own_positions = (
                {name: positions[name] for name in names if name in positions} if positions else {}
            )
            self.publish(
                bus, SetAxes({name: speeds[name] for name in names if name in speeds}, own_positions)
            )

    def advance(self, steps: Steps) -> bool:
        """One tick of a sequence; True once it has ended."""
        for _ in steps:
            self.send()
            return False
        return True

    def wait(self, done: Callable[[], bool], timeout_s: float, failure: Callable[[], str]) -> Steps:
        for _ in range(math.ceil(timeout_s / self.period_s)):
            if done():
                return
            yield
        raise BenchFault(failure())

    def enable(self) -> Steps:
        def waiting() -> list[str]:
            return [name for name in self.axes if not self.states[name].enabled]

        yield from self.wait(
            lambda: not waiting(), _ENABLE_TIMEOUT_S, lambda: f"{', '.join(waiting())}: not enabled"
        )

    def ramp(self, names: tuple[str, ...], speed_rad_s: float, acceleration_rad_s2: float) -> Steps:
        """All arrive together, so that wheels whose momenta cancel go on cancelling."""
        starts = {name: self._within_limit(name, self.states[name].speed_rad_s) for name in names}
        duration_s = max(abs(speed_rad_s - start) for start in starts.values()) / acceleration_rad_s2
        steps = max(1, math.ceil(duration_s / self.period_s))
        for step in range(1, steps + 1):
            self.speeds_rad_s |= {
                name: start + (speed_rad_s - start) * (step / steps) for name, start in starts.items()
            }
            yield
        self.speeds_rad_s |= dict.fromkeys(names, speed_rad_s)
        yield from self._await_speed(names, speed_rad_s, duration_s + _LEEWAY_S)

    def halt(self, names: tuple[str, ...]) -> Steps:
        self.speeds_rad_s |= dict.fromkeys(names, 0.0)
        yield
        yield from self._await_speed(names, 0.0, _LEEWAY_S)

    def home(self, angles_rad: Mapping[str, float], speeds_rad_s: Mapping[str, float]) -> Steps:
        """Find each axis' reference, which its driver times, then go to its angle within its speed."""
        for bus, names in self._buses.items():
            self.publish(bus, HomeAxes(tuple(name for name in names if name in angles_rad)))
        while not all(self.states[name].homed and self.states[name].enabled for name in angles_rad):
            yield

        def astray() -> list[str]:
            for name, angle_rad in angles_rad.items():
                wanted = _APPROACH_GAIN_PER_S * (angle_rad - self.states[name].position_rad)
                self.speeds_rad_s[name] = max(-speeds_rad_s[name], min(speeds_rad_s[name], wanted))
            return [
                n
                for n, angle in angles_rad.items()
                if abs(angle - self.states[n].position_rad) > _ARRIVED_RAD
            ]

        longest_s = max(
            abs(angle - self.states[n].position_rad) / speeds_rad_s[n] for n, angle in angles_rad.items()
        )
        yield from self.wait(
            lambda: not astray(),
            longest_s + _LEEWAY_S,
            lambda: (
                f"{', '.join(astray())}: did not reach home; check for a jam, and `sign` and `gear_ratio`"
            ),
        )
        yield from self.halt(tuple(angles_rad))

    def await_rest(self, limits: RigLimits) -> Steps:
        """Judged by how far the platform turns in a while, which a gyro's noise does not blur."""
        ticks = math.ceil(_REST_WINDOW_S / self.period_s)
        for _ in range(math.ceil(limits.rest_timeout_s / _REST_WINDOW_S)):
            before = self.attitude
            for _ in range(ticks):
                yield
            rate_deg_s = math.degrees(angle_between(before, self.attitude)) / (ticks * self.period_s)
            if rate_deg_s <= limits.rest_rate_deg_s:
                return
        raise BenchFault(
            f"the platform still turns at {rate_deg_s:.2g} deg/s after {limits.rest_timeout_s:g} s; "
            "steady it by hand, balance it, or raise `rig.rest_rate_deg_s`"
        )

    def _within_limit(self, name: str, speed_rad_s: float) -> float:
        most = self.axes[name].settings.speed_limit_rad_s
        return clamp(speed_rad_s, most)

    def _await_speed(self, names: tuple[str, ...], speed_rad_s: float, timeout_s: float) -> Steps:
        def off() -> list[str]:
            return [
                name
                for name in names
                if abs(self.states[name].speed_rad_s - speed_rad_s)
                > _STILL_SHARE * (abs(speed_rad_s) or self.axes[name].settings.speed_limit_rad_s)
            ]

        yield from self.wait(
            lambda: not off(), timeout_s, lambda: f"{', '.join(off())}: did not reach {speed_rad_s:.4g} rad/s"
        )
