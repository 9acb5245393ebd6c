"""The plots of each calibration: the samples, and what the fit leaves of them."""

from typing import Any

import numpy as np

from hil.analysis.bearing_fit import BearingFit, MotionLog
from hil.analysis.cage_fit import CageLog
from hil.analysis.dipole_fit import DipoleFit
from hil.analysis.iron_fit import IronFit
from hil.analysis.lamp_fit import LampFit
from hil.analysis.settled_fit import CageFit
from hil.maths.types import Array
from hil.report.page import COLOURS, Chart, chart_layout

_Curve = dict[str, Any]

_FEW_POINTS, _MOST_POINTS = 100, 4000
_GREY = "#98a2b3"


def cage(log: CageLog, fit: CageFit) -> list[Chart]:
    times_s, used = log.field_times_s, fit.used
    left_out = dots(np.repeat(times_s[~used], 3), log.fields_ut[~used].ravel(), "left out", _GREY, "x")
    fitted_ut = log.fields_ut - fit.residuals_ut
    fields = [
        *axis_curves(times_s[used], log.fields_ut[used], as_dots=True),
        *axis_curves(times_s, fitted_ut, " fitted"),
    ]
    x_title = "time, s" if log.timed else "row"
    return [
        against_time("Coil currents", "A", axis_curves(log.current_times_s, log.currents_a), x_title),
        against_time("Field", "µT", [*fields, left_out], x_title),
        against_time(
            "Measured less fitted",
            "µT",
            axis_curves(times_s[used], fit.residuals_ut[used], as_dots=True),
            x_title,
        ),
    ]


def dipole(fit: DipoleFit) -> list[Chart]:
    poses, own_ut = np.arange(1.0, len(fit.fields_ut) + 1), fit.fields_ut - fit.ambient_ut
    fields = [
        *axis_curves(poses, own_ut, as_dots=True),
        *axis_curves(poses, own_ut - fit.residuals_ut, " fitted"),
    ]
    return [
        plain_chart("Field at the sensor, less the room's", "pose", "µT", fields),
        plain_chart("Measured less fitted", "pose", "µT", axis_curves(poses, fit.residuals_ut, as_dots=True)),
    ]


def magnetometer(raw: Array, fit: IronFit) -> list[Chart]:
    used, index = fit.used, np.arange(1.0, len(raw) + 1)
    raw_norms = np.linalg.norm(raw, axis=1) / fit.shares
    norms = np.linalg.norm(fit.corrected, axis=1) / (fit.radius * fit.shares)
    lengths = [
        dots(index[used], raw_norms[used] / raw_norms[used].mean(), "raw", COLOURS[0]),
        dots(index[used], norms[used], "corrected", COLOURS[2]),
        dots(index[~used], norms[~used], "left out", _GREY, "x"),
    ]
    x, y, z = (fit.corrected[used] / np.linalg.norm(fit.corrected[used], axis=1, keepdims=True)).T
    directions = [dots(np.degrees(np.arctan2(y, x)), z, "samples", COLOURS[2])]
    coverage = plain_chart(
        "Directions seen, on a map of equal areas", "azimuth, °", "sine of elevation", directions
    )
    coverage.figure["layout"]["xaxis"] |= {"range": [-180, 180], "dtick": 45}
    coverage.figure["layout"]["yaxis"] |= {"range": [-1.03, 1.03]}
    return [
        plain_chart(
            "Length of each sample, against the field's strength", "sample", "over the mean", lengths
        ),
        coverage,
    ]


def lamp(currents_a: Array, levels_w_m2: Array, fit: LampFit) -> list[Chart]:
    curve = _line(fit.curve_a_w_m2[:, 0], fit.curve_a_w_m2[:, 1], "curve", COLOURS[2])
    samples = dots(currents_a, levels_w_m2 - fit.stray_w_m2, "samples", COLOURS[0])
    residuals = dots(currents_a, fit.residuals_w_m2, "samples", COLOURS[0])
    return [
        plain_chart("Irradiance, less the room's light", "current, A", "W/m²", [curve, samples]),
        plain_chart("Measured less the curve", "current, A", "W/m²", [residuals]),
    ]


def bearing(motion: MotionLog, fit: BearingFit) -> list[Chart]:
    unit, used = "N·m·s" if fit.absolute else "rad/s × mean inertia", fit.used
    explained = axis_curves(fit.times_s, fit.changes - fit.residuals, " fitted")
    return [
        against_time("Platform's rate", "°/s", axis_curves(motion.times_s, np.degrees(motion.rates_rad_s))),
        against_time(
            "Change of the platform's momentum over each span, in room axes",
            unit,
            [*axis_curves(fit.times_s, fit.changes, as_dots=True), *explained],
        ),
        against_time(
            "Measured less fitted", unit, axis_curves(fit.times_s[used], fit.residuals[used], as_dots=True)
        ),
    ]


def _line(x: Array, y: Array, name: str, colour: str) -> _Curve:
    stride = len(x) // _MOST_POINTS + 1
    style = {"color": colour, "width": 1.2}
    return {"x": x[::stride], "y": y[::stride], "name": name, "mode": "lines", "line": style}


def dots(x: Array, y: Array, name: str, colour: str, symbol: str = "circle") -> _Curve:
    marker = {
        "color": colour,
        "size": 3.5 if symbol == "circle" and len(x) > _FEW_POINTS else 6,
        "symbol": symbol,
    }
    return _line(x, y, name, colour) | {"mode": "markers", "marker": marker}


def axis_curves(x: Array, vectors: Array, suffix: str = "", as_dots: bool = False) -> list[_Curve]:
    draw = dots if as_dots else _line
    return [draw(x, vectors[:, i], axis + suffix, COLOURS[i]) for i, axis in enumerate("xyz")]


def plain_chart(title: str, x_title: str, y_title: str, lines: list[_Curve]) -> Chart:
    layout = chart_layout(x_title, y_title, 280, 120)
    return Chart({"data": [line for line in lines if len(line["x"])], "layout": layout}, title)


def against_time(title: str, unit: str, lines: list[_Curve], x_title: str = "time, s") -> Chart:
    chart = plain_chart(title, x_title, unit, lines)
    chart.figure["layout"]["meta"] = {"x_group": "time"}
    return chart
