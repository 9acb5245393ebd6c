"""A second run on a report's page: its figures beside the first one's, and its lines over them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from hil.report.page import Block, Cell, PageTable, Section, verdict_badge
from hil.report.panels import Panel
from hil.report.result import RunResult
from hil.report.wording import (
    figure,
    flown_text,
    leaves,
    measured_text,
    metric_units,
    origin_text,
    setting_text,
)

_COLUMNS = ["This run", "The other"]


class OtherRun(NamedTuple):
    result: RunResult
    header: Mapping[str, Any]
    panels: Sequence[Panel]

    def panel_like(self, panel: Panel) -> Panel | None:
        return next((each for each in self.panels if each.title == panel.title), None)


def comparison_section(result: RunResult, header: Mapping[str, Any], other: OtherRun) -> Section:
    both = result, other.result
    facts: list[list[str | Cell]] = [
        ["Verdict", *(verdict_badge(run.shown_verdict) for run in both)],
        ["Made", *(origin_text(run.origin) for run in both)],
        ["Flight code", *(flown_text(run.flown) for run in both)],
        ["Trace", *(run.trace or "" for run in both)],
    ]
    blocks: list[Block] = [
        PageTable(["", *_COLUMNS], facts),
        PageTable(["Requirement", *_COLUMNS], _requirements(both)),
        PageTable(
            ["Metric", *_COLUMNS, "This less the other"], _metrics(both, metric_units(header["scenario"]))
        ),
        PageTable(["Setting that differs", *_COLUMNS], _settings(header, other.header)),
    ]
    shown = [block for block in blocks if isinstance(block, PageTable) and block.rows]
    return Section("Against the other run", [*shown, "In the plots, the other run's lines are dotted."])


def _requirements(both: Sequence[RunResult]) -> list[list[str | Cell]]:
    cells = [
        {c.title: Cell(measured_text(c), c.verdict) for c in run.requirements if c.verdict != "skipped"}
        for run in both
    ]
    return [[title, *(each.get(title, "") for each in cells)] for title in cells[0] | cells[1]]


def _metrics(both: Sequence[RunResult], units: Mapping[str, str]) -> list[list[str | Cell]]:
    rows: list[list[str | Cell]] = []
    for name in both[0].metrics | both[1].metrics:
        (ours, theirs), unit = (run.metrics.get(name) for run in both), units.get(name, "")
        if ours is not None or theirs is not None:
            change = "" if ours is None or theirs is None else figure(ours - theirs, unit)
            rows.append([name, figure(ours, unit), figure(theirs, unit), change])
    return rows


def _settings(*headers: Mapping[str, Any]) -> list[list[str | Cell]]:
    """Benches are compared only if both runs had one."""
    benches = all(header.get("bench") for header in headers)
    sides = [
        dict(leaves(header["scenario"])) | dict(leaves(header["bench"] if benches else None, "bench"))
        for header in headers
    ]
    return [
        [key, *(Cell(setting_text(side.get(key)), "code") for side in sides)]
        for key in sides[0] | sides[1]
        if sides[0].get(key, []) != sides[1].get(key, [])
    ]
