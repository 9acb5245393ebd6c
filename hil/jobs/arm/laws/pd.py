"""`pd`, on which the other laws build, and what every law is given."""

from typing import TYPE_CHECKING, NamedTuple

from hil.maths.types import Array, Vector

if TYPE_CHECKING:
    from hil.jobs.arm.momentum import ArmMomentum
    from hil.jobs.arm.schema import ArmScenario


class ArmSituation(NamedTuple):
    """One tick. Vectors are in base axes."""

    time_s: float
    angle_rad: Vector
    rate_rad_s: Vector
    joint_rad: Array
    joint_rate_rad_s: Array
    inertia_kg_m2: Vector
    arm_momentum_n_m_s: Array
    wheel_momentum_n_m_s: Array
    planned_rad_s: Array  # the joints' rates on the planned path
    asked_rad_s: Array  # the same, with the correction that keeps them on it


class PdLaw:
    description = "holds the attitude at zero"
    slows_arm = False  # whether it ever lowers `pace`
    pace = 1.0  # the share of the asked rates that the joints get

    def __init__(self, scenario: "ArmScenario", arm: "ArmMomentum") -> None:
        """The controller poses `arm` before each tick."""
        self._control, self._max_angle_rad, self._arm = scenario.control, scenario.max_angle_rad, arm

    def torque_n_m(self, now: ArmSituation) -> list[float]:
        """On the base."""
        return list(map(self._pd_torque, now.inertia_kg_m2, now.angle_rad, now.rate_rad_s))

    def _pd_torque(self, inertia_kg_m2: float, error_rad: float, rate_rad_s: float) -> float:
        frequency, damping = self._control.natural_frequency_rad_s, self._control.damping
        return -inertia_kg_m2 * frequency * (frequency * error_rad + 2 * damping * rate_rad_s)
