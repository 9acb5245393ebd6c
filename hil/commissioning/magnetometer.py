"""The magnetometer's calibration: samples in a field of one strength, or of a known and varying one."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from hil.analysis.iron_fit import IronFit, fit_iron, spread_of_norm
from hil.commissioning import calibration_charts as charts
from hil.commissioning.calibrate import MANY_OUTLIERS, Fitted, checked, rounded
from hil.commissioning.logs import TableOptions, filled, lacks_columns, numbers_in
from hil.commissioning.source import SampleSource
from hil.config.calibrations import MagnetometerCalibration
from hil.config.iron_limits import impossibility
from hil.errors import InputError
from hil.maths.types import Array
from hil.readers.field_table import field_columns, pick_column, pick_columns, vector_columns
from hil.readers.table_times import find_time_column
from hil.readers.tables import Column, Table
from hil.readers.time_scales import from_unix_s, parse_date
from hil.world.time import DAY_S
from hil_drivers.units import common_unit

_STRENGTH_NAMES = ("strength", "field strength", "igrf", "igrf strength")
_UNIX_TIMES_S = (5e8, 4e9)
_OLD_TLE_DAYS, _USELESS_TLE_DAYS = 7, 30
_POOR_SPREAD, _USELESS_SPREAD = 0.03, 0.06
_MOST_OUTLIERS = 0.25
_LEAST_COVERAGE = 0.7
_GREATEST_ERROR = 0.04  # of the offset over the radius, and of the matrix
_GREATEST_PLAIN_ERROR = 0.2  # where soft iron is not fitted
_FEWEST_SAMPLES_A_RUN = 3


class Strength(NamedTuple):
    """Where the field's true strength comes from, if it varies."""

    column: str | None = None
    orbit: Path | None = None
    satellite: str | None = None
    start: str | None = None  # for times that are no dates


class MagnetometerLog(NamedTuple):
    raw: Array  # as it stands
    unit: str | None
    strengths_ut: Array | None = None


def read_magnetometer_log(
    source: SampleSource, options: TableOptions, unit: str | None, strength: Strength
) -> MagnetometerLog:
    table = options.read(source, preferred_rows="mag")
    stated = pick_column(table, strength.column) if strength.column else None
    stated = None if strength.orbit else stated or table.find(*_STRENGTH_NAMES)
    columns = pick_columns(table, options.names) if options.names else _usual_columns(table, stated)
    if unit and not common_unit(unit):
        raise InputError(f"--unit {unit}: is no unit known here; give uT, nT, mG, G or counts")
    units = {column.unit for column in columns if column.unit} | ({common_unit(unit)} if unit else set())
    if len(units) > 1:
        raise InputError(
            f"{source.path}: the units {' and '.join(sorted(map(str, units)))} disagree; keep one"
        )
    _refuse_mixed_rows(table)
    known = next(iter(units), None)
    raw = np.column_stack([table.numbers(column, assumed=known, gaps=True) for column in columns])
    kept = source.keep(filled(raw), "with an empty cell")
    kept = source.keep(np.count_nonzero(raw, axis=1) > 0, "rows of zeros", among=kept)
    strengths_ut = None
    if strength.orbit:
        strengths_ut = _along_orbit_ut(source, table, options, strength)
    elif stated:
        strengths_ut = numbers_in(source, table, [stated], "uT", None)[:, 0]
        kept = source.keep(strengths_ut > 0, "with no strength", among=kept)
        if kept.any() and spread_of_norm(raw[kept] / strengths_ut[kept, None]) < 1e-3 < spread_of_norm(
            raw[kept]
        ):
            raise table.error(0, stated, "is only the samples' own length; give the true strength, or --tle")
    source.understood(table)
    return MagnetometerLog(raw[kept], known, None if strengths_ut is None else strengths_ut[kept])


def _usual_columns(table: Table, strength: Column | None) -> list[Column]:
    others = (strength, find_time_column(table))
    numeric = [column for column in table.columns if table.kind(column) == "number" and column not in others]
    columns = field_columns(table) or vector_columns(table, [""]) or numeric
    if len(columns) != 3:
        raise lacks_columns(table, "x, y and z")
    return columns


def _refuse_mixed_rows(table: Table) -> None:
    """As where `MAG,1,2,3` and `ACC,4,5,6` take turns."""
    for column in table.columns:
        if table.kind(column) == "text":
            labels = np.array(next(table.blocks(column)).split("\n")[:1000])
            kinds = np.unique(labels)
            if (
                len(kinds) <= min(8, len(labels) / 4)
                and np.mean(labels[1:] != labels[:-1]) > 1 / _FEWEST_SAMPLES_A_RUN
            ):
                listed = ", ".join(repr(str(kind)[:30]) for kind in kinds)
                raise InputError(f"{table.source}: its kinds of line are {listed}; choose one with --rows")


