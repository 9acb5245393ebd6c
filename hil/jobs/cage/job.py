"""The cage and lamps alone, with no satellite."""

from __future__ import annotations

from typing import TYPE_CHECKING

from hil.config.bench import Bench
from hil.errors import InputError
from hil.jobs.cage.messages import CoilCurrents, LampStep
from hil.jobs.cage.schema import CageScenario
from hil.run.job import Job, Metrics, StateSink
from hil.trace.messages import HOST, FieldComparison

if TYPE_CHECKING:
    from hil.bench.host import Loop
    from hil.bench.plan import Plan
    from hil.twins.lab import Lab
    from hil.twins.timeline import Timeline


class CageJob(Job[CageScenario]):
    plotted = ((HOST, CoilCurrents), (HOST, FieldComparison), (HOST, LampStep))
    usual_bench = "virtual"

    def plan(self, bench: Bench) -> Plan:
        from hil.jobs.cage.plan import plan_cage

        return plan_cage(self.scenario, bench)

    def loop(self, bench: Bench) -> Loop:
        from hil.jobs.cage.loop import make_loop

        return make_loop(self.scenario, bench)

    def lab(self, timeline: Timeline, bench: Bench) -> Lab:
        """The magnetic job's, in which the demo's board lies still."""
        from hil.config.loading import bundled, load_scenario
        from hil.jobs.magnetic.lab import MagneticLab
        from hil.jobs.magnetic.schema import MagneticScenario
        from hil.jobs.magnetic.spacecraft_schema import SunSensors

        demo = load_scenario(str(bundled("scenario")["demo"]))
        assert isinstance(demo, MagneticScenario)
        still = {
            "initial_rate_deg_s": (0.0, 0.0, 0.0),
            "magnetometer": self.scenario.twin_magnetometer,
            "sun_sensors": SunSensors(noise=0.002) if self.scenario.lamp_steps else None,
        }
        board = {"spacecraft": demo.spacecraft.model_copy(update=still), "seed": self.scenario.seed}
        return MagneticLab(timeline, demo.model_copy(update=board), bench)

    def simulate(self, record: StateSink | None, record_period_s: float) -> Metrics:
        raise InputError("is cage, which needs a bench, and `hil sim` has none; use `hil run --fast`", "job")


JOB = CageJob
