"""The verdict as a terminal shows it. Users' and devices' text is never read as markup."""

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hil.report.result import RunResult
from hil.report.wording import limit_text

VERDICT_STYLES = {"pass": "bold green", "fail": "bold red", "aborted": "bold red", "skipped": "dim"}


def plain(text: str, style: str = "") -> Text:
    """Without the control characters that could rewrite a terminal."""
    return Text("".join(c if c.isprintable() or c == "\n" else "?" for c in text), style)


def print_result(console: Console, result: RunResult) -> None:
    table = Table("Metric", "Measured", "Limit", "Verdict", box=box.SIMPLE_HEAD)
    for check in result.requirements:
        measured = "never measured" if check.value is None else f"{check.value:.4g}"
        verdict = f"not in {result.mode}" if check.verdict == "skipped" else check.verdict
        table.add_row(
            check.name, measured, plain(limit_text(check)), Text(verdict, VERDICT_STYLES[check.verdict])
        )
    required = {check.name for check in result.requirements}
    for name, value in result.metrics.items():
        if value is not None and name not in required:
            table.add_row(name, f"{value:.4g}")
    console.print(table)
    lines = []
    if timing := result.timing:
        lines.append(
            f"Loop:   {timing.ticks} ticks at {timing.achieved_rate_hz:g} Hz, {timing.missed} missed"
        )
    for name, device in result.devices.items():
        if device.counters:
            lines.append(
                f"{name}: " + ", ".join(f"{count} {kind}" for kind, count in device.counters.items())
            )
    lines += [
        f"{label:7} {path}" for label, path in (("Trace:", result.trace), ("Report:", result.plot)) if path
    ]
    for line in lines:
        console.print(plain(line), soft_wrap=True)
    headline = Text(result.verdict.upper(), VERDICT_STYLES[result.verdict]) + plain(
        f"  {result.scenario} ({result.origin})"
    )
    console.print(headline, soft_wrap=True)
