"""A run's report: the page that people read, and the same verdicts as JUnit XML and CSV."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hil.bench.history import History
from hil.report.equipment import calibration_section, devices_section, settings_section, versions_table
from hil.report.exports import JUNIT_FILE, SUMMARY_FILE, JunitCase, JunitOutcome, write_csv, write_junit
from hil.report.page import Block, Cell, Chart, PageTable, Section, chart_layout, chart_text, write_page
from hil.report.panels import Panel
from hil.report.result import Check, RunResult
from hil.report.wording import MODES, check_text, figure, limit_text, measured_text, metric_units, origin_text

_OUTCOMES: dict[str, JunitOutcome] = {"pass": "passed", "fail": "failure", "skipped": "skipped"}


def write_run_page(
    path: Path, result: RunResult, header: Mapping[str, Any], panels: Sequence[Panel], history: History | None
) -> None:
    """`header` is that of the run's trace."""
    scenario, bench = header["scenario"], header.get("bench")
    facts = [
        ["Started", str(header.get("started_utc", "unknown"))],
        ["Mode", MODES[result.mode]],
        ["Duration asked for", f"{scenario['duration_s']:g} s"],
        ["Seed", str(result.seed)],
        *([["Bench", f"{bench.get('name', '')}\n{bench.get('description', '')}".strip()]] if bench else []),
    ]
    sections = [
        Section("Why it stopped", [result.error] if result.error else []),
        Section("Requirements", _requirements(result, metric_units(scenario))),
        Section("Plots", [chart for panel in panels for chart in (*panel.charts, panel_chart(panel))]),
        Section("Loop timing", _timing(result, scenario["host"]["rate_hz"], history)),
        Section("Events", [*_planned_faults(scenario), *_events(history)]),
        devices_section(result, bench),
        calibration_section(bench),
        Section("Run and versions", [PageTable([], facts), versions_table(header.get("versions", {}))]),
        settings_section("Scenario settings", scenario),
        settings_section("Bench settings", bench),
    ]
    write_page(
        path,
        result.scenario,
        sections,
        lead=[
            scenario.get("description", ""),
            *(f"Of the trace: {note}" for note in header.get("history", ())),
        ],
        badges=[Cell(result.verdict.upper(), result.verdict), Cell(origin_text(result.origin))],
    )


def write_run_exports(folder: Path, result: RunResult, header: Mapping[str, Any]) -> None:
    # An aborted run must show as red even when all that it measured was within limits.
    cases = [JunitCase("ran to its end", "error" if result.error else "passed", result.error or "")]
    cases += [
        JunitCase(f"{check.name} {limit_text(check)}", _OUTCOMES[check.verdict], _remark(check, result))
        for check in result.requirements
    ]
    about = {"scenario": result.scenario, "mode": result.mode, "origin": result.origin, "seed": result.seed}
    description = {"description": header["scenario"].get("description", "")}
    write_junit(folder / JUNIT_FILE, result.scenario, cases, about | description)
    units = metric_units(header["scenario"])
    rows = [
        *([c.name, c.value, c.unit, c.bound, c.limit, c.verdict] for c in result.requirements),
        *([name, value, units.get(name), None, None, None] for name, value in result.not_required.items()),
    ]
    write_csv(
        folder / SUMMARY_FILE,
        [*about, "run_verdict", "metric", "value", "unit", "bound", "limit", "verdict"],
        ([*about.values(), result.verdict, *row] for row in rows or [[None] * 6]),
    )


def panel_chart(panel: Panel) -> Chart:
    times_s = np.round(panel.times_s, 6)
    lines = [
        {"x": times_s, "y": _six_digits(values), "name": chart_text(name), "mode": "lines"}
        | {"line": {"width": 1.4}}
        for name, values in panel.lines.items()
    ]
    layout = chart_layout("time, s", chart_text(panel.unit), 240, 110, hovermode="x unified")
    layout["meta"] = {"x_group": "time"}
    layout["yaxis"]["type"] = "log" if panel.logarithmic else "linear"
    return Chart({"data": lines, "layout": layout}, panel.title)


