"""`hil campaign`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli.options import DEFAULT_OUT, Duration, Out, Overrides, argument, flag, option
from hil.cli.outcome import finish
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.campaign.definition import Definition

_MOST_WORKERS = 512


def campaign(
    file: Annotated[
        str,
        argument("FILE", "A campaign file, a bundled name such as detumble, or a campaign's folder."),
    ],
    mode: Annotated[str | None, option("M", "Replace the file's mode: sim, fast or real-time.")] = None,
    bench: Annotated[str | None, option("B", "Replace the file's bench.")] = None,
    runs: Annotated[int | None, option("N", "Replace the file's runs of each case and grid point.")] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=_MOST_WORKERS, help="Processes that simulate; by default one a core."
        ),
    ] = None,
    cluster: Annotated[
        str | None, option("ADDRESS", "Simulate on the Dask scheduler at this address.")
    ] = None,
    new: Annotated[bool, flag("--new", "Start again, even if it could be resumed.")] = False,
    repeat: Annotated[int | None, option("N", "Make only this run, with its trace and report.")] = None,
    overrides: Overrides = None,
    duration: Duration = None,
    seed: Annotated[int | None, option("N", "Replace the campaign's seed.")] = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Run a scenario over lists, grids and random draws. The same command resumes after a stop."""
    from hil.campaign.conduct import conduct
    from hil.report.campaign_progress import print_campaign, show_progress
    from hil.report.result import EXIT_STATUS

    if workers and cluster is not None:
        raise InputError("--workers counts this machine's processes; leave it out with --cluster")
    given = {"mode": mode, "bench": bench, "runs": runs, "seed": seed}
    changes = [*(overrides or ()), *([] if duration is None else [f"duration_s={duration!r}"])]
    source = _source(file, changes, {key: value for key, value in given.items() if value is not None})
    if repeat is not None:
        _repeat(source, repeat, out)
    result = conduct(source, out, show_progress, new=new, workers=workers, cluster=cluster)
    print_campaign(result)
    resume = f"to resume, give the same command again, or: hil campaign {shlex.quote(result.folder)}"
    notes = result.error, resume if result.runs < result.planned else None
    finish(result, *notes, status=EXIT_STATUS[result.verdict])


def _source(file: str, changes: list[str], options: dict[str, str | int]) -> "Definition | Path":
    from hil.campaign.definition import Request, define
    from hil.campaign.store import MANIFEST_FILE
    from hil.config.loading import bundled

    folder = Path(file)
    if not folder.is_dir() or (file in bundled("campaign") and not (folder / MANIFEST_FILE).exists()):
        return define(Request(file, changes, options))
    if changes or options:
        raise InputError(
            f"{file}: a campaign's folder fixes its runs; to change them, name the campaign's file"
        )
    return folder


def _repeat(source: "Definition | Path", number: int, out: Path) -> None:
    from hil.campaign.bench_runs import run_alone
    from hil.campaign.conduct import recorded_inputs
    from hil.cli.runs import conclude
    from hil.report.run_progress import show_run

    design, inputs = recorded_inputs(source, number)
    mode = design.campaign.mode
    if mode == "sim":
        conclude(run_alone(mode, inputs, out))
    with show_run(inputs.scenario, timed=mode == "real-time") as update:
        result = run_alone(mode, inputs, out, update)
    conclude(result)
