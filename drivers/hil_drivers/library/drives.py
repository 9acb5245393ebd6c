"""Motors behind a library, each driven by speed."""

import itertools
import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, TypeVar

from pydantic import Field

from hil_drivers.clock import MILLISECOND, SECOND, nanoseconds
from hil_drivers.driver import Script
from hil_drivers.drives import DriveAxis, DrivesSettings
from hil_drivers.errors import DeviceError
from hil_drivers.library.calls import Call
from hil_drivers.library.driver import LibraryDriver, finite_numbers
from hil_drivers.settings import Number, Settings
from hil_drivers.signals import AxesReading, AxisState, HomeAxes, SetAxes, Signal

_DECIMALS = 6
_ROUNDING = 1 + 1e-9
_REST_FRACTION = 0.01  # of the speed limit
_SET_POINT_LIFE_NS = 250 * MILLISECOND
_BRAKING_NS, _BRAKING_POLL_NS = 2 * SECOND, 20 * MILLISECOND


class LibraryAxis(DriveAxis):
    mode: Literal["velocity"] = "velocity"
    steps_per_rev: Annotated[Number, Field(ge=1)] = Field(
        default=4096, description="Of the position that it reports, in one turn of the output shaft"
    )

    @property
    def position_step_rad(self) -> float:
        return math.tau / self.steps_per_rev


class LibraryDrivesSettings(DrivesSettings):
    axes: dict[str, LibraryAxis] = Field(min_length=1)


DrivesSettingsT = TypeVar("DrivesSettingsT", bound=LibraryDrivesSettings)


class LibraryDrives(LibraryDriver[DrivesSettingsT]):
    """Speeds and positions are the output shaft's. Positions are absolute, so no axis homes."""

    settings_type: ClassVar[type[Settings]] = LibraryDrivesSettings
    accepts = (HomeAxes, SetAxes)
    gives = (AxesReading,)

    def __init__(self, settings: DrivesSettingsT) -> None:
        super().__init__(settings)
        self._set_points: dict[str, tuple[float, int]] = {}  # each with its time
        self._states: dict[str, AxisState] = {}
        self._enabled = False

    @abstractmethod
    def set_speed(self, axis: str, speed_rad_s: float) -> None:
        """The speed is always finite, and within the axis' limit."""

    @abstractmethod
    def read_axis(self, axis: str) -> Sequence[float]:
        """Its position in rad, counted on over whole turns, and its speed in rad/s."""

    @abstractmethod
    def switch_off(self) -> None:
        """Brake each quick-stop axis and let each other coast. After a crash it is called on a new object."""

    def switch_on(self) -> None:
        """Called once, before the first set-point."""

    @property
    def reading_age_s(self) -> float:
        return 1 / self.settings.rate_hz

    def _connect(self) -> Script[str]:
        identity = yield from self._open()
        yield from self._shut_down()
        yield from self._exchange([], list(self.settings.axes))
        return identity

    def _serve(self) -> Script[None]:
        settings, due_ns = self.settings, self.now_ns
        cycles = {name: max(1, settings.cycles_per_period(axis)) for name, axis in settings.axes.items()}
        for number in itertools.count():
            if self.armed and not self._enabled:
                yield from self._call(("switch_on",))
                self._enabled = True
            if names := [name for name in cycles if number % cycles[name] == 0]:
                driven = [name for name in names if name in self._set_points and self._enabled]
                yield from self._exchange([("set_speed", name, self._demand(name)) for name in driven], names)
                self.readings.append(AxesReading(self._states[names[0]].time_ns, dict(self._states)))
            due_ns = max(due_ns + nanoseconds(1 / settings.rate_hz), self.now_ns)
            yield from self._sleep(due_ns - self.now_ns)

    def _shut_down(self) -> Script[None]:
        yield from self._call(("switch_off",))
        deadline_ns = self.now_ns + _BRAKING_NS
        moving = [name for name, axis in self.settings.axes.items() if axis.stop == "quick-stop"]
        while moving:
            if self.now_ns > deadline_ns:
                raise DeviceError(f"{', '.join(moving)}: still moving after switch_off; cut its power")
            yield from self._sleep(_BRAKING_POLL_NS)
            yield from self._exchange([], moving)
            moving = [name for name in moving if not self._is_at_rest(name)]

    def _accept(self, command: Signal) -> None:
        """Axes of other devices may be named too, and are passed over."""
        speeds = command.speed_rad_s if isinstance(command, SetAxes) else {}
        for name, axis in self.settings.axes.items():
            if name in speeds:
                speed, limit = speeds[name], axis.speed_limit_rad_s
                if not abs(speed) <= limit * _ROUNDING:
                    raise DeviceError(f"axis {name}: refused {speed:g} rad/s, over its limit of {limit:g}")
                self._set_points[name] = max(-limit, min(limit, round(speed, _DECIMALS))), self.now_ns

    def _demand(self, name: str) -> float:
        """A wheel keeps an old set-point, since zero would brake it."""
        speed_rad_s, set_ns = self._set_points[name]
        expired = self.settings.axes[name].stop == "quick-stop" and self.now_ns - set_ns > _SET_POINT_LIFE_NS
        return 0.0 if expired else speed_rad_s

    def _is_at_rest(self, name: str) -> bool:
        axis = self.settings.axes[name]
        still_rad_s = max(_REST_FRACTION * axis.speed_limit_rad_s, axis.speed_noise_rad_s)
        return abs(self._states[name].speed_rad_s) <= still_rad_s

    def _exchange(self, commands: list[Call], names: list[str]) -> Script[None]:
        asked_ns = self.now_ns
        results = yield from self._call(*commands, *(("read_axis", name) for name in names))
        for name, result in zip(names, results[len(commands) :], strict=True):
            position_rad, speed_rad_s = finite_numbers(result, 2, "read_axis")
            time_ns = (asked_ns + self.now_ns) // 2
            self._states[name] = AxisState(time_ns, position_rad, speed_rad_s, self._enabled, homed=True)
