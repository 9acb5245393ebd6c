"""A panel of a report or of the console, and the panels that several jobs have."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hil.job_table import job_file
from hil.report.phase_chart import Mark, PhaseChart, phase_charts
from hil.report.samples import Samples
from hil.trace.messages import BoardTelemetry, FieldComparison, PhasePoint
from hil.trace.sources import split_unit

_MOST_TELEMETRY = 24  # plots
_SILENCE_STEPS = 5  # times the usual step between two samples


class Panel(NamedTuple):
    title: str
    unit: str
    times_s: list[float]
    lines: dict[str, ArrayLike]
    logarithmic: bool = False
    charts: tuple[PhaseChart, ...] = ()  # that go before it, and are not against time
    metrics: tuple[str, ...] = ()  # whose limits are drawn on it: one in seconds upright, any other level
    of_names: bool = False  # its values are names, each of which holds until the next


def job_panels(job: str, samples: Samples) -> list[Panel]:
    """Those for which the run has data."""
    return [*job_file(job, "panels").panels(samples), *_telemetry_panels(samples)]


def _telemetry_panels(samples: Samples) -> list[Panel]:
    """One for each name, since nothing says which share a scale. A vector's elements do."""
    messages = samples.of(BoardTelemetry)
    groups: dict[str, list[str]] = {}
    for name in dict.fromkeys(name for message in messages for name in message.values):
        head, _, tail = name.rpartition("_")
        groups.setdefault(head if head and tail.isdecimal() else name, []).append(name)
    panels = []
    for title, names in list(groups.items())[:_MOST_TELEMETRY]:
        having = [message for message in messages if names[0] in message.values]
        columns = [[message.values.get(name, np.nan) for message in having] for name in names]
        times_s, *columns = with_gaps([message.time_s for message in having], *columns)
        lines: dict[str, ArrayLike] = dict(zip(names, columns, strict=True))
        panels.append(Panel(f"board.telemetry.{title}", split_unit(title)[1] or "", times_s, lines))
    return panels


def with_gaps(times_s: ArrayLike, *columns: ArrayLike) -> list[list[float]]:
    """The times and each column, with NaN in every long silence, so that no line is drawn across it."""
    rows = np.array([times_s, *columns], dtype=float)
    steps_s = np.diff(rows[0])
    usual_s = np.median(steps_s[steps_s > 0]) if (steps_s > 0).any() else np.inf
    places = np.flatnonzero(steps_s > _SILENCE_STEPS * usual_s) + 1
    blanks = np.full((len(rows), len(places)), np.nan)
    blanks[0] = rows[0, places]
    broken: list[list[float]] = np.insert(rows, places, blanks, axis=1).tolist()
    return broken


def xyz_lines(vectors: ArrayLike, with_size: bool = False) -> dict[str, ArrayLike]:
    columns = np.asarray(vectors).T
    size: dict[str, ArrayLike] = {"size": np.linalg.norm(columns, axis=0)} if with_size else {}
    return dict(zip("xyz", columns, strict=True)) | size


def field_error_panels(samples: Samples) -> list[Panel]:
    if not (comparisons := samples.of(FieldComparison)):
        return []
    errors_ut = np.array([np.subtract(c.measured_t, c.wanted_t) for c in comparisons]) * 1e6
    times_s, lines = [c.time_s for c in comparisons], xyz_lines(errors_ut, with_size=True)
    return [Panel("Cage field, measured less wanted", "µT", times_s, lines, metrics=("field_error_rms_ut",))]


def boundary_panels(samples: Samples, marks: Sequence[Mark] = ()) -> list[Panel]:
    if not (points := samples.of(PhasePoint)):
        return []
    lines = xyz_lines([point.ratio for point in points]) | {"boundary": [1.0] * len(points)}
    times_s = [point.time_s for point in points]
    return [Panel("Boundary ratio", "1 is the edge", times_s, lines, charts=phase_charts(points, marks))]
