"""The magnetic job's states in the phase plane."""

import numpy as np

from hil.bench.boundary_watch import Phase, PhaseView
from hil.flight.targets import target_error
from hil.jobs.magnetic.schema import MagneticScenario
from hil.maths.quaternions import to_rotation_vector
from hil.maths.types import NO_ROTATION, ZERO, Quaternion, Vector, as_vector
from hil.maths.vectors import subtract
from hil.world.table import build_table, sample


def phase_view(scenario: MagneticScenario) -> PhaseView:
    inertia, wheels = as_vector(np.diagonal(scenario.spacecraft.inertia_kg_m2)), scenario.spacecraft.wheels
    target = scenario.target()
    table = build_table(scenario.orbit.build(), scenario.orbit.start_instant(), scenario.duration_s, None)

    def phase(time_s: float, attitude: Quaternion, rate: Vector) -> Phase:
        around = sample(table, float(time_s))
        error, target_rate = target_error(
            target, attitude, around.position_m, around.velocity_m_s, around.sun
        )
        return Phase(to_rotation_vector(error), subtract(rate, target_rate), inertia)

    phase(0.0, NO_ROTATION, ZERO)  # compiles
    torque_n_m = as_vector(wheels.max_torque_n_m * np.abs(wheels.axes).sum(axis=0)) if wheels else None
    return PhaseView(lambda state: phase(state.time_s, state.attitude, state.rate_rad_s), torque_n_m)
