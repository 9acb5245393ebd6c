"""`hil environment`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from hil.cli.options import Json, option
from hil.cli.outcome import emit_json


def environment(
    tle: Annotated[
        Path, option("FILE", "A TLE, an OMM, a catalogue, an OEM or an STK ephemeris.", "--tle", "--orbit")
    ],
    start: Annotated[
        str | None, option("ISO", "In UTC; by default the TLE's epoch, or the first state.")
    ] = None,
    duration: Annotated[float, typer.Option(metavar="S")] = 0.0,
    step: Annotated[float, typer.Option(metavar="S")] = 60.0,
    frame: Annotated[str, typer.Option(help="teme, gcrs, earth-fixed or orbit.")] = "teme",
    satellite: Annotated[
        str | None, typer.Option(help="Its name or number, if the file holds several.")
    ] = None,
    json: Json = False,
) -> None:
    """Print position, field and sun along an orbit, as CSV."""
    from hil.readers.ephemeris_files import read_orbit
    from hil.report.environment import environment_csv
    from hil.world.time import Instant

    orbit = read_orbit(tle, satellite)
    lines = environment_csv(
        orbit, orbit.epoch if start is None else Instant.parse(start), duration, step, frame.lower()
    )
    if not json:
        sys.stdout.writelines(lines)
        sys.stdout.flush()
        return
    columns, *rows = (line.rstrip().split(",") for line in lines)
    emit_json(
        {"frame": frame.lower(), "columns": columns, "rows": [[row[0], *map(float, row[1:])] for row in rows]}
    )
