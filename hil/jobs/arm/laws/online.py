"""`boundary-online`: it feeds the arm's measured momentum forward to the wheels, and sets the arm's pace.

Its two governors are ours. They keep two states inside the boundary: the present one, and the one that the
base would have if the arm stopped now. The arm can then always be slowed, or end its move unannounced, and
the wheels can always catch the base.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from hil.jobs.arm.laws.pd import ArmSituation, PdLaw
from hil.maths.types import Array

if TYPE_CHECKING:
    from hil.jobs.arm.momentum import ArmMomentum
    from hil.jobs.arm.schema import ArmScenario

_TRUSTED_TORQUE = 0.85  # of the wheels', since products of inertia let one axis rob another
_LAG_TICKS = 4
_PACE_RISE_PER_S = 0.5  # gently, so as not to set the paddles swinging
_DRIFT_SMOOTHING_S = 10.0
_SWING_MEMORY_S = 10.0


class OnlineLaw(PdLaw):
    """Of the move it sees only the joint rates that are asked for at this tick."""

    description = "feeds the arm's momentum forward, and slows it near the boundary"
    slows_arm = True

    def __init__(self, scenario: "ArmScenario", arm: "ArmMomentum") -> None:
        super().__init__(scenario, arm)
        self._period_s = 1 / scenario.host.rate_hz
        self._kept_angle_rad = self._control.online_share * scenario.max_angle_rad
        self._reaction_s = self._control.online_reaction_s + _LAG_TICKS * self._period_s
        self._max_torque_n_m = scenario.robot.wheels.max_torque_n_m
        self._last_momentum, self._drift_rad_s, self._swing_rad_s = np.zeros((3, 3))

    def torque_n_m(self, now: ArmSituation) -> list[float]:
        arm, momentum = self._arm, now.arm_momentum_n_m_s
        sources = np.array([momentum, now.wheel_momentum_n_m_s, arm.of(now.asked_rad_s)])
        by_arm, by_wheels, by_asked = -np.linalg.solve(arm.inertia_kg_m2, sources.T).T
        self._track_drift_and_swing(now.rate_rad_s - by_arm - by_wheels)
        feed_forward = (momentum - self._last_momentum) / self._period_s
        self._last_momentum = momentum
        columns = (
            feed_forward,
            by_wheels + self._drift_rad_s,  # the base's rate if the arm stopped
            by_asked * (1 + arm.overswing),  # what the arm adds to that at full pace
            self._swing_rad_s,
            np.abs(by_arm) * arm.overswing,
        )
        torque, self.pace = [], min(self.pace + _PACE_RISE_PER_S * self._period_s, 1.0)
        for axis, (fed, stopped, push, swing, swing_of_stop) in enumerate(np.array(columns).T.tolist()):
            inertia, angle = now.inertia_kg_m2[axis], now.angle_rad[axis]
            wanted = (self._pd_torque(inertia, angle, now.rate_rad_s[axis]) + fed) / inertia
            # Hold the wheels back from more momentum than the base could take if the arm stopped.
            once_stopped = self._allowed_rates(angle, inertia, swing + swing_of_stop)
            least, greatest = ((rate - stopped) * 2 / self._reaction_s for rate in once_stopped)
            torque.append(inertia * min(max(wanted, least), greatest))
            if push:
                least, greatest = self._allowed_rates(angle, inertia, swing)
                self.pace = min(self.pace, max(((greatest if push > 0 else least) - stopped) / push, 0.0))
        return torque

    def _allowed_rates(self, angle_rad: float, inertia: float, swing_rad_s: float) -> tuple[float, float]:
        """The least and the greatest, less the paddles' swing. Beyond a wall, only those that lead back."""
        braking = _TRUSTED_TORQUE * (self._max_torque_n_m / inertia)
        lost = braking * self._reaction_s

        def towards(room_rad: float) -> float:
            if room_rad < 0:
                return room_rad / self._reaction_s
            return max(math.sqrt(lost * lost + 2 * braking * room_rad) - lost - swing_rad_s, 0.0)

        return -towards(self._kept_angle_rad + angle_rad), towards(self._kept_angle_rad - angle_rad)

    def _track_drift_and_swing(self, unexplained_rad_s: Array) -> None:
        """What the gyro sees beyond the known momenta is a slow drift, and the paddles' swing about it."""
        swing = unexplained_rad_s - self._drift_rad_s
        self._drift_rad_s = self._drift_rad_s + swing * (self._period_s / _DRIFT_SMOOTHING_S)
        self._swing_rad_s = np.maximum(
            np.abs(swing), self._swing_rad_s * (1 - self._period_s / _SWING_MEMORY_S)
        )