def _six_digits(values: Any) -> list[float]:
    return [float(f"{value:.6g}") for value in np.asarray(values, dtype=float).tolist()]


def _remark(check: Check, result: RunResult) -> str:
    return f"not required in {MODES[result.mode]}" if check.verdict == "skipped" else check_text(check)


def _requirements(result: RunResult, units: Mapping[str, str]) -> list[Block]:
    rows: list[list[str | Cell]] = [
        [
            check.name,
            limit_text(check),
            measured_text(check),
            Cell(_remark(check, result), "quiet")
            if check.verdict == "skipped"
            else Cell(check.verdict, check.verdict),
        ]
        for check in result.requirements
    ]
    blocks: list[Block] = [PageTable(["Requirement", "Limit", "Measured", "Verdict"], rows)] if rows else []
    if all(check.verdict == "skipped" for check in result.requirements):
        blocks.append("No requirement applies to this run, so a pass says only that it ran to its end.")
    elif result.error:
        blocks.append("The run stopped early: these values cover only the part that ran.")
    if others := [[name, figure(value, units.get(name, ""))] for name, value in result.not_required.items()]:
        blocks.append(PageTable(["Also measured", "Value"], others))
    return blocks


def _timing(result: RunResult, rate_hz: float, history: History | None) -> list[Block]:
    timing = result.timing
    if result.mode != "real-time":
        return [f"The loop ran at {rate_hz:g} Hz on a simulated clock, so it had no deadlines to keep."]
    if timing is None or not timing.ticks:
        return ["The run ended before the host reported any ticks."]
    row = [
        f"{rate_hz:g} Hz",
        f"{timing.achieved_rate_hz:g} Hz",
        f"{timing.ticks:,}",
        f"{timing.missed:,} ({100 * timing.missed / timing.ticks:.3g} %)",
        figure(timing.lateness_p99_us, "µs"),
        figure(timing.lateness_max_us, "µs"),
    ]
    header = ["Rate asked for", "Achieved", "Ticks", "Missed", "Lateness, 99th percentile", "Worst"]
    blocks: list[Block] = [PageTable(header, [row])]
    if history and history.lateness:
        times_s, worst_us = map(list, zip(*history.lateness, strict=True))
        lines: dict[str, Any] = {"lateness": worst_us, "one period": [1e6 / rate_hz] * len(times_s)}
        title = "Worst lateness since the point before"
        blocks.append(panel_chart(Panel(title, "µs", times_s, lines, logarithmic=True)))
    return blocks


def _planned_faults(scenario: Mapping[str, Any]) -> list[Block]:
    rows = [
        [
            f"{fault['kind']} on {fault['target']}",
            f"{fault['at_s']:g} s" + (f", once {_condition(fault['when'])}" if fault["when"] else ""),
            f"{fault['duration_s']:g} s" if fault["duration_s"] else "the rest of the run",
        ]
        for fault in scenario.get("faults", ())
    ]
    return [PageTable(["Fault that the scenario injects", "From", "For"], rows)] if rows else []


def _condition(when: Mapping[str, Any]) -> str:
    bounds = [f"{side} {when[side]:g}" for side in ("above", "below") if when[side] is not None]
    return f"{when['signal']} is {' and '.join(bounds)}"


def _events(history: History | None) -> list[Block]:
    if history is None or not history.events:
        return []
    rows: list[list[str | Cell]] = []
    previous = None
    for event in history.events:
        if previous and previous.text == event.text and event.time_s - previous.time_s < 0.1:
            rows[-1][1] = f"{rows[-1][1]}, {event.source}"  # devices change state together
            continue
        previous = event
        rows.append([f"{event.time_s:.3f}", event.source, Cell(event.text, "fail" if event.fault else "")])
    note = "Times count from the bench's start. The plots count from the scenario's, once the bench is ready."
    if history.left_out:
        note += f" {history.left_out:,} changes of state in the middle are left out."
    return [PageTable(["Time, s", "Source", "Event"], rows), note]
