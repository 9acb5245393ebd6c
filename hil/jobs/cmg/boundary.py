"""The CMG job's states in the phase plane."""

import math

import numpy as np

from hil.bench.boundary_watch import Phase, PhaseView
from hil.jobs.cmg.schema import CmgScenario
from hil.maths.types import as_vector


def phase_view(scenario: CmgScenario) -> PhaseView:
    """The torque is that of the array at home, where two gimbals serve x, two y, and all four z."""
    inertia, array = as_vector(np.diagonal(scenario.platform.inertia_kg_m2)), scenario.cmg
    one = array.wheel.momentum_n_m_s * array.gimbal.max_rate_rad_s
    level = 2 * one * math.cos(array.skew.home_rad)
    torque_n_m = level, level, 4 * one * math.sin(array.skew.home_rad)
    return PhaseView(lambda state: Phase(state.attitude_error_rad, state.rate_rad_s, inertia), torque_n_m)
