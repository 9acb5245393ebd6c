"""`hil calibrate dipole`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from hil.cli.cage_runs import DEFAULT_BENCH, names_of, numbers_of
from hil.cli.calibrate_steps import FieldUnit, refuse_with, refuse_without, save_and_show, show_reading
from hil.cli.options import DEFAULT_OUT, Fast, Out, Overrides, option
from hil.cli.outcome import say
from hil.cli.table_options import DryRun, RowLabel
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.commissioning.guided_poses import ReferenceSensor
    from hil.commissioning.source import SampleSource


def dipole(
    log: Annotated[Path | None, option("FILE", "Fit this table of poses and fields.", "--from")] = None,
    position_m: Annotated[
        str | None,
        option(
            "X,Y,Z", "The sensor, from the satellite's centre; by default the bench's reference_position_m."
        ),
    ] = None,
    position_error_m: Annotated[float, option("D", "How well that is known, on each axis.")] = 0.002,
    columns: Annotated[
        str | None, option("POSE,BX,BY,BZ", "POSE is an angle, or FORWARD,UP, or QX,QY,QZ,QW.")
    ] = None,
    field_unit: FieldUnit = None,
    rows: RowLabel = None,
    dry_run: DryRun = False,
    bench: Annotated[str | None, option("B", "A bench file or bundled name.")] = None,
    fast: Fast = False,
    twin_dipole_a_m2: Annotated[
        str | None, option("X,Y,Z", "On twins: the dipole of the satellite that the virtual lab turns.")
    ] = None,
    overrides: Overrides = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Find a satellite's residual dipole, from the reference magnetometer as it is set in several poses."""
    import numpy as np

    from hil.commissioning.dipole import calibrate_dipole, check_position, read_poses
    from hil.commissioning.guided_poses import ReferenceSensor
    from hil.commissioning.logs import TableOptions
    from hil.commissioning.source import SampleSource
    from hil.config.calibrations import DipoleCalibration
    from hil.config.inputs import Inputs
    from hil.config.loading import refuse_unused

    refuse_without(log, columns=columns, field_unit=field_unit, rows=rows, dry_run=dry_run)
    refuse_with(log, fast=fast, twin_dipole_a_m2=twin_dipole_a_m2)
    refuse_unused(overrides, "bench")
    if not 0 <= position_error_m < math.inf:
        raise InputError(f"--position-error-m {position_error_m:g}: must be 0 or more")
    if log and not (position_m or bench):
        raise InputError(
            "--position-m is missing; give the sensor's place from the satellite's centre, or --bench"
        )
    sensor = (
        None if log and position_m else ReferenceSensor(Inputs(overrides).bench(bench or DEFAULT_BENCH), fast)
    )
    sensor_m = (
        sensor.position_m
        if sensor and not position_m
        else np.array(numbers_of("--position-m", position_m or ""))
    )
    check_position(sensor_m)
    source = _guide(sensor, twin_dipole_a_m2, out) if sensor and not log else SampleSource(log or Path())
    poses = read_poses(source, TableOptions(names_of(columns, 4, 5, 7), rows), field_unit)
    show_reading(source, dry_run)
    fitted = calibrate_dipole(source, poses, sensor_m, position_error_m)
    assert isinstance(fitted.calibration, DipoleCalibration)
    found = list(fitted.calibration.disturbances.residual_dipole_a_m2)
    save_and_show(
        fitted,
        log,
        out,
        f"To use it, put this in a scenario:\ndisturbances:\n  residual_dipole_a_m2: {found}",
    )


def _guide(sensor: "ReferenceSensor", twin_dipole_a_m2: str | None, out: Path) -> "SampleSource":
    import numpy as np

    from hil.commissioning.guided_poses import record_poses
    from hil.commissioning.source import SampleSource
    from hil.run.folder import make_folder

    if twin_dipole_a_m2 and not sensor.is_twin:
        raise InputError("--twin-dipole-a-m2 is for twins; add --fast, or leave it out")
    dipole_a_m2 = np.array(numbers_of("--twin-dipole-a-m2", twin_dipole_a_m2 or "0,0,0"))
    with sensor.opened(dipole_a_m2) as read_ut:
        path = make_folder(out, "dipole-calibration") / "poses.csv"
        say("Keep coils and torquers off, and the satellite's centre in one place. Step back each time.")
        record_poses(read_ut, path, say if sensor.is_twin else _wait_for_enter)
    return SampleSource(path, "twins" if sensor.is_twin else "hardware")


def _wait_for_enter(instruction: str) -> None:
    say(f"{instruction}. Then press Enter.")
    try:
        input()
    except EOFError:
        raise InputError(
            "nobody confirmed the pose; run this in a terminal, or fit a table with --from"
        ) from None
