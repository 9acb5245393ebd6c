"""A panel of a report or of the console, and the panels that several jobs have."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hil.job_table import job_file
from hil.report.phase_chart import Mark, PhaseChart, phase_charts
from hil.report.samples import Samples
from hil.trace.messages import FieldComparison, PhasePoint


class Panel(NamedTuple):
    title: str
    unit: str
    times_s: list[float]
    lines: dict[str, ArrayLike]
    logarithmic: bool = False
    charts: tuple[PhaseChart, ...] = ()  # that go before it, and are not against time


def job_panels(job: str, samples: Samples) -> list[Panel]:
    """Those for which the run has data."""
    return list(job_file(job, "panels").panels(samples))


def xyz_lines(vectors: ArrayLike, with_size: bool = False) -> dict[str, ArrayLike]:
    columns = np.asarray(vectors).T
    size: dict[str, ArrayLike] = {"size": np.linalg.norm(columns, axis=0)} if with_size else {}
    return dict(zip("xyz", columns, strict=True)) | size


def field_error_panels(samples: Samples) -> list[Panel]:
    if not (comparisons := samples.of(FieldComparison)):
        return []
    errors_ut = np.array([np.subtract(c.measured_t, c.wanted_t) for c in comparisons]) * 1e6
    return [
        Panel("Cage field, measured less wanted", "µT", [c.time_s for c in comparisons], xyz_lines(errors_ut))
    ]


def boundary_panels(samples: Samples, marks: Sequence[Mark] = ()) -> list[Panel]:
    if not (points := samples.of(PhasePoint)):
        return []
    lines = xyz_lines([point.ratio for point in points]) | {"boundary": [1.0] * len(points)}
    times_s = [point.time_s for point in points]
    return [Panel("Boundary ratio", "1 is the edge", times_s, lines, charts=phase_charts(points, marks))]
