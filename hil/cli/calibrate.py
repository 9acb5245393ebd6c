"""`hil calibrate`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from hil.cli.cage_runs import CageRun, names_of, numbers_of
from hil.cli.calibrate_steps import (
    FieldUnit,
    finish_calibration,
    refuse_with,
    refuse_without,
    show_reading,
    table_source,
)
from hil.cli.options import DEFAULT_OUT, Out, option
from hil.cli.runs import conclude
from hil.cli.table_options import DryRun, RowLabel, RowStep, TimeColumn, TimeUnit
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.analysis.bearing_fit import MotionLog
    from hil.commissioning.logs import TableOptions
    from hil.commissioning.recordings import Recorded
    from hil.commissioning.source import SampleSource


_From = Annotated[Path | None, option("FILE", "Fit this table or trace, and use no bench.", "--from")]


def cage(
    run: CageRun,
    log: _From = None,
    columns: Annotated[str | None, option("[T,]IX,IY,IZ,BX,BY,BZ", "Headings, or places from 1.")] = None,
    time_unit: TimeUnit = None,
    step_s: RowStep = None,
    current_unit: Annotated[str | None, option("U", "A or mA, where the headings give none.")] = None,
    field_unit: FieldUnit = None,
    rows: RowLabel = None,
    dry_run: DryRun = False,
    current_a: Annotated[float | None, option("A", "The sweep's peak; by default 30 % of the limit.")] = None,
) -> None:
    """Find the cage's matrix, the room's field and the lag, by sweeping the coils or from a log."""
    from hil.commissioning.calibrate import calibrate_cage
    from hil.commissioning.logs import TableOptions, read_cage_log

    refuse_without(log, columns=columns, time_unit=time_unit, step=step_s, rows=rows, dry_run=dry_run)
    refuse_without(log, current_unit=current_unit, field_unit=field_unit)
    refuse_with(log, current_a=current_a, duration=run.duration, set=run.overrides)
    if source := table_source(log):
        options = TableOptions(names_of(columns, 6, 7), rows, time_unit=time_unit, step_s=step_s)
        samples = read_cage_log(source, options, current_unit, field_unit)
        show_reading(source, dry_run)
        return finish_calibration(calibrate_cage(source, samples), log, run.out, "cage")
    recorded = _recorded(log, run, "cage-sweep", {"sweep": {"current_a": current_a}})
    fitted = calibrate_cage(recorded.source, recorded.cage_log(), recorded.coils)
    return finish_calibration(fitted, log, run.out, "cage")


def magnetometer(
    run: CageRun,
    log: _From = None,
    columns: Annotated[str | None, option("X,Y,Z", "Headings, or places from 1.")] = None,
    unit: Annotated[str | None, option("U", "uT, nT, mG, G or counts, where the headings give none.")] = None,
    field_ut: Annotated[
        float | None, option("B", "The field's strength, if known; the cage makes 50 µT by default.")
    ] = None,
    strength: Annotated[
        str | None, option("COLUMN", "The true strength at each sample, if it varies.")
    ] = None,
    tle: Annotated[
        Path | None,
        option("FILE", "Take the strengths from this orbit, at the table's times.", "--tle", "--orbit"),
    ] = None,
    satellite: Annotated[str | None, option("NAME", "If that file holds several.")] = None,
    start: Annotated[
        str | None, option("ISO", "The first row's date and time, if the table has none.")
    ] = None,
    time: TimeColumn = None,
    time_unit: TimeUnit = None,
    step_s: RowStep = None,
    rows: RowLabel = None,
    dry_run: DryRun = False,
) -> None:
    """Find hard and soft iron, from a file or by letting the cage turn the field round the still board."""
    from hil.commissioning.logs import TableOptions
    from hil.commissioning.magnetometer import (
        MagnetometerLog,
        Strength,
        calibrate_magnetometer,
        read_magnetometer_log,
    )

    refuse_without(log, columns=columns, unit=unit, strength=strength, tle=tle, rows=rows, dry_run=dry_run)
    refuse_with(log, duration=run.duration, set=run.overrides)
    _check_positive("--field-ut", field_ut)
    if tle and strength:
        raise InputError("--tle and --strength each give the field's strength; choose one")
    if not tle and (satellite or start or time or time_unit or step_s):
        raise InputError("--satellite, --start and the options of time are for an orbit; give it with --tle")
    if source := table_source(log):
        options = TableOptions(names_of(columns, 3), rows, time, time_unit, step_s)
        samples = read_magnetometer_log(source, options, unit, Strength(strength, tle, satellite, start))
        show_reading(source, dry_run)
        return finish_calibration(
            calibrate_magnetometer(source, samples, field_ut), log, run.out, "magnetometer"
        )
    recorded = _recorded(log, run, "cage-tour", {"tour": {"strength_ut": field_ut}})
    samples = MagnetometerLog(recorded.board_fields_ut(), "ut")
    fitted = calibrate_magnetometer(recorded.source, samples, field_ut or recorded.tour_ut)
    return finish_calibration(fitted, log, run.out, "magnetometer")


def lamp(
    run: CageRun,
    log: _From = None,
    columns: Annotated[
        str | None, option("I,E", "Current and irradiance: headings, or places from 1.")
    ] = None,
    supply: Annotated[
        str | None, option("NAME", "The lamp's supply; by default the first lamp's.", "--lamp")
    ] = None,
    rows: RowLabel = None,
    dry_run: DryRun = False,
) -> None:
    """Find a lamp's curve, with the board's sun sensors or from a table."""
    from hil.commissioning.calibrate import calibrate_lamp
    from hil.commissioning.logs import TableOptions, read_lamp_log

    refuse_without(log, columns=columns, rows=rows, dry_run=dry_run)
    refuse_with(log, duration=run.duration, set=run.overrides)
    key = f"lamps.{supply or 'SUPPLY'}"
    if source := table_source(log):
        samples = read_lamp_log(source, TableOptions(names_of(columns, 2), rows))
        show_reading(source, dry_run)
        return finish_calibration(calibrate_lamp(source, *samples), log, run.out, key)
    recorded = _recorded(log, run, "lamp-steps", {"lamp_steps": {"lamp": supply}})
    return finish_calibration(calibrate_lamp(recorded.source, *recorded.lamp_samples()), log, run.out, key)


def air_bearing(
    log: Annotated[Path, option("FILE", "A trace, or a table of the platform's motion.", "--from")],
    columns: Annotated[str | None, option("T,QX,QY,QZ,QW[,WX,WY,WZ]", "Headings, or places from 1.")] = None,
    mass_kg: Annotated[float | None, option("M", "Of everything that floats.")] = None,
    balance_kg: Annotated[str | None, option("M[,MY,MZ]", "The masses that slide along x, y and z.")] = None,
    inertia: Annotated[
        str | None, option("XX,YY,ZZ[,XY,XZ,YZ]", "The tensor in kg·m², if it is known.")
    ] = None,
    before: Annotated[Path | None, option("FILE", "A motion from before a mass was moved.")] = None,
    moved: Annotated[str | None, option("X,Y,Z", "That mass times its move, in kg·m.")] = None,
    time_unit: TimeUnit = None,
    step_s: RowStep = None,
    rows: RowLabel = None,
    dry_run: DryRun = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Find the platform's imbalance and inertia from a recorded motion, and how far to move each mass."""
    import numpy as np

    from hil.commissioning.balance import Earlier, KnownMasses, calibrate_bearing
    from hil.commissioning.logs import TableOptions

    refuse_without(log, time_unit=time_unit, step=step_s, rows=rows, dry_run=dry_run)
    _check_positive("--mass-kg", mass_kg)
    masses_kg = (
        np.array(numbers_of("--balance-kg", balance_kg, (1, 3), positive=True)) if balance_kg else None
    )
    tensor = None
    if inertia:
        xx, yy, zz, xy, xz, yz = [*numbers_of("--inertia", inertia, (3, 6)), 0.0, 0.0, 0.0][:6]
        tensor = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
        if np.linalg.eigvalsh(tensor)[0] <= 0:
            raise InputError(f"--inertia {inertia}: no body has it; each principal moment must be positive")
    moved_kg_m = np.array(numbers_of("--moved", moved) if moved else [0.0])
    if (before is not None) != moved_kg_m.any():
        raise InputError("--before and --moved go together; give both, with a move that is not zero")
    options = TableOptions(names_of(columns, 5, 8), rows, time_unit=time_unit, step_s=step_s)
    earlier = Earlier(*_motion(before, options), moved_kg_m) if before else None
    source, motion = _motion(log, options)
    show_reading(source, dry_run)
    fitted = calibrate_bearing(source, motion, KnownMasses(mass_kg, tensor, masses_kg), earlier)
    finish_calibration(fitted, log, out, "air_bearing")


def _recorded(log: Path | None, run: CageRun, name: str, program: dict[str, dict[str, Any]]) -> "Recorded":
    """The trace that --from names, or else that of a new run of this program."""
    from hil.commissioning.recordings import Recorded

    if log is None:
        result = run.program(name, program)
        if result.error or result.trace is None:
            conclude(result)
        log = Path(result.trace)
    return Recorded(log)


def _motion(path: Path, options: "TableOptions") -> tuple["SampleSource", "MotionLog"]:
    from hil.commissioning.logs import read_motion
    from hil.commissioning.recordings import Recorded

    if source := table_source(path):
        return source, read_motion(source, options)
    recorded = Recorded(path)
    return recorded.source, recorded.motion()


def _check_positive(flag: str, value: float | None) -> None:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"{flag} {value:g}: must be more than 0")
