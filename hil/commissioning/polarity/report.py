"""A diagnosis as rows of text, and its page."""

from pathlib import Path

import numpy as np

from hil.commissioning.polarity.charts import charts
from hil.commissioning.polarity.diagnosis import Diagnosis, PolarityResult, Rows
from hil.report.page import Cell, PageTable, Section, verdict_badge, write_page

_NOT_MEASURED = "not measured"


def result_rows(result: PolarityResult) -> list[tuple[str, str]]:
    delay, rates = _NOT_MEASURED, _NOT_MEASURED
    if result.delay_s is not None:
        delay = f"{result.delay_s:.3f} ± {result.delay_error_s:.3f} s"
    if result.fastest_tumble_deg_s:
        delay += f", which allows tumbles under {result.fastest_tumble_deg_s:g}°/s"
    if result.rate_response:
        rates = ", ".join(f"{axis}: {effect}" for axis, effect in result.rate_response.items())
    return [
        ("Board's field / true field", _matrix_text(result.magnetometer, result.magnetometer_error)),
        ("True dipole / reported", _matrix_text(result.torquers, result.torquers_error)),
        ("Answer to a moving field", result.law or _NOT_MEASURED),
        ("Delay from field to dipole", delay),
        ("Answer to an injected rate", rates),
    ]


def write_polarity_page(path: Path, diagnosis: Diagnosis) -> None:
    result = diagnosis.result
    found: list[list[str | Cell]] = [
        [Cell(f.part, "unbroken"), Cell(f.problem, "fail"), f.text, f.remedy] for f in result.findings
    ]
    rows: list[list[str | Cell]] = [[name, Cell(text, "code")] for name, text in result_rows(result)]
    write_page(
        path,
        "Polarity of the board",
        [
            Section(
                "Findings",
                [PageTable(["Part", "Problem", "What was seen", "How to mend it"], found)] * bool(found),
            ),
            Section("Notices", result.notices),
            Section(
                "Result",
                [
                    "A sound board has the identity in both matrices. Each ± is one standard deviation.",
                    PageTable([], rows),
                ],
            ),
            Section("Plots", charts(diagnosis)),
        ],
        lead=[f"Fitted to {result.trace}"],
        badges=[verdict_badge(result.verdict), Cell(result.origin)],
    )


def _matrix_text(matrix: Rows | None, errors: Rows | None) -> str:
    if matrix is None or errors is None:
        return _NOT_MEASURED
    return "\n".join(
        "   ".join(f"{value:6.3f} ± {error:.3f}" for value, error in zip(*rows, strict=True))
        for rows in zip(np.round(matrix, 3) + 0.0, np.maximum(errors, 0.001), strict=True)
    )
