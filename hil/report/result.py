"""A run's result."""

import math
from typing import Literal

import msgspec

from hil.config.scenario import Mode, Requirement, Scenario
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
)


class Check(msgspec.Struct, frozen=True):
    name: str
    unit: str
    bound: str
    limit: float
    value: float | None
    verdict: Literal["pass", "fail", "skipped"]  # skipped: the scenario asks for it only in other modes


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

    def outcome(self) -> Outcome:
        return Outcome(self.verdict, self.metrics, self.error, self.notices)


def judge(
    scenario: Scenario,
    mode: Mode,
    origin: str,
    measured: dict[str, float | None],
    timing: Timing | None = None,
    error: str | None = None,
) -> RunResult:
    metrics: dict[str, float | None] = dict.fromkeys([*COMMON_METRICS, *scenario.metric_units])
    metrics |= {name: value for name, value in measured.items() if value is not None and math.isfinite(value)}
    if timing and timing.ticks:
        metrics["missed_deadlines_percent"] = 100 * timing.missed / timing.ticks
        metrics["lateness_p99_us"] = timing.lateness_p99_us
    checks = [_check(requirement, metrics[requirement.name], mode) for requirement in scenario.requirements]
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
        timing=timing,
    )


def _check(requirement: Requirement, value: float | None, mode: Mode) -> Check:
    limit = requirement.limit
    met = value is not None and (value <= limit if requirement.bound == "at_most" else value >= limit)
    verdict: Literal["pass", "fail", "skipped"] = (
        "skipped" if mode not in requirement.modes else "pass" if met else "fail"
    )
    return Check(requirement.name, requirement.unit, requirement.bound, limit, value, verdict)
