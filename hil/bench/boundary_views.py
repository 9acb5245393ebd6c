"""How each job's state looks in the phase plane."""

import math
from collections.abc import Callable

from hil.config.scenario import Scenario
from hil.jobs.arm.messages import ArmState
from hil.jobs.arm.schema import ArmScenario
from hil.jobs.cmg.messages import RigState
from hil.jobs.cmg.schema import CmgScenario
from hil.jobs.magnetic.messages import SpacecraftState
from hil.jobs.magnetic.schema import MagneticScenario
from hil_drivers.signals import Signal, Vector

# Time, angle and rate from the target, and moments of inertia; None for a message that is no such state.
Look = Callable[[Signal], tuple[float, Vector, Vector, Vector] | None]


def view_of(scenario: Scenario) -> tuple[Look, Vector | None]:
    """How to read the job's states, and its actuators' greatest torque about each axis if they have one."""
    match scenario:
        case ArmScenario():
            return _look_at_arm, (scenario.robot.wheels.max_torque_n_m,) * 3
        case CmgScenario():
            return _rig_view(scenario)
        case MagneticScenario():
            return _spacecraft_view(scenario)
    raise TypeError(f"the job {scenario.job} has no phase plane")


def _look_at_arm(state: Signal) -> tuple[float, Vector, Vector, Vector] | None:
    if not isinstance(state, ArmState):
        return None
    return state.time_s, state.angle_rad, state.rate_rad_s, state.inertia_kg_m2


def _diagonal(rows: tuple[Vector, Vector, Vector]) -> Vector:
    return rows[0][0], rows[1][1], rows[2][2]


def _rig_view(scenario: CmgScenario) -> tuple[Look, Vector]:
    """The torque is that of the array at home, where two gimbals serve x, two y, and all four z."""
    inertia, array = _diagonal(scenario.platform.inertia_kg_m2), scenario.cmg
    one = array.wheel.momentum_n_m_s * array.gimbal.max_rate_rad_s
    level = 2 * one * math.cos(array.skew.home_rad)

    def look(state: Signal) -> tuple[float, Vector, Vector, Vector] | None:
        if not isinstance(state, RigState):
            return None
        return state.time_s, state.attitude_error_rad, state.rate_rad_s, inertia

    return look, (level, level, 4 * one * math.sin(array.skew.home_rad))


def _spacecraft_view(scenario: MagneticScenario) -> tuple[Look, Vector | None]:
    from hil.flight.targets import read_target, target_error
    from hil.jobs.magnetic.flight_parameters import flight_parameters
    from hil.maths.quaternions import to_rotation_vector
    from hil.maths.types import NO_ROTATION, ZERO
    from hil.maths.vectors import subtract
    from hil.world.table import build_table, sample

    inertia, wheels = _diagonal(scenario.spacecraft.inertia_kg_m2), scenario.spacecraft.wheels
    target = read_target(flight_parameters(scenario))
    table = build_table(scenario.orbit.build(), scenario.orbit.start_instant(), scenario.duration_s, None)

    def relative(
        time_s: float, attitude: tuple[float, float, float, float], rate: Vector
    ) -> tuple[Vector, Vector]:
        around = sample(table, float(time_s))
        error, target_rate = target_error(
            target, attitude, around.position_m, around.velocity_m_s, around.sun
        )
        return to_rotation_vector(error), subtract(rate, target_rate)

    def look(state: Signal) -> tuple[float, Vector, Vector, Vector] | None:
        if not isinstance(state, SpacecraftState):
            return None
        return state.time_s, *relative(state.time_s, state.attitude, state.rate_rad_s), inertia

    relative(0.0, NO_ROTATION, ZERO)  # compiles
    return look, (wheels.max_torque_n_m,) * 3 if wheels else None
