"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled name such as demo.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a dotted key; those that start with bench. go to the bench.",
    ),
]
Duration = Annotated[
    float | None, typer.Option("--duration", metavar="S", help="Replace the scenario's duration.")
]
Seed = Annotated[int | None, typer.Option("--seed", metavar="N", help="Replace the scenario's seed.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Each run makes a new folder in this one.")]
Fast = Annotated[bool, typer.Option("--fast", help="Run in lockstep against twins, and open no port.")]
Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON object on stdout, and all else on stderr.")
]

DEFAULT_OUT = Path("runs")
