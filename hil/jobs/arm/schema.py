"""The arm job's scenario: a robot satellite holds its attitude while its arm makes a planned move."""

import itertools
import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from hil.config.believed import ControlSettings
from hil.config.boundary import Boundary
from hil.config.scenario import HostSettings, Scenario
from hil.jobs.arm.laws import LAWS
from hil.jobs.arm.move_schema import Move
from hil.jobs.arm.robot_schema import Robot
from hil.jobs.cmg_rig.schema import CmgArray, PlatformSettings
from hil.jobs.law_name import built_in_or_python
from hil_drivers.settings import Fraction, Number, Positive, Settings, error_at

WHEELS = ("wheel_x", "wheel_y", "wheel_z")
_ROUNDING = 1 + 1e-9
_LEAST_RATE_HZ = 5.0


class ArmControl(ControlSettings):
    law: str = Field(
        default="boundary-bias",
        description="A built-in law, file.py:Class or package.module:Class.",
        json_schema_extra={"anyOf": [{"enum": list(LAWS)}, {"type": "string"}]},
    )
    natural_frequency_rad_s: Annotated[Positive, Field(description="Of the PD loop of each axis.")] = 0.2
    damping: Annotated[Positive, Field(le=10)] = 0.8
    aim_share: Annotated[
        Fraction, Field(description="boundary-bias aims at this share of the boundary's angle; 1 as printed.")
    ] = 0.8
    dead_band_share: Annotated[
        Fraction, Field(description="Within this share of it, boundary-bias picks no side; 0 as printed.")
    ] = 0.005
    online_share: Annotated[
        Number, Field(ge=0.1, le=1, description="boundary-online keeps within this share of the angle.")
    ] = 0.9
    online_reaction_s: Annotated[
        Number,
        Field(ge=0.05, le=100, description="The lag that boundary-online allows for, beyond four ticks."),
    ] = 0.5

    @field_validator("law")
    @classmethod
    def _names_a_law(cls, law: str, info: ValidationInfo) -> str:
        return built_in_or_python(law, LAWS, "law of this job", info)


class StandIn(Settings):
    """The air-bearing rig that plays the base, on a bench that has one."""

    angle_scale: Annotated[
        Number, Field(ge=0.01, le=1e4, description="The platform turns this many times as far as the base.")
    ] = 10.0
    platform: PlatformSettings = PlatformSettings()
    cmg: CmgArray = CmgArray()


class ArmScenario(Scenario):
    metric_units: ClassVar[dict[str, str]] = Scenario.metric_units | {
        "arm_momentum_ratio_max": "1",
        "move_time_s": "s",
        "settling_time_s": "s",
        "peak_angle_deg": "deg",
        "peak_wheel_momentum_n_m_s": "N m s",
        "pointing_error_deg": "deg",
        "peak_pointing_error_deg": "deg",
        "true_pointing_error_deg": "deg",
        "initial_rate_deg_s": "deg/s",
        "final_rate_deg_s": "deg/s",
    }
    watched_signals: ClassVar[tuple[str, ...]] = ("rate_deg_s", "attitude_error_deg", "arm_momentum_n_m_s")
    plant_sections: ClassVar[tuple[str, ...]] = ("robot", "stand_in")

    job: Literal["arm"]
    host: HostSettings = HostSettings(rate_hz=20.0)
    robot: Robot
    move: Move
    boundary: Boundary
    control: ArmControl = ArmControl()
    stand_in: StandIn = StandIn()

    @property
    def max_angle_rad(self) -> float:
        return math.radians(self.boundary.max_angle_deg)

    @model_validator(mode="after")
    def _control_suits_the_rate(self) -> Self:
        rate_hz, control = self.host.rate_hz, self.control
        if rate_hz < _LEAST_RATE_HZ:
            raise error_at(("host", "rate_hz"), f"is {rate_hz:g}; an arm needs at least {_LEAST_RATE_HZ:g}")
        most_rad_s = rate_hz / (8 * max(control.damping, 1 / control.damping))
        if control.natural_frequency_rad_s > most_rad_s:
            raise error_at(
                ("control", "natural_frequency_rad_s"),
                f"is too high to settle with this damping at {rate_hz:g} Hz; "
                f"keep it under {most_rad_s:.3g}, or raise host.rate_hz",
            )
        if self.boundary.max_torque_n_m:
            raise error_at(
                ("boundary", "max_torque_n_m"), "is the wheels' here; set robot.wheels.max_torque_n_m"
            )
        return self

    @model_validator(mode="after")
    def _beliefs_keep_the_joints(self) -> Self:
        if "move" in self.control.believed and len(self.as_believed().robot.links) != len(self.robot.links):
            raise error_at(
                ("control", "believed", "robot", "links"),
                f"must be {len(self.robot.links)}, as the robot has",
            )
        return self

    @model_validator(mode="after")
    def _arm_can_make_the_move(self) -> Self:
        links = self.robot.links
        for index, waypoint in enumerate(self.move.waypoints):
            if len(waypoint.joints_deg) != len(links):
                problem = f"has {len(waypoint.joints_deg)} angles for {len(links)} joints; give one for each"
                self._refuse(index, ("joints_deg",), problem)
            for joint, (angle, link) in enumerate(zip(waypoint.joints_deg, links, strict=True)):
                low, high = link.travel_deg
                if not low <= angle <= high:
                    problem = (
                        f"puts joint_{joint + 1} at {angle:g}°, past its limits of {low:g}° to {high:g}°"
                    )
                    self._refuse(index, ("joints_deg", joint), f"{problem}; keep it within them")
        for joint in range(len(links)):
            self._check_speeds(joint)
        return self

    def _check_speeds(self, joint: int) -> None:
        link, rates = self.robot.links[joint], [0.0]
        for index, (before, after) in enumerate(itertools.pairwise(self.move.waypoints), 1):
            rates.append(
                (after.joints_deg[joint] - before.joints_deg[joint]) / (after.time_s - before.time_s)
            )
            if abs(rates[-1]) > link.max_rate_deg_s * _ROUNDING:
                problem = (
                    f"asks {abs(rates[-1]):.4g}°/s of joint_{joint + 1}, which has {link.max_rate_deg_s:g}°/s"
                )
                self._refuse(index, ("time_s",), f"{problem}; give it more time")
        least_s = (max(rates) - min(rates)) / link.max_acceleration_deg_s2
        if least_s > self.move.ramp_s * _ROUNDING:
            raise error_at(
                ("move", "ramp_s"),
                f"is {self.move.ramp_s:g} s, but joint_{joint + 1} needs {least_s:.3g} s to go between "
                f"{min(rates):.3g} and {max(rates):.3g}°/s; lengthen it",
            )

    def _refuse(self, index: int, field: tuple[str | int, ...], problem: str) -> None:
        key, message = self.move.fault(index, field, problem)
        raise error_at(("move", *key), message)


SCENARIO = ArmScenario
