"""The results of a campaign and of each of its runs. Both are stored: only add fields, with defaults."""

from typing import Any, Literal

import msgspec

from hil.config.scenario import Mode
from hil.report.result import Check, Verdict, shown_verdict
from hil.trace.messages import CheckCoverage, Flown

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
    judged: int = 0
    notices: list[str] = []
    flown: Flown | None = None
    guard_checks: list[CheckCoverage] = []

    @property
    def quantities(self) -> dict[str, float]:
        """Its metrics, and what its requirements on signals measured."""
        of_signals = {c.quantity: c.value for c in self.requirements if c.subject and c.value is not None}
        return self.metrics | of_signals


class RequirementSummary(msgspec.Struct, frozen=True):
    """One requirement over a campaign's runs."""

    id: str | None
    name: str
    judged: int  # runs
    passed: int
    worst: float | None
    worst_run: int | None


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
    judged: int = 0  # the requirements that were judged in at least one run
    requirements: list[RequirementSummary] = []
    notices: list[str] = []
    flown: Flown | None = None  # None if the runs differ in it

    @property
    def shown_verdict(self) -> str:
        return shown_verdict(self.verdict, self.judged)
