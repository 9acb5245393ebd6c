"""A campaign's report: the page for a review board."""

import os
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from hil.report.campaign_metrics import Metric, distributions, gather_metrics, what_matters
from hil.report.campaign_summary import RequirementRuns, by_requirement
from hil.report.equipment import calibration_section, settings_section, versions_table, wiring
from hil.report.exports import SUMMARY_FILE
from hil.report.page import Block, Cell, Code, PageTable, Section, verdict_badge, write_page
from hil.report.record import CampaignResult, RunRecord
from hil.report.statistics import pass_rate_interval
from hil.report.wording import (
    MODES,
    figure,
    flown_text,
    limit_text,
    measured_text,
    metric_units,
    origin_text,
    pass_rate_text,
    percent,
    repeat_command,
    setting_text,
    skipped_text,
    why_not_passed,
)

_WORST_SHOWN = 3
_MOST_FAILURES = 50
_MOST_LISTED = 1000

_PageRow = list[str | Cell]


@dataclass(frozen=True)
class Background:
    description: str
    started_utc: str
    versions: dict[str, str]
    overrides: list[str]
    campaign: dict[str, Any]
    scenario: dict[str, Any]  # that of the first run, as is the bench
    bench: dict[str, Any] | None


def write_campaign_page(
    path: Path, result: CampaignResult, records: Sequence[RunRecord], background: Background
) -> None:
    made = [record for record in records if record.verdict != "refused"]
    whole = [record for record in made if record.verdict != "aborted"]  # an aborted run's figures are partial
    metrics = gather_metrics(whole, metric_units(background.scenario))
    links = _Links(Path(os.path.relpath(result.folder, path.parent)))
    stopped = [f"{result.error}", f"{result.runs:,} of {result.planned:,} runs were made."]
    sections = [
        Section("Why it stopped", stopped if result.error else []),
        Section("Notices", result.notices),
        Section("Requirements", _requirements(result, records, links)),
        Section("Failures", _failures(records, links)),
        Section("Distributions", distributions(whole, metrics)),
        Section("Worst cases", _worst_cases(result, whole, metrics, links)),
        Section("Which parameters matter", what_matters(whole, metrics)),
        Section("Devices", _devices(result, made, background.bench)),
        calibration_section(background.bench),
        Section(
            "Campaign and versions",
            [_facts(result, records, background), versions_table(background.versions)],
        ),
        Section("All runs", _all_runs(result, records, metrics, links), folded=True),
        settings_section("Campaign settings", background.campaign),
        settings_section("Scenario settings of run 1", background.scenario),
        settings_section("Bench settings of run 1", background.bench),
    ]
    badges = [verdict_badge(result.shown_verdict), Cell(origin_text(result.origin))]
    lead = [background.description, f"Flown: {flown_text(result.flown)}" if result.flown else ""]
    write_page(path, result.campaign, sections, lead=lead, badges=badges)


@dataclass(frozen=True)
class _Links:
    campaign_folder: Path  # from the page's own

    def to(self, record: RunRecord) -> Cell:
        link = (self.campaign_folder / record.report).as_posix() if record.report else ""
        return Cell(f"run {record.number}", "unbroken", link)


def _rate_cells(passed: int, runs: int) -> _PageRow:
    low, high = pass_rate_interval(passed, runs)
    verdict = "pass" if passed == runs else "fail"
    texts = f"{passed:,} of {runs:,}", f"{percent(low)} to {percent(high)}"
    return [*(Cell(text, "unbroken") for text in texts), Cell(verdict, verdict)]


def _requirement_row(runs: RequirementRuns, result: CampaignResult, links: _Links) -> _PageRow:
    title = runs.first.title
    if not runs.applied:
        return [title, limit_text(runs.first), "", "", "", "", Cell(skipped_text(result.mode), "quiet")]
    worst, record = runs.worst
    varies = " (varies)" if any(check.limit != worst.limit for check, _ in runs.applied) else ""
    rate = _rate_cells(runs.passed, len(runs.applied))
    if worst.finding:  # it is an entry only in the runs that it failed
        rate = [f"found in {len(runs.applied):,}", "", Cell("fail", "fail")]
    limit = Cell(limit_text(worst) + varies, "unbroken")
    return [worst.title, limit, measured_text(worst), links.to(record), *rate]


