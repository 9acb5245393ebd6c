"""The words and figures that all reports share."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from hil.job_table import scenario_type
from hil.report.record import CampaignResult, RunRecord
from hil.report.result import Check
from hil.trace.messages import Flown
from hil_drivers.signals import BoardMode

MODES = {"sim": "simulation", "fast": "lockstep (--fast)", "real-time": "real time"}
BOARD_MODES = {int(mode): mode.name.lower() for mode in BoardMode}  # of a board
NEVER_MEASURED = "never measured"
FIGURE_LABELS = {
    "rate_deg_s": ("Body rate", "°/s"),
    "field_error_ut": ("Field error", "µT"),
    "attitude_error_deg": ("Attitude error", "°"),
    "pointing_error_deg": ("Pointing error", "°"),
    "sunlit": ("Sunlight", "of full"),
    "arm_momentum_n_m_s": ("Arm momentum", "N·m·s"),
    "skew_deg": ("Skew", "°"),
    "wheel_speed_rpm": ("Wheels", "rpm"),
}

_ORIGINS = {
    "simulation": "Simulated: no devices",
    "twins": "On twins: no hardware",
    "hardware": "On hardware",
    "mixed": "Partly on hardware, partly on twins",
    "none": "Nothing ran",
}
_WHOSE_CODE = {
    "built-in": "our built-in code",
    "python": "your Python class",
    "library": "your library",
    "fmu": "your FMU",
    "program": "your program",
    "hardware": "the code on your hardware",
}
_BOUNDS = {"at_most": "≤", "at_least": "≥"}


def origin_text(origin: str) -> str:
    return _ORIGINS.get(origin, origin)


def flown_text(flown: Flown | None) -> str:
    if flown is None:
        return ""
    digest = f" (SHA-256 {flown.sha256[:12]}…)" if flown.sha256 else ""
    return f"{_WHOSE_CODE.get(flown.kind, flown.kind)}, {flown.name}{digest}"


def skipped_text(mode: str) -> str:
    return f"not required in {MODES[mode]}"


def metric_units(scenario: Mapping[str, Any]) -> dict[str, str]:
    return scenario_type(scenario["job"]).metric_units


def figure(value: float | None, unit: str = "") -> str:
    if value is None:
        return NEVER_MEASURED
    return _with_unit(f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}", unit)


def _with_unit(number: str, unit: str) -> str:
    return number if unit in ("", "1") else f"{number} {unit}"


def limit_text(check: Check) -> str:
    return "" if check.finding else _with_unit(f"{_BOUNDS[check.bound]} {check.limit:.12g}", check.unit)


def measured_text(check: Check) -> str:
    """With more digits where rounding would hide on which side of the limit it lies."""
    if check.finding or check.why_none:
        return check.finding or check.why_none
    if check.value is not None and figure(check.value) == figure(check.limit):
        return _with_unit(f"{check.value:.12g}", check.unit)
    return figure(check.value, check.unit)


def check_text(check: Check) -> str:
    limit = "" if check.finding else f", limit {limit_text(check)}"
    return f"{check.title}: {measured_text(check)}{limit}"


def setting_text(value: Any, digits: int = 12) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(setting_text(item, digits) for item in value)}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {setting_text(item, digits)}' for key, item in value.items())}}}"
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return f"{float(f'{value:.{digits}g}'):.12g}" if isinstance(value, float) else str(value)


def leaves(data: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Each value that is set, under its dotted key. Vectors and matrices stay whole."""
    if isinstance(data, dict):
        for name, item in data.items():
            yield from leaves(item, f"{key}.{name}" if key else str(name))
    elif isinstance(data, list) and any(isinstance(item, dict) for item in data):
        yield from leaves(dict(enumerate(data)), key)
    elif data is not None:
        yield key, data


def pass_rate_text(result: CampaignResult) -> str:
    if result.pass_rate is None:
        return "No run was finished."
    if result.passed == result.runs and not result.judged:
        return f"{result.runs:,} runs came to their end, but no requirement applied to them."
    low, high = result.pass_rate_interval
    return (
        f"{result.passed:,} of {result.runs:,} runs passed: {percent(result.pass_rate)}, "
        f"and between {percent(low)} and {percent(high)} with 95 % confidence."
    )


def percent(share: float) -> str:
    """Only all is 100 %."""
    return f"{100 * share:.{6 if 0.999 < share < 1 else 3}g} %"


def repeat_command(result: CampaignResult, number: int) -> str:
    return f"hil campaign {shlex.quote(result.folder)} --repeat {number}"


def why_not_passed(record: RunRecord, between: str = "; ") -> str:
    return record.error or between.join(check_text(c) for c in record.requirements if c.verdict == "fail")
