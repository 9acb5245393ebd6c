"""From samples to a calibration, and from that to a new folder with its file and its page."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from hil.analysis.cage_fit import CageLog
from hil.analysis.lamp_fit import fit_lamp
from hil.analysis.response_fit import fit_cage_and_response
from hil.analysis.settled_fit import CageFit
from hil.commissioning import calibration_charts as charts
from hil.commissioning.calibration_report import write_calibration_page
from hil.commissioning.source import SampleSource
from hil.config.calibrations import (
    CageCalibration,
    Calibration,
    CalibrationT,
    LampCalibration,
)
from hil.config.stimuli import Wiring
from hil.config.validation import describe
from hil.errors import InputError
from hil.maths.types import Array
from hil.readers.document import write_yaml
from hil.report.files import write_new
from hil.report.page import Chart

_LONGEST_LAG_S = 0.5  # that a bench takes
_POOR_SHARE, _USELESS_SHARE = 0.05, 0.5  # of the signal, left in the residuals
MANY_OUTLIERS = 0.1
_USUAL_ROOM_UT = (10, 150)
_GREATEST_GAIN_ERROR = 0.02
_GREATEST_CARRY_OVER = 0.02
_MOST_OUTLIERS = 0.35
_BRIGHTEST_W_M2 = 30_000  # over twenty suns


class Fitted(NamedTuple):
    calibration: Calibration
    charts: list[Chart]


def calibrate_cage(source: SampleSource, log: CageLog, coils: Wiring | None = None) -> Fitted:
    with source.named_errors():
        fit, response = fit_cage_and_response(log)
    swing_ut = float(np.linalg.norm(log.fields_ut[fit.used].std(axis=0)))
    if not fit.residual_rms_ut < _USELESS_SHARE * swing_ut:
        raise InputError(
            f"{source.path}: the field does not follow the currents; check that the coils are connected "
            "and the magnetometer is inside them, or that the columns are the right ones"
        )
    if problem := _cage_doubt(fit):
        raise InputError(f"{source.path}: gives no calibration: {problem}")
    source.left_out["at start-up"] += fit.start_up
    source.left_out["outliers"] += int(np.sum(~fit.used)) - fit.start_up
    if fit.residual_rms_ut > _POOR_SHARE * swing_ut or np.mean(~fit.used[fit.start_up :]) > MANY_OUTLIERS:
        source.warnings.append(
            "the fit is poor; look in the plot for a supply or a sensor at its limit, or for iron that moved"
        )
    if not _USUAL_ROOM_UT[0] <= (room_ut := np.linalg.norm(fit.ambient_ut)) <= _USUAL_ROOM_UT[1]:
        source.warnings.append(
            f"the room's field is {room_ut:.3g} µT, unlike the Earth's; check the field's unit"
        )
    if fit.lag_s is None:
        source.warnings.append(
            "the readings are settled, so the lag is unknown; a bench keeps its own `lag_s`"
        )
    elif fit.lag_s < -0.01:
        source.warnings.append(
            f"the field leads the logged current by {-fit.lag_s:.3f} s, so lag_s is set to 0"
        )
    elif fit.lag_s > _LONGEST_LAG_S:
        source.warnings.append(f"a bench takes a lag of at most {_LONGEST_LAG_S:g} s; check the time's unit")
    calibration = checked(
        CageCalibration,
        source,
        int(fit.used.sum()),
        coils=coils,
        matrix_ut_per_a=rounded(fit.matrix_ut_per_a),
        ambient_ut=rounded(fit.ambient_ut),
        lag_s=None if fit.lag_s is None else round(max(fit.lag_s, 0.0), 4),
        response=response
        and [
            {"dead_band_a": row[:2], "negative_gain": row[2]} for row in np.round(response.values, 4).tolist()
        ],
        response_error=response and rounded(response.errors, 2),
        matrix_error_ut_per_a=rounded(fit.matrix_error_ut_per_a, 2),
        ambient_error_ut=rounded(fit.ambient_error_ut, 2),
        lag_error_s=rounded(fit.lag_error_s, 2),
        residual_rms_ut=rounded(fit.residual_rms_ut),
    )
    return Fitted(calibration, charts.cage(log, fit))


def _cage_doubt(fit: CageFit) -> str | None:
    if abs(fit.carry_over) > _GREATEST_CARRY_OVER:
        return (
            f"each reading lacks {fit.carry_over:.0%} of the step to its current; let the field settle "
            "before each reading, or log several rows a second with their times"
        )
    if (share := np.mean(~fit.used[fit.start_up :])) > _MOST_OUTLIERS:
        return f"{share:.0%} of the readings fit no one matrix; look for a supply or a sensor at its limit"
    gains = np.linalg.norm(fit.matrix_ut_per_a, axis=0)
    for axis, gain, error in zip("xyz", gains, fit.matrix_error_ut_per_a.max(axis=0), strict=True):
        if not error < _GREATEST_GAIN_ERROR * gain:
            return (
                f"the {axis} coil's {gain:.3g} µT/A is uncertain by {error:.2g}; check that it is connected, "
                "use larger currents of both signs, and take more readings, each settled or several a second"
            )
    return None


def calibrate_lamp(source: SampleSource, currents_a: Array, levels_w_m2: Array) -> Fitted:
    with source.named_errors():
        fit = fit_lamp(currents_a, levels_w_m2)
    residual_w_m2 = float(np.sqrt(np.mean(fit.residuals_w_m2**2)))
    brightest_w_m2, lit_levels = fit.curve_a_w_m2[-1, 1], len(fit.curve_a_w_m2) - 1
    if residual_w_m2 > _USELESS_SHARE / 2 * brightest_w_m2 or fit.not_rising > 2 * lit_levels:
        raise InputError(
            f"{source.path}: the light does not follow the current; check the lamp and the columns"
        )
    if brightest_w_m2 > _BRIGHTEST_W_M2:
        raise InputError(f"{source.path}: no lamp gives {brightest_w_m2:,.0f} W/m²; check the unit")
    if fit.not_rising:
        source.warnings.append(
            f"{fit.not_rising} level(s) gave no more light than a smaller current, and are not in the curve; "
            "the sensor may be saturated, or the supply at its voltage limit"
        )
    if residual_w_m2 > _POOR_SHARE * brightest_w_m2:
        source.warnings.append("the samples scatter widely; check that the lamp is warm and faces the sensor")
    calibration = checked(
        LampCalibration,
        source,
        len(currents_a),
        curve_a_w_m2=rounded(fit.curve_a_w_m2),
        curve_error_w_m2=rounded(fit.error_w_m2, 2),
        stray_light_w_m2=round(fit.stray_w_m2, 2),
        residual_rms_w_m2=round(residual_w_m2, 3),
    )
    return Fitted(calibration, charts.lamp(currents_a, levels_w_m2, fit))


def checked(schema: type[CalibrationT], source: SampleSource, samples: int, **values: Any) -> CalibrationT:
    try:
        return schema.model_validate(source.keys(samples) | values)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{source.path}: the fitted {first['loc'][0]} {describe(first)}; check the columns and units"
        ) from None


def rounded(values: Any, digits: int = 6) -> Any:
    """As plain lists, with None for what is unknown."""
    if values is None or np.ndim(values):
        return None if values is None else [rounded(value, digits) for value in values]
    return float(f"{values:.{digits}g}") if np.isfinite(values) else None


def save_calibration(fitted: Fitted, folder: Path) -> tuple[Path, Path]:
    """The file and the page."""
    kind = fitted.calibration.kind
    file, page = folder / f"{kind}.yaml", folder / f"{kind}.html"
    data = fitted.calibration.model_dump(mode="json", exclude={"file"})
    try:
        write_new(
            file, f"# Written by `hil calibrate {kind}`. Its plots are in {page.name}.\n{write_yaml(data)}"
        )
        write_calibration_page(page, fitted.calibration, fitted.charts)
    except OSError as error:
        raise InputError(
            f"cannot write to {folder} ({error.strerror}); free some space, or change --out"
        ) from None
    return file, page
