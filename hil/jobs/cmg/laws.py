"""Builds the laws that need a table or a memory of their own."""

import functools
import math
from typing import NamedTuple

import numpy as np

from hil.flight.steering.heuristic import Regions
from hil.flight.steering.mpc import LookAhead
from hil.flight.steering.predictive.model import Model, Weights
from hil.flight.steering.predictive.planner import Planner, new_planner
from hil.flight.steering.surface_table import SurfaceTable
from hil.jobs.cmg.schema import CmgScenario
from hil.jobs.cmg.tick import ControllerDesign
from hil.maths.types import as_matrix

# How far a gimbal at full rate turns in one step of a prediction.
_PLAN_STEP_RAD = 0.25
_LOOK_STEP_RAD = 0.1


class Laws(NamedTuple):
    """The scenario's law, if it is one of these."""

    regions: Regions | None = None
    mpc: LookAhead | None = None
    planner: Planner | None = None


def build_laws(scenario: CmgScenario, design: ControllerDesign) -> Laws:
    match scenario.control.law:
        case "heuristic":
            surface = _surface(scenario.cmg.skew.home_rad)
            scheduled = scenario.control.steering.heuristic_schedule
            return Laws(regions=Regions(design.tuning, design.limits.skew, surface, scheduled))
        case "mpc":
            return Laws(mpc=_look_ahead(scenario, design))
        case "as-predictive":
            return Laws(planner=_planner(scenario, design))
    return Laws()


@functools.lru_cache(maxsize=4)
def _surface(skew_rad: float) -> SurfaceTable:
    from hil.analysis.singular.table import impassable_table  # scipy is slow to import

    return impassable_table(skew_rad)


def _look_ahead(scenario: CmgScenario, design: ControllerDesign) -> LookAhead:
    steering = scenario.control.steering
    return LookAhead(
        regulator=design.regulator,
        inverse_inertia=as_matrix(np.linalg.inv(design.regulator.inertia_kg_m2)),
        robustness=design.tuning.robustness,
        limits=design.limits,
        wheel_n_m_s=design.wheel_momentum_n_m_s,
        step_s=min(_LOOK_STEP_RAD / design.limits.gimbal.max_rate_rad_s, 0.5 / design.regulator.rate_gain),
        surface=_surface(scenario.cmg.skew.home_rad),
        surface_weight=steering.surface_weight,
        surface_width=steering.surface_width,
        status=np.zeros(2),
    )


def _planner(scenario: CmgScenario, design: ControllerDesign) -> Planner:
    steering, inertia = scenario.control.steering, design.regulator.inertia_kg_m2
    gimbal, skew, reaction_s = design.limits
    # The model has neither delay nor a limit on acceleration, so a step must be long beside both.
    step_s = max(
        _PLAN_STEP_RAD / gimbal.max_rate_rad_s,
        math.sqrt(2 * _PLAN_STEP_RAD / gimbal.braking_rad_s2),
        4 * reaction_s,
    )
    max_rate = design.regulator.max_rate_rad_s
    wheel_rate = design.wheel_momentum_n_m_s / float(np.linalg.eigvalsh(inertia)[0])
    # Wheels that are large for the platform get slow gimbals, so that the rate limit is several steps away.
    top = min(_PLAN_STEP_RAD, 0.25 * max_rate / wheel_rate) / step_s
    skew_top = 0.0 if steering.lock_skew else min(skew.max_rate_rad_s, skew.braking_rad_s2 * step_s / 2, top)
    model = Model(
        inverse_inertia=as_matrix(np.linalg.inv(inertia)),
        step_s=step_s,
        top_rad_s=(top, top, top, top, skew_top),
        lower_rad=(gimbal.lower_rad, gimbal.lower_rad, gimbal.lower_rad, gimbal.lower_rad, skew.lower_rad),
        upper_rad=(gimbal.upper_rad, gimbal.upper_rad, gimbal.upper_rad, gimbal.upper_rad, skew.upper_rad),
        home_skew_rad=scenario.cmg.skew.home_rad,
        max_rate_rad_s=max_rate,
        pace_rad_s=min(max_rate, 4 * wheel_rate),
        weights=Weights(),
    )
    return new_planner(model, inertia, scenario.control.max_delay_s, steering.iterations)
