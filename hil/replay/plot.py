"""The page that shows a replay's first difference."""

import logging
from pathlib import Path
from typing import Any

from hil.errors import InputError
from hil.replay.result import OPEN_LOOP, Curves, Finding
from hil.report.page import COLOURS, Cell, Chart, PageTable, Section, chart_layout, chart_text, write_page
from hil.run.folder import make_folder
from hil.trace.tolerances import in_words


def save_plot(finding: Finding, out: Path) -> None:
    """Plot the first difference in a new folder in `out`. If the disk fails, it only warns."""
    result, difference = finding.result, finding.result.first_difference
    if difference is None or finding.curves is None:
        return
    rows = [
        ("Scenario time", f"{difference.time_s:.3f} s"),
        ("Signal", difference.signal),
        ("Expected", in_words(difference.expected)),
        ("Actual", in_words(difference.actual)),
        ("Trace", f"{result.trace} ({result.origin})"),
        *([("Baseline", result.baseline)] if result.baseline else []),
    ]
    chart = Chart(_figure(finding.curves, difference.time_s), finding.curves.label)
    try:
        path = make_folder(out, "replay") / "difference.html"
        section = Section("First difference", [PageTable((), rows), chart, *result.notes])
        title = f"Replay of {Path(result.trace).name}"
        write_page(path, title, [section], lead=[OPEN_LOOP], badges=[Cell("fail", "fail")])
    except (InputError, OSError) as error:
        logging.getLogger(__name__).warning("cannot write the plot to %s (%s)", out, error)
    else:
        result.plot = str(path)


def _figure(curves: Curves, time_s: float) -> dict[str, Any]:
    def line(name: str, points: list[tuple[float, float]], colour: str, symbol: str) -> dict[str, Any]:
        return {
            "type": "scatter",
            "name": name,
            "x": [x for x, _ in points],
            "y": [y for _, y in points],
            "mode": "lines+markers",
            "line": {"color": colour, "width": 1.3},
            "marker": {"symbol": symbol, "size": 4 if len(points) > 30 else 10},
        }

    mark = {"type": "line", "x0": time_s, "x1": time_s, "yref": "paper", "y0": 0, "y1": 1}
    layout = chart_layout(
        "scenario time, s", chart_text(curves.label.split(".", 2)[-1]), 380, showlegend=True
    )
    layout["yaxis"]["exponentformat"] = "e"
    layout["shapes"] = [mark | {"line": {"color": COLOURS[3], "width": 1, "dash": "dot"}}]
    expected = line("expected", curves.expected, COLOURS[2], "circle")
    return {"data": [expected, line("actual", curves.actual, COLOURS[0], "x")], "layout": layout}
