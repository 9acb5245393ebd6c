"""The virtual lab of the arm job: the joints and the wheels, on a fixed mount."""

import functools
import math
from typing import Any

from hil.config.bench import Bench
from hil.config.devices import Device
from hil.jobs.arm.drives import build_axes
from hil.jobs.arm.messages import ArmState
from hil.jobs.arm.plan import has_cmgs
from hil.jobs.arm.schema import WHEELS, ArmScenario
from hil.jobs.cmg_rig.lab import RigLab, drives_twin
from hil.jobs.cmg_rig.rig import AxisShaft
from hil.jobs.cmg_rig.truth import pointing_findings
from hil.maths.quaternions import angle_between
from hil.maths.types import NO_ROTATION, Quaternion
from hil.plant.axis import Axes, advance_axis
from hil.twins.lab import Lab
from hil.twins.surroundings import Surroundings
from hil.twins.timeline import Timeline
from hil.twins.twin import Twin
from hil.twins.witness import LabFindings
from hil_drivers.can.driver import CanDrives
from hil_drivers.clock import SECOND
from hil_drivers.driver import Driver

# An arm is never found exactly where its move begins.
_OFF_START_DEG = 1.0


class _ArmShaft(AxisShaft):
    def __init__(self, timeline: Timeline, axes: Axes, index: int) -> None:
        super().__init__(axes, index, self._advance)
        self.jammed = False
        self._timeline, self._time_ns = timeline, timeline.now_ns
        advance_axis(self._axis, 0.0)  # compiles

    def _advance(self) -> None:
        elapsed_ns, self._time_ns = self._timeline.now_ns - self._time_ns, self._timeline.now_ns
        if self.jammed:
            self._axis["speed"] = 0.0
        elif elapsed_ns:
            advance_axis(self._axis, elapsed_ns / SECOND)


class ArmLab(Lab):
    """Fault: `shafts[axis].jammed = True`."""

    def __init__(self, timeline: Timeline, scenario: ArmScenario, bench: Bench) -> None:
        super().__init__(timeline, bench, scenario.seed)
        robot, found_rad = scenario.robot, []
        for angle_deg, link in zip(scenario.move.waypoints[0].joints_deg, robot.links, strict=True):
            to_middle_deg = sum(link.travel_deg) / 2 - angle_deg
            room_deg = (link.travel_deg[1] - link.travel_deg[0]) / 2
            found_rad.append(
                math.radians(angle_deg + math.copysign(min(_OFF_START_DEG, room_deg), to_middle_deg))
            )
        axes = build_axes(robot, found_rad)
        self.shafts = {
            name: _ArmShaft(timeline, axes, index) for index, name in enumerate((*robot.joint_names, *WHEELS))
        }

    def surroundings(self, name: str) -> Surroundings:
        return Surroundings(self.timeline, shafts=self.shafts)

    def _make_twin(self, name: str, device: Device, driver: Driver[Any]) -> Twin | None:
        return (
            drives_twin(self.timeline, name, driver, self.shafts) if isinstance(driver, CanDrives) else None
        )


def _compare_with_truth(scenario: ArmScenario, last: ArmState, turned: Quaternion) -> LabFindings:
    scale = scenario.stand_in.angle_scale
    return pointing_findings(
        last.angle_rad, last.rate_rad_s, angle_between(turned, NO_ROTATION) / scale, scale
    )


def make_lab(timeline: Timeline, scenario: ArmScenario, bench: Bench) -> Lab:
    if has_cmgs(bench):
        return RigLab(
            timeline,
            scenario.stand_in,
            bench,
            scenario.seed,
            functools.partial(_compare_with_truth, scenario),
        )
    return ArmLab(timeline, scenario, bench)