def _requirements(result: CampaignResult, records: Sequence[RunRecord], links: _Links) -> list[Block]:
    rows = [_requirement_row(runs, result, links) for runs in by_requirement(records)]
    blocks: list[Block] = [pass_rate_text(result)]
    if rows:
        header = ["Requirement", "Limit", "Worst measured", "In", "Met in", "95 % interval", "Verdict"]
        blocks.append(PageTable(header, rows))
    runs, passes = Counter(r.case for r in records), Counter(r.case for r in records if r.verdict == "pass")
    if 1 < len(runs) <= _MOST_LISTED:
        by_case = [[case, *_rate_cells(passes[case], count)] for case, count in runs.items()]
        blocks.append(PageTable(["Case", "Passed", "95 % interval", "Verdict"], by_case))
    return blocks


def _failures(records: Sequence[RunRecord], links: _Links) -> list[Block]:
    failed = sorted((r for r in records if r.verdict != "pass"), key=lambda record: record.verdict == "fail")
    rows: list[_PageRow] = [
        [links.to(record), Cell(record.verdict, "fail"), why_not_passed(record, "\n")]
        for record in failed[:_MOST_FAILURES]
    ]
    return [PageTable(["Run", "Verdict", "Why"], rows), *_rest(len(failed) - len(rows))] if rows else []


def _rest(count: int) -> list[Block]:
    return [f"{count:,} more are in {SUMMARY_FILE}."] if count else []


def _worst_cases(
    result: CampaignResult, records: Sequence[RunRecord], metrics: Sequence[Metric], links: _Links
) -> list[Block]:
    blocks: list[Block] = []
    for metric in (metric for metric in metrics if metric.checks):
        worst = [records[place] for place in np.argsort(-metric.badness, kind="stable")[:_WORST_SHOWN]]
        rows: list[_PageRow] = [
            [metric.name, *(figure(record.quantities.get(metric.name), metric.unit) for record in worst)],
            ["Run", *map(links.to, worst)],
            ["Verdict", *(Cell(record.verdict, record.verdict) for record in worst)],
            *([["Case", *(record.case for record in worst)]] if any(r.case for r in worst) else []),
            ["Run's seed", *(str(record.seed) for record in worst)],
            *(
                [key, *(setting_text(r.values[key], 4) if key in r.values else "" for r in worst)]
                for key in dict.fromkeys(key for record in worst for key in record.values)
            ),
        ]
        blocks += [PageTable([], rows), Code(repeat_command(result, worst[0].number))]
    return (
        ["The command under each table repeats its worst run alone, with plots.", *blocks] if blocks else []
    )


def _devices(
    result: CampaignResult, records: Sequence[RunRecord], bench: dict[str, Any] | None
) -> list[Block]:
    identities: dict[str, set[str]] = defaultdict(set)
    for record in records:
        for name, identity in record.identities.items():
            identities[name].add(identity)
    rows = [
        [name, *wiring(bench["devices"].get(name, {}), result.mode), "\n".join(sorted(found)).strip()]
        for name, found in identities.items()
        if bench
    ]
    note = "Each run's own report has its events, loop timing and plots."
    return [PageTable(["Device", "Driver", "Was", "Identity"], rows), note] if rows else []


def _facts(result: CampaignResult, records: Sequence[RunRecord], background: Background) -> PageTable:
    rows = [
        ["Started", background.started_utc],
        ["Scenario", background.scenario["name"]],
        ["Mode", MODES[result.mode]],
        ["Seed", str(result.seed)],
        ["Runs' time, added up", str(timedelta(seconds=round(sum(r.elapsed_s for r in records))))],
    ]
    if background.overrides:
        rows.append(["Set on the command line", "\n".join(background.overrides)])
    if result.resumed:
        rows.append(["Last resumed", f"after {result.resumed:,} runs"])
    return PageTable([], rows)


def _all_runs(
    result: CampaignResult, records: Sequence[RunRecord], metrics: Sequence[Metric], links: _Links
) -> list[Block]:
    if not records:
        return []
    rows: list[_PageRow] = [
        [
            links.to(record),
            Cell(record.verdict, "pass" if record.verdict == "pass" else "fail"),
            record.case,
            str(record.seed),
            *(figure(record.quantities.get(metric.name)) for metric in metrics),
        ]
        for record in records[:_MOST_LISTED]
    ]
    return [
        "To repeat any run alone, put its number at the end of this command.",
        Code(repeat_command(result, records[0].number)),
        PageTable(["Run", "Verdict", "Case", "Seed", *(metric.name for metric in metrics)], rows),
        *_rest(len(records) - len(rows)),
    ]
