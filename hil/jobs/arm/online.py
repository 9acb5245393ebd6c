"""`boundary-online`: it feeds the arm's measured momentum forward to the wheels, and sets the arm's pace."""

import numpy as np

from hil.flight.arm_laws import (
    Corridor,
    Gains,
    allowed_rates,
    governed_acceleration,
    governed_pace,
    pd_torque,
)
from hil.jobs.arm.momentum import ArmMomentum
from hil.jobs.arm.schema import ArmScenario
from hil.maths.types import Array, Vector

_LAG_TICKS = 4
_PACE_RISE_PER_S = 0.5  # gently, so as not to set the paddles swinging
_DRIFT_SMOOTHING_S = 10.0
_SWING_MEMORY_S = 10.0


class OnlineLaw:
    """Of the move it sees only the joint rates that are asked for at this tick."""

    def __init__(self, scenario: ArmScenario, gains: Gains, arm: ArmMomentum) -> None:
        control = scenario.control
        self._period_s = 1 / scenario.host.rate_hz
        self._corridor = Corridor(
            control.online_share * scenario.max_angle_rad,
            control.online_reaction_s + _LAG_TICKS * self._period_s,
        )
        self._gains, self._arm = gains, arm
        self._max_torque_n_m = scenario.robot.wheels.max_torque_n_m
        self._pace = 1.0
        self._last_momentum, self._drift_rad_s, self._swing_rad_s = np.zeros((3, 3))

    def step(
        self, angle: Vector, rate: Vector, momentum: Array, stored: Array, asked_rad_s: Array
    ) -> tuple[list[float], float]:
        """The torque on the base, and the share of the asked rates that the joints get. `arm` is posed."""
        arm, corridor = self._arm, self._corridor
        sources = np.array([momentum, stored, arm.of(asked_rad_s)])
        by_arm, by_wheels, by_asked = -np.linalg.solve(arm.inertia_kg_m2, sources.T).T
        self._split(rate - by_arm - by_wheels)
        feed_forward = (momentum - self._last_momentum) / self._period_s
        self._last_momentum = momentum
        columns = (
            arm.inertia_kg_m2.diagonal(),
            feed_forward,
            by_wheels + self._drift_rad_s,
            by_asked * (1 + arm.overswing),
            self._swing_rad_s,
            np.abs(by_arm) * arm.overswing,
        )
        torque, pace = [], min(self._pace + _PACE_RISE_PER_S * self._period_s, 1.0)
        for axis, (inertia, fed, stopped, push, swing, swing_of_stop) in enumerate(
            np.array(columns).T.tolist()
        ):
            braking = self._max_torque_n_m / inertia
            wanted = (pd_torque(self._gains, inertia, angle[axis], rate[axis]) + fed) / inertia
            once_stopped = allowed_rates(corridor, angle[axis], braking, swing + swing_of_stop)
            torque.append(inertia * governed_acceleration(corridor, once_stopped, stopped, wanted))
            pace = min(
                pace, governed_pace(allowed_rates(corridor, angle[axis], braking, swing), stopped, push)
            )
        self._pace = pace
        return torque, pace

    def _split(self, unexplained_rad_s: Array) -> None:
        """What the gyro sees beyond the known momenta is a slow drift, and the paddles' swing about it."""
        swing = unexplained_rad_s - self._drift_rad_s
        self._drift_rad_s = self._drift_rad_s + swing * (self._period_s / _DRIFT_SMOOTHING_S)
        self._swing_rad_s = np.maximum(
            np.abs(swing), self._swing_rad_s * (1 - self._period_s / _SWING_MEMORY_S)
        )
