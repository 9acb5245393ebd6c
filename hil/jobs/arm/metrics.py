"""A run's metrics, from one `ArmState` a tick."""

import math

from hil.jobs.arm.messages import ArmState, Stage
from hil.jobs.arm.schema import ArmScenario
from hil.jobs.cmg_rig.settling import dwell_s


class ArmMetrics:
    """Constant in memory."""

    def __init__(self, scenario: ArmScenario) -> None:
        self._reach = 2 * scenario.robot.wheels.max_torque_n_m * scenario.max_angle_rad
        self._start_s = scenario.move.waypoints[0].time_s
        self._dwell_s = dwell_s(scenario)
        self._first: ArmState | None = None
        self._last: ArmState | None = None
        self._stopped_s: float | None = None
        self._settled_s: float | None = None
        self._momentum_ratio = self._angle_rad = self._error_rad = self._stored_n_m_s = 0.0

    def add(self, state: ArmState) -> None:
        self._first, self._last = self._first or state, state
        for momentum, inertia in zip(state.arm_momentum_n_m_s, state.inertia_kg_m2, strict=True):
            self._momentum_ratio = max(self._momentum_ratio, abs(momentum) / math.sqrt(self._reach * inertia))
        self._angle_rad = max(self._angle_rad, *map(abs, state.angle_rad))
        self._error_rad = max(self._error_rad, math.hypot(*state.angle_rad))
        self._stored_n_m_s = max(self._stored_n_m_s, *map(abs, state.wheel_momentum_n_m_s))
        if self._stopped_s is None and state.stage >= Stage.STOPPED:
            self._stopped_s = state.time_s
        if state.stage is not Stage.SETTLED:
            self._settled_s = None
        elif self._settled_s is None:
            self._settled_s = state.time_s

    def result(self) -> dict[str, float | None]:
        if self._first is None or self._last is None:
            return {}
        stopped_s, settled_s = self._stopped_s, self._settled_s
        if settled_s is not None and self._last.time_s - settled_s < self._dwell_s - 1e-9:
            settled_s = None
        return {
            "arm_momentum_ratio_max": self._momentum_ratio,
            "move_time_s": None if stopped_s is None else stopped_s - self._start_s,
            "settling_time_s": None if settled_s is None or stopped_s is None else settled_s - stopped_s,
            "peak_angle_deg": math.degrees(self._angle_rad),
            "peak_wheel_momentum_n_m_s": self._stored_n_m_s,
            "pointing_error_deg": math.degrees(math.hypot(*self._last.angle_rad)),
            "peak_pointing_error_deg": math.degrees(self._error_rad),
            "initial_rate_deg_s": math.degrees(math.hypot(*self._first.rate_rad_s)),
            "final_rate_deg_s": math.degrees(math.hypot(*self._last.rate_rad_s)),
        }
