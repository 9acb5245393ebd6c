"""`heuristic`: Kojima's four regions of momentum space, each with its inverse. The thresholds are ours."""

from typing import TYPE_CHECKING, NamedTuple

from hil.flight.steering.algebra import Five, add_identity, add_outer, add_rates, gram, symmetric_inverse
from hil.flight.steering.envelope import reach
from hil.flight.steering.inverses import robust_inverse, transposed
from hil.flight.steering.limits import STILL, AxisLimits
from hil.flight.steering.null_motion import null_rates
from hil.flight.steering.surface_table import SurfaceTable, surface_distance
from hil.jobs.cmg.laws.inverse import Tuning, build_tuning, schedule_factor
from hil.jobs.cmg.laws.law import BuiltInLaw, ControllerDesign, LawOutput, Situation
from hil.maths.compiled import compiled
from hil.maths.types import Vector
from hil.maths.vectors import add_scaled, dot, norm, transform, unit
from hil.plant.cmg_array import Pyramid, array_momentum

if TYPE_CHECKING:
    from hil.jobs.cmg.schema import CmgScenario

INSIDE, NEAR_SURFACE, BEYOND, ON_ENVELOPE = range(4)

_NEAR = 0.15  # wheel momenta
_FULL = 0.99  # of the envelope
_HOMING_PER_S = 1.0
_FLOOR = 1e-4  # keeps the pseudo-inverse of Q finite


class Regions(NamedTuple):
    tuning: Tuning
    skew: AxisLimits
    surface: SurfaceTable  # at the home skew
    scheduled: bool

    @compiled
    def steer(self, now: Situation, skip_solver: bool) -> LawOutput:
        rates = steer_by_region(self, now.time_s, now.array, now.skew_rad, now.momentum_rate)
        return LawOutput(rates, now.torque_n_m, False)


@compiled
def region_of(regions: Regions, momentum: Vector, skew_rad: float) -> int:
    size, heading = norm(momentum), unit(momentum)
    if size < regions.surface.free_radius - _NEAR:
        return INSIDE
    if size < regions.surface.free_radius or surface_distance(regions.surface, momentum) < _NEAR:
        return NEAR_SURFACE
    for skew in (skew_rad, regions.skew.lower_rad, regions.skew.upper_rad):
        if size < _FULL * reach(heading, skew):
            return BEYOND
    return ON_ENVELOPE


@compiled
def steer_by_region(
    regions: Regions, time_s: float, array: Pyramid, skew_rad: float, momentum_rate: Vector
) -> Five:
    tuning, momentum = regions.tuning, array_momentum(array)
    region = region_of(regions, momentum, skew_rad)
    if region == INSIDE:
        top = regions.skew.max_rate_rad_s
        homing = min(max(_HOMING_PER_S * (tuning.null_motion.home_skew_rad - skew_rad), -top), top)
        rest = add_scaled(momentum_rate, array.by_skew, -homing)
        g1, g2, g3, g4, _ = robust_inverse(array, rest, tuning.robustness, time_s)
        null = null_rates(array, skew_rad, 0.0, tuning.null_motion)
        return add_rates((g1, g2, g3, g4, homing), null, norm(momentum) / regions.surface.free_radius)
    if region == BEYOND:
        weight = tuning.skew_weight * schedule_factor(tuning.schedule, skew_rad) if regions.scheduled else 1.0
        matrix = add_identity(add_outer(gram(array.by_gimbal), array.by_skew, weight), _FLOOR)
        return transposed(array, transform(symmetric_inverse(matrix), momentum_rate), weight)
    if region == ON_ENVELOPE and dot(momentum, momentum_rate) > 0.0:
        return STILL
    return robust_inverse(array, momentum_rate, tuning.robustness, time_s)


def _build(scenario: "CmgScenario", design: ControllerDesign) -> Regions:
    from hil.analysis.singular.table import impassable_table  # scipy is slow to import

    surface, steering = impassable_table(scenario.cmg.skew.home_rad), scenario.control.steering
    return Regions(build_tuning(scenario), design.limits.skew, surface, steering.heuristic_schedule)


LAW = BuiltInLaw(
    "a law for each of four regions of momentum",
    _build,
    variants={"heuristic-unscheduled": "heuristic_schedule=false"},
)
