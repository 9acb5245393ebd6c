"""`hil cmg surfaces` and `hil cmg compare`."""

import contextlib
import functools
import json as json_text
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli.options import DEFAULT_OUT, Duration, Json, Out, Overrides, Seed
from hil.cli.outcome import emit_json
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.jobs.cmg.slews import Slew

_REFERENCE_SLEWS = ("cmg-slew-x", "cmg-slew-z")


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Study the adaptive-skew CMG pyramid.", no_args_is_help=True)
    group.command()(surfaces)
    group.command()(compare)
    app.add_typer(group, name="cmg")


def surfaces(
    skew: Annotated[float, typer.Option(metavar="DEG", help="Between 0 and 90.")] = 54.73,
    no_slider: Annotated[
        bool, typer.Option("--no-slider", help="Draw this skew alone, which is quicker.")
    ] = False,
    sweep: Annotated[bool, typer.Option("--sweep", help="Also plot area against skew.")] = False,
    envelope: Annotated[
        bool, typer.Option("--envelope", help="Also draw the envelope over all skews.")
    ] = False,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw this run's momentum among the surfaces.")
    ] = None,
    out: Out = DEFAULT_OUT,
    json: Json = False,
) -> None:
    """Compute, classify and draw the singular surfaces."""
    from hil.analysis.singular.surface import areas

    found = areas(math.radians(skew))

    import numpy as np

    from hil.analysis.singular.sweep import sweep as sweep_skews
    from hil.jobs.cmg.reports.envelope import envelope_section, sweep_section, sweep_summary
    from hil.jobs.cmg.reports.path import read_momentum_path
    from hil.jobs.cmg.reports.surfaces import area_rows, surface_sections, survey
    from hil.report.page import write_page

    path = read_momentum_path(trace) if trace else None
    with _new_folder(out, "cmg-surfaces") as folder:
        chosen, notes = survey(skew), []
        sections = surface_sections(chosen, found, path, slider=not no_slider)
        page, quarter = folder / "surfaces.html", folder / "quarter.npz"
        result: dict[str, Any] = {"version": 1, "skew_deg": skew}
        result |= {f"area_{name}": area for name, area in found._asdict().items()}
        if sweep:
            swept = sweep_skews()
            sections.append(sweep_section(swept))
            notes.append(sweep_summary(swept))
            result["least_impassable_skew_deg"] = math.degrees(swept.least_impassable_rad)
            result["greatest_saturation_skew_deg"] = math.degrees(swept.greatest_saturation_rad)
        if envelope:
            sections.append(envelope_section())
        np.savez_compressed(quarter, version=1, skew_deg=skew, **chosen.quarter._asdict())
        write_page(page, f"Singular surfaces at a skew of {skew:g}°", sections)
        result |= {"plot": str(page), "quarter": str(quarter)}
        _conclude(folder, result, [f"At {skew:g}°", "Area, h²"], area_rows(found), notes)


