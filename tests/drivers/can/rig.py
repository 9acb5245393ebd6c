"""The rig of docs/can-drives.md, on shafts that only have an acceleration limit."""

import math
import re
from pathlib import Path

import yaml

from hil.twins.can import can_drives_twin
from hil.twins.timeline import Timeline
from hil_drivers.can.codec import CanFrameReader
from hil_drivers.can.driver import CanDrives
from hil_drivers.can.settings import CanDrivesSettings
from hil_drivers.signals import HomeAxes, SetAxes
from tests.loopback import Loopback

_MANUAL = (Path(__file__).parents[3] / "docs" / "can-drives.md").read_text(encoding="utf-8")
_DEVICES = yaml.safe_load(re.search(r"```yaml\n(.*?)```", _MANUAL, re.DOTALL)[1])["devices"]
RIG, SENSOR = (
    {key: value for key, value in _DEVICES[name].items() if key not in ("driver", "port")}
    for name in ("drives", "attitude")
)
CIA402 = {
    "protocol": "cia402",
    "node_id": 1,
    "gear_ratio": 50,
    "counts_per_rev": 4096,
    "speed_limit_rad_s": 1.0,
    "stop": "quick-stop",
}
ODRIVE = {
    "protocol": "odrive",
    "node_id": 8,
    "gear_ratio": 50,
    "speed_limit_rad_s": 1.0,
    "stop": "quick-stop",
}
WHEEL = {"gear_ratio": 1, "rate_hz": 10, "speed_limit_rad_s": 700, "stop": "coast"}


def bus_of(axes, **settings):
    return {"adapter_baud": 921600, "axes": axes, **settings}


class Shaft:
    """Without power it keeps its speed, so that a stop which does not brake shows."""

    def __init__(self, timeline, position_rad=0.0, acceleration_rad_s2=10.0):
        self.timeline, self.acceleration_rad_s2 = timeline, acceleration_rad_s2
        self.demand = None
        self.demands = []  # with their times; None is a release
        self._position, self._speed, self._time_ns = position_rad, 0.0, timeline.now_ns

    def position_rad(self):
        self._advance()
        return self._position

    def speed_rad_s(self):
        self._advance()
        return self._speed

    def drive(self, speed_rad_s):
        self._advance()
        self.demand = speed_rad_s
        self.demands.append((self._time_ns, speed_rad_s))

    def release(self):
        self.drive(None)

    def _advance(self):
        elapsed_s, self._time_ns = (self.timeline.now_ns - self._time_ns) * 1e-9, self.timeline.now_ns
        change = 0.0 if self.demand is None else self.demand - self._speed
        ramp_s = min(elapsed_s, abs(change) / self.acceleration_rad_s2)
        speed = self._speed + math.copysign(self.acceleration_rad_s2 * ramp_s, change)
        self._position += (self._speed + speed) / 2 * ramp_s + speed * (elapsed_s - ramp_s)
        self._speed = speed


def make_twin(settings):
    """Each shaft starts a little way from its home."""
    timeline = Timeline()
    shafts = {
        name: Shaft(
            timeline,
            math.radians(axis.homing.position_deg) + 0.02 * (place + 1) * (-1) ** place,
            10 * axis.speed_limit_rad_s,
        )
        for place, (name, axis) in enumerate(settings.axes.items())
    }
    return can_drives_twin(timeline, settings, shafts), shafts


class Rig(Loopback):
    def __init__(self, settings=RIG, after=None):
        """`after` is an earlier rig, whose twin this one's new driver takes over."""
        self.settings = CanDrivesSettings.model_validate(settings)
        twin, self.shafts = (after.twin, after.shafts) if after else make_twin(self.settings)
        super().__init__(CanDrives(self.settings), twin)

    @property
    def axes(self):
        return self.driver.readings[-1].axes

    @property
    def frames_sent(self):
        return CanFrameReader().feed(b"".join(self.sent))

    def start(self):
        self.connect().arm()
        self.repeat(HomeAxes(tuple(self.settings.axes)), 10, until=self._ready)
        assert self.driver.fault is None
        assert self._ready()
        return self

    def repeat(self, command, seconds, rate_hz=100, until=lambda: False):
        for _ in range(round(seconds * rate_hz)):
            self.command(command)
            self.run(1 / rate_hz)
            if until():
                break

    def run_at_half_speed(self, seconds=0.5):
        speeds = {name: axis.speed_limit_rad_s / 2 for name, axis in self.settings.axes.items()}
        self.repeat(SetAxes(speeds), seconds, until=lambda: self.driver.stopped)
        return self

    def _ready(self):
        return bool(self.driver.readings) and all(axis.homed and axis.enabled for axis in self.axes.values())
