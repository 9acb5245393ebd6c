"""The CMG job's scenario: a platform on an air bearing slews from target to target."""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from hil.config.scenario import HostSettings, Scenario
from hil.jobs.cmg.control_schema import SlewControl
from hil.jobs.cmg_rig.schema import CmgArray, PlatformSettings
from hil_drivers.settings import Direction, NonNegative, Number, Settings, error_at


class SlewTarget(Settings):
    """An attitude, as a rotation from the one measured when the run starts."""

    axis: Annotated[Direction, Field(description="In the body axes of the start.")]
    angle_deg: Annotated[Number, Field(ge=-180, le=180, description="A half turn goes the way of its sign.")]
    start_s: NonNegative = 0.0

    @property
    def quaternion(self) -> tuple[float, float, float, float]:
        half = math.radians(self.angle_deg) / 2
        x, y, z = (math.sin(half) * component for component in self.axis)
        return x, y, z, math.cos(half)

    @property
    def tilt_deg(self) -> float:
        """From a level start."""
        x, y, z, w = self.quaternion
        return math.degrees(2 * math.atan2(math.hypot(x, y), math.hypot(z, w)))


class SimulatedLoop(Settings):
    """What `hil sim` puts in place of the bench's sensor and links."""

    attitude_noise_deg: Annotated[NonNegative, Field(le=10, description="RMS, about each axis.")] = 0.0
    rate_noise_deg_s_rthz: Annotated[NonNegative, Field(le=10, description="In °/s/√Hz.")] = 0.0
    delay_s: Annotated[NonNegative, Field(le=1, description="Rounded to whole ticks.")] = 0.0


class CmgScenario(Scenario):
    metric_units: ClassVar[dict[str, str]] = Scenario.metric_units | {
        "settling_time_s": "s",
        "overshoot_deg": "deg",
        "pointing_error_deg": "deg",
        "peak_pointing_error_deg": "deg",
        "true_pointing_error_deg": "deg",
        "final_skew_deg": "deg",
        "initial_rate_deg_s": "deg/s",
        "final_rate_deg_s": "deg/s",
        "peak_rate_deg_s": "deg/s",
        "peak_tilt_deg": "deg",
        "least_singularity_measure": "1",
    }

    watched_signals: ClassVar[tuple[str, ...]] = ("rate_deg_s", "attitude_error_deg", "skew_deg")
    plant_sections: ClassVar[tuple[str, ...]] = ("platform", "cmg")

    job: Literal["cmg"]
    host: HostSettings = HostSettings(rate_hz=100.0)
    platform: PlatformSettings = PlatformSettings()
    cmg: CmgArray = CmgArray()
    control: SlewControl = SlewControl()
    targets: Annotated[tuple[SlewTarget, ...], Field(min_length=1)]
    simulation: SimulatedLoop = SimulatedLoop()

    @property
    def most_rate_gain(self) -> float:
        return 1 / (1 / self.host.rate_hz + self.control.max_delay_s)

    @model_validator(mode="after")
    def _control_can_move_the_rig(self) -> Self:
        control, travel = self.control, self.cmg.gimbal.travel_deg
        if control.rate_gain > (most := self.most_rate_gain):
            raise error_at(
                ("control", "rate_gain"),
                f"is {control.rate_gain:g}/s, too high to settle when one tick and max_delay_s make "
                f"{1 / most:.3g} s; keep it under {most:.3g}, or raise host.rate_hz",
            )
        if travel and control.travel_margin_deg >= min(-travel[0], travel[1]):
            raise error_at(
                ("cmg", "gimbal", "travel_deg"),
                f"leaves the gimbals no room once control.travel_margin_deg ({control.travel_margin_deg:g}°) "
                "is kept clear, so no slew is possible; widen the travel, or lower the margin",
            )
        return self

    @model_validator(mode="after")
    def _beliefs_are_about_the_rig(self) -> Self:
        if others := [section for section in self.control.believed if section not in self.plant_sections]:
            raise error_at(
                ("control", "believed", others[0]),
                "is nothing that this controller could be wrong about; give keys of platform or cmg",
            )
        return self

    @model_validator(mode="after")
    def _targets_can_be_reached(self) -> Self:
        stop = self.platform.air_bearing.tilt_stop
        for index, target in enumerate(self.targets):
            if index and target.start_s <= self.targets[index - 1].start_s:
                raise error_at(
                    ("targets", index, "start_s"),
                    f"is {target.start_s:g} s; give each target a later start_s than the one before",
                )
            if stop and target.tilt_deg >= stop.angle_deg - 1e-9:
                raise error_at(
                    ("targets", index, "angle_deg"),
                    f"tilts the platform by {target.tilt_deg:.3g}°, but its stop is at {stop.angle_deg:g}°; "
                    "tilt less, or turn about z",
                )
        return self


SCENARIO = CmgScenario
