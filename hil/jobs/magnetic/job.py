"""A spacecraft in orbit, and a board in the cage."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hil.config.bench import Bench
from hil.config.faults import PlannedFault
from hil.jobs.magnetic.messages import SpacecraftState
from hil.jobs.magnetic.schema import MagneticScenario
from hil.run.job import Job, Metrics, StateSink
from hil.trace.messages import HOST, FieldComparison

if TYPE_CHECKING:
    from hil.bench.host import Loop
    from hil.bench.plan import Plan
    from hil.twins.lab import Lab
    from hil.twins.timeline import Timeline


class MagneticJob(Job[MagneticScenario]):
    plotted = ((HOST, SpacecraftState), (HOST, FieldComparison))

    @property
    def usual_bench(self) -> str:
        spacecraft = self.scenario.spacecraft
        if spacecraft.gyro.source == "stimulated":
            return "virtual-floating"
        return (
            "virtual-lamps"
            if spacecraft.sun_sensors and spacecraft.sun_sensors.source == "stimulated"
            else "virtual"
        )

    def plan(self, bench: Bench) -> Plan:
        from hil.jobs.magnetic.plan import plan_magnetic

        return plan_magnetic(self.scenario, bench)

    def check_alone(self) -> None:
        from hil.jobs.magnetic.spacecraft import Spacecraft

        Spacecraft(self.scenario)  # follows the orbit to the run's end

    def check_fault(self, fault: PlannedFault, bench: Bench | None, used: list[str], key: str) -> None:
        from hil.jobs.magnetic.plan import check_spacecraft_fault

        if not fault.on_spacecraft:
            super().check_fault(fault, bench, used, key)
        elif bench:
            check_spacecraft_fault(self.scenario, bench, fault, f"{key}.target")

    def loop(self, bench: Bench) -> Loop:
        from hil.jobs.magnetic.loop import warmed_loop

        return warmed_loop(self.scenario, bench)

    def lab(self, timeline: Timeline, bench: Bench) -> Lab:
        from hil.jobs.magnetic.lab import MagneticLab

        return MagneticLab(timeline, self.scenario, bench)

    def simulate(self, record: StateSink | None, record_period_s: float) -> Metrics:
        from hil.jobs.magnetic.simulation import simulate
        from hil.jobs.magnetic.stepped import simulate_stepped

        return (simulate_stepped if self.scenario.faults else simulate)(
            self.scenario, record, record_period_s
        )


JOB = MagneticJob
