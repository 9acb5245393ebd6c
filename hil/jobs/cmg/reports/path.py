"""A recorded run's way through momentum space."""

import logging
import math
from pathlib import Path

import numpy as np

from hil.config.loading import restore_scenario
from hil.errors import InputError
from hil.jobs.cmg.messages import RigState
from hil.jobs.cmg.reports.surfaces import MomentumPath
from hil.jobs.cmg.schema import CmgScenario
from hil.trace.messages import HOST
from hil.trace.reader import Trace
from hil.trace.topics import topic_name

_MOST_POINTS = 4000


def read_momentum_path(path: Path) -> MomentumPath:
    """Thinned as it is read, so that a trace of any length fits."""
    trace = Trace(path)
    rows: list[tuple[float, ...]] = []
    stride = 1
    for index, message in enumerate(trace.messages({topic_name(HOST, RigState)})):
        if index % stride == 0 and isinstance(state := message.signal, RigState):
            rows.append((state.time_s, math.degrees(state.skew_rad), *state.momentum_n_m_s))
            if len(rows) > _MOST_POINTS:
                rows, stride = rows[::2], 2 * stride
    scenario = restore_scenario(trace.header.scenario) if rows and trace.header.scenario else None
    if not isinstance(scenario, CmgScenario):
        raise InputError(
            f"--trace {path}: holds no states of a CMG rig; name the trace of a run with job: cmg"
        )
    if trace.flaw:
        logging.getLogger(__name__).warning(trace.flaw)
    table = np.array(rows)
    return MomentumPath(table[:, 0], table[:, 2:] / scenario.cmg.wheel.momentum_n_m_s, table[:, 1])
