"""Steppers and speed controllers behind a microcontroller. Each is driven by speed."""

import math
from collections import Counter, deque
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hil_drivers.clock import MILLISECOND, NEVER, SECOND, nanoseconds
from hil_drivers.drives import DriveAxis, DrivesSettings
from hil_drivers.errors import DeviceError
from hil_drivers.mapped.channel import Channel, Record, Slot
from hil_drivers.mapped.device_sections import DeviceSections
from hil_drivers.mapped.exchange import Exchange
from hil_drivers.mapped.part import Part
from hil_drivers.mapped.quantities import Form, Measured
from hil_drivers.mapped.reports import Report, Reports
from hil_drivers.mapped.setpoints import Level, SetPoint
from hil_drivers.settings import Number, Positive, error_at
from hil_drivers.signals import AxesReading, AxisState, HomeAxes, SetAxes, Signal
from hil_drivers.units import convert

_ROUNDING = 1 + 1e-9
_SET_POINT_LIFE_NS = 250 * MILLISECOND
_SPEED_WINDOW_S = 0.1  # over which a speed is worked out from positions
_REST_SHARE, _SLOWED_SHARE = 0.01, 0.002  # of the speed limit
_QUIET_READINGS = 2


class SpeedSetPoint(SetPoint):
    full_scale_rad_s: Positive | None = Field(default=None, description="The speed at full duty")

    @property
    def rad_s(self) -> float:
        """What one `unit` is worth, or full duty."""
        return self.full_scale_rad_s or convert(1.0, self.unit, "rad/s")

    @model_validator(mode="after")
    def _converts_to_a_speed(self) -> Self:
        if self.count != 1:
            raise ValueError("must name one signal for each part, since it is of one axis")
        if bool(self.full_duty) != bool(self.full_scale_rad_s):
            raise error_at(
                ("full_scale_rad_s",), "goes with a unit of %, duty or counts; give both, or neither"
            )
        try:
            self.rad_s  # noqa: B018
        except ValueError as error:
            raise error_at(
                ("unit",), f"does not fit: {error}; give one such as deg/s, with `scale`"
            ) from None
        return self


class MappedAxis(DriveAxis):
    """All values are the output shaft's. Its position is taken as absolute, so it does not home."""

    mode: Literal["velocity"] = "velocity"
    set_speed: SpeedSetPoint
    position: Measured | None = None
    speed: Measured | None = None
    steps_per_rev: Annotated[Number, Field(ge=1)] = Field(
        default=4096, description="Of its reported position"
    )

    @model_validator(mode="before")
    @classmethod
    def _position_is_reported_if_mapped(cls, data: object) -> object:
        if isinstance(data, dict) and data.get("stop") == "coast":
            return data | {"reports_position": data.get("position") is not None}
        return data

    @model_validator(mode="after")
    def _is_watched(self) -> Self:
        if not self.position and (self.reports_position or not self.speed):
            needed = "its angle, or its count of steps" if self.reports_position else "this, or `speed`"
            raise error_at(("position",), f"is missing; nothing can guard an axis unless it reports {needed}")
        return self

    @property
    def position_step_rad(self) -> float:
        return math.tau / self.steps_per_rev

    @property
    def speed_step_rad_s(self) -> float:
        return 0.0 if self.speed else self.position_step_rad / _SPEED_WINDOW_S


class DrivesSections(DrivesSettings, DeviceSections):
    axes: dict[str, MappedAxis] = Field(min_length=1)


class _Axis:
    def __init__(
        self,
        name: str,
        settings: DrivesSections,
        incoming: Channel,
        outgoing: Channel,
        counters: Counter[str],
    ) -> None:
        self.given = given = settings.axes[name]
        key, limit = ("axes", name), given.speed_limit_rad_s
        self.level = Level(given.set_speed, 0, given.set_speed.rad_s, outgoing, (*key, "set_speed"))
        low, high = self.level.reach
        self.lowest_rad_s = -limit if low < 0 or given.stop == "quick-stop" else 0.0
        if not low * _ROUNDING <= self.lowest_rad_s <= limit <= high * _ROUNDING:
            raise error_at(
                (*key, "speed_limit_rad_s"),
                f"is outside the {low:.4g} to {high:.4g} rad/s that its signal can ask for; correct one",
            )
        if given.stop == "coast" and not (given.set_speed.full_duty or settings.commands.start):
            raise error_at(
                (*key, "stop"),
                "cannot be coast, since a speed of zero brakes; add `commands.start` and `stop`",
            )
        self.reports = {
            quantity: Reports(
                {f"{quantity} of {name}": Report(mapped, Form(unit, 1), incoming, (*key, quantity))},
                settings,
                counters,
            )
            for quantity, unit in (("position", "rad"), ("speed", "rad/s"))
            if (mapped := getattr(given, quantity))
        }
        self.measured_ns: int | None = None
        self.position_rad = self.speed_rad_s = 0.0
        self.expires_ns = NEVER
        self.quiet_readings = 0
        self.speed_at_stop_rad_s: float | None = None
        self._positions: deque[tuple[int, float]] = deque()

    def hear(self, record: Record, now_ns: int) -> bool:
        renewed = [quantity for quantity, reports in self.reports.items() if reports.take(record, now_ns)]
        values = {quantity: reports.value(reports.pace) for quantity, reports in self.reports.items()}
        if not (renewed and all(values.values())):
            return False
        time_ns = max(self.measured_ns or 0, now_ns - record.age_ns)
        (self.position_rad,) = values.get("position", (0.0,))
        if "speed" in values:
            (self.speed_rad_s,) = values["speed"]
        elif not self._work_out_speed(time_ns):
            return False
        if next(iter(self.reports)) in renewed:  # so that a position keeps its own time
            self.measured_ns = time_ns
        if self.speed_at_stop_rad_s is None:
            self.speed_at_stop_rad_s = abs(self.speed_rad_s)
        self.quiet_readings = self.quiet_readings + 1 if self._looks_off() else 0
        return self.measured_ns is not None

    def _work_out_speed(self, time_ns: int) -> bool:
        positions, since_ns = self._positions, time_ns - nanoseconds(_SPEED_WINDOW_S)
        positions.append((time_ns, self.position_rad))
        while len(positions) > 1 and positions[1][0] <= since_ns:
            positions.popleft()
        then_ns, then_rad = positions[0]
        if then_ns <= since_ns:
            self.speed_rad_s = (self.position_rad - then_rad) * SECOND / (time_ns - then_ns)
        return then_ns <= since_ns

    def _looks_off(self) -> bool:
        """At rest or, for a wheel, slower than when it was told to coast."""
        given, speed_rad_s = self.given, abs(self.speed_rad_s)
        noise_rad_s = max(given.speed_noise_rad_s, given.speed_step_rad_s)
        if speed_rad_s <= max(_REST_SHARE * given.speed_limit_rad_s, noise_rad_s):
            return True
        slowed_rad_s = (self.speed_at_stop_rad_s or 0.0) - speed_rad_s
        return given.stop == "coast" and slowed_rad_s > max(
            _SLOWED_SHARE * given.speed_limit_rad_s, noise_rad_s
        )


