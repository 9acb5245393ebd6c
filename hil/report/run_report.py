"""A run's report: the page that people read."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hil.bench.history import History
from hil.report.comparison import OtherRun, comparison_section
from hil.report.equipment import calibration_section, devices_section, settings_section, versions_table
from hil.report.page import (
    Block,
    Cell,
    PageTable,
    Section,
    verdict_badge,
    write_page,
)
from hil.report.panels import Panel
from hil.report.result import RunResult
from hil.report.time_charts import TimeMark, panel_chart, put_on_one_clock, requirement_chart
from hil.report.wording import (
    MODES,
    figure,
    flown_text,
    limit_text,
    measured_text,
    metric_units,
    origin_text,
    skipped_text,
)


def write_run_page(
    path: Path,
    result: RunResult,
    header: Mapping[str, Any],
    panels: Sequence[Panel],
    history: History | None,
    other: OtherRun | None = None,
) -> None:
    """`header` is that of the run's trace."""
    scenario, bench = header["scenario"], header.get("bench")
    flown = result.flown
    facts = [
        ["Started", str(header.get("started_utc", "unknown"))],
        ["Mode", MODES[result.mode]],
        ["Duration asked for", f"{scenario['duration_s']:g} s"],
        *([["SHA-256 of the flight code", flown.sha256]] if flown and flown.sha256 else []),
        ["Seed", str(result.seed)],
        *([["Bench", f"{bench.get('name', '')}\n{bench.get('description', '')}".strip()]] if bench else []),
    ]
    sections = [
        Section("Why it stopped", [result.error] if result.error else []),
        Section("Notices", result.notices),
        Section("Requirements", _requirements(result, metric_units(scenario))),
        *([comparison_section(result, header, other)] if other else []),
        Section("Plots", _plots(result, panels, history, _marks(scenario, result, history), other)),
        Section("Loop timing", _timing(result, scenario["host"]["rate_hz"], history)),
        Section("Events", [*_planned_faults(scenario), *_events(history)]),
        Section("Guard", _guard_checks(result)),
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
            f"Flown: {flown_text(flown)}" if flown else "",
            *(f"Of the trace: {note}" for note in header.get("history", ())),
        ],
        badges=[verdict_badge(result.shown_verdict), Cell(origin_text(result.origin))],
    )


def _requirements(result: RunResult, units: Mapping[str, str]) -> list[Block]:
    rows: list[list[str | Cell]] = [
        [
            check.title,
            limit_text(check),
            measured_text(check),
            Cell(skipped_text(result.mode), "quiet")
            if check.verdict == "skipped"
            else Cell(check.verdict, check.verdict),
        ]
        for check in result.requirements
    ]
    blocks: list[Block] = [PageTable(["Requirement", "Limit", "Measured", "Verdict"], rows)] if rows else []
    if result.error and result.judged:
        blocks.append("The run stopped early: these values cover only the part that ran.")
    if others := [[name, figure(value, units.get(name, ""))] for name, value in result.not_required.items()]:
        blocks.append(PageTable(["Also measured", "Value"], others))
    return blocks


def _plots(
    result: RunResult,
    panels: Sequence[Panel],
    history: History | None,
    marks: Sequence[TimeMark],
    other: OtherRun | None,
) -> list[Block]:
    """The mode, then the requirements on signals, the failed ones first, then the job's own panels."""
    checks = result.requirements
    tallies = history.signals.tallies if history and history.signals else {}
    places = sorted(tallies, key=lambda place: checks[place].verdict != "fail")
    of_signals = [chart for place in places if (chart := requirement_chart(checks[place], tallies[place]))]
    of_panels = [panel_chart(panel, checks, other.panel_like(panel) if other else None) for panel in panels]
    modes = sum(panel.of_names for panel in panels)
    put_on_one_clock([*of_panels[:modes], *of_signals, *of_panels[modes:]], marks)
    blocks: list[Block] = [
        each for panel, chart in zip(panels, of_panels, strict=True) for each in (*panel.charts, chart)
    ]
    return [*blocks[:modes], *of_signals, *blocks[modes:]]


def _marks(scenario: Mapping[str, Any], result: RunResult, history: History | None) -> list[TimeMark]:
    if result.mode == "sim":  # it has no events, so only what was planned for a time is known
        faults, commands = scenario.get("faults", ()), scenario.get("control", {}).get("commands", ())
        planned = [(each, f"{each['kind']} {each['target']}") for each in faults]
        planned += [(each, each["send"]) for each in commands if each.get("send")]
        return [
            TimeMark(each["at_s"] + later_s, f"{text}{ending}")
            for each, text in planned
            for later_s, ending in ((0.0, ""), (each.get("duration_s"), " ends"))
            if not each.get("when") and each.get("at_s") is not None and later_s is not None
        ]
    if history is None or history.zero_s is None:
        return []
    marks = {
        (round(event.time_s, 1), event.mark): TimeMark(event.time_s - history.zero_s, event.mark)
        for event in history.events
        if event.mark and event.time_s >= history.zero_s
    }
    return list(marks.values())


def _guard_checks(result: RunResult) -> list[Block]:
    rows = [[check.name, f"{check.watched_percent:.4g} %"] for check in result.guard_checks]
    header = ["Check", "Share of the armed time in which it had something to judge"]
    return [PageTable(header, rows)] if rows else []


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
    previous, zero_s = None, history.zero_s
    for event in history.events:
        if previous and previous.text == event.text and event.time_s - previous.time_s < 0.1:
            rows[-1][1] = f"{rows[-1][1]}, {event.source}"  # devices change state together
            continue
        previous = event
        time_s = round(event.time_s - (zero_s or 0.0), 3) + 0.0  # never -0.000
        rows.append([f"{time_s:.3f}", event.source, Cell(event.text, "fail" if event.fault else "")])
    note = (
        "Times count from the bench's start, since the scenario's time never began."
        if zero_s is None
        else "Times are those of the plots. Before zero the bench connects and prepares."
    )
    if history.left_out:
        note += f" {history.left_out:,} changes of state in the middle are left out."
    return [PageTable(["Time, s", "Source", "Event"], rows), note]
