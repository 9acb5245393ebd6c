"""The scenario of the magnetic job: a spacecraft in orbit, detumbled and pointed by its board."""

from typing import ClassVar, Literal, Self

from pydantic import Field, model_validator

from hil.config.orbit import OrbitSettings
from hil.config.own_law import law_kind
from hil.config.scenario import Scenario
from hil.flight.targets import TARGETS, Target, make_target
from hil.jobs.magnetic.control_schema import MagneticControl
from hil.jobs.magnetic.faults import misfit
from hil.jobs.magnetic.frames import frame_table, to_frame
from hil.jobs.magnetic.sensors.sensor import Sensor
from hil.jobs.magnetic.spacecraft_schema import DisturbanceSettings, SpacecraftSettings
from hil.maths.quaternions import conjugate, multiply
from hil.maths.types import Quaternion, as_quaternion
from hil_drivers.settings import Positive, error_at, suggest


class MagneticScenario(Scenario):
    metric_units: ClassVar[dict[str, str]] = Scenario.metric_units | {
        "initial_rate_deg_s": "deg/s",
        "final_rate_deg_s": "deg/s",
        "detumble_time_s": "s",
        "field_error_rms_ut": "uT",
        "field_compared_percent": "%",
        "pointing_error_deg": "deg",
        "peak_pointing_error_deg": "deg",
        "estimate_available_percent": "%",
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
        """Those that the law needs, and those that the scenario asks for."""
        needs, spacecraft = self.control.flown_law.needs, self.spacecraft
        asked = spacecraft.model_fields_set if self.rules_version > 1 else ()
        return {
            key: each
            for key, each in spacecraft.fitted().items()
            if key in needs or key in asked or not each.only_if_needed
        }

    @property
    def target_attitude(self) -> Quaternion:
        """To TEME, or to the orbit frame."""
        pointing = self.control.pointing
        if pointing.target != "inertial" or pointing.frame == "teme":
            return as_quaternion(pointing.attitude)
        to_j2000 = to_frame(frame_table(pointing.frame, self.orbit.start_instant(), 0.0), 0.0)
        return multiply(conjugate(to_j2000), as_quaternion(pointing.attitude))

    def target(self) -> Target:
        pointing = self.control.pointing
        return make_target(TARGETS.index(pointing.target), self.target_attitude, pointing.sun_axis)

    @model_validator(mode="after")
    def _law_has_what_it_needs(self) -> Self:
        control = self.control
        if lack := control.flown_law.lack(self):
            raise error_at(("control", "law"), f"is {control.law}, which needs {lack}")
        if control.law_settings and not control.is_own_law:
            raise error_at(
                ("control", "law_settings"), f"are for a law of your own; {control.law} takes none"
            )
        if control.law_variables and law_kind(control.law) != "fmu":
            raise error_at(("control", "law_variables"), "are for an FMU; remove them")
        for index, command in enumerate(control.commands):
            if command.when and command.when.signal not in self.watched_signals:
                problem = f"is no signal of this job; {suggest(command.when.signal, self.watched_signals)}"
                raise error_at(("control", "commands", index, "when", "signal"), problem)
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
