"""The end of a campaign, or of a part of one: its verdict and its reports."""

import itertools
from pathlib import Path

import msgspec

from hil.campaign.design import Design
from hil.campaign.store import Store
from hil.report.exports import JUNIT_FILE, REPORT_FILE, SUMMARY_FILE
from hil.report.files import write_new
from hil.report.record import CampaignResult, RunRecord
from hil.run.folder import RESULT_FILE


def conclude(design: Design, store: Store, resumed: int, error: str | None) -> CampaignResult:
    # Late, so that the first run starts sooner.
    from hil.report.campaign_exports import write_campaign_exports
    from hil.report.campaign_report import Background, write_campaign_page
    from hil.report.campaign_summary import by_requirement, common_notices
    from hil.report.statistics import pass_rate_interval

    records = [store.records[number] for number in sorted(store.records)]
    passed = sum(record.verdict == "pass" for record in records)
    campaign, definition = design.campaign, design.definition
    requirements = [runs.summary() for runs in by_requirement(records)]
    codes = {record.flown for record in records if record.verdict != "refused"}
    result = CampaignResult(
        campaign=campaign.name,
        mode=campaign.mode,
        origin=_origin(records),
        seed=campaign.seed,
        verdict="aborted" if error else "pass" if passed == len(records) else "fail",
        error=error,
        planned=design.total_runs,
        runs=len(records),
        passed=passed,
        failed=len(records) - passed,
        resumed=resumed,
        pass_rate=passed / len(records) if records else None,
        pass_rate_interval=pass_rate_interval(passed, len(records)),
        folder=str(store.folder),
        judged=sum(requirement.judged > 0 for requirement in requirements),
        requirements=requirements,
        notices=common_notices(records),
        flown=codes.pop() if len(codes) == 1 else None,
    )
    first = design.inputs(design.draw(1))
    background = Background(
        description=campaign.description,
        started_utc=store.manifest.started_utc,
        versions=store.manifest.versions,
        overrides=definition.request.overrides,
        campaign=definition.campaign.data,
        scenario=first.scenario.model_dump(mode="json"),
        bench=first.bench.model_dump(mode="json") if first.bench else None,
    )
    try:
        folder = _report_folder(store, complete=len(records) == design.total_runs)
        write_campaign_exports(folder, result, records, campaign.description)
        write_campaign_page(folder / REPORT_FILE, result, records, background)
        result.report = str(folder / REPORT_FILE)
        # Last, since it marks the campaign as finished.
        write_new(folder / RESULT_FILE, msgspec.json.format(msgspec.json.encode(result)).decode() + "\n")
    except OSError as failure:
        cause = f"cannot write the reports in {store.folder} ({failure.strerror}); free some space there"
        result.verdict, result.error = "aborted", f"{error}. Also, {cause}" if error else cause
    return result


def _origin(records: list[RunRecord]) -> str:
    origins = {record.origin for record in records} - {""}
    return "mixed" if len(origins) > 1 else origins.pop() if origins else "none"


def _report_folder(store: Store, complete: bool) -> Path:
    """The reports of a part get a folder of their own, so that those of the whole replace nothing."""
    if complete:
        for name in (JUNIT_FILE, SUMMARY_FILE, REPORT_FILE):  # left by a kill while they were being written
            (store.folder / name).unlink(missing_ok=True)
        return store.folder
    folders = (store.folder / f"stop-{count}" for count in itertools.count(1))
    folder = next(folder for folder in folders if not folder.exists())
    folder.mkdir()
    return folder
