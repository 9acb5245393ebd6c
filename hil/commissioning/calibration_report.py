"""A calibration in words, and its page."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hil.config.calibrations import Calibration
from hil.config.coil_response import CoilResponse
from hil.report.page import Cell, Chart, PageTable, Section, write_page

_TITLES = {
    "cage": "Cage",
    "magnetometer": "Magnetometer",
    "lamp": "Lamp",
    "air-bearing": "Air bearing",
    "dipole": "Residual dipole",
}


def calibration_rows(calibration: Calibration) -> list[tuple[str, str]]:
    """Its values by key, and the samples used and left out."""
    own = {key: value for key, value in calibration if key not in Calibration.model_fields}
    if setting := own.pop("disturbances", None):
        own = {"residual_dipole_a_m2": setting.residual_dipole_a_m2} | own
    rows = [(key, _text(value)) for key, value in own.items() if value is not None]
    left_out = ", ".join(f"{count} {reason}" for reason, count in calibration.left_out.items())
    rows += [("columns", "\n".join(calibration.columns))] if calibration.columns else []
    return [*rows, ("samples", str(calibration.samples)), ("left out", left_out or "none")]


def write_calibration_page(path: Path, calibration: Calibration, charts: Sequence[Chart]) -> None:
    rows: list[list[str | Cell]] = [[key, Cell(text, "code")] for key, text in calibration_rows(calibration)]
    write_page(
        path,
        f"{_TITLES[calibration.kind]} calibration",
        [
            Section("Warnings", [f"{text[0].upper()}{text[1:]}." for text in calibration.warnings]),
            Section("Result", [PageTable([], rows)]),
            Section("Plots", charts),
        ],
        lead=[f"Fitted at {calibration.created_utc} to {calibration.source}"],
        badges=[Cell(calibration.origin)],
    )


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        if isinstance(value[0], tuple):
            return "\n".join("".join(f"{_text(cell):>12}" for cell in row) for row in value)
        return ("\n" if isinstance(value[0], CoilResponse) else "; ").join(map(_text, value))
    if getattr(value, "reversed", False):
        return f"{value} (reversed)"
    return "unknown" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)