def _along_orbit_ut(source: SampleSource, table: Table, options: TableOptions, strength: Strength) -> Array:
    from hil.readers.ephemeris_files import read_orbit
    from hil.world.igrf import check_dates, field_teme_t
    from hil.world.orbit import TleOrbit

    assert strength.orbit
    orbit = read_orbit(strength.orbit, strength.satellite)
    if (times := options.times(table)) is None:
        raise InputError(
            f"{source.path}: has no times, which --tle needs; give --time, or --step and --start"
        )
    start, elapsed_s = times.start, times.seconds - times.seconds[0]
    if strength.start:
        try:
            start = parse_date(strength.start)
        except ValueError:
            raise InputError(f"--start {strength.start}: write it like 2015-03-27T01:00:00Z") from None
    elif start is None and _UNIX_TIMES_S[0] < times.seconds[0] < _UNIX_TIMES_S[1]:
        start = from_unix_s(float(times.seconds[0]))
    if start is None:
        raise InputError(f"{source.path}: its times are no dates; give the first row's with --start")
    table.note_times(times._replace(start=start))
    age_days = float(np.abs(start.seconds_since(orbit.epoch) + elapsed_s).max()) / DAY_S
    if isinstance(orbit, TleOrbit) and age_days > _OLD_TLE_DAYS:
        problem = f"the TLE's epoch is {age_days:.0f} days from the samples; use one of their date"
        if age_days > _USELESS_TLE_DAYS:
            raise InputError(f"{strength.orbit}: {problem}")
        source.warnings.append(problem)
    check_dates(start.after(float(elapsed_s.min())), float(np.ptp(elapsed_s)))
    fields_t = field_teme_t(start, elapsed_s, orbit.teme(start, elapsed_s)[0])
    return np.asarray(np.linalg.norm(fields_t, axis=1) * 1e6)


def calibrate_magnetometer(source: SampleSource, log: MagnetometerLog, field_ut: float | None) -> Fitted:
    with source.named_errors():
        fit = fit_iron(log.raw, log.strengths_ut)
    doubt = _doubt(fit, _GREATEST_ERROR)
    if doubt and log.strengths_ut is not None:  # as from a satellite that holds one attitude
        plain = fit_iron(log.raw, log.strengths_ut, soft=False)
        if plain.spread < _POOR_SPREAD and not _doubt(plain, _GREATEST_PLAIN_ERROR):
            fit, doubt = plain, None
            source.warnings.append(
                "the samples point in too few directions to show soft iron, so only the offset and one scale "
                "were fitted; offset_error allows for the soft iron that is usual"
            )
    if log.strengths_ut is not None:
        if field_ut:
            raise InputError(
                f"--field-ut: {source.path} has a strength for each sample; leave the option out"
            )
        field_ut = rounded(log.strengths_ut.mean())
    gain = field_ut / fit.radius if field_ut else 1.0
    if problem := doubt or impossibility(fit.offset, fit.matrix * gain, fit.radius, log.unit, bool(field_ut)):
        varying = (
            "If the field's strength varies, as in orbit, give it with --strength or --tle. "
            if log.strengths_ut is None
            else "Check the strengths, or the times and the orbit. "
        )
        raise InputError(
            f"{source.path}: gives no calibration: {problem}. {varying}"
            "Otherwise check the unit, and turn the sensor every way, in one place and away from iron"
        )
    source.keep(fit.used, "outliers")
    if fit.coverage < _LEAST_COVERAGE:
        source.warnings.append(
            f"the samples cover only {fit.coverage:.0%} of all directions; "
            "turn the sensor every way, upside down too"
        )
    if fit.spread > _POOR_SPREAD or np.mean(~fit.used) > MANY_OUTLIERS:
        source.warnings.append("the samples scatter widely; turn the sensor in one place, away from iron")
    calibration = checked(
        MagnetometerCalibration,
        source,
        int(fit.used.sum()),
        unit=log.unit,
        offset=rounded(fit.offset, 9),
        offset_error=rounded(fit.offset_error, 2),
        matrix=rounded(fit.matrix * gain, 12),
        matrix_error=rounded(fit.scaled_matrix_error * field_ut if field_ut else fit.matrix_error, 2),
        field_ut=field_ut,
        radius=rounded(fit.radius * gain),
        raw_spread_percent=rounded(100 * spread_of_norm((log.raw / fit.shares[:, None])[fit.used]), 4),
        spread_percent=rounded(100 * fit.spread, 4),
        coverage_percent=round(100 * fit.coverage, 1),
    )
    return Fitted(calibration, charts.magnetometer(log.raw, fit))


def _doubt(fit: IronFit, greatest_error: float) -> str | None:
    if np.mean(~fit.used) > _MOST_OUTLIERS:
        return f"{np.mean(~fit.used):.0%} of the samples fit no one ellipsoid"
    if not fit.spread < _USELESS_SPREAD:
        return f"the corrected lengths still vary by {fit.spread:.0%}"
    error = max(fit.offset_error.max() / fit.radius, fit.matrix_error.max())
    if not (fit.determined and error < greatest_error):
        return "the samples point in too few directions to determine the offset and the matrix"
    return None
