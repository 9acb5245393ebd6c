"""A supply behind a library: a DAC and its amplifier, or an H-bridge on GPIO."""

from abc import abstractmethod
from typing import ClassVar

from hil_drivers.clock import MILLISECOND, nanoseconds
from hil_drivers.driver import Script
from hil_drivers.errors import DeviceError
from hil_drivers.library.driver import LibraryDriver, finite_numbers
from hil_drivers.settings import Settings
from hil_drivers.supply import Supply, SupplySettings, SupplySettingsT

_DECIMALS = 6  # of a set-point, so that a replay on another computer gives the same digits
_DECAY_POLL_NS = 50 * MILLISECOND


class LibrarySupply(LibraryDriver[SupplySettingsT], Supply[SupplySettingsT]):
    """Its author writes `set_current` and `switch_off`, and `measure_current` if the device can."""

    settings_type: ClassVar[type[Settings]] = SupplySettings
    call_s: ClassVar[float] = 0.02  # how long a call usually takes at most
    decay_s: ClassVar[float] = 1.0  # the longest that a load's current takes to die away

    def __init__(self, settings: SupplySettingsT) -> None:
        super().__init__(settings)
        self._set_a = dict.fromkeys(self.outputs, 0.0)
        self._zero_from_ns = dict.fromkeys(self.outputs, 0)

    @abstractmethod
    def set_current(self, channel: int, current_a: float) -> None:
        """The current is always finite, and within the channel's limits."""

    @abstractmethod
    def switch_off(self) -> None:
        """Every channel. After a crash it is called on a new object, straight after `open`."""

    def switch_on(self, channel: int) -> None:
        """Called once, after the channel's first set-point."""

    def measure_current(self, channel: int) -> float:
        raise DeviceError("it cannot measure its current")

    @property
    def reads_back(self) -> bool:
        return self._defines("measure_current", LibrarySupply)

    @property
    def _command_s(self) -> float:
        return self.call_s

    @property
    def _query_s(self) -> float:
        return self.call_s

    def _connect(self) -> Script[str]:
        identity = yield from self._open()
        yield from self._shut_down()
        return identity

    def _shut_down(self) -> Script[None]:
        yield from self._call(("switch_off",))
        deadline_ns = self.now_ns + nanoseconds(self.decay_s)
        for channel in self.outputs if self.reads_back else ():
            while not self._is_zero(current_a := (yield from self._measure_current(channel))):
                if self.now_ns >= deadline_ns:
                    raise DeviceError(
                        f"{self._its(channel)} current is still {current_a:.3g} A after switch_off; "
                        "cut its power, or raise `zero_current_a` if that is its meter's error"
                    )
                yield from self._sleep(_DECAY_POLL_NS)

    def _set_current(self, channel: int, current_a: float) -> Script[None]:
        low, high = self.current_range_a(channel)
        current_a = max(low, min(high, round(current_a, _DECIMALS)))
        yield from self._call(("set_current", channel, current_a))
        if self._set_a[channel]:
            self._zero_from_ns[channel] = self.now_ns + nanoseconds(self.decay_s)
        self._set_a[channel] = current_a

    def _switch_on(self, channel: int) -> Script[None]:
        yield from self._call(("switch_on", channel))

    def _switch_all_off(self) -> Script[None]:
        return self._shut_down()

    def _measure_current(self, channel: int) -> Script[float | None]:
        """With no meter, the set-point stands in."""
        if not self.reads_back:
            yield from self._sleep(nanoseconds(self.call_s))
            return self._set_a[channel]
        (result,) = yield from self._call(("measure_current", channel))
        return finite_numbers(result, 1, "measure_current")[0]

    def _read_setting(self, channel: int) -> Script[float | None]:
        """With no meter, only time can show a polarity relay that the current has died away."""
        if self.reads_back or self.now_ns >= self._zero_from_ns[channel]:
            return self._set_a[channel]
        yield from self._read_back(channel)
        return None

    def _read_output(self, channel: int) -> Script[bool | None]:
        yield from ()
        return None

    def _read_identity(self) -> Script[str | None]:
        return self._open()
