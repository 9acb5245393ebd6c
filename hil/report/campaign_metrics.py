"""The sections of a campaign's report that look at one metric over all runs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.maths.types import Array
from hil.report.campaign_exports import metric_names
from hil.report.page import COLOURS, Block, Cell, Chart, PageTable, chart_layout, chart_text
from hil.report.record import RunRecord
from hil.report.result import Check
from hil.report.statistics import Influence, influences, parameters
from hil.report.wording import figure, limit_text, percent

_COLOURS = {"passed": COLOURS[2], "did not pass": COLOURS[0]}
_MOST_POINTS = 1500
_MOST_INFLUENCES = 6


@dataclass(frozen=True)
class Metric:
    name: str
    unit: str
    values: Array  # in each run; NaN where never measured
    checks: list[Check]  # one for each limit on it

    @property
    def lower_is_worse(self) -> bool:
        return bool(self.checks) and self.checks[0].bound == "at_least"

    @property
    def has_spread(self) -> bool:
        """Beyond rounding, among the runs that measured it."""
        measured = self.values[~np.isnan(self.values)]
        return bool(measured.size and np.ptp(measured) > 1e-9 * np.abs(measured).max())

    @property
    def ranked(self) -> Array:
        """Never measured is worse than any value."""
        return np.where(np.isnan(self.values), -math.inf if self.lower_is_worse else math.inf, self.values)

    @property
    def badness(self) -> Array:
        return -self.ranked if self.lower_is_worse else self.ranked

    @property
    def label(self) -> str:
        return chart_text(f"{self.name}, {self.unit}" if self.unit not in ("", "1") else self.name)


def gather_metrics(records: Sequence[RunRecord], units: Mapping[str, str]) -> list[Metric]:
    checks = (c for record in records for c in record.requirements if c.verdict != "skipped")
    limits = {(check.quantity, check.bound, check.limit): check for check in checks}
    units = {check.quantity: check.unit for check in limits.values()} | dict(units)
    measured = [record.quantities for record in records]
    return [
        Metric(
            name,
            units.get(name, ""),
            np.array([quantities.get(name, math.nan) for quantities in measured]),
            [check for check in limits.values() if check.quantity == name],
        )
        for name in metric_names(records)
    ]


def distributions(records: Sequence[RunRecord], metrics: Sequence[Metric]) -> list[Block]:
    rows, charts = [], []
    for metric in metrics:
        measured = metric.values[~np.isnan(metric.values)]
        points: list[float] = np.percentile(measured, [0, 5, 50, 95, 100]).tolist() if measured.size else []
        missing = f"{len(records) - measured.size:,}"
        rows.append([metric.name, metric.unit, *([figure(p) for p in points] or [""] * 5), missing])
        if metric.has_spread:
            charts.append(_histogram(records, metric, measured))
    header = ["Metric", "Unit", "Least", "5th percentile", "Median", "95th", "Greatest", "Never measured"]
    return [PageTable(header, rows), *charts] if rows else []


def what_matters(records: Sequence[RunRecord], metrics: Sequence[Metric]) -> list[Block]:
    varied = parameters(records)
    blocks: list[Block] = []
    for metric in metrics:
        if not (metric.has_spread or np.isnan(metric.values).any()):
            continue
        found = influences(varied, metric.ranked)
        clear = [influence for influence in found if influence.clear]
        if not found or not (clear or metric.checks):
            continue
        if clear and clear[0].correlation is not None and _is_echo(clear[0], metric):
            continue
        shown = found[: _MOST_INFLUENCES if metric.checks else min(len(clear), _MOST_INFLUENCES)]
        header = [f"What moves {metric.name}", "Share explained", "Rank correlation", "Beyond chance"]
        blocks.append(PageTable(header, [_influence_row(influence) for influence in shown]))
        blocks += [_scatter(records, metric, influence) for influence in (clear or found)[:2]]
    if not blocks:
        return ["Too few runs differ to tell."] if varied else []
    return [
        "The share is how much of a metric's spread one parameter explains by itself, by rank. A positive "
        "correlation means that the metric grows with it. Effects that need two parameters together "
        "do not show.",
        *blocks,
    ]


def _is_echo(influence: Influence, metric: Metric) -> bool:
    """A metric such as the initial rate only repeats an input."""
    return not metric.checks and bool(np.allclose(influence.parameter.values, metric.values))


def _influence_row(influence: Influence) -> list[str | Cell]:
    return [
        influence.parameter.name,
        percent(round(influence.share, 2)),
        "" if influence.correlation is None else f"{influence.correlation:+.2f}",
        "yes" if influence.clear else Cell("no", "quiet"),
    ]


def _by_verdict(records: Sequence[RunRecord], metric: Metric) -> dict[str, Any]:
    """The places of the runs that measured the metric."""
    passed, measured = np.array([r.verdict == "pass" for r in records]), ~np.isnan(metric.values)
    return {"passed": np.flatnonzero(passed & measured), "did not pass": np.flatnonzero(~passed & measured)}


def _layout(metric: Metric, metric_axis: str, x_title: str, y_title: str) -> dict[str, Any]:
    layout = chart_layout(x_title, y_title, 310, margin={"t": 54, "r": 16, "b": 48, "l": 60}, showlegend=True)
    layout["legend"] = {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"}
    other = "y" if metric_axis == "x" else "x"
    layout["shapes"] = [
        {"type": "line", f"{metric_axis}0": check.limit, f"{metric_axis}1": check.limit}
        | {f"{other}ref": "paper", f"{other}0": 0, f"{other}1": 1}
        | {"line": {"color": "#444444", "dash": "dash", "width": 1.5}}
        | {"name": chart_text(f"limit {limit_text(check)}"), "showlegend": True}
        for check in metric.checks
        if len(metric.checks) <= 2  # any more, and the limit is itself being varied
    ]
    return layout


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= least)


def _histogram(records: Sequence[RunRecord], metric: Metric, measured: Array) -> Chart:
    edges = np.histogram_bin_edges(measured, bins=min(40, max(5, round(1.5 * math.sqrt(measured.size)))))
    bars = [
        {"type": "bar", "name": name, "marker": {"color": _COLOURS[name]}, "width": 0.94 * np.diff(edges)}
        | {"x": (edges[1:] + edges[:-1]) / 2, "y": np.histogram(metric.values[places], edges)[0]}
        for name, places in _by_verdict(records, metric).items()
        if places.size
    ]
    layout = _layout(metric, "x", metric.label, "runs")
    layout["barmode"] = "stack"
    span = float(np.ptp([*edges, *(shape["x0"] for shape in layout["shapes"])]))
    layout["xaxis"] |= {"tick0": 0, "dtick": _round_step(span / 6)}  # not one for each bar
    return Chart({"data": bars, "layout": layout}, half_width=True)


def _scatter(records: Sequence[RunRecord], metric: Metric, influence: Influence) -> Chart:
    parameter, points = influence.parameter, []
    for name, places in _by_verdict(records, metric).items():
        if places.size > _MOST_POINTS:  # not every nth, which could fall in step with a grid
            places = np.random.default_rng(0).choice(places, _MOST_POINTS, replace=False)
            label = f"{name} (a sample)"
        else:
            label = name
        given = [parameter.values[place] for place in places]
        if given:
            points.append(
                {
                    "mode": "markers",
                    "name": label,
                    "marker": {"color": _COLOURS[name], "size": 5, "opacity": 0.7},
                }
                | {"x": given if parameter.numeric else [*map(chart_text, given)], "y": metric.values[places]}
                | {"text": [f"run {records[place].number}" for place in places]}
            )
    layout = _layout(metric, "y", chart_text(parameter.name), metric.label)
    wide = parameter.numeric and 0 < 30 * min(parameter.values) < max(parameter.values)
    layout["xaxis"]["type"] = "log" if wide else "linear" if parameter.numeric else "category"
    return Chart({"data": points, "layout": layout}, half_width=True)
