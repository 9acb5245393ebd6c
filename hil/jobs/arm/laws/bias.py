"""`boundary-bias`, after Shimizu and Yoshida."""

import math

from hil.jobs.arm.laws.pd import ArmSituation, PdLaw

_STILL_RAD_S = 1e-9


class BiasLaw(PdLaw):
    description = "aims near the boundary while the arm moves"

    def torque_n_m(self, now: ArmSituation) -> list[float]:
        moving = abs(now.planned_rad_s).max() > _STILL_RAD_S
        errors_rad = [angle - self._aim_rad(angle) for angle in now.angle_rad] if moving else now.angle_rad
        return list(map(self._pd_torque, now.inertia_kg_m2, errors_rad, now.rate_rad_s))

    def _aim_rad(self, angle_rad: float) -> float:
        """Stay on the side that the arm pushed the base to: its stop will kick the other way."""
        if abs(angle_rad) > self._control.dead_band_share * self._max_angle_rad:
            return math.copysign(self._control.aim_share * self._max_angle_rad, angle_rad)
        return 0.0
