"""Watches a run's states, whatever its job, and keeps `boundary_ratio_max`."""

import math

from hil.analysis.boundary import boundary_ratio
from hil.bench.boundary_views import view_of
from hil.config.boundary import Boundary
from hil.config.scenario import Scenario
from hil.maths.types import as_vector
from hil.trace.phase_point import PhasePoint
from hil_drivers.signals import Signal


class BoundaryWatch:
    """Constant in memory, and compiled by the time the constructor returns."""

    def __init__(self, scenario: Scenario, boundary: Boundary) -> None:
        self._look, own_torque = view_of(scenario)
        torque_n_m = boundary.max_torque_n_m or own_torque
        assert torque_n_m is not None  # the scenario was refused otherwise
        self._torque_n_m = torque_n_m
        self._max_angle_rad = math.radians(boundary.max_angle_deg)
        self._from_s = boundary.from_s
        self._peak: float | None = None

    def see(self, message: Signal) -> PhasePoint | None:
        """Give it the state of every tick. Other messages, and states that do not count, give None."""
        seen = self._look(message)
        if seen is None:
            return None
        time_s, angle, rate, inertia = seen
        if time_s < self._from_s or not math.isfinite(sum((*angle, *rate))):
            return None
        braking = as_vector(torque / moment for torque, moment in zip(self._torque_n_m, inertia, strict=True))
        ratio = as_vector(
            boundary_ratio(angle[n], rate[n], self._max_angle_rad, braking[n]) for n in range(3)
        )
        self._peak = max(self._peak or 0.0, *ratio)
        return PhasePoint(time_s, angle, rate, braking, self._max_angle_rad, ratio)

    def metrics(self) -> dict[str, float | None]:
        return {"boundary_ratio_max": self._peak}
