"""`hil calibrate`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from hil.cli.cage_runs import CageRun, names_of, numbers_of
from hil.cli.options import DEFAULT_OUT, Out, option
from hil.cli.outcome import emit_json, say
from hil.cli.runs import conclude
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.analysis.bearing_fit import MotionLog
    from hil.commissioning.calibrate import Fitted
    from hil.commissioning.recordings import Recorded
    from hil.commissioning.source import SampleSource


_From = Annotated[Path | None, option("FILE", "Fit this table or trace, and use no bench.", "--from")]


def cage(
    run: CageRun,
    log: _From = None,
    columns: Annotated[str | None, option("T,IX,IY,IZ,BX,BY,BZ", "Headings, or places from 1.")] = None,
    time_unit: Annotated[str | None, option("U", "s, ms or us, where the heading gives none.")] = None,
    current_unit: Annotated[str | None, option("U", "A or mA, where the headings give none.")] = None,
    field_unit: Annotated[
        str | None, option("U", "uT, nT, mG, G or T, where the headings give none.")
    ] = None,
    current_a: Annotated[float | None, option("A", "The sweep's peak; by default 30 % of the limit.")] = None,
) -> None:
    """Find the cage's matrix, the room's field and the lag, by sweeping the coils or from a log."""
    from hil.commissioning.calibrate import calibrate_cage
    from hil.commissioning.logs import read_cage_log

    _refuse_without(
        log, columns=columns, time_unit=time_unit, current_unit=current_unit, field_unit=field_unit
    )
    _refuse_with(log, current_a=current_a, duration=run.duration, set=run.overrides)
    if source := _table(log):
        samples = read_cage_log(source, names_of(columns, 7), time_unit, current_unit, field_unit)
        return _finish(calibrate_cage(source, samples), log, run.out, "cage")
    recorded = _recorded(log, run, "cage-sweep", {"sweep": {"current_a": current_a}})
    fitted = calibrate_cage(recorded.source, recorded.cage_log(), recorded.coils)
    return _finish(fitted, log, run.out, "cage")


def magnetometer(
    run: CageRun,
    log: _From = None,
    columns: Annotated[str | None, option("X,Y,Z", "Headings, or places from 1.")] = None,
    unit: Annotated[str | None, option("U", "uT, nT, mG, G or counts, where the headings give none.")] = None,
    field_ut: Annotated[
        float | None, option("B", "The field's strength, if known; the cage makes 50 µT by default.")
    ] = None,
) -> None:
    """Find hard and soft iron, from a file or by letting the cage turn the field round the still board."""
    from hil.commissioning.calibrate import calibrate_magnetometer
    from hil.commissioning.logs import read_magnetometer_log

    _refuse_without(log, columns=columns, unit=unit)
    _refuse_with(log, duration=run.duration, set=run.overrides)
    _check_positive("--field-ut", field_ut)
    if source := _table(log):
        raw, known = read_magnetometer_log(source, names_of(columns, 3), unit)
        return _finish(calibrate_magnetometer(source, raw, known, field_ut), log, run.out, "magnetometer")
    recorded = _recorded(log, run, "cage-tour", {"tour": {"strength_ut": field_ut}})
    strength_ut = field_ut or recorded.tour_ut
    fitted = calibrate_magnetometer(recorded.source, recorded.board_fields_ut(), "ut", strength_ut)
    return _finish(fitted, log, run.out, "magnetometer")


def lamp(
    run: CageRun,
    log: _From = None,
    columns: Annotated[
        str | None, option("I,E", "Current and irradiance: headings, or places from 1.")
    ] = None,
    supply: Annotated[
        str | None, option("NAME", "The lamp's supply; by default the first lamp's.", "--lamp")
    ] = None,
) -> None:
    """Find a lamp's curve, with the board's sun sensors or from a table."""
    from hil.commissioning.calibrate import calibrate_lamp
    from hil.commissioning.logs import read_lamp_log

    _refuse_without(log, columns=columns)
    _refuse_with(log, duration=run.duration, set=run.overrides)
    key = f"lamps.{supply or 'SUPPLY'}"
    if source := _table(log):
        return _finish(
            calibrate_lamp(source, *read_lamp_log(source, names_of(columns, 2))), log, run.out, key
        )
    recorded = _recorded(log, run, "lamp-steps", {"lamp_steps": {"lamp": supply}})
    return _finish(calibrate_lamp(recorded.source, *recorded.lamp_samples()), log, run.out, key)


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
    out: Out = DEFAULT_OUT,
) -> None:
    """Find the platform's imbalance and inertia from a recorded motion, and how far to move each mass."""
    import numpy as np

    from hil.commissioning.balance import Earlier, KnownMasses, calibrate_bearing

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
    earlier = Earlier(*_motion(before, columns), moved_kg_m) if before else None
    fitted = calibrate_bearing(*_motion(log, columns), KnownMasses(mass_kg, tensor, masses_kg), earlier)
    _finish(fitted, log, out, "air_bearing")


def _table(log: Path | None) -> "SampleSource | None":
    from hil.commissioning.source import SampleSource

    return SampleSource(log) if log and log.suffix.lower() != ".mcap" else None


def _recorded(log: Path | None, run: CageRun, name: str, program: dict[str, dict[str, Any]]) -> "Recorded":
    """The trace that --from names, or else that of a new run of this program."""
    from hil.commissioning.recordings import Recorded

    if log is None:
        result = run.program(name, program)
        if result.error or result.trace is None:
            conclude(result)
        log = Path(result.trace)
    return Recorded(log)


def _motion(path: Path, columns: str | None) -> tuple["SampleSource", "MotionLog"]:
    from hil.commissioning.logs import read_motion
    from hil.commissioning.recordings import Recorded

    if source := _table(path):
        return source, read_motion(source, names_of(columns, 5, 8))
    recorded = Recorded(path)
    return recorded.source, recorded.motion()


def _check_positive(flag: str, value: float | None) -> None:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"{flag} {value:g}: must be more than 0")


def _refuse_without(log: Path | None, **options: object) -> None:
    """Someone who forgot --from must not find the coils switched on."""
    for name, value in options.items():
        if value and log is None:
            raise InputError(f"--{name.replace('_', '-')} describes a table; name that with --from")


def _refuse_with(log: Path | None, **options: object) -> None:
    for name, value in options.items():
        if value and log:
            raise InputError(f"--{name.replace('_', '-')} is for a run on a bench; leave it or --from out")


def _finish(fitted: "Fitted", log: Path | None, out: Path, key: str) -> None:
    """The files go beside the trace of a run that this command made, or else into a new folder."""
    from hil.commissioning.calibrate import save_calibration
    from hil.commissioning.calibration_report import calibration_rows
    from hil.report.terminal import plain
    from hil.run.folder import make_folder

    calibration, trace = fitted.calibration, None if log else Path(fitted.calibration.source)
    folder = trace.parent if trace else make_folder(out, f"{calibration.kind}-calibration")
    file, page = save_calibration(fitted, folder)
    rows = [*calibration_rows(calibration), ("origin", calibration.origin), ("file", file), ("plots", page)]
    for name, text in rows:
        print(plain(f"{name:27}" + str(text).replace("\n", "\n" + " " * 27)))
    print(plain(f"To use it, set `calibrations.{key}` in the bench file to that file's path."))
    for warning in calibration.warnings:
        say(f"hil: warning: {warning}")
    paths = {"file": str(file), "plot": str(page), "trace": str(trace) if trace else None}
    emit_json(calibration.model_dump(mode="json") | paths)
