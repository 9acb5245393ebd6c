"""The plots of a polarity test: each matrix with its errors, and the samples behind it."""

import numpy as np

from hil.commissioning.calibration_charts import against_time, axis_curves, dots, plain_chart
from hil.commissioning.polarity.diagnosis import Diagnosis, Rows
from hil.commissioning.polarity.findings import AXES
from hil.report.page import COLOURS, Chart, chart_layout


def charts(diagnosis: Diagnosis) -> list[Chart]:
    record, result, reference, found = diagnosis.record, diagnosis.result, diagnosis.reference, []
    if result.magnetometer and result.magnetometer_error:
        found.append(
            _bars("What each magnetometer axis reads", "axis", result.magnetometer, result.magnetometer_error)
        )
    if result.torquers and result.torquers_error:
        columns, errors = np.transpose([result.torquers, result.torquers_error], (0, 2, 1)).tolist()
        found.append(_bars("What each torquer makes", "torquer", columns, errors))
    true_ut = reference.true_ut(record.board_s)
    fields = axis_curves(record.board_s, true_ut - np.median(true_ut, axis=0), " true")
    if diagnosis.magnetometer:
        read_ut = record.board_ut - np.nanmedian(record.board_ut, axis=0)
        fields += axis_curves(record.board_s, read_ut, " read", as_dots=True)
    used_s = record.reference_s[reference.used]
    dipoles = [
        *axis_curves(used_s, record.dipoles_at(used_s), " reported"),
        *axis_curves(used_s, reference.true_dipoles_a_m2()[reference.used], " true", as_dots=True),
    ]
    for chart in (
        against_time("The cage's field and the board's readings, less their medians", "µT", fields),
        against_time("The reported dipole, and the true one as the reference sees it", "A·m²", dipoles),
    ):
        chart.figure["layout"] |= {"annotations": _stage_labels(diagnosis), "height": 320}
        found.append(chart)
    if response := diagnosis.response:
        during = record.in_stage("law", record.board_s)
        rates = reference.true_ut_s(record.board_s[during] - response.delay_s)
        made = record.dipoles_a_m2[during] @ np.transpose(result.torquers or np.eye(3))
        clouds = [dots(rates[:, i], made[:, i], name, COLOURS[i]) for i, name in enumerate(AXES)]
        title = "The dipole against the field's rate: a law that damps falls to the right"
        found.append(plain_chart(title, "the field's rate one delay earlier, µT/s", "A·m²", clouds))
    return found


def _bars(title: str, part: str, directions: Rows, errors: Rows) -> Chart:
    """A group for each part, and in it a bar for each true axis."""
    names = [f"{name} {part}" for name in AXES]
    bars = [
        {
            "type": "bar",
            "x": names,
            "y": [row[i] for row in directions],
            "error_y": {"array": [2 * row[i] for row in errors], "thickness": 1},
            "name": f"true {name}",
            "marker": {"color": COLOURS[i]},
            "offsetgroup": name,
        }
        for i, name in enumerate(AXES)
    ]
    sound = [
        {
            "type": "scatter",
            "mode": "markers",
            "x": [names[i]],
            "y": [1],
            "name": "if sound",
            "showlegend": i == 0,
            "marker": {"symbol": "diamond-open", "size": 11, "color": COLOURS[3]},
            "offsetgroup": name,
        }
        for i, name in enumerate(AXES)
    ]
    layout = chart_layout("", "gain, ± 2 deviations", 260, 100, scattermode="group")
    return Chart({"data": bars + sound, "layout": layout}, title, half_width=True)


def _stage_labels(diagnosis: Diagnosis) -> list[dict[str, object]]:
    stages, times_s = diagnosis.record.stages, diagnosis.record.steps_s
    place = {"yref": "paper", "y": 1, "xanchor": "left", "yanchor": "bottom", "showarrow": False}
    starts = np.flatnonzero(np.r_[True, stages[1:] != stages[:-1]])
    return [place | {"x": float(times_s[start]), "text": f"| {stages[start]}"} for start in starts]
