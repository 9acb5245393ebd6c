"""Pictures of the singular set, each with a slider for skew."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from hil.analysis.singular.curves import TOLERANCE, Curve, parabolic_border, singular_with_skew
from hil.analysis.singular.geometry import Singularity, classify_with_skew, momentum, singular_gimbals
from hil.analysis.singular.surface import Areas, Mesh, areas, quarter_mesh
from hil.maths.types import Array
from hil.report.page import COLOURS, Chart, PageTable, Section

KIND_COLOURS = {
    Singularity.SATURATION: COLOURS[6],
    Singularity.IMPASSABLE: COLOURS[0],
    Singularity.PASSABLE: COLOURS[1],
}

_SLIDER_DEG = (10.0, 25.0, 40.0, 54.73, 67.0, 80.0)
_FINENESS = 7
_OPACITIES = {
    Singularity.SATURATION: 0.15,
    Singularity.IMPASSABLE: 1.0,
    Singularity.PASSABLE: 0.25,
}
_GAP = np.full((1, 3), np.nan)
_GIMBAL_STEPS = 72


class Survey(NamedTuple):
    """All that is drawn of one skew."""

    skew_deg: float
    quarter: Mesh
    border: list[Curve]
    with_skew: list[Curve]


class MomentumPath(NamedTuple):
    time_s: Array
    momentum: Array  # in wheel momenta
    skew_deg: Array


def survey(skew_deg: float) -> Survey:
    skew = math.radians(skew_deg)
    return Survey(skew_deg, quarter_mesh(skew, _FINENESS), parabolic_border(skew), singular_with_skew(skew))


def area_rows(found: Areas) -> list[list[str]]:
    names = (
        "Saturation",
        "Impassable",
        "Passable",
        "Impassable, opened by more skew",
        "Impassable, opened by less skew",
    )
    return [[name, f"{area:.2f}"] for name, area in zip(names, found, strict=True)]


def scene(titles: Sequence[str] = ("Hx / h", "Hy / h", "Hz / h"), reach: float = 4.1) -> dict[str, Any]:
    axes = {
        f"{name}axis": {"title": title, "range": [-reach, reach]}
        for name, title in zip("xyz", titles, strict=True)
    }
    return {
        "aspectmode": "cube",
        "camera": {"eye": {"x": 1.5, "y": 1.05, "z": 0.7}, "center": {"z": -0.15}},
        **axes,
    }


def surface_sections(chosen: Survey, found: Areas, path: MomentumPath | None, slider: bool) -> list[Section]:
    others = [survey(skew) for skew in _SLIDER_DEG if slider and abs(skew - chosen.skew_deg) > 0.005]
    surveys = sorted([chosen, *others], key=lambda each: each.skew_deg)
    skews = [each.skew_deg for each in surveys]
    start, flown = skews.index(chosen.skew_deg), [_path(path)] if path else []
    fixed = _slider_chart([_fixed_skew(each) for each in surveys], skews, start, flown, scene())
    free = _slider_chart([_free_skew(each) for each in surveys], skews, start, flown, scene())
    gimbal_scene = scene(("δ₁, °", "δ₃, °", "δ₂ or δ₄, °"), 90)
    angles = _slider_chart([_gimbal_space(skew) for skew in skews], skews, start, [], gimbal_scene)
    by_skew = {skew: found if skew == chosen.skew_deg else areas(math.radians(skew), 24) for skew in skews}
    rows = [[f"{skew:g}", *(area for _, area in area_rows(each))] for skew, each in by_skew.items()]
    return [
        Section(
            "Momentum space",
            [
                "Null motion leads out of a passable singularity, and not out of an impassable one. "
                f"Each point of the border between them meets its equations to {TOLERANCE:g}. "
                "Click the legend to hide a part.",
                fixed,
            ],
        ),
        Section("Areas, in h²", [PageTable(["Skew, °", *(row[0] for row in area_rows(found))], rows)]),
        Section(
            "With skew as a fifth freedom",
            ["Away from its stops, skew gives the missing torque everywhere but on these curves.", free],
        ),
        Section(
            "Gimbal space",
            ["The angles of gimbals 2 and 4 that make the array singular. Each also holds 180° on.", angles],
        ),
    ]


def _slider_chart(
    groups: list[list[Any]], skews: list[float], start: int, always: list[Any], axes: dict[str, Any]
) -> Chart:
    """One group of traces for each skew."""
    owners = [index for index, group in enumerate(groups) for _ in group]
    traces = [trace.update(visible=index == start) for index, group in enumerate(groups) for trace in group]
    steps = [
        {
            "label": f"{skew:g}°",
            "method": "restyle",
            "args": [{"visible": [owner == index for owner in owners] + [True] * len(always)}],
        }
        for index, skew in enumerate(skews)
    ]
    slider = {"active": start, "steps": steps, "currentvalue": {"prefix": "Skew: "}, "pad": {"b": 10}}
    layout = {
        "height": 720,
        "scene": axes,
        "sliders": [slider] if len(skews) > 1 else [],
        "template": "none",
        "showlegend": True,
    }
    return Chart(go.Figure([*traces, *always], layout))


def _xyz(points: Array) -> dict[str, Any]:
    return dict(zip("xyz", points.astype(np.float32).T, strict=True))


def _part(quarter: Mesh, kind: Singularity, opacity: float) -> Any:
    mesh = quarter.only(kind).whole()
    corners = dict(zip("ijk", mesh.triangles.astype(np.uint16).T, strict=True))
    look = {"color": KIND_COLOURS[kind], "opacity": opacity, "hoverinfo": "skip", "showlegend": True}
    return go.Mesh3d(**_xyz(mesh.vertices), **corners, **look, name=kind.name.lower())


def _lines(pieces: list[Array], name: str, colour: str, width: float) -> Any:
    points = np.concatenate([_GAP, *(part for piece in pieces for part in (piece, _GAP))])
    return go.Scatter3d(**_xyz(points), name=name, mode="lines", line={"color": colour, "width": width})


def _fixed_skew(found: Survey) -> list[Any]:
    border = [momentum(curve.gimbal_rad, math.radians(found.skew_deg)) for curve in found.border]
    crossings = [points[curve.crossings] for points, curve in zip(border, found.border, strict=True)]
    return [
        *(_part(found.quarter, kind, _OPACITIES[kind]) for kind in Singularity),
        _lines(border, "parabolic border", "black", 2),
        go.Scatter3d(
            **_xyz(np.concatenate([_GAP, *crossings])),
            name="its branch points",
            mode="markers",
            marker={"color": "black", "size": 2.5},
        ),
    ]


def _free_skew(found: Survey) -> list[Any]:
    skew = math.radians(found.skew_deg)
    pieces: dict[Singularity, list[Array]] = {kind: [] for kind in Singularity}
    for curve in found.with_skew:
        points = momentum(curve.gimbal_rad, skew)
        kinds = classify_with_skew(curve.gimbal_rad, curve.normals, skew)
        for kind in Singularity:
            chosen = kinds == kind
            pieces[kind].append(np.where((chosen | np.roll(chosen, 1))[:, None], points, np.nan))
    return [
        _part(found.quarter, Singularity.IMPASSABLE, 0.12).update(name="impassable at fixed skew"),
        *(
            _lines(
                pieces[kind],
                kind.name.lower(),
                KIND_COLOURS[kind],
                2 if kind == Singularity.PASSABLE else 6,
            )
            for kind in Singularity
        ),
    ]


def _gimbal_space(skew_deg: float) -> list[Any]:
    steps = np.linspace(-90, 90, _GIMBAL_STEPS, dtype=np.float32)
    first, third = np.meshgrid(np.radians(steps), np.radians(steps))
    sheets = []
    for name, colour, angles in zip(
        ("δ₂", "δ₄"), COLOURS[2::3], singular_gimbals(first, third, math.radians(skew_deg)), strict=True
    ):
        # The angle wraps round where δ₁ + δ₃ = 0, and no wall may be drawn there.
        heights = np.where(np.abs(first + third) < 1e-4, np.nan, np.degrees(angles)).astype(np.float32)
        look = {"colorscale": [[0, colour], [1, colour]], "showscale": False, "showlegend": True}
        sheets.append(go.Surface(x=steps, y=steps, z=heights, name=name, **look))
    return sheets


def _path(path: MomentumPath) -> Any:
    labels = [
        f"{time:.1f} s, skew {skew:.1f}°" for time, skew in zip(path.time_s, path.skew_deg, strict=True)
    ]
    return _lines([], "the run's momentum", COLOURS[2], 8).update(**_xyz(path.momentum), text=labels)
