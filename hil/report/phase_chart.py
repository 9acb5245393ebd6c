"""The phase chart: angle against rate on one axis, inside its attitude motion boundary."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hil.analysis.boundary import rate_limit_rad_s
from hil.maths.types import Vector
from hil.report.page import Chart, chart_layout
from hil.trace.messages import PhasePoint

_OUTSIDE = "#D55E00"


class Mark(NamedTuple):
    letter: str
    meaning: str
    label_place: str
    time_s: float
    angle_rad: Vector
    rate_rad_s: Vector


@dataclass(frozen=True)
class PhaseChart(Chart):
    axis: int = 0


def phase_charts(points: list[PhasePoint], marks: Sequence[Mark]) -> tuple[PhaseChart, ...]:
    """One for each axis, the one that came nearest to its boundary first."""
    ratios = np.array([point.ratio for point in points])
    order = sorted(range(3), key=lambda axis: -ratios[:, axis].max())
    return tuple(_chart(points, marks, axis, int(ratios[:, axis].argmax())) for axis in order)


def _degrees(values_rad: Any) -> list[float | None]:
    return [None if value is None else float(f"{np.degrees(value):.6g}") for value in values_rad]


def _boundary(point: PhasePoint, axis: int) -> dict[str, Any]:
    """At one point's inertia, which an arm changes a little as it moves."""
    most = point.max_angle_rad
    angles = (most - 2 * most * np.linspace(1, 0, 60) ** 2).tolist()  # closer where the curve is steep
    rates = [rate_limit_rad_s(angle, most, point.braking_rad_s2[axis]) for angle in angles]
    return {
        "x": _degrees([*angles, *np.negative(angles), angles[0]]),
        "y": _degrees([*rates, *np.negative(rates), rates[0]]),
        "name": "boundary",
        "mode": "lines",
        "line": {"dash": "dash", "width": 1.4, "color": "#888888"},
        "hoverinfo": "skip",
    }


def _chart(points: list[PhasePoint], marks: Sequence[Mark], axis: int, worst: int) -> PhaseChart:
    hover = "%{customdata}<br>%{x:.4g}°, %{y:.4g}°/s<extra></extra>"
    motion = {
        "x": _degrees(point.angle_rad[axis] for point in points),
        "y": _degrees(point.rate_rad_s[axis] for point in points),
        "customdata": [f"{point.time_s:g} s" for point in points],
        "name": "motion",
        "mode": "lines",
        "line": {"width": 1.4, "color": "#0072B2"},
        "hovertemplate": hover,
    }
    data = [_boundary(points[worst], axis), motion]
    if points[worst].ratio[axis] > 1:
        outside = [point.rate_rad_s[axis] if point.ratio[axis] > 1 else None for point in points]
        data.append(
            motion | {"y": _degrees(outside), "name": "outside", "line": {"width": 3, "color": _OUTSIDE}}
        )
    for mark in marks:
        data.append(
            {
                "x": _degrees([mark.angle_rad[axis]]),
                "y": _degrees([mark.rate_rad_s[axis]]),
                "customdata": [f"{mark.letter}: {mark.time_s:g} s"],
                "name": f"{mark.letter}: {mark.meaning}",
                "mode": "markers+text",
                "text": [mark.letter],
                "textposition": mark.label_place,
                "marker": {"size": 7, "color": "#009E73"},
                "hovertemplate": hover,
            }
        )
    reach_deg = 1.08 * np.abs([*data[0]["x"], *data[1]["x"]]).max()
    layout = chart_layout("angle, °", "rate, °/s", 340, 190, hovermode="closest")
    layout["xaxis"]["range"] = [-float(reach_deg), float(reach_deg)]
    return PhaseChart({"data": data, "layout": layout}, f"Phase chart about {'xyz'[axis]}", axis=axis)
