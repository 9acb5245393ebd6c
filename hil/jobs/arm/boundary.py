"""The arm job's states in the phase plane."""

from hil.bench.boundary_watch import Phase, PhaseView
from hil.jobs.arm.messages import ArmState
from hil.jobs.arm.schema import ArmScenario


def phase_view(scenario: ArmScenario) -> PhaseView:
    def look(state: ArmState) -> Phase:
        return Phase(state.angle_rad, state.rate_rad_s, state.inertia_kg_m2)

    return PhaseView(look, (scenario.robot.wheels.max_torque_n_m,) * 3)
