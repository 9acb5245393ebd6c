"""The imbalance that a bench's air-bearing calibration found, for a controller to feed forward."""

import numpy as np

from hil.config.bench import Bench
from hil.config.scenario import Scenario
from hil.jobs.cmg_rig.schema import PlatformSettings
from hil.maths.types import ZERO, Vector, as_vector
from hil.world.constants import STANDARD_GRAVITY_M_S2


def calibrated_imbalance_n_m(scenario: Scenario, bench: Bench, platform: PlatformSettings) -> Vector:
    """Weight × the centre of mass' offset. A calibration that found no scale takes the platform's inertia."""
    found = bench.calibrations.air_bearing
    if found is None or scenario.rules_version < 2:
        return ZERO
    if found.imbalance_kg_m:
        return as_vector(STANDARD_GRAVITY_M_S2 * part for part in found.imbalance_kg_m)
    mean_kg_m2 = float(np.trace(platform.inertia_kg_m2)) / 3
    return as_vector(mean_kg_m2 * part for part in found.torque_over_inertia_per_s2 or ZERO)
