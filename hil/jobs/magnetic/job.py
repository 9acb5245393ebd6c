"""The magnetic job, as the engine sees it."""

from hil.config.bench import Bench
from hil.config.faults import PlannedFault
from hil.errors import InputError
from hil.jobs.magnetic.faults import misfit, strikes_spacecraft
from hil.jobs.magnetic.messages import SpacecraftState
from hil.jobs.magnetic.schema import MagneticScenario
from hil.run.job import Job
from hil.trace.messages import FieldComparison


class MagneticJob(Job[MagneticScenario]):
    state_type = SpacecraftState
    also_plotted = (FieldComparison,)

    def __init__(self, scenario: MagneticScenario) -> None:
        super().__init__(scenario)
        gyro, sun_sensors = scenario.spacecraft.gyro, scenario.spacecraft.sun_sensors
        self.usual_bench = (
            "virtual-lamps" if sun_sensors and sun_sensors.source == "stimulated" else "virtual"
        )
        if gyro.source == "stimulated":
            self.usual_bench = "virtual-floating"

    def check_alone(self) -> None:
        from hil.jobs.magnetic.spacecraft import Spacecraft

        Spacecraft(self.scenario)  # follows the orbit to the run's end

    def check_fault(self, fault: PlannedFault, bench: Bench | None, used: list[str], key: str) -> None:
        from hil.jobs.magnetic.plan import check_spacecraft_fault

        if found := misfit(fault, self.scenario.spacecraft):
            raise InputError(found[1], f"{key}.{found[0]}")
        if not strikes_spacecraft(fault):
            super().check_fault(fault, bench, used, key)
        elif bench:
            check_spacecraft_fault(self.scenario, bench, fault, f"{key}.target")


JOB = MagneticJob
