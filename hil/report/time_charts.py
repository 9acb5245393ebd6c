"""Charts against the scenario's time, with what explains them: limits, windows, events and another run."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hil.bench.requirement_tally import RequirementTally
from hil.report.page import COLOURS, Chart, chart_layout, chart_text
from hil.report.panels import Panel, with_gaps
from hil.report.result import Check
from hil.report.wording import limit_text, measured_text

_LIMIT_COLOURS = {"pass": "#0a7350", "fail": "#b3330c"}
_MARK_COLOUR, _WINDOW_COLOUR, _UNJUDGED_COLOUR = "#667085", "rgba(0, 114, 178, 0.08)", "#b9c0cc"
_LEFT_MARGIN, _RIGHT_MARGIN = 96, 160  # for the names of modes, and the legend
_MOST_MARKS = 40

_Shape = dict[str, Any]


class TimeMark(NamedTuple):
    time_s: float
    text: str


def panel_chart(panel: Panel, checks: Sequence[Check] = (), other: Panel | None = None) -> Chart:
    """With the limits of those `checks` that the panel shows, and the same panel of another run."""
    lines = _lines(panel, list(panel.lines), dotted=False)
    if other:
        lines += _lines(other, list(panel.lines | other.lines), dotted=True)
    layout = _layout(panel.unit)
    layout["yaxis"]["type"] = "category" if panel.of_names else "log" if panel.logarithmic else "linear"
    if panel.of_names:
        names = {name for line in lines for name in line["y"]}
        layout["yaxis"]["automargin"] = True
        layout |= {"height": min(100 + 24 * len(names), 400), "showlegend": False}
    for check in checks:
        if check.name in panel.metrics and check.verdict != "skipped" and not check.subject:
            if check.unit != "s":
                lines.append(_limit_line(check, check.limit, panel.times_s[0], panel.times_s[-1]))
            elif check.limit <= panel.times_s[-1]:
                layout["shapes"].append(_time_limit(check, check.limit))
    return Chart({"data": lines, "layout": layout}, panel.title)


def requirement_chart(check: Check, tally: RequirementTally) -> Chart | None:
    """None for a signal that never came."""
    assert tally.outlines
    whole, judged = tally.outlines
    times_s, values = whole.points(whole)
    if not len(times_s):
        return None
    times_s, values, counted = map(np.array, with_gaps(times_s, values, judged.points(whole)[1]))
    along = {"x": np.round(times_s, 6), "mode": "lines"}
    lines = [
        along | {"y": _six_digits(values), "name": "not judged", "line": {"color": _UNJUDGED_COLOUR}},
        along | {"y": _six_digits(counted), "name": "judged", "line": {"color": COLOURS[2]}},
    ]
    start_s, end_s = (min(each, float(times_s[-1])) for each in (tally.from_s, tally.to_s))
    layout = _layout("" if tally.signal.unit == "1" else tally.signal.unit)
    layout["shapes"].append(
        {"type": "rect", "x0": start_s, "x1": end_s, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
        | {"fillcolor": _WINDOW_COLOUR, "line": {"width": 0}, "name": "window", "showlegend": True}
    )
    if (within := tally.requirement.within) is None:
        lines.append(_limit_line(check, check.limit, start_s, end_s))
    else:
        for level in (within, -within) if np.nanmin(values) < 0 else (within,):
            lines.append(_limit_line(check, level, start_s, end_s) | {"name": f"band, {level:g}"})
        if start_s + check.limit <= end_s:
            layout["shapes"].append(_time_limit(check, start_s + check.limit))
    return Chart({"data": lines, "layout": layout}, f"{check.title}: {measured_text(check)}, {check.verdict}")


def put_on_one_clock(charts: Sequence[Chart], marks: Sequence[TimeMark]) -> None:
    """One time range for all, and a line through all at each mark. The first chart names the marks."""
    marks = sorted(marks)[:_MOST_MARKS]
    ends_s = [line["x"][-1] for chart in charts for line in chart.figure["data"] if len(line["x"])]
    end_s = float(max([*ends_s, 1e-3]))
    marks = [
        mark._replace(time_s=min(mark.time_s, end_s)) for mark in marks if mark.time_s < 1.05 * end_s + 1
    ]
    for chart in charts:
        layout = chart.figure["layout"]
        layout["xaxis"]["range"] = [-0.003 * end_s, 1.003 * end_s]
        layout["shapes"] += [_upright(mark.time_s, _MARK_COLOUR, "dot") for mark in marks]
    if charts and marks:
        layout, rows = charts[0].figure["layout"], min(len(marks), 3)
        layout["margin"]["t"] += 14 * rows
        layout["height"] += 14 * rows
        layout["annotations"] = [
            {"x": mark.time_s, "y": 1, "yref": "paper", "yanchor": "bottom", "yshift": 14 * row}
            | {"xanchor": "left" if mark.time_s < 0.9 * end_s else "right", "text": chart_text(mark.text)}
            | {"showarrow": False, "font": {"size": 11, "color": _MARK_COLOUR}}
            for mark, row in zip(marks, itertools.cycle(range(rows)))
        ]


def _layout(unit: str) -> dict[str, Any]:
    layout = chart_layout("time, s", chart_text(unit), 240, _RIGHT_MARGIN, hovermode="x unified", shapes=[])
    layout["margin"]["l"] = _LEFT_MARGIN
    return layout | {"meta": {"x_group": "time"}}


def _lines(panel: Panel, names: list[str], dotted: bool) -> list[dict[str, Any]]:
    """A line's colour is by its name's place in `names`."""
    look = {"width": 3 if panel.of_names else 1.4, "shape": "hv" if panel.of_names else "linear"}
    look |= {"dash": "dot"} if dotted else {}
    return [
        {
            "x": np.round(panel.times_s, 6),
            "y": [*map(chart_text, np.asarray(values).tolist())] if panel.of_names else _six_digits(values),
            "name": chart_text(name),
            "mode": "lines",
            "legendgroup": chart_text(name),
            "line": look | {"color": COLOURS[names.index(name) % len(COLOURS)]},
        }
        | ({"name": chart_text(f"{name}, other"), "showlegend": False} if dotted else {})
        for name, values in panel.lines.items()
    ]


def _limit_line(check: Check, level: float, start_s: float, end_s: float) -> dict[str, Any]:
    line = {"color": _LIMIT_COLOURS[check.verdict], "dash": "dash", "width": 1.5}
    name = chart_text(limit_text(check))
    return {"x": [start_s, end_s], "y": [level, level], "mode": "lines", "name": name, "line": line}


def _time_limit(check: Check, time_s: float) -> _Shape:
    named = {"name": chart_text(limit_text(check)), "showlegend": True}
    return _upright(time_s, _LIMIT_COLOURS[check.verdict], "dash") | named


def _upright(time_s: float, colour: str, dash: str) -> _Shape:
    line = {"color": colour, "dash": dash, "width": 1.2}
    return {"type": "line", "x0": time_s, "x1": time_s, "yref": "paper", "y0": 0, "y1": 1, "line": line}


def _six_digits(values: Any) -> list[float]:
    return [float(f"{value:.6g}") for value in np.asarray(values, dtype=float).tolist()]
