"""The virtual lab of a CMG rig: the rig on its air bearing, and someone to steady it."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from hil.config.air_bearing import AirBearing
from hil.config.bench import Bench
from hil.config.devices import Device
from hil.errors import InputError
from hil.jobs.cmg_rig.plan import has_skew_drive
from hil.jobs.cmg_rig.rig import AxisShaft, Rig
from hil.jobs.cmg_rig.schema import AXES, CmgArray, PlatformSettings, RigSettings
from hil.maths.quaternions import attitude_error, from_rotation_vector, multiply
from hil.maths.types import Quaternion, Vector
from hil.maths.vectors import scale
from hil.plant.cmg_platform import WHEEL, PlatformMotion
from hil.trace.messages import JobState
from hil.twins.can import Shaft, can_drives_twin
from hil.twins.lab import Lab
from hil.twins.mapped_attitude import MappedAttitudeTwin
from hil.twins.surroundings import Surroundings
from hil.twins.timeline import Timeline
from hil.twins.twin import Twin
from hil.twins.vn100 import Vn100Twin
from hil.twins.witness import LabFindings, Witness
from hil_drivers.can.driver import CanDrives
from hil_drivers.clock import MILLISECOND, SECOND
from hil_drivers.driver import Driver
from hil_drivers.mapped.motion_capture import MappedAttitude
from hil_drivers.vn100.driver import Vn100

# A rig is never found exactly where it should be.
_GIMBALS_AT_POWER_UP_DEG = (6.0, -4.0, 3.0, -8.0)
_SKEW_OFF_HOME_DEG = -2.0
_OPERATOR_PERIOD_NS = 100 * MILLISECOND
_LET_GO_ABOVE, _CATCH_BELOW = 0.98, 0.02  # of the wheels' working speed


# From the host's last state, and how the platform has really turned since its first.
CompareWithTruth = Callable[[Any, Quaternion], LabFindings]


class _TrueRig(NamedTuple):
    platform: PlatformSettings
    cmg: CmgArray


def _true_rig(settings: RigSettings, bearing: AirBearing) -> _TrueRig:
    """The scenario's rig, with the keys that the bench gives under `lab.air_bearing`."""
    given = {key: getattr(bearing, key) for key in bearing.model_fields_set}
    if given == dict(AirBearing()):  # 0.1.0 stored every bench with these defaults written out
        given = {}
    bearing = settings.platform.air_bearing.model_copy(update=given)
    return _TrueRig(settings.platform.model_copy(update={"air_bearing": bearing}), settings.cmg)


class _Sighting(NamedTuple):
    state: JobState
    motion: PlatformMotion
    motion_age_s: float

    @property
    def attitude(self) -> Quaternion:
        since = from_rotation_vector(scale(self.motion.rate_rad_s, self.motion_age_s))
        return multiply(self.motion.attitude, since)


class RigLab(Lab, Witness):
    """As an operator would, it holds the platform until the wheels are up, and again once they are down."""

    def __init__(
        self, timeline: Timeline, settings: RigSettings, bench: Bench, seed: int, compare: CompareWithTruth
    ) -> None:
        super().__init__(timeline, bench, seed)
        off_home_deg = _SKEW_OFF_HOME_DEG if has_skew_drive(bench) else 0.0
        self._rig = Rig(
            _true_rig(settings, bench.lab.air_bearing),
            spun_up=False,
            gimbal_rad=[math.radians(angle) for angle in _GIMBALS_AT_POWER_UP_DEG],
            skew_rad=settings.cmg.skew.home_rad + math.radians(off_home_deg),
        )
        self._rig_time_ns = timeline.now_ns
        self._working_speed_rad_s = settings.cmg.wheel.speed_rad_s
        self._held = True
        self._rig.hold(True)
        self._hold_or_let_go()
        self._compare = compare
        self._first: _Sighting | None = None
        self._last: _Sighting | None = None

    @property
    def rig(self) -> Rig:
        """Brought up to the present."""
        self._catch_up()
        return self._rig

    def _catch_up(self) -> None:
        if (now_ns := self.timeline.now_ns) > self._rig_time_ns:
            self._rig.advance((now_ns - self._rig_time_ns) / SECOND)
            self._rig_time_ns = now_ns

    def attitude(self) -> Quaternion:
        return self.rig.motion.attitude

    def rate_rad_s(self) -> Vector:
        return self.rig.motion.rate_rad_s

    def field_lab_t(self) -> Vector:
        return self.room_field_t

    def surroundings(self, name: str) -> Surroundings:
        return Surroundings(
            self.timeline,
            field_t=self.field_lab_t,
            attitude=self.attitude,
            rate_rad_s=self.rate_rad_s,
            shafts={axis: AxisShaft(self._rig.axes, n, self._catch_up) for n, axis in enumerate(AXES)},
        )

    def see(self, state: JobState) -> None:
        # The rig is not brought up to the present: looking must not change the integrator's steps.
        self._last = _Sighting(state, self._rig.motion, (self.timeline.now_ns - self._rig_time_ns) / SECOND)
        self._first = self._first or self._last

    def findings(self) -> LabFindings:
        if self._first is None or self._last is None:
            return LabFindings()
        return self._compare(self._last.state, attitude_error(self._last.attitude, self._first.attitude))

    def _hold_or_let_go(self) -> None:
        shares = abs(self.rig.axes["speed"][WHEEL:]) / self._working_speed_rad_s
        if min(shares) > _LET_GO_ABOVE if self._held else max(shares) < _CATCH_BELOW:
            self._held = not self._held
            self.rig.hold(self._held)
        self.timeline.call_later(_OPERATOR_PERIOD_NS, self._hold_or_let_go)

    def _make_twin(self, name: str, device: Device, driver: Driver[Any]) -> Twin | None:
        match driver:
            case CanDrives():
                return drives_twin(self.timeline, name, driver, self.surroundings(name).shafts)
            case MappedAttitude():
                return MappedAttitudeTwin(self.timeline, driver.settings, self, self.seed_for(name))
            case Vn100():
                return Vn100Twin(self.timeline, driver.settings, self, self.seed_for(name))
        return None


def drives_twin(timeline: Timeline, name: str, driver: CanDrives, shafts: Mapping[str, Shaft]) -> Twin:
    if unknown := [axis for axis in driver.settings.axes if axis not in shafts]:
        raise InputError(
            f"is none of {', '.join(shafts)}; rename it", f"bench.devices.{name}.axes.{unknown[0]}"
        )
    return can_drives_twin(timeline, driver.settings, shafts)
