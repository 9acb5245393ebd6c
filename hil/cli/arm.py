"""`hil arm check`."""

import math
import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli.options import DEFAULT_OUT, Json, Out, Overrides, ScenarioName
from hil.cli.outcome import emit_json
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.jobs.arm.check import MoveVerdict
    from hil.jobs.arm.schema import ArmScenario


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Plan the moves of a robot satellite's arm.", no_args_is_help=True)
    group.command()(check)
    app.add_typer(group, name="arm")


def check(
    scenario: ScenarioName,
    write: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A new CSV file for the re-timed move; by default one inside --out."
        ),
    ] = None,
    overrides: Overrides = None,
    out: Out = DEFAULT_OUT,
    json: Json = False,
) -> None:
    """Check a planned move against the limits on the arm's momentum, and re-time it if it is too fast.

    Exit status 1 means that the move as planned does not fit.
    """
    from hil.config.inputs import Inputs
    from hil.config.loading import refuse_unused
    from hil.jobs.arm.schema import ArmScenario

    refuse_unused(overrides, "scenario", "use `hil run --fast`")
    inputs = Inputs(overrides)
    planned = inputs.scenario(scenario)
    if not isinstance(planned, ArmScenario):
        raise InputError(f"{scenario}: has `job: {planned.job}`, and no arm; try ets7-arm-move")
    if write and os.path.lexists(write):
        raise InputError(f"--write {write}: exists already, and nothing is overwritten; give a new name")
    from hil.jobs.arm.check import MoveCheck

    with inputs.located_errors():
        checker = MoveCheck(planned)
        verdict = checker.judge(planned.move)
        _print("As planned", verdict, planned.control.law)
        retimed = None if verdict.fits else checker.retime(verdict)
    written = None
    if retimed:
        _print("Re-timed", retimed, planned.control.law)
        path = _save(retimed, planned, write, out)
        duration_s = max(planned.duration_s, math.ceil(retimed.flight.flown_s))
        written = _summary(retimed) | {"file": str(path), "duration_s": duration_s}
        setting = shlex.quote(f"move.file={path}")
        print(f"Wrote {path}. Fly it with --set {setting} --duration {duration_s:g}")
    elif not verdict.fits:
        print("No slower move fits, so speed is not the cause; check the gains and control.aim_share.")
    emit_json(
        {
            "verdict": "pass" if verdict.fits else "fail",
            "law": planned.control.law,
            **_summary(verdict),
            "retimed": written,
        }
    )
    raise typer.Exit(0 if verdict.fits else 1)


def _save(retimed: "MoveVerdict", scenario: "ArmScenario", path: Path | None, out: Path) -> Path:
    """The path is absolute, since a scenario looks for a relative one beside itself."""
    from hil.jobs.arm.move_schema import waypoint_table
    from hil.report.files import write_new
    from hil.run.folder import make_run_folder

    path = path or make_run_folder(out, scenario) / "retimed.csv"
    try:
        write_new(path, waypoint_table(retimed.move))
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror}); give --write another place") from None
    return path.absolute()


def _move_time_s(verdict: "MoveVerdict") -> float:
    return verdict.move.end_s - verdict.move.waypoints[0].time_s


def _summary(verdict: "MoveVerdict") -> dict[str, Any]:
    flight = verdict.flight
    return {
        "move_time_s": _move_time_s(verdict),
        "simple_limit": {
            "fits": verdict.fits_simple,
            "ratio": max(verdict.peaks).ratio,
            "axes": [peak._asdict() for peak in verdict.peaks],
        },
        "general_limit": {
            "fits": verdict.fits_general,
            "margin_n_m_s": flight.margin_n_m_s,
            "time_s": flight.time_s,
            "axis": flight.axis,
            "boundary_ratio_max": flight.boundary_ratio_max,
        },
    }


def _print(title: str, verdict: "MoveVerdict", law: str) -> None:
    words, flight = {True: "fits", False: "EXCEEDED"}, verdict.flight
    print(f"{title}: {len(verdict.move.waypoints)} waypoints, {_move_time_s(verdict):.4g} s")
    print(f"  simple limit: {words[verdict.fits_simple]}")
    for peak in verdict.peaks:
        print(
            f"    {peak.axis}: {abs(peak.momentum_n_m_s):.3f} of {peak.limit_n_m_s:.3f} N·m·s "
            f"({peak.ratio:.1%}) at {peak.time_s:.4g} s, on the way to waypoint {peak.waypoint}"
        )
    print(f"  general limit, flown with {law}: {words[verdict.fits_general]}")
    print(
        f"    {flight.axis}: least margin {flight.margin_n_m_s:.3f} N·m·s at {flight.time_s:.4g} s; "
        f"boundary_ratio_max {flight.boundary_ratio_max:.3f}"
    )
