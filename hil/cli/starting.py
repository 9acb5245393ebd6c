"""`hil init`, `hil list`, `hil check` and `hil schema`."""

import json
import os
from pathlib import Path
from typing import Annotated, Literal, get_args

from hil.cli.options import Overrides, argument, option
from hil.cli.outcome import emit_json, say
from hil.errors import InputError

Listing = Literal["scenarios", "benches", "campaigns", "laws", "drivers"]
FileKind = Literal["scenario", "bench", "campaign"]


def init(folder: Annotated[Path, argument("[DIR]", "By default this one.")] = Path()) -> None:
    """Write a commented scenario, bench, flight code and tests to start from. Nothing is overwritten."""
    from hil.config.loading import bundled_folder

    files = {
        folder / path.name: path.read_bytes() for path in sorted((bundled_folder() / "starter").glob("*.*"))
    }
    files |= {
        folder / ".schemas" / f"{kind}.json": _schema_text(kind).encode() for kind in get_args(FileKind)
    }
    if taken := [str(path) for path in files if os.path.lexists(path)]:
        raise InputError(f"{taken[0]}: exists, so nothing was written; name a new folder")
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                file.write(content)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror}); name another folder") from None
    say(f"Wrote scenario.yaml, bench.yaml, flight_code.py and test_bench.py in {folder.absolute()}.")
    say("Next, there:")
    say("  hil run scenario.yaml --bench bench.yaml --console")
    emit_json({"files": [str(path) for path in files]})


def list_(what: Annotated[Listing | None, argument("[WHAT]", "By default all of them.")] = None) -> None:
    """Show the bundled scenarios, benches and campaigns, the laws and the drivers."""
    from rich.table import Table

    from hil.config.catalogue import CATALOGUE
    from hil.report.terminal import plain, print_table

    found = {kind: CATALOGUE[kind]() for kind in ([what] if what else get_args(Listing))}
    for kind, entries in found.items():
        table = Table(kind.capitalize(), "", box=None, padding=(0, 2, 0, 0))
        table.columns[0].no_wrap = True
        for name, description in entries.items():
            table.add_row(plain(f"  {name}"), plain(description))
        print_table(table)
        print()
    emit_json(found)


def check(
    name: Annotated[str, argument("FILE", "A scenario, bench or campaign, or a bundled name.")],
    bench: Annotated[str | None, option("B", "Also check that this bench can run the scenario.")] = None,
    overrides: Overrides = None,
) -> None:
    """Check a file as a run would, but open no port and run none of your flight code."""
    from hil.config.inputs import Inputs
    from hil.config.loading import kind_of, refuse_unused

    kind, inputs = kind_of(name), Inputs(overrides)
    notices: list[str] = []
    if bench and kind != "scenario":
        raise InputError(f"--bench goes with a scenario, and {name} is a {kind}; leave it out")
    if kind == "bench":
        from hil.bench.drives import left_open_by_files

        refuse_unused(overrides, "bench")
        notices = left_open_by_files(inputs.bench(name))
    elif kind == "campaign":
        from hil.campaign.definition import Request, define
        from hil.campaign.design import Design
        from hil.campaign.runs import check_campaign

        check_campaign(Design(define(Request(name, list(overrides or ()), {}))))
    else:
        from hil.run.static_check import check_scenario

        if not bench:
            refuse_unused(overrides, "scenario", "add --bench")
        scenario = inputs.scenario(name)
        wired = inputs.bench(bench) if bench else None
        with inputs.located_errors():
            notices = check_scenario(scenario, wired)
    say(f"{name} is a sound {kind}{f', and {bench} can run it' if bench else ''}.")
    for text in notices:
        say(f"Notice: {text}")
    emit_json({"kind": kind, "error": None, "notices": notices})


def schema(kind: Annotated[FileKind, argument("KIND", "scenario, bench or campaign.")]) -> None:
    """Print the JSON Schema that gives an editor completion for one kind of file."""
    print(_schema_text(kind), end="")


def _schema_text(kind: FileKind) -> str:
    from hil.config.schemas import json_schema

    return json.dumps(json_schema(kind), indent=1) + "\n"
