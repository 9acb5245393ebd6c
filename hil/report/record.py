"""The results of a campaign and of each of its runs. Both are stored: only add fields, with defaults."""

from typing import Any, Literal

import msgspec

from hil.config.scenario import Mode
from hil.report.result import Check, Verdict

CAMPAIGN_VERSION = 1


class RunRecord(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    number: int
    seed: int
    case: str = ""
    values: dict[str, Any]
    verdict: Literal["pass", "fail", "aborted", "refused"]  # refused: its inputs could not be run
    error: str | None = None
    origin: str = ""
    metrics: dict[str, float] = {}  # those that were measured
    requirements: list[Check] = []
    elapsed_s: float = 0.0
    identities: dict[str, str] = {}  # of the devices
    report: str = ""  # from the campaign's folder


class CampaignResult(msgspec.Struct, kw_only=True):
    version: int = CAMPAIGN_VERSION
    campaign: str
    mode: Mode
    origin: str
    seed: int
    verdict: Verdict
    error: str | None = None
    planned: int
    runs: int  # that have a record
    passed: int
    failed: int
    resumed: int  # of the runs, those that an earlier command made
    pass_rate: float | None
    pass_rate_interval: tuple[float, float]
    folder: str
    report: str | None = None
