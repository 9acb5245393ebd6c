"""The metrics of a magnetic run, from its states."""

import math

import numpy as np

from hil.analysis.magnetic_metrics import add_errors, add_rate, new_tally, read_tally
from hil.jobs.magnetic.messages import SpacecraftState
from hil.jobs.magnetic.schema import MagneticScenario
from hil.maths.types import as_vector
from hil.world.constants import EARTH_MU_M3_S2


class MetricsRecorder:
    """Give it the state of every tick, the first and the last included. Its memory does not grow."""

    def __init__(self, scenario: MagneticScenario) -> None:
        self.tally = new_tally()
        self.detumbled_below_deg_s = float(scenario.detumbled_below_deg_s)
        self.last_orbit_from_s = scenario.ticks / scenario.host.rate_hz - _period_s(scenario)

    def add(self, state: SpacecraftState) -> None:
        add_rate(self.tally, float(state.time_s), as_vector(state.rate_rad_s), self.detumbled_below_deg_s)
        pointing_deg, estimation_deg = state.pointing_error_deg, state.estimation_error_deg
        if state.time_s >= self.last_orbit_from_s:
            add_errors(
                self.tally,
                float(state.sunlit),
                math.nan if pointing_deg is None else float(pointing_deg),
                math.nan if estimation_deg is None else float(estimation_deg),
            )

    def result(self) -> dict[str, float | None]:
        return read_tally(self.tally)


def _period_s(scenario: MagneticScenario) -> float:
    """Of the osculating orbit at the start."""
    position_m, velocity_m_s = scenario.orbit.build().teme(scenario.orbit.start_instant(), np.zeros(1))
    semi_major_axis_m = 1 / (2 / np.linalg.norm(position_m) - np.sum(velocity_m_s**2) / EARTH_MU_M3_S2)
    return math.tau * math.sqrt(semi_major_axis_m**3 / EARTH_MU_M3_S2)
