"""A planned move against the paper's simple limit on the arm's momentum, |H| ≤ √(2·τ·I·Ωmax) on each axis."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hil.flight.joint_path import JointPath
from hil.jobs.arm.momentum import ArmMomentum
from hil.jobs.arm.move_schema import MOST_WAYPOINTS, Move, Waypoint
from hil.jobs.arm.schema import ArmScenario
from hil.maths.types import Array

_LOOK_RAD = math.radians(0.5)  # the most that a joint turns between two looks at the momentum
_PIECE_RAD = math.radians(2.0)  # and within one piece of a re-timed move
_TIME_DIGITS = 4


class Peak(NamedTuple):
    """Where the momentum comes nearest to its limit, or goes farthest beyond it."""

    ratio: float
    time_s: float
    axis: str
    momentum_n_m_s: float
    limit_n_m_s: float
    waypoint: int  # the one that the arm is making for, counted from 1


def planned_path(move: Move) -> JointPath:
    times_s = np.array([waypoint.time_s for waypoint in move.waypoints])
    return JointPath(times_s, np.radians([waypoint.joints_deg for waypoint in move.waypoints]), move.ramp_s)


class MomentumLimit:
    def __init__(self, scenario: ArmScenario) -> None:
        self._arm = ArmMomentum(scenario.robot)
        self._reach = 2 * scenario.robot.wheels.max_torque_n_m * scenario.max_angle_rad

    def peaks(self, move: Move) -> list[Peak]:
        """Along the path that the arm will really take, for x, y and z."""
        path = planned_path(move)
        # The joints' rates are straight between these corners.
        corners_s = np.union1d(path.times_s, path.times_s + path.ramp_s)
        corners = [(time_s, float(np.abs(path.at(time_s)[1]).max())) for time_s in corners_s.tolist()]
        times_s = [path.end_s]
        for (start_s, first), (end_s, second) in itertools.pairwise(corners):
            looks = 1 + math.ceil(max(first, second) * (end_s - start_s) / _LOOK_RAD)
            times_s += np.linspace(start_s, end_s, looks, endpoint=False).tolist()
        momenta, limits = np.array([self._look(*path.at(time_s)) for time_s in times_s]).swapaxes(0, 1)
        ratios, found = np.abs(momenta) / limits, []
        for axis, row in enumerate(ratios.argmax(axis=0)):
            heading_for = int(np.searchsorted(path.times_s, times_s[row] - path.ramp_s / 2))
            ratio, momentum, limit = (float(table[row, axis]) for table in (ratios, momenta, limits))
            waypoint = 1 + min(max(heading_for, 1), len(path.times_s) - 1)
            found.append(Peak(ratio, times_s[row], "xyz"[axis], momentum, limit, waypoint))
        return found

    def slowed(self, move: Move, shares: ArrayLike = 1.0) -> Move:
        """Along the same lines, and slower only where a leg would pass its share of the limit."""
        top = 1.0
        while True:
            caps = np.minimum(np.broadcast_to(shares, len(move.waypoints) - 1), top)
            slower = self._slowed_lines(move, caps)
            # The ramps lag the lines, so the path itself can still be a little over.
            excess = max(self.peaks(slower)).ratio
            if excess <= 1:
                return slower
            top /= excess * (1 + 1e-4)

    def _slowed_lines(self, move: Move, shares: Array) -> Move:
        angles_deg = np.array([waypoint.joints_deg for waypoint in move.waypoints])
        turns_rad = np.radians(np.abs(np.diff(angles_deg, axis=0)).max(axis=1))
        spare = MOST_WAYPOINTS - len(move.waypoints)
        piece_rad = max(_PIECE_RAD, float(turns_rad.sum()) / spare) if spare else math.inf
        time_s = move.waypoints[0].time_s
        found = [(time_s, angles_deg[0])]
        for index, (before, after) in enumerate(itertools.pairwise(move.waypoints)):
            pieces = max(1, math.ceil(turns_rad[index] / piece_rad))
            ends_deg = np.linspace(angles_deg[index], angles_deg[index + 1], pieces + 1)
            planned_s = after.time_s - before.time_s
            rates = np.radians(angles_deg[index + 1] - angles_deg[index]) / planned_s
            looks = np.array([self._look(np.radians(end), rates) for end in ends_deg])
            ratios = (np.abs(looks[:, 0]) / looks[:, 1]).max(axis=1) / shares[index]
            stretches = np.maximum(np.maximum(ratios[:-1], ratios[1:]), 1.0).tolist()
            done = 0
            for stretch, alike in itertools.groupby(stretches):
                count = len(list(alike))
                done, duration_s = done + count, stretch * planned_s * count / pieces
                # Rounded up, so that no piece gets faster.
                ticks = math.ceil((time_s + duration_s) * 10**_TIME_DIGITS - 1e-6)
                time_s = max(ticks / 10**_TIME_DIGITS, time_s + duration_s * (1 - 1e-12))
                found.append((time_s, ends_deg[done]))
        waypoints = [Waypoint.model_construct(time_s=at, joints_deg=tuple(end.tolist())) for at, end in found]
        return move.model_copy(update={"waypoints": tuple(waypoints)})

    def _look(self, angles_rad: Array, rates_rad_s: Array) -> tuple[Array, Array]:
        """The momentum and its limit."""
        self._arm.pose(angles_rad)
        return self._arm.of(rates_rad_s), np.sqrt(self._reach * self._arm.inertia_kg_m2.diagonal())
