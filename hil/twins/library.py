"""The twin of a device that is reached through a library."""

from hil.maths.types import clamp
from hil.twins.surroundings import Surroundings
from hil.twins.twin import Twin
from hil_drivers.clock import MILLISECOND
from hil_drivers.drives import DrivesSettings
from hil_drivers.library import calls
from hil_drivers.library.driver import TWIN_SCHEME
from hil_drivers.lines import LineSplitter
from hil_drivers.settings import Settings
from hil_drivers.signals import Quaternion, Vector
from hil_drivers.supply import SupplySettings

_CALL_NS = MILLISECOND
_SWITCHES = {"set_current": True, "set_speed": True, "switch_off": False}


class _NeverOpened:
    """`open` would reach for the hardware."""

    def __init__(self, device: object) -> None:
        self._device = device
        self.on = False

    def open(self) -> str:
        return f"{type(self._device).__name__} TWIN"

    def __getattr__(self, name: str) -> object:
        self.on = _SWITCHES.get(name, self.on)
        return getattr(self._device, name)


class LibraryTwin(Twin):
    """Makes a driver's calls on `device`: a second object of its class, given a stand-in for the library."""

    socket_scheme = TWIN_SCHEME

    def __init__(self, surroundings: Surroundings, device: object) -> None:
        super().__init__(surroundings.timeline, 0)
        self._device = _NeverOpened(device)
        self._requests = LineSplitter(b"\n", calls.LONGEST_LINE)

    @property
    def outputs_on(self) -> bool:
        return self._device.on

    def receive(self, data: bytes) -> None:
        for request in self._requests.feed(data):
            self.timeline.call_later(_CALL_NS, self._answer, request)

    def _answer(self, request: bytes) -> None:
        self.send(calls.carry_out(request, self._device))


class IdealDevice:
    """Does exactly what it is asked, in the place of a driver whose author gave it no twin."""

    def __init__(self, settings: Settings, surroundings: Surroundings) -> None:
        self._lab = surroundings
        self._outputs = settings.outputs if isinstance(settings, SupplySettings) else {}
        self._axes = settings.axes if isinstance(settings, DrivesSettings) else {}

    def switch_on(self, channel: int = 0) -> None:
        """A set-point is enough."""

    def switch_off(self) -> None:
        for channel in self._outputs:
            self._lab.load(channel).drive(0.0)
        for name, axis in self._axes.items():
            if axis.stop == "coast":
                self._lab.shafts[name].release()
            else:
                self._lab.shafts[name].drive(0.0)

    def set_current(self, channel: int, current_a: float) -> None:
        load = self._lab.load(channel)
        most_a = self._outputs[channel].max_voltage_v / load.resistance_ohm
        load.drive(clamp(current_a, most_a))

    def measure_current(self, channel: int) -> float:
        return self._lab.load(channel).current_a

    def set_relay(self, channel: int, closed: bool) -> None:
        self._lab.set_relay(channel, closed)

    def read_relay(self, channel: int) -> bool:
        return channel in self._lab.closed_relays

    def read_field_t(self) -> Vector:
        return self._lab.field_t()

    def read_attitude(self) -> Quaternion:
        return self._lab.attitude()

    def read_rate_rad_s(self) -> Vector:
        return self._lab.rate_rad_s()

    def set_speed(self, axis: str, speed_rad_s: float) -> None:
        self._lab.shafts[axis].drive(speed_rad_s)

    def read_axis(self, axis: str) -> tuple[float, float]:
        return self._lab.shafts[axis].position_rad(), self._lab.shafts[axis].speed_rad_s()
