"""A magnetometer or an attitude sensor behind a library."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, ClassVar, TypeVar

from pydantic import Field

from hil_drivers.clock import nanoseconds
from hil_drivers.driver import Script
from hil_drivers.errors import DeviceError
from hil_drivers.library.driver import LibraryDriver, finite_numbers
from hil_drivers.settings import Number, Settings
from hil_drivers.signals import AttitudeSample, FieldSample, Reading

_STRONGEST_T = 0.01  # far over any cage, and far under the Earth's field in gauss or microtesla
_LENGTH_TOLERANCE = 0.02


class SensorSettings(Settings):
    rate_hz: Annotated[Number, Field(ge=1, le=1000, description="How often it is read")] = 50.0


SensorSettingsT = TypeVar("SensorSettingsT", bound=SensorSettings)


class _LibrarySensor(LibraryDriver[SensorSettingsT]):
    settings_type: ClassVar[type[Settings]] = SensorSettings

    @property
    def reading_age_s(self) -> float:
        return 1 / self.settings.rate_hz

    @abstractmethod
    def _sample(self) -> Script[Reading]: ...

    def _connect(self) -> Script[str]:
        identity = yield from self._open()
        yield from self._sample()
        return identity

    def _serve(self) -> Script[None]:
        period_ns, due_ns = nanoseconds(1 / self.settings.rate_hz), self.now_ns
        while True:
            self.readings.append((yield from self._sample()))
            due_ns = max(due_ns + period_ns, self.now_ns)
            yield from self._sleep(due_ns - self.now_ns)

    def _shut_down(self) -> Script[None]:
        yield from ()  # it powers nothing


class LibraryMagnetometer(_LibrarySensor[SensorSettingsT]):
    gives = (FieldSample,)

    @abstractmethod
    def read_field_t(self) -> Sequence[float]:
        """x, y and z, in tesla."""

    def _sample(self) -> Script[Reading]:
        asked_ns = self.now_ns
        (result,) = yield from self._call(("read_field_t",))
        x, y, z = finite_numbers(result, 3, "read_field_t")
        if math.hypot(x, y, z) > _STRONGEST_T:
            raise DeviceError(f"read_field_t returned ({x:g}, {y:g}, {z:g}); it must return tesla")
        return FieldSample((asked_ns + self.now_ns) // 2, (self.now_ns - asked_ns) // 2, (x, y, z))


class LibraryAttitudeSensor(_LibrarySensor[SensorSettingsT]):
    gives = (AttitudeSample,)

    @abstractmethod
    def read_attitude(self) -> Sequence[float]:
        """The quaternion x, y, z, w that turns the platform's axes into the room's, whose z is up."""

    def read_rate_rad_s(self) -> Sequence[float] | None:
        """In the platform's axes. With none, the host works it out from the attitudes."""
        return None

    def _sample(self) -> Script[Reading]:
        asked_ns = self.now_ns
        attitude, rate = yield from self._call(("read_attitude",), ("read_rate_rad_s",))
        parts = finite_numbers(attitude, 4, "read_attitude")
        if abs((length := math.hypot(*parts)) - 1) > _LENGTH_TOLERANCE:
            raise DeviceError(f"read_attitude returned a quaternion of length {length:.3g}, not 1")
        x, y, z, w = (part / length for part in parts)
        rate_rad_s = None
        if rate is not None:
            about_x, about_y, about_z = finite_numbers(rate, 3, "read_rate_rad_s")
            rate_rad_s = about_x, about_y, about_z
        return AttitudeSample((asked_ns + self.now_ns) // 2, (x, y, z, w), rate_rad_s)
