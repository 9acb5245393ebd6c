"""Says when the array cannot hold the rig's momentum, since no steering law can then keep the attitude."""

import math

import numpy as np

from hil.flight.steering.envelope import reach
from hil.jobs.cmg.messages import RigState
from hil.jobs.cmg.schema import CmgScenario
from hil.jobs.records import Records, as_state
from hil.maths.quaternions import from_rotation_vector, rotate
from hil.maths.types import ZERO, Vector, as_vector
from hil.notices import notice

_LOOK_EVERY_S = 0.5  # only outside torques change the total momentum, and they are small
_FULL = 0.95  # of the envelope
_SKEWS_TRIED = 8


class FullArrayWatch:
    """It judges the momentum of platform and array together, so a slew that coasts does not count."""

    def __init__(self, scenario: CmgScenario, has_skew_drive: bool = True) -> None:
        skew, believed = scenario.cmg.skew, scenario.as_believed().cmg.wheel
        self._inertia = np.array(scenario.platform.inertia_kg_m2)
        self._wheel_n_m_s = scenario.cmg.wheel.momentum_n_m_s
        self._true_per_believed = scenario.cmg.wheel.inertia_kg_m2 / believed.inertia_kg_m2
        moves = has_skew_drive and scenario.control.moves_skew
        self._skews_rad = np.linspace(*skew.travel_rad, _SKEWS_TRIED).tolist() if moves else []
        self._due_s = 0.0 if scenario.rules_version >= 2 else math.inf
        self._told_of_target = False
        self._share(rotate(from_rotation_vector(ZERO), (1.0, 0.0, 0.0)), 1.0)  # compiles

    def see_rows(self, rows: Records) -> None:
        while (index := np.searchsorted(rows["time_s"], self._due_s)) < len(rows):
            self.see(as_state(RigState, rows[index]))

    def see(self, state: RigState) -> None:
        if state.time_s < self._due_s:
            return
        self._due_s = state.time_s + _LOOK_EVERY_S
        stored = np.multiply(state.momentum_n_m_s, self._true_per_believed)
        total = as_vector((self._inertia @ state.rate_rad_s + stored).tolist())
        size_n_m_s = math.hypot(*total)
        if not size_n_m_s > 0.1 * self._wheel_n_m_s:
            return
        momentum = f"the rig's momentum of {size_n_m_s:.3g} N·m·s"
        if self._share(total, state.skew_rad) >= _FULL:
            self._due_s = math.inf
            notice(
                f"the CMG array was full at {state.time_s:.1f} s: it could not hold {momentum}, so the "
                "attitude was not under control; balance the platform, or use wheels with more momentum"
            )
        elif not self._told_of_target and self._least_share_at_target(total, state) > 1:
            self._told_of_target = True
            notice(
                f"at {state.time_s:.1f} s the target was out of reach: at that attitude the CMG array cannot "
                f"hold {momentum}; start at rest with the gimbals home, and balance the platform"
            )

    def _least_share_at_target(self, total: Vector, state: RigState) -> float:
        there = rotate(from_rotation_vector(state.attitude_error_rad), total)
        share = self._share(there, state.skew_rad)
        return min([share, *(self._share(there, skew) for skew in self._skews_rad)]) if share > 1 else share

    def _share(self, momentum_n_m_s: Vector, skew_rad: float) -> float:
        """Of the most that the array holds in that direction."""
        size = math.hypot(*momentum_n_m_s)
        direction = as_vector(part / size for part in momentum_n_m_s)
        return size / (self._wheel_n_m_s * reach(direction, skew_rad))
