"""The scenario of the magnetic job: a spacecraft in orbit, detumbled and pointed by its board."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from hil.config.orbit import OrbitSettings
from hil.config.scenario import Scenario
from hil.jobs.magnetic.control_schema import MagneticControl
from hil.jobs.magnetic.faults import misfit
from hil.jobs.magnetic.sensors.sensor import Sensor
from hil.jobs.magnetic.spacecraft_schema import DisturbanceSettings, SpacecraftSettings
from hil_drivers.settings import Positive, error_at


class MagneticScenario(Scenario):
    metric_units: ClassVar[dict[str, str]] = Scenario.metric_units | {
        "initial_rate_deg_s": "deg/s",
        "final_rate_deg_s": "deg/s",
        "detumble_time_s": "s",
        "field_error_rms_ut": "uT",
        "field_compared_percent": "%",
        "pointing_error_deg": "deg",
        "pointing_error_sunlit_deg": "deg",
        "pointing_error_eclipsed_deg": "deg",
        "estimation_error_deg": "deg",
        "estimation_error_sunlit_deg": "deg",
        "estimation_error_eclipsed_deg": "deg",
    }

    watched_signals: ClassVar[tuple[str, ...]] = (
        "rate_deg_s",
        "sunlit",
        "pointing_error_deg",
        "field_error_ut",
    )
    plant_sections: ClassVar[tuple[str, ...]] = ("spacecraft", "disturbances")

    job: Literal["magnetic"]
    orbit: OrbitSettings
    spacecraft: SpacecraftSettings
    disturbances: DisturbanceSettings = DisturbanceSettings()
    control: MagneticControl = MagneticControl()
    detumbled_below_deg_s: Positive = Field(default=0.5, description="The rate that defines detumble_time_s")

    @property
    def sensors_in_use(self) -> dict[str, Sensor]:
        needs = self.control.flown_law.needs
        return {
            key: each
            for key, each in self.spacecraft.fitted().items()
            if key in needs or not each.only_if_needed
        }

    @model_validator(mode="after")
    def _law_has_what_it_needs(self) -> Self:
        name, law = self.control.law, self.control.flown_law
        if law.needs_tle and self.orbit.lines is None:
            problem = (
                "for which the board follows its orbit by SGP4; give orbit.tle in place of orbit.elements"
            )
            raise error_at(("control", "law"), f"is {name}, {problem}")
        for key in law.needs:
            if key not in self.spacecraft.fitted():
                problem = f"which needs the {key.replace('_', ' ')}; add `{key}: {{}}` under spacecraft"
                raise error_at(("control", "law"), f"is {name}, {problem}")
        return self

    @model_validator(mode="after")
    def _faults_suit_the_spacecraft(self) -> Self:
        for index, fault in enumerate(self.faults):
            if found := misfit(fault, self.spacecraft):
                key, problem = found
                raise error_at(("faults", index, key), problem)
        return self

    @model_validator(mode="after")
    def _boundary_has_a_torque(self) -> Self:
        if self.boundary and not self.boundary.max_torque_n_m and self.spacecraft.wheels is None:
            problem = (
                "needs a torque limit, and torquers have none of their own; add wheels, or max_torque_n_m"
            )
            raise error_at(("boundary",), problem)
        return self


SCENARIO = MagneticScenario
