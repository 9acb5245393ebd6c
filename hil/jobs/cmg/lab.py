"""The virtual lab of the CMG job: a rig on its air bearing, and someone to steady it."""

import math
from typing import Any

from hil.config.bench import Bench
from hil.config.devices import Device
from hil.errors import InputError
from hil.jobs.cmg.schema import AXES, WHEELS, CmgScenario
from hil.jobs.cmg_rig.rig import Rig
from hil.maths.types import Quaternion, Vector
from hil.twins.can import can_drives_twin
from hil.twins.lab import Lab
from hil.twins.mapped_attitude import MappedAttitudeTwin
from hil.twins.timeline import Timeline
from hil.twins.twin import Twin
from hil.twins.vn100 import Vn100Twin
from hil_drivers.can.driver import CanDrives
from hil_drivers.clock import MILLISECOND, SECOND
from hil_drivers.driver import Driver
from hil_drivers.mapped.motion_capture import MappedAttitude
from hil_drivers.vn100.driver import Vn100

# A rig is never found exactly where it should be.
_GIMBALS_AT_POWER_UP_DEG = (6.0, -4.0, 3.0, -8.0)
_SKEW_OFF_HOME_DEG = -2.0
_LOOK_NS = 100 * MILLISECOND
_LET_GO_ABOVE, _CATCH_BELOW = 0.98, 0.02  # of the wheels' working speed


class _RigShaft:
    def __init__(self, lab: "CmgLab", axis: int) -> None:
        self._lab = lab
        self._axis = axis

    def position_rad(self) -> float:
        return self._lab.rig.position_rad(self._axis)

    def speed_rad_s(self) -> float:
        return self._lab.rig.speed_rad_s(self._axis)

    def drive(self, speed_rad_s: float) -> None:
        self._lab.rig.drive(self._axis, speed_rad_s)

    def release(self) -> None:
        self._lab.rig.release(self._axis)


class CmgLab(Lab):
    """As an operator would, it holds the platform until the wheels are up, and again once they are down."""

    def __init__(self, timeline: Timeline, scenario: CmgScenario, bench: Bench) -> None:
        super().__init__(timeline, bench, scenario.seed)
        self._rig = Rig(
            scenario,
            spun_up=False,
            gimbal_rad=[math.radians(angle) for angle in _GIMBALS_AT_POWER_UP_DEG],
            skew_rad=scenario.cmg.skew.home_rad + math.radians(_SKEW_OFF_HOME_DEG),
        )
        self._rig_time_ns = timeline.now_ns
        self._working_speed_rad_s = scenario.cmg.wheel.speed_rad_s
        self._held = True
        self._rig.hold(True)
        self._look()

    @property
    def rig(self) -> Rig:
        """Brought up to the present."""
        if (now_ns := self.timeline.now_ns) > self._rig_time_ns:
            self._rig.advance((now_ns - self._rig_time_ns) / SECOND)
            self._rig_time_ns = now_ns
        return self._rig

    def attitude(self) -> Quaternion:
        return self.rig.attitude

    def rate_rad_s(self) -> Vector:
        return self.rig.rate_rad_s

    def field_lab_t(self) -> Vector:
        return self.room_field_t

    def _look(self) -> None:
        shares = [
            abs(self.rig.speed_rad_s(AXES.index(wheel))) / self._working_speed_rad_s for wheel in WHEELS
        ]
        if min(shares) > _LET_GO_ABOVE if self._held else max(shares) < _CATCH_BELOW:
            self._held = not self._held
            self.rig.hold(self._held)
        self.timeline.call_later(_LOOK_NS, self._look)

    def _make_twin(self, name: str, device: Device, driver: Driver[Any]) -> Twin | None:
        match driver:
            case CanDrives():
                if unknown := [axis for axis in driver.settings.axes if axis not in AXES]:
                    raise InputError(
                        f"is none of {', '.join(AXES)}; rename it", f"bench.devices.{name}.axes.{unknown[0]}"
                    )
                shafts = {axis: _RigShaft(self, AXES.index(axis)) for axis in driver.settings.axes}
                return can_drives_twin(self.timeline, driver.settings, shafts)
            case MappedAttitude():
                return MappedAttitudeTwin(self.timeline, driver.settings, self, self.seed_for(name))
            case Vn100():
                return Vn100Twin(self.timeline, driver.settings, self, self.seed_for(name))
        return None


make_lab = CmgLab