def compare(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SCENARIO]...", help="Files or bundled names; by default cmg-slew-x and -z."),
    ] = None,
    law: Annotated[
        list[str] | None,
        typer.Option("--law", metavar="LAW", help="A law or a variant of one. Repeatable; by default all."),
    ] = None,
    random: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=100_000, help="Fly N random slews on each scenario's rig instead."
        ),
    ] = None,
    tune: Annotated[
        float | None,
        typer.Option(
            metavar="DEG", help="First tune each law's gains for settling time, with at most this overshoot."
        ),
    ] = None,
    overrides: Overrides = None,
    duration: Duration = None,
    seed: Seed = None,
    out: Out = DEFAULT_OUT,
    json: Json = False,
) -> None:
    """Simulate the same slews with several steering laws."""
    from rich.console import Console
    from rich.progress import track

    from hil.jobs.cmg.compare import LOCKED_VARIANTS, VARIANTS, fly
    from hil.jobs.cmg.laws import LAWS
    from hil.jobs.cmg.reports.compare import LawComparison
    from hil.jobs.cmg.tuning import tune as tune_gains
    from hil.jobs.cmg.tuning import with_gains

    if tune is not None and not 0 < tune <= 180:
        raise InputError(f"--tune {tune:g}: give the most overshoot in degrees, above 0; try 1")
    for override in overrides or ():
        if override.startswith(("bench.", "control.law=")):
            raise InputError(f"--set {override}: a comparison uses no bench, and takes its laws from --law")
    laws = law or [*LAWS, *VARIANTS]
    laws = [*laws, *(LOCKED_VARIANTS[each] for each in laws if each in LOCKED_VARIANTS)]
    names = scenarios or _REFERENCE_SLEWS[: 1 if random else None]
    slews = {
        each: [slew for name in names for slew in _slews(name, each, overrides or (), duration, seed, random)]
        for each in laws
    }
    comparison, console = LawComparison([slew.name for slew in slews[laws[0]]], tune), Console(stderr=True)
    progress = functools.partial(track, console=console, transient=True, disable=not console.is_terminal)
    with _new_folder(out, "cmg-compare") as folder:
        if tune:
            for each in progress(list(slews), "Tuning"):
                if gains := tune_gains(slews[each], tune):
                    slews[each] = [with_gains(slew, gains) for slew in slews[each]]
                    comparison.tuned[each] = gains
        for each, slew in progress([(each, slew) for each, own in slews.items() for slew in own], "Flying"):
            comparison.add(each, fly(slew))
        page, table = folder / "compare.html", folder / "compare.csv"
        comparison.write_page(page)
        comparison.write_csv(table)
        result = comparison.result() | {"plot": str(page), "csv": str(table)}
        _conclude(folder, result, *comparison.table(), comparison.notes())


def _slews(
    name: str,
    law: str,
    overrides: Sequence[str],
    duration: float | None,
    seed: int | None,
    random: int | None,
) -> list["Slew"]:
    from hil.config.inputs import Inputs
    from hil.jobs.cmg.compare import VARIANTS
    from hil.jobs.cmg.schema import CmgScenario
    from hil.jobs.cmg.slews import Slew, random_slews

    if not isinstance(Inputs(overrides).scenario(name, duration, seed), CmgScenario):
        raise InputError(f"{name}: is no CMG scenario; name one with job: cmg, such as {_REFERENCE_SLEWS[0]}")
    if ".py:" in law:  # on the command line, a path counts from the working folder
        law = str(Path(law).expanduser().absolute())
    inputs = Inputs(
        [*overrides, *VARIANTS.get(law, [f"control.law={json_text.dumps(law, ensure_ascii=False)}"])]
    )
    scenario = inputs.scenario(name, duration, seed)
    assert isinstance(scenario, CmgScenario)
    with inputs.located_errors():
        return random_slews(scenario, random) if random else [Slew(scenario.name, scenario)]


@contextlib.contextmanager
def _new_folder(out: Path, name: str) -> Iterator[Path]:
    """Made first, so that a bad --out is known before the work, and removed if nothing came of the work."""
    from hil.run.folder import make_folder

    folder = make_folder(out, name)
    try:
        yield folder
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"--out {out}: cannot write there ({error.strerror}); choose another") from None
    finally:
        with contextlib.suppress(OSError):
            folder.rmdir()


def _conclude(
    folder: Path, result: dict[str, Any], header: list[str], rows: list[list[str]], notes: list[str]
) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from hil.report.files import write_new
    from hil.report.terminal import plain
    from hil.run.folder import RESULT_FILE

    write_new(folder / RESULT_FILE, json_text.dumps(result, indent=2))
    table = Table(box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1), pad_edge=False)
    for index, heading in enumerate(header):
        table.add_column(
            heading.replace(" ", "\n") if len(header) > 2 else heading, justify="right" if index else "left"
        )
    for row in rows:
        table.add_row(*map(plain, row))
    console = Console(highlight=False)
    # A narrow terminal may wrap the lines, but must not cut figures short.
    console.width = max(
        console.width, console.measure(table, options=console.options.update_width(400)).maximum
    )
    console.print(table)
    for line in (*notes, f"Plot: {result['plot']}"):
        console.print(plain(line), soft_wrap=True)
    emit_json(result)
