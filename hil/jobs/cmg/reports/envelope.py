"""Pictures over all skews: the singular surface's areas, and the momentum envelope."""

import math

import numpy as np
import plotly.graph_objects as go

from hil.analysis.singular.envelope import closed_form_section, envelope_grid, section
from hil.analysis.singular.geometry import Singularity
from hil.analysis.singular.sweep import Sweep
from hil.jobs.cmg.reports.surfaces import KIND_COLOURS, scene
from hil.maths.types import Array
from hil.report.page import COLOURS, Chart, Section


def sweep_summary(found: Sweep) -> str:
    least, greatest = math.degrees(found.least_impassable_rad), math.degrees(found.greatest_saturation_rad)
    return (
        f"The impassable area is least at {least:.2f}°, and the saturation area greatest at {greatest:.2f}°."
    )


def sweep_section(found: Sweep) -> Section:
    lines = [
        {
            "name": kind.name.lower(),
            "x": np.degrees(found.skews_rad),
            "y": [each[kind] for each in found.areas],
            "line": {"color": KIND_COLOURS[kind]},
        }
        for kind in Singularity
    ]
    layout = {"xaxis": {"title": {"text": "skew, °"}}, "yaxis": {"title": {"text": "area, h²"}}}
    return Section("Area against skew", [sweep_summary(found), Chart({"data": lines, "layout": layout})])


def _all_round(quadrant: Array) -> dict[str, Array]:
    half = np.concatenate([quadrant, quadrant[::-1] * (-1, 1)])
    x, z = np.concatenate([half, -half]).T
    return {"x": x, "y": z}


def envelope_section() -> Section:
    points = envelope_grid(12)
    x, y, z = np.moveaxis(points, -1, 0)
    colours = {
        "surfacecolor": np.linalg.norm(points, axis=-1),
        "colorscale": "Viridis",
        "colorbar": {"title": "‖H‖ / h"},
    }
    solid = go.Figure(
        go.Surface(x=x, y=y, z=z, **colours), {"height": 560, "scene": scene(), "template": "none"}
    )
    lines = [
        {
            "name": "Kojima's closed form",
            **_all_round(closed_form_section(60)),
            "line": {"color": COLOURS[0]},
        },
        {
            "name": "by optimisation",
            **_all_round(section(46)),
            "mode": "markers",
            "marker": {"color": COLOURS[2], "size": 4},
        },
    ]
    layout = {
        "height": 560,
        "xaxis": {"title": {"text": "Hx / h"}},
        "yaxis": {"title": {"text": "Hz / h"}, "scaleanchor": "x"},
        "legend": {"orientation": "h", "y": -0.12},
    }
    return Section(
        "The envelope over all skews",
        [
            Chart(solid, "In momentum space", half_width=True),
            Chart({"data": lines, "layout": layout}, "The x–z section", half_width=True),
        ],
    )
