"""A campaign as JUnit XML and CSV: one test, and one row, for each run."""

from collections.abc import Sequence
from pathlib import Path

from hil.report.exports import JUNIT_FILE, SUMMARY_FILE, JunitCase, JunitOutcome, write_csv, write_junit
from hil.report.record import CampaignResult, RunRecord
from hil.report.result import NOT_JUDGED
from hil.report.wording import flown_text, repeat_command, why_not_passed
from hil.trace.fields import flatten

_OUTCOMES: dict[str, JunitOutcome] = {
    "pass": "passed",
    "fail": "failure",
    "aborted": "error",
    "refused": "error",
}


def write_campaign_exports(
    folder: Path, result: CampaignResult, records: Sequence[RunRecord], description: str
) -> None:
    cases = [
        JunitCase(
            f"run {record.number} {record.case}".strip(),
            _OUTCOMES[record.verdict],
            "" if record.verdict == "pass" else _failure(result, record),
            record.elapsed_s,
        )
        for record in records
    ]
    if result.error:
        cases.append(JunitCase("ran to its end", "error", result.error))
    if result.shown_verdict == NOT_JUDGED:
        cases.append(
            JunitCase("met its requirements", "skipped", f"{NOT_JUDGED}: none applies to these runs")
        )
    about = {"mode": result.mode, "origin": result.origin, "seed": result.seed, "description": description}
    about |= {"judged": result.judged} | ({"flown": flown_text(result.flown)} if result.flown else {})
    write_junit(folder / JUNIT_FILE, result.campaign, cases, about, result.notices)

    # No times, so that two campaigns with the same results have the same file.
    inputs = [dict(flatten(record.values)) for record in records]
    keys = list(dict.fromkeys(key for values in inputs for key in values))
    metrics = metric_names(records)
    write_csv(
        folder / SUMMARY_FILE,
        ["run", "case", "origin", "run_seed", "verdict", *keys, *metrics, "reason"],
        (
            [
                *(record.number, record.case, record.origin, record.seed, record.verdict),
                *map(values.get, keys),
                *map(record.quantities.get, metrics),
                why_not_passed(record),
            ]
            for record, values in zip(records, inputs, strict=True)
        ),
    )


def metric_names(records: Sequence[RunRecord]) -> list[str]:
    """Those that are required come first, measured or not."""
    checks = (check for record in records for check in record.requirements)
    required = (check.quantity for check in checks if check.verdict != "skipped" and not check.finding)
    return list(dict.fromkeys([*required, *(name for record in records for name in record.metrics)]))


def _failure(result: CampaignResult, record: RunRecord) -> str:
    return f"{why_not_passed(record)}\nTo repeat it: {repeat_command(result, record.number)}"
