"""The console's charts: the report's, with the wanted and the measured field side by side."""

from typing import Any

import numpy as np

from hil.report.page import COLOURS
from hil.report.panels import Panel, job_panels
from hil.report.samples import Samples
from hil.report.time_charts import panel_chart
from hil.trace.messages import FieldComparison


def charts(job: str, samples: Samples) -> list[dict[str, Any]]:
    found, panels = [], job_panels(job, samples)
    for panel in panels:
        # Of the phase charts, only that of the axis nearest to its boundary.
        found += [
            {"title": chart.title, "phase_axis": chart.axis, **chart.figure} for chart in panel.charts[:1]
        ]
        found.append({"title": panel.title, **panel_chart(panel).figure})
    if comparisons := samples.of(FieldComparison):
        found.insert(1 + any(panel.of_names for panel in panels), _wanted_and_measured(comparisons))
    return found


def _wanted_and_measured(comparisons: list[FieldComparison]) -> dict[str, Any]:
    columns_ut = np.array([(*c.wanted_t, *c.measured_t) for c in comparisons]).T * 1e6
    names = [f"{axis} {kind}" for kind in ("wanted", "measured") for axis in "xyz"]
    panel = Panel(
        "Cage field", "µT", [c.time_s for c in comparisons], dict(zip(names, columns_ut, strict=True))
    )
    figure = panel_chart(panel).figure
    for index, line in enumerate(figure["data"]):
        line["line"] = {"color": COLOURS[index % 3], "width": 5 if index < 3 else 1.2}
        line["opacity"] = 0.3 if index < 3 else 1
    return {"title": panel.title, **figure}
