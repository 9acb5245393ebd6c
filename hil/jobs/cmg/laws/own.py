"""A researcher's steering law, in the place of a built-in one."""

from collections.abc import Mapping

import numpy as np

from hil.flight.steering import SteeringInput, SteeringLaw
from hil.jobs.cmg.laws.law import ControllerDesign, LawOutput, Situation
from hil.jobs.law_class import LawObject, finite_numbers

_WANTED = "it must return four finite gimbal rates in rad/s, and may add the skew rate as a fifth"


class UserLaw:
    def __init__(self, name: str, settings: Mapping[str, object], design: ControllerDesign) -> None:
        self._design = design
        self._law = LawObject(name, settings, SteeringLaw, "hil.flight.steering.SteeringLaw")

    def steer(self, now: Situation, skip_solver: bool) -> LawOutput:
        answer = self._law.call(self._steering_input(now), now.time_s)
        rates = finite_numbers(answer)
        if rates is None or rates.shape not in ((4,), (5,)):
            raise self._law.wrong_answer(answer, now.time_s, _WANTED)
        g1, g2, g3, g4, *skew = rates.tolist()
        if any(skew) and not self._design.has_skew_drive:
            remedy = "this bench has no skew drive, so the fifth rate must be 0 or left out"
            raise self._law.wrong_answer(answer, now.time_s, remedy)
        return LawOutput((g1, g2, g3, g4, skew[0] if skew else 0.0), now.torque_n_m, False)

    def _steering_input(self, now: Situation) -> SteeringInput:
        array, wheel, limits = now.array, self._design.wheel_momentum_n_m_s, self._design.limits
        return SteeringInput(
            time_s=now.time_s,
            gimbal_rad=np.array(now.gimbal_rad),
            skew_rad=now.skew_rad,
            momentum_n_m_s=wheel * np.array(array.wheels).sum(axis=0),
            jacobian_n_m_s=wheel * np.array((*array.by_gimbal, array.by_skew)).T,
            momentum_rate_n_m=-np.array(now.torque_n_m),
            attitude_error_rad=np.array(now.error_rad),
            rate_rad_s=np.array(now.rate_rad_s),
            max_rates_rad_s=np.array([limits.gimbal.max_rate_rad_s] * 4 + [limits.skew.max_rate_rad_s]),
        )
