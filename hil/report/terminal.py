"""The verdict as a terminal shows it. Users' and devices' text is never read as markup."""

from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from hil.report.result import RunResult
from hil.report.wording import check_text, flown_text, limit_text
from hil.trace.messages import CheckCoverage

VERDICT_STYLES = {"pass": "bold green", "fail": "bold red", "aborted": "bold red", "skipped": "dim"}


def plain(text: str, style: str = "") -> Text:
    """Without the control characters that could rewrite a terminal."""
    return Text("".join(c if c.isprintable() or c == "\n" else "?" for c in text), style)


def print_lines(*lines: str | Text) -> None:
    """Never wrapped, so that a path can be copied."""
    for line in lines:
        Console(highlight=False).print(line if isinstance(line, Text) else plain(line), soft_wrap=True)


def print_table(table: Table) -> None:
    Console(highlight=False).print(table)


def verdict_line(verdict: str, subject: str = "") -> Text:
    return Text(verdict.upper(), VERDICT_STYLES.get(verdict.lower(), "bold yellow")) + plain(
        subject and f"  {subject}"
    )


def notice_lines(notices: Iterable[str]) -> list[Text]:
    return [Text("Notice: ", "yellow") + plain(notice) for notice in notices]


def print_result(result: RunResult) -> None:
    table = Table(Column("Metric", overflow="fold"), "Measured", "Limit", "Verdict", box=box.SIMPLE_HEAD)
    for check in result.requirements:
        measured = (check.why_none or "never measured") if check.value is None else f"{check.value:.4g}"
        verdict = f"not in {result.mode}" if check.verdict == "skipped" else check.verdict
        table.add_row(
            plain(check.quantity if check.subject else check.title),
            "see below" if check.finding else measured,
            plain(limit_text(check)),
            Text(verdict, VERDICT_STYLES[check.verdict]),
        )
    for name, value in result.not_required.items():
        table.add_row(name, f"{value:.4g}")
    print_table(table)
    if timing := result.timing:
        print_lines(f"Loop:   {timing.ticks} ticks at {timing.achieved_rate_hz:g} Hz, {timing.missed} missed")
    for name, device in result.devices.items():
        if device.counters:
            print_lines(f"{name}: " + ", ".join(f"{count} {kind}" for kind, count in device.counters.items()))
    if result.guard_checks:
        print_lines(f"Guard:  {_coverage_text(result.guard_checks)}")
    facts = {"Flown:": flown_text(result.flown), "Trace:": result.trace, "Report:": result.plot}
    print_lines(*(f"{label:7} {text}" for label, text in facts.items() if text))
    failed = [check for check in result.requirements if check.verdict == "fail"]
    print_lines(*notice_lines(result.notices))
    print_lines(*(plain(check_text(c), "red") for c in failed if c.finding or (c.id and c.subject)))
    print_lines(verdict_line(result.shown_verdict, f"{result.scenario} ({result.origin})"))


def _coverage_text(checks: list[CheckCoverage]) -> str:
    partial = [f"{c.name}, {c.watched_percent:.0f} %" for c in checks if c.watched_percent < 99.5]
    whole = f"{len(checks) - len(partial)} of {len(checks)} checks watched all the time"
    return "; ".join([whole, *partial])
