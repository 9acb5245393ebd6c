"""`hil cage`: the cage without a satellite."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli.cage_runs import DEFAULT_BENCH, BenchName, names_of, numbers_of, run_program
from hil.cli.options import DEFAULT_OUT, Duration, Fast, Json, Out, Overrides, Seed
from hil.cli.outcome import emit_json
from hil.cli.runs import conclude

_Field = Annotated[str, typer.Option("--field-ut", metavar="X,Y,Z", help="In the cage's axes.")]


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Work the cage without a satellite.", no_args_is_help=True)
    for command in (hold, null, rotate, play, uniformity):
        group.command()(command)
    app.add_typer(group, name="cage")


def hold(
    field_ut: _Field,
    bench: BenchName = DEFAULT_BENCH,
    fast: Fast = False,
    overrides: Overrides = None,
    duration: Duration = None,
    seed: Seed = None,
    out: Out = DEFAULT_OUT,
    json: Json = False,
) -> None:
    """Hold one field, for a minute unless --duration says otherwise."""
    program = {"hold": {"field_ut": numbers_of("--field-ut", field_ut)}}
    conclude(run_program("cage-hold", program, bench, fast, overrides, out, duration, seed))


def null(
    bench: BenchName = DEFAULT_BENCH,
    fast: Fast = False,
    overrides: Overrides = None,
    duration: Duration = None,
    seed: Seed = None,
    out: Out = DEFAULT_OUT,
    json: Json = False,
) -> None:
    """Cancel the room's field, for a minute unless --duration says otherwise."""
    program = {"hold": {"field_ut": [0, 0, 0]}}
    conclude(run_program("cage-null", program, bench, fast, overrides, out, duration, seed))


def rotate(
    field_ut: _Field,
    axis: Annotated[str, typer.Option(metavar="X,Y,Z", help="What the field turns about.")] = "0,0,1",
    rate_deg_s: Annotated[float, typer.Option(metavar="R", help="Right-handed about the axis.")] = 10.0,
    bench: BenchName = DEFAULT_BENCH,
    fast: Fast = False,
    overrides: Overrides = None,
    duration: Duration = None,
    seed: Seed = None,
    out: Out = DEFAULT_OUT,
    json: Json = False,
) -> None:
    """Turn a field about an axis, for a minute unless --duration says otherwise."""
    turn = {
        "field_ut": numbers_of("--field-ut", field_ut),
        "axis": numbers_of("--axis", axis),
        "rate_deg_s": rate_deg_s,
    }
    conclude(run_program("cage-rotate", {"rotate": turn}, bench, fast, overrides, out, duration, seed))


def play(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="Times and fields, as in a CSV file.")],
    columns: Annotated[
        str | None, typer.Option(metavar="T,X,Y,Z", help="Their headings, or their places from 1.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="U", help="uT, nT, mG, G or T, where the headings give none.")
    ] = None,
    speed: Annotated[float, typer.Option(metavar="N", help="Play it this many times as fast.")] = 1.0,
    bench: BenchName = DEFAULT_BENCH,
    fast: Fast = False,
    overrides: Overrides = None,
    duration: Duration = None,
    seed: Seed = None,
    out: Out = DEFAULT_OUT,
    json: Json = False,
) -> None:
    """Play a table of fields, to its end unless --duration says otherwise."""
    played = {"file": str(table), "columns": names_of(columns, 4), "unit": unit, "speed": speed}
    conclude(run_program("cage-play", {"table": played}, bench, fast, overrides, out, duration, seed))


def uniformity(
    bench: BenchName = DEFAULT_BENCH,
    volume_m: Annotated[
        str | None, typer.Option(metavar="X[,Y,Z]", help="The test volume's edges; by default the bench's.")
    ] = None,
    overrides: Overrides = None,
    json: Json = False,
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