class Axes(Part):
    def __init__(
        self, settings: DrivesSections, incoming: Channel, outgoing: Channel, counters: Counter[str]
    ) -> None:
        super().__init__()
        self.by_name = {name: _Axis(name, settings, incoming, outgoing, counters) for name in settings.axes}
        self.accepts = (HomeAxes, SetAxes)
        self.reports = [reports for axis in self.by_name.values() for reports in axis.reports.values()]
        self.sets = [
            (slot, ("axes", name, "set_speed", part))
            for name, axis in self.by_name.items()
            for part, slot in axis.level.parts.items()
        ]
        self.stop_is_answered = False
        self._enabled = False
        self._unsent: dict[Slot, float] = {}

    def switch_on(self) -> dict[Slot, float]:
        """A wheel that still turns is asked for the speed that it has, so that power does not brake it."""
        self._enabled = True
        signals: dict[Slot, float] = {}
        for axis in self.by_name.values():
            if axis.given.stop == "coast" and not axis.given.set_speed.full_duty:
                speed_rad_s = max(axis.lowest_rad_s, min(axis.given.speed_limit_rad_s, axis.speed_rad_s))
                signals |= axis.level.to_signals(speed_rad_s)
        return signals

    def accept(self, command: Signal, now_ns: int) -> None:
        """Axes of other devices may be named too, and are passed over."""
        for name, speed_rad_s in command.speed_rad_s.items() if isinstance(command, SetAxes) else ():
            if axis := self.by_name.get(name):
                low, high = axis.lowest_rad_s, axis.given.speed_limit_rad_s
                if not low * _ROUNDING <= speed_rad_s <= high * _ROUNDING:
                    raise DeviceError(
                        f"axis {name}: refused {speed_rad_s:g} rad/s, outside {low:g} to {high:g}"
                    )
                self._unsent |= axis.level.to_signals(speed_rad_s)
                if (
                    axis.given.stop == "quick-stop"
                ):  # a wheel keeps an old set-point, since zero would brake it
                    axis.expires_ns = now_ns + _SET_POINT_LIFE_NS

    def advance(self, exchange: Exchange, now_ns: int) -> int:
        for axis in self.by_name.values():
            if now_ns >= axis.expires_ns:
                axis.expires_ns = NEVER
                self._unsent |= axis.level.to_signals(0.0)
        exchange.set(self._unsent)
        self._unsent = {}
        return min(axis.expires_ns for axis in self.by_name.values())

    def hear(self, record: Record, now_ns: int) -> None:
        renewed = [axis.measured_ns for axis in self.by_name.values() if axis.hear(record, now_ns)]
        states = {
            name: AxisState(axis.measured_ns, axis.position_rad, axis.speed_rad_s, self._enabled, homed=True)
            for name, axis in self.by_name.items()
            if renewed and axis.measured_ns is not None
        }
        if len(states) == len(self.by_name):
            self.readings.append(AxesReading(max(state.time_ns for state in states.values()), states))

    def switch_off(self, now_ns: int) -> dict[Slot, float]:
        self._enabled, self._unsent = False, {}
        signals: dict[Slot, float] = {}
        for axis in self.by_name.values():
            axis.expires_ns, axis.quiet_readings, axis.speed_at_stop_rad_s = NEVER, 0, None
            signals |= axis.level.to_signals(0.0)
        return signals

    def not_yet_off(self, now_ns: int) -> str:
        """A wheel may slow down too little to show it, so there an answer to the stop is enough."""
        moving = [
            name
            for name, axis in self.by_name.items()
            if axis.quiet_readings < _QUIET_READINGS
            and not (axis.given.stop == "coast" and self.stop_is_answered)
        ]
        return f"{', '.join(moving)} did not show a stop" if moving else ""
