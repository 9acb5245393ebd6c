"""A run's verdicts as JUnit XML and CSV."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hil.report.exports import JUNIT_FILE, SUMMARY_FILE, JunitCase, JunitOutcome, write_csv, write_junit
from hil.report.result import NOT_JUDGED, Check, RunResult
from hil.report.wording import check_text, flown_text, limit_text, metric_units, skipped_text

_OUTCOMES: dict[str, JunitOutcome] = {"pass": "passed", "fail": "failure", "skipped": "skipped"}


def write_run_exports(folder: Path, result: RunResult, header: Mapping[str, Any]) -> None:
    # An aborted run must show as red even when all that it measured was within limits.
    cases = [JunitCase("ran to its end", "error" if result.error else "passed", result.error or "")]
    cases += [_case(check, result) for check in result.requirements]
    if result.shown_verdict == NOT_JUDGED:
        cases.append(JunitCase("met its requirements", "skipped", f"{NOT_JUDGED}: none applies to this run"))
    about = {"scenario": result.scenario, "mode": result.mode, "origin": result.origin, "seed": result.seed}
    properties = about | {"description": header["scenario"].get("description", ""), "judged": result.judged}
    properties |= {"flown": flown_text(result.flown)} if result.flown else {}
    properties |= {f"guard watched {c.name}, %": f"{c.watched_percent:.4g}" for c in result.guard_checks}
    write_junit(folder / JUNIT_FILE, result.scenario, cases, properties, result.notices)
    units = metric_units(header["scenario"])
    rows = [
        *(
            [c.subject or c.name, c.value, c.unit, c.bound, c.limit, c.verdict, c.id]
            for c in result.requirements
        ),
        *([name, value, units.get(name), *[None] * 4] for name, value in result.not_required.items()),
    ]
    write_csv(
        folder / SUMMARY_FILE,
        [*about, "run_verdict", "metric", "value", "unit", "bound", "limit", "verdict", "id"],
        ([*about.values(), result.verdict, *row] for row in rows or [[None] * 7]),
    )


def _case(check: Check, result: RunResult) -> JunitCase:
    remark = skipped_text(result.mode) if check.verdict == "skipped" else check_text(check)
    return JunitCase(f"{check.title} {limit_text(check)}".strip(), _OUTCOMES[check.verdict], remark)
