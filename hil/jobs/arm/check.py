"""A move against both forms of the momentum limit, and the quickest re-timing that fits them.

The general form, −I·ω_limit(−Ω) − H_wheels ≤ H_arm ≤ I·ω_limit(Ω) − H_wheels up to the sign of the axis,
depends on the angle and on what the wheels hold by then, so the move is flown in simulation to find them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hil.analysis.boundary import boundary_ratio, rate_limit_rad_s
from hil.config.scenario import LONGEST_RUN_S
from hil.jobs.arm.laws.own import law_type
from hil.jobs.arm.messages import Stage
from hil.jobs.arm.move import MomentumLimit, Peak
from hil.jobs.arm.move_schema import Move
from hil.jobs.arm.schema import ArmScenario
from hil.jobs.arm.simulation import fly
from hil.maths.types import Array

_LEAST_SHARE = 1 / 32  # of the simple limit; a move that fails even there is not failing by its speed
_BACK_OFF = 0.75
_TOLERANCE = 0.01
_MOST_SECTIONS = 6  # the legs of a longer move are raised in groups
# A re-timed move keeps this far inside, so that it also passes on a bench, with its drives' lag.
_RETIMED_RATIO = 0.97
_SETTLING_TIMES = 10  # of the loop's time constant, or of the time in which the wheels take up the limit


class FlownMove(NamedTuple):
    """The general form where it is tightest."""

    margin_n_m_s: float  # from the arm's momentum to the nearer bound; negative beyond it
    time_s: float
    axis: str
    boundary_ratio_max: float
    flown_s: float  # until the base had settled, or clearly would not


class MoveVerdict(NamedTuple):
    move: Move
    peaks: list[Peak]  # of the simple form, on each axis
    flight: FlownMove

    @property
    def fits_simple(self) -> bool:
        return max(self.peaks).ratio <= 1

    @property
    def fits_general(self) -> bool:
        return self.flight.margin_n_m_s >= 0 and self.flight.boundary_ratio_max <= 1

    @property
    def fits(self) -> bool:
        return self.fits_simple and self.fits_general


class MoveCheck:
    def __init__(self, scenario: ArmScenario) -> None:
        self._scenario = scenario
        self._limit = MomentumLimit(scenario)

    def judge(self, move: Move) -> MoveVerdict:
        peaks = self._limit.peaks(move)
        return MoveVerdict(move, peaks, self._fly(move, max(peaks)))

    def retime(self, failed: MoveVerdict) -> MoveVerdict | None:
        """Caps the momentum at the greatest share of the simple limit that passes; None if none does.

        One share is found for the whole move. Each leg's is then raised in turn, as far as it can be.
        """
        move, top = failed.move, min(max(failed.peaks).ratio, 1.0)
        shares = np.full(len(move.waypoints) - 1, top)
        if not failed.fits_simple and (best := self._attempt(move, shares)):
            return best
        best = None
        while best is None:
            shares *= _BACK_OFF
            if shares[0] < _LEAST_SHARE:
                return None
            best = self._attempt(move, shares)
        legs = np.arange(len(shares))
        best = self._raise(move, shares, legs, shares[0] / _BACK_OFF) or best
        if len(legs) > 1:
            for section in np.array_split(legs, min(len(legs), _MOST_SECTIONS)):
                best = self._raise(move, shares, section, top * (1 + _TOLERANCE)) or best
        return best

    def _raise(
        self, move: Move, shares: Array, legs: NDArray[np.intp], too_fast: float
    ) -> MoveVerdict | None:
        """Bisects these legs' share in place. None if it stays as it is."""
        best = None
        while too_fast > shares[legs[0]] * (1 + _TOLERANCE):
            trial = shares.copy()
            trial[legs] = share = math.sqrt(too_fast * shares[legs[0]])
            if found := self._attempt(move, trial):
                best, shares[legs] = found, share
            else:
                too_fast = share
        return best

    def _attempt(self, move: Move, shares: Array) -> MoveVerdict | None:
        slower = self._limit.slowed(move, shares)
        if slower.end_s > LONGEST_RUN_S:
            return None
        verdict = self.judge(slower)
        return verdict if verdict.fits and verdict.flight.boundary_ratio_max <= _RETIMED_RATIO else None

    def _fly(self, move: Move, worst: Peak) -> FlownMove:
        """Until the base has settled, however long the scenario is."""
        scenario = self._scenario
        torque, max_angle = scenario.robot.wheels.max_torque_n_m, scenario.max_angle_rad
        slowest_s = max(1 / scenario.control.natural_frequency_rad_s, worst.limit_n_m_s / torque)
        stretch = 4 * max(worst.ratio, 1.0) if law_type(scenario).slows_arm else 1.0
        duration_s = min(stretch * move.end_s + _SETTLING_TIMES * slowest_s, LONGEST_RUN_S)
        flown = scenario.model_copy(update={"move": move, "duration_s": duration_s})
        tightest, peak = (math.inf, 0.0, "x"), 0.0
        for state in fly(flown):
            for axis, inertia in enumerate(state.inertia_kg_m2):
                angle, braking = state.angle_rad[axis], torque / inertia
                taken = -state.arm_momentum_n_m_s[axis] - state.wheel_momentum_n_m_s[axis]  # by the base
                margin = min(
                    inertia * rate_limit_rad_s(angle, max_angle, braking) - taken,
                    inertia * rate_limit_rad_s(-angle, max_angle, braking) + taken,
                )
                tightest = min(tightest, (margin, state.time_s, "xyz"[axis]))
                peak = max(peak, boundary_ratio(angle, state.rate_rad_s[axis], max_angle, braking))
            if state.stage is Stage.SETTLED:
                break
        return FlownMove(*tightest, peak, state.time_s)
