"""`hil cage`: the cage without a satellite."""

from pathlib import Path
from typing import Annotated

from hil.cli.cage_runs import DEFAULT_BENCH, BenchName, CageRun, names_of, numbers_of
from hil.cli.options import Overrides, argument, option
from hil.cli.outcome import emit_json
from hil.cli.runs import conclude
from hil.cli.table_options import RowLabel, RowStep, TimeUnit

_FieldOption = Annotated[str, option("X,Y,Z", "In the cage's axes.", "--field-ut")]


def hold(run: CageRun, field_ut: _FieldOption) -> None:
    """Hold one field, for a minute unless --duration says otherwise."""
    program = {"hold": {"field_ut": numbers_of("--field-ut", field_ut)}}
    conclude(run.program("cage-hold", program))


def null(run: CageRun) -> None:
    """Cancel the room's field, for a minute unless --duration says otherwise."""
    program = {"hold": {"field_ut": [0, 0, 0]}}
    conclude(run.program("cage-null", program))


def rotate(
    run: CageRun,
    field_ut: _FieldOption,
    axis: Annotated[str, option("X,Y,Z", "What the field turns about.")] = "0,0,1",
    rate_deg_s: Annotated[float, option("R", "Right-handed about the axis.")] = 10.0,
) -> None:
    """Turn a field about an axis, for a minute unless --duration says otherwise."""
    turn = {
        "field_ut": numbers_of("--field-ut", field_ut),
        "axis": numbers_of("--axis", axis),
        "rate_deg_s": rate_deg_s,
    }
    conclude(run.program("cage-rotate", {"rotate": turn}))


def play(
    run: CageRun,
    table: Annotated[Path, argument("TABLE", "Times and fields, as in a CSV file.")],
    columns: Annotated[str | None, option("[T,]X,Y,Z", "Their headings, or their places from 1.")] = None,
    unit: Annotated[str | None, option("U", "uT, nT, mG, G or T, where the headings give none.")] = None,
    speed: Annotated[float, option("N", "Play it this many times as fast.")] = 1.0,
    time_unit: TimeUnit = None,
    step_s: RowStep = None,
    rows: RowLabel = None,
) -> None:
    """Play a table of fields, to its end unless --duration says otherwise."""
    played = {"file": str(table), "columns": names_of(columns, 3, 4), "unit": unit, "speed": speed}
    played |= {"time_unit": time_unit, "step_s": step_s, "row_label": rows}
    conclude(run.program("cage-play", {"table": played}))


def uniformity(
    bench: BenchName = DEFAULT_BENCH,
    volume_m: Annotated[
        str | None, option("X[,Y,Z]", "The test volume's edges; by default the bench's.")
    ] = None,
    overrides: Overrides = None,
) -> None:
    """How uniform each pair's field is over the test volume, from the coils' geometry."""
    from hil.commissioning.uniformity import cage_uniformity
    from hil.config.inputs import Inputs
    from hil.config.loading import refuse_unused

    refuse_unused(overrides, "bench")
    edges = numbers_of("--volume-m", volume_m, (1, 3), positive=True) if volume_m else None
    found = cage_uniformity(Inputs(overrides).bench(bench), edges)
    print(f"Over a box of {' × '.join(f'{edge:g}' for edge in found['test_volume_m'])} m about the centre:")
    for axis, pair in found["axes"].items():
        measured = pair["calibrated_ut_per_a"]
        print(
            f"{axis}: {pair['centre_ut_per_a']:.4g} µT/A at the centre"
            + (f" (calibrated: {measured:.4g})" if measured else "")
            + f"; within {pair['worst_percent']:.3g} % and {pair['worst_angle_deg']:.2g}°"
        )
    emit_json(found)
