"""A run's result."""

import math
from collections.abc import Iterable, Mapping
from typing import Literal

import msgspec

from hil.bench.requirement_tally import SignalMeasurement
from hil.config.requirements import Mode, Requirement
from hil.config.scenario import Scenario
from hil.trace.findings import FailedCheck
from hil.trace.messages import CheckCoverage, Flown, Outcome, Timing

Verdict = Literal["pass", "fail", "aborted"]

RESULT_VERSION = 1
EXIT_STATUS = {"pass": 0, "fail": 1, "aborted": 3}
# Every result names these, so that a script need not know the job.
COMMON_METRICS = (
    "initial_rate_deg_s",
    "final_rate_deg_s",
    "detumble_time_s",
    "field_error_rms_ut",
    "pointing_error_deg",
    "settling_time_s",
    "overshoot_deg",
    "final_skew_deg",
    "boundary_ratio_max",
    "estimate_available_percent",
    "peak_pointing_error_deg",
    "field_compared_percent",
    "true_pointing_error_deg",
)
NOT_JUDGED = "NOT JUDGED"
_OF_A_REQUIREMENT = "Requirement "


class Check(msgspec.Struct, frozen=True):
    name: str
    unit: str
    bound: str
    limit: float
    value: float | None
    verdict: Literal["pass", "fail", "skipped"]  # skipped: the scenario asks for it only in other modes
    id: str | None = None
    subject: str = ""  # of a requirement on a signal: its statistic, signal, window and condition
    why_none: str = ""  # why it has no value
    finding: str = ""  # of a check that the bench makes by itself; such an entry has no limit to show

    @property
    def quantity(self) -> str:
        """Its name among a campaign's metrics."""
        return (self.id or self.subject) if self.subject else self.name

    @property
    def title(self) -> str:
        return f"{self.id}: {self.subject or self.name}" if self.id else self.subject or self.name


class DeviceReport(msgspec.Struct, frozen=True):
    identity: str
    safe: bool  # whether it confirmed its safe state
    counters: dict[str, int]


class RunResult(msgspec.Struct, kw_only=True):
    version: int = RESULT_VERSION
    scenario: str
    mode: Mode
    origin: str
    seed: int
    verdict: Verdict
    error: str | None = None
    metrics: dict[str, float | None]
    requirements: list[Check]
    judged: int = 0  # the requirements that were not skipped
    timing: Timing | None = None
    devices: dict[str, DeviceReport] = {}
    armed: bool = False  # whether the guard ever let outputs be switched on
    flight_code_failed: bool = False  # the run was aborted by the user's code, and not by the bench
    notices: list[str] = []
    flown: Flown | None = None
    guard_checks: list[CheckCoverage] = []
    folder: str = ""
    trace: str | None = None
    plot: str | None = None  # the report's page

    @property
    def not_required(self) -> dict[str, float]:
        """The metrics that were measured, and that no requirement names."""
        required = {check.name for check in self.requirements}
        return {name: v for name, v in self.metrics.items() if v is not None and name not in required}

    @property
    def exit_status(self) -> int:
        return EXIT_STATUS[self.verdict]

    @property
    def shown_verdict(self) -> str:
        return shown_verdict(self.verdict, self.judged)

    def add_notices(self, earlier: Iterable[str]) -> None:
        self.notices = list(dict.fromkeys([*earlier, *self.notices]))

    def outcome(self) -> Outcome:
        return Outcome(self.verdict, self.metrics, self.error, self.notices)


def shown_verdict(verdict: str, judged: int) -> str:
    return NOT_JUDGED if verdict == "pass" and not judged else verdict.upper()


def is_from_judging(notice: str) -> bool:
    """Whether it belongs to one set of requirements, and not to the run."""
    return notice.startswith((NOT_JUDGED, _OF_A_REQUIREMENT))


def judge(
    scenario: Scenario,
    mode: Mode,
    origin: str,
    measured: Mapping[str, float | None],
    timing: Timing | None = None,
    error: str | None = None,
    *,
    signals: Mapping[int, SignalMeasurement] | None = None,
    failed_checks: Iterable[FailedCheck] = (),
) -> RunResult:
    """`signals` are by each requirement's place in the scenario's list."""
    metrics: dict[str, float | None] = dict.fromkeys([*COMMON_METRICS, *scenario.metric_units])
    metrics |= {name: float(v) for name, v in measured.items() if v is not None and math.isfinite(v)}
    if timing and timing.ticks:
        metrics["missed_deadlines_percent"] = 100 * timing.missed / timing.ticks
        metrics["lateness_p99_us"] = timing.lateness_p99_us
    checks, notices = [], []
    for index, requirement in enumerate(scenario.requirements):
        found = SignalMeasurement(metrics.get(requirement.name or ""), requirement.unit or "")
        found = (signals or {}).get(index, found)
        checks.append(_check(requirement, found, mode))
        notices += [f"{_OF_A_REQUIREMENT}{checks[-1].quantity}: {caveat}." for caveat in found.caveats]
    checks += [Check(c.name, "1", "at_most", 0, 1, "fail", finding=c.finding) for c in failed_checks]
    judged = sum(check.verdict != "skipped" for check in checks)
    if not judged and not error:
        cause = f"no requirement applies in the mode {mode}" if checks else "the scenario has no requirements"
        notices.append(f"{NOT_JUDGED}: {cause}. The run only came to its end.")
    if scenario.rules_version == 1:
        notices.append("`rules_version` is 1, so the checks and metric rules added since 0.1.0 were off.")
    failed = any(check.verdict == "fail" for check in checks)
    return RunResult(
        scenario=scenario.name,
        mode=mode,
        origin=origin,
        seed=scenario.seed,
        verdict="aborted" if error else "fail" if failed else "pass",
        error=error,
        metrics=metrics,
        requirements=checks,
        judged=judged,
        timing=timing,
        notices=notices,
    )


def _check(requirement: Requirement, found: SignalMeasurement, mode: Mode) -> Check:
    limit, value = requirement.limit, found.value
    met = value is not None and (value <= limit if requirement.bound == "at_most" else value >= limit)
    return Check(
        name=requirement.name or requirement.signal or "",
        unit="s" if requirement.statistic == "settling" else found.unit,
        bound=requirement.bound,
        limit=limit,
        value=value,
        verdict="skipped" if mode not in requirement.modes else "pass" if met else "fail",
        id=requirement.id,
        subject=requirement.subject if requirement.signal else "",
        why_none=found.why_none,
    )
