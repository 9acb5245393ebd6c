"""A researcher's attitude law, in the place of a built-in one."""

import numpy as np

from hil.flight.arm_laws import ArmCommand, ArmInput, ArmLaw
from hil.jobs.arm.laws import LAWS
from hil.jobs.arm.laws.pd import ArmSituation, PdLaw
from hil.jobs.arm.momentum import ArmMomentum
from hil.jobs.arm.schema import ArmScenario
from hil.jobs.law_class import LawObject, finite_numbers

_WANTED = "it must return an ArmCommand with three finite torques in N·m, and a pace from 0 to 1"


class UserArmLaw(PdLaw):
    slows_arm = True

    def __init__(self, scenario: ArmScenario, arm: ArmMomentum) -> None:
        super().__init__(scenario, arm)
        control = scenario.control
        self._max_torque_n_m = scenario.robot.wheels.max_torque_n_m
        self._law = LawObject(control.law, control.law_settings, ArmLaw, "hil.flight.arm_laws.ArmLaw")

    def torque_n_m(self, now: ArmSituation) -> list[float]:
        answer = self._law.call(self._arm_input(now), now.time_s)
        if isinstance(answer, ArmCommand):
            torque, pace = finite_numbers(answer.torque_n_m), finite_numbers(answer.pace)
            if (
                torque is not None
                and torque.shape == (3,)
                and pace is not None
                and pace.shape == ()
                and 0 <= pace <= 1
            ):
                self.pace = float(pace)
                return list(torque.tolist())
        raise self._law.wrong_answer(answer, now.time_s, _WANTED)

    def _arm_input(self, now: ArmSituation) -> ArmInput:
        """Of copies, which the law may keep or change."""
        return ArmInput(
            time_s=now.time_s,
            angle_rad=np.array(now.angle_rad),
            rate_rad_s=np.array(now.rate_rad_s),
            joint_rad=now.joint_rad.copy(),
            joint_rate_rad_s=now.joint_rate_rad_s.copy(),
            planned_joint_rate_rad_s=now.planned_rad_s.copy(),
            inertia_kg_m2=self._arm.inertia_kg_m2.copy(),
            arm_momentum_n_m_s=now.arm_momentum_n_m_s.copy(),
            wheel_momentum_n_m_s=now.wheel_momentum_n_m_s.copy(),
            max_torque_n_m=self._max_torque_n_m,
            max_angle_rad=self._max_angle_rad,
        )


def law_type(scenario: ArmScenario) -> type[PdLaw]:
    return LAWS.get(scenario.control.law, UserArmLaw)
