"""The arm job without devices: exact sensors, the controller and the plant in one loop."""

from collections.abc import Callable, Iterator

import numpy as np

from hil.jobs.arm.controller import ArmController
from hil.jobs.arm.messages import ArmState
from hil.jobs.arm.metrics import ArmMetrics
from hil.jobs.arm.satellite import Satellite
from hil.jobs.arm.schema import ArmScenario


def fly(scenario: ArmScenario) -> Iterator[ArmState]:
    """The state of every tick, the first and the last included."""
    controller = ArmController(scenario)
    satellite = Satellite(scenario.robot, np.radians(scenario.move.waypoints[0].joints_deg))
    rate_hz = scenario.host.rate_hz
    for tick in range(scenario.ticks + 1):
        yield controller.step(tick / rate_hz, satellite.measure())
        satellite.drive(controller.speeds_rad_s)
        satellite.advance(1 / rate_hz)


def simulate(
    scenario: ArmScenario, record: Callable[[ArmState], None] | None, record_period_s: float
) -> dict[str, float | None]:
    """`record` gets the first tick, the last, and one every `record_period_s` to the nearest tick."""
    metrics, last = ArmMetrics(scenario), scenario.ticks
    every = scenario.ticks_in(record_period_s)
    for tick, state in enumerate(fly(scenario)):
        metrics.add(state)
        if record and (tick % every == 0 or tick == last):
            record(state)
    result = metrics.result()
    return result | {"true_pointing_error_deg": result["pointing_error_deg"]}  # the sensors are exact
