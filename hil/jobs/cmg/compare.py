"""Flies slews with a steering law, and gives the figures by which laws are compared."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hil.jobs.cmg.controller import SlewController
from hil.jobs.cmg.laws import LAWS
from hil.jobs.cmg.messages import RigState
from hil.jobs.cmg.metrics import STATE, SlewMetrics
from hil.jobs.cmg.schema import CmgScenario
from hil.jobs.cmg.simulation import fly_blocks
from hil.jobs.cmg.slews import Slew
from hil.jobs.cmg_rig.rig import Rig
from hil.jobs.records import Records, as_states
from hil.maths.types import Array

NEAR_SINGULAR = 0.1  # det AAᵀ
VARIANTS = {  # each with its overrides
    variant: (f"control.law={name}", f"control.steering.{setting}")
    for name, law in LAWS.items()
    for variant, setting in law.variants.items()
}
LOCKED_VARIANTS = {name: law.locked_variant for name, law in LAWS.items() if law.locked_variant}

Figures = dict[str, float | None]


class FlownSlew(NamedTuple):
    scenario: CmgScenario  # as flown, with any lead-in
    states: list[RigState]  # of every tick, likewise
    figures: Figures  # without the lead-in


def _own_metrics(slew: Slew, rows: Records) -> Figures:
    """Of rows that may begin with the slew's lead-in."""
    if slew.lead_in:
        rows = rows[rows["target"] == 2] if rows[-1]["target"] == 2 else rows[-1:].copy()
        rows["target"] = 1
    tally = SlewMetrics(slew.scenario)
    tally.add_rows(rows)
    metrics = tally.result()
    return {name: metrics[name] for name in ("settling_time_s", "overshoot_deg", "final_skew_deg")}


def _rows(scenario: CmgScenario) -> Records:
    return np.concatenate(
        [block.rows for block in fly_blocks(scenario, Rig(scenario, spun_up=True))], dtype=STATE
    )


def _with_lead_in(slew: Slew) -> CmgScenario:
    scenario = slew.scenario
    if not slew.lead_in:
        return scenario
    alone = scenario.model_copy(update={"targets": (slew.lead_in,)})
    settled_s = settle(Slew(slew.name, alone))["settling_time_s"]
    start_s = (settled_s or scenario.duration_s) + 1 / scenario.host.rate_hz
    targets = (slew.lead_in, scenario.targets[0].model_copy(update={"start_s": start_s}))
    return scenario.model_copy(update={"targets": targets, "duration_s": start_s + scenario.duration_s})


def settle(slew: Slew) -> Figures:
    """Settling time, overshoot and final skew alone, which is much quicker than `fly`."""
    return _own_metrics(slew, _rows(_with_lead_in(slew)))


def fly(slew: Slew) -> FlownSlew:
    scenario = _with_lead_in(slew)
    rows = _rows(scenario)
    states = own = as_states(RigState, rows)
    if slew.lead_in:
        own = [state for state in states if state.target == 2] or states[-1:]
    return FlownSlew(scenario, states, _own_metrics(slew, rows) | _effort(own, 1 / scenario.host.rate_hz))


def _effort(states: list[RigState], period_s: float) -> Figures:
    """Over the ticks at which the platform is more than 1° from its target."""
    moving = np.linalg.norm([state.attitude_error_rad for state in states], axis=1)[:-1] > np.radians(1)
    delivered = -np.diff([state.momentum_n_m_s for state in states], axis=0) / period_s
    missed = (np.array([state.torque_n_m for state in states])[:-1] - delivered)[moving]
    travel = np.abs(np.diff([state.gimbal_rad for state in states], axis=0))[moving]
    singular = np.array([state.singularity < NEAR_SINGULAR for state in states])[:-1] & moving
    return {
        "torque_error_rms_n_m": float(np.sqrt((missed**2).sum() / max(len(missed), 1))),
        "gimbal_travel_deg": float(np.degrees(travel.sum())),
        "near_singular_s": float(singular.sum() * period_s),
        "fallback_share": sum(state.fell_back for state in states) / len(states),
    }


def step_times_s(scenario: CmgScenario, states: Sequence[RigState]) -> Array:
    """The processor time that a host's controller takes for each of a run's measurements."""
    controller, times = SlewController(scenario), np.empty(len(states))
    for index, s in enumerate(states):
        began = time.thread_time()
        controller.step(s.time_s, s.attitude, s.rate_rad_s, s.gimbal_rad, s.skew_rad, s.wheel_speed_rad_s)
        times[index] = time.thread_time() - began
    return times


def average(flights: Sequence[Figures]) -> Figures:
    """Each figure's mean over the slews that have it."""
    found = {name: [value for each in flights if (value := each[name]) is not None] for name in flights[0]}
    return {name: sum(values) / len(values) if values else None for name, values in found.items()}


def time_saved(flights: Sequence[Figures], baseline: Sequence[Figures]) -> float | None:
    """The share of the baseline's settling time, summed over the slews that both settle."""
    ours = theirs = 0.0
    for flight, other in zip(flights, baseline, strict=True):
        if flight["settling_time_s"] is not None and other["settling_time_s"] is not None:
            ours, theirs = ours + flight["settling_time_s"], theirs + other["settling_time_s"]
    return 1 - ours / theirs if theirs else None
