"""`hil calibrate`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli.cage_runs import DEFAULT_BENCH, BenchName, names_of, numbers_of, run_program
from hil.cli.options import DEFAULT_OUT, Duration, Fast, Json, Out, Overrides, Seed
from hil.cli.outcome import emit_json, say
from hil.cli.runs import conclude
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.analysis.bearing_fit import MotionLog
    from hil.commissioning.calibrate import Fitted
    from hil.commissioning.source import SampleSource
    from hil.report.result import RunResult


def _option(metavar: str, text: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text)


_From = Annotated[Path | None, _option("FILE", "Fit this table or trace, and use no bench.", "--from")]


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        help="Calibrate the cage, a magnetometer, a lamp or the air bearing.", no_args_is_help=True
    )
    for command in (cage, magnetometer, lamp, air_bearing):
        group.command()(command)
    app.add_typer(group, name="calibrate")


def cage(
    log: _From = None,
    columns: Annotated[str | None, _option("T,IX,IY,IZ,BX,BY,BZ", "Headings, or places from 1.")] = None,
    time_unit: Annotated[str | None, _option("U", "s, ms or us, where the heading gives none.")] = None,
    current_unit: Annotated[str | None, _option("U", "A or mA, where the headings give none.")] = None,
    field_unit: Annotated[
        str | None, _option("U", "uT, nT, mG, G or T, where the headings give none.")
    ] = None,
    current_a: Annotated[
        float | None, _option("A", "The sweep's peak; by default 30 % of the limit.")
    ] = None,
    bench: BenchName = DEFAULT_BENCH,
    fast: Fast = False,
    overrides: Overrides = None,
    duration: Duration = None,
    seed: Seed = None,
    out: Out = DEFAULT_OUT,
    json: Json = False,
) -> None:
    """Find the cage's matrix, the room's field and the lag, by sweeping the coils or from a log."""
    from hil.commissioning.calibrate import calibrate_cage
    from hil.commissioning.logs import read_cage_log
    from hil.commissioning.recordings import Recorded, is_trace
    from hil.commissioning.source import SampleSource

    _refuse_without(
        log, columns=columns, time_unit=time_unit, current_unit=current_unit, field_unit=field_unit
    )
    _refuse_with(log, current_a=current_a, duration=duration, set=overrides)
    if log and not is_trace(log):
        source = SampleSource(log)
        samples = read_cage_log(source, names_of(columns, 7), time_unit, current_unit, field_unit)
        return _finish(calibrate_cage(source, samples), log, out, "cage")
    sweep = {"sweep": {"current_a": current_a}}
    recorded = Recorded(
        log or _trace(run_program("cage-sweep", sweep, bench, fast, overrides, out, duration, seed))
    )
    fitted = calibrate_cage(recorded.source, recorded.cage_log(), recorded.coils)
    return _finish(fitted, log, out, "cage", recorded.source)


def magnetometer(
    log: _From = None,
    columns: Annotated[str | None, _option("X,Y,Z", "Headings, or places from 1.")] = None,
    unit: Annotated[
        str | None, _option("U", "uT, nT, mG, G or counts, where the headings give none.")
    ] = None,
    field_ut: Annotated[
        float | None, _option("B", "The field's strength, if known; the cage makes 50 µT by default.")
    ] = None,
    bench: BenchName = DEFAULT_BENCH,
    fast: Fast = False,
    overrides: Overrides = None,
    duration: Duration = None,
    seed: Seed = None,
    out: Out = DEFAULT_OUT,
    json: Json = False,
) -> None:
    """Find hard and soft iron, from a file or by letting the cage turn the field round the still board."""
    from hil.commissioning.calibrate import calibrate_magnetometer
    from hil.commissioning.logs import read_magnetometer_log
    from hil.commissioning.recordings import Recorded, is_trace
    from hil.commissioning.source import SampleSource

    _refuse_without(log, columns=columns, unit=unit)
    _refuse_with(log, duration=duration, set=overrides)
    _check_positive("--field-ut", field_ut)
    if log and not is_trace(log):
        source = SampleSource(log)
        raw, known = read_magnetometer_log(source, names_of(columns, 3), unit)
        return _finish(calibrate_magnetometer(source, raw, known, field_ut), log, out, "magnetometer")
    tour = {"tour": {"strength_ut": field_ut}}
    recorded = Recorded(
        log or _trace(run_program("cage-tour", tour, bench, fast, overrides, out, duration, seed))
    )
    strength_ut = field_ut or recorded.tour_ut
    fitted = calibrate_magnetometer(recorded.source, recorded.board_fields_ut(), "ut", strength_ut)
    return _finish(fitted, log, out, "magnetometer", recorded.source)


def lamp(
    log: _From = None,
    columns: Annotated[
        str | None, _option("I,E", "Current and irradiance: headings, or places from 1.")
    ] = None,
    supply: Annotated[
        str | None, _option("NAME", "The lamp's supply; by default the first lamp's.", "--lamp")
    ] = None,
    bench: BenchName = DEFAULT_BENCH,
    fast: Fast = False,
    overrides: Overrides = None,
    duration: Duration = None,
    seed: Seed = None,
    out: Out = DEFAULT_OUT,
    json: Json = False,
) -> None:
    """Find a lamp's curve, with the board's sun sensors or from a table."""
    from hil.commissioning.calibrate import calibrate_lamp
    from hil.commissioning.logs import read_lamp_log
    from hil.commissioning.recordings import Recorded, is_trace
    from hil.commissioning.source import SampleSource

    _refuse_without(log, columns=columns)
    _refuse_with(log, duration=duration, set=overrides)
    key = f"lamps.{supply or 'SUPPLY'}"
    if log and not is_trace(log):
        source = SampleSource(log)
        return _finish(calibrate_lamp(source, *read_lamp_log(source, names_of(columns, 2))), log, out, key)
    steps = {"lamp_steps": {"lamp": supply}}
    recorded = Recorded(
        log or _trace(run_program("lamp-steps", steps, bench, fast, overrides, out, duration, seed))
    )
    return _finish(calibrate_lamp(recorded.source, *recorded.lamp_samples()), log, out, key, recorded.source)


def air_bearing(
    log: Annotated[Path, _option("FILE", "A trace, or a table of the platform's motion.", "--from")],
    columns: Annotated[str | None, _option("T,QX,QY,QZ,QW[,WX,WY,WZ]", "Headings, or places from 1.")] = None,
    mass_kg: Annotated[float | None, _option("M", "Of everything that floats.")] = None,
    balance_kg: Annotated[str | None, _option("M[,MY,MZ]", "The masses that slide along x, y and z.")] = None,
    inertia: Annotated[
        str | None, _option("XX,YY,ZZ[,XY,XZ,YZ]", "The tensor in kg·m², if it is known.")
    ] = None,
    before: Annotated[Path | None, _option("FILE", "A motion from before a mass was moved.")] = None,
    moved: Annotated[str | None, _option("X,Y,Z", "That mass times its move, in kg·m.")] = None,
    out: Out = DEFAULT_OUT,
    json: Json = False,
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


def _motion(path: Path, columns: str | None) -> tuple["SampleSource", "MotionLog"]:
    from hil.commissioning.logs import read_motion
    from hil.commissioning.recordings import Recorded, is_trace
    from hil.commissioning.source import SampleSource

    if is_trace(path):
        recorded = Recorded(path)
        return recorded.source, recorded.motion()
    source = SampleSource(path)
    return source, read_motion(source, names_of(columns, 5, 8))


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


def _trace(result: "RunResult") -> Path:
    if result.error or result.trace is None:
        conclude(result)
    return Path(str(result.trace))


def _finish(
    fitted: "Fitted", log: Path | None, out: Path, key: str, run: "SampleSource | None" = None
) -> None:
    """The files go beside the trace of a run that this command made, or else into a new folder."""
    from hil.commissioning.calibrate import save_calibration
    from hil.commissioning.calibration_report import calibration_rows
    from hil.report.terminal import plain
    from hil.run.folder import make_folder

    calibration, trace = fitted.calibration, run.path if run and not log else None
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
