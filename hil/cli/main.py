"""The `hil` command. Commands import what they need when called, so that `hil --help` is quick."""

import gc
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from hil import __version__
from hil.cli import (
    arm,
    cage,
    calibrate,
    calibrate_dipole,
    campaign,
    cmg,
    console,
    doctor,
    environment,
    polarity,
    remote,
    replay,
    report,
    runs,
    safety,
    starting,
    trace,
    twins,
)
from hil.cli.options import with_shared_options
from hil.cli.outcome import run_command

app = typer.Typer(
    help="A hardware-in-the-loop bench for satellite attitude control.\n\n"
    "Exit status: 0 passed, 1 a requirement failed, 2 bad input, 3 stopped by the guard, a fault or Ctrl-C.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _add(group: typer.Typer, *commands: Callable[..., None]) -> None:
    for command in commands:
        name = command.__name__.rstrip("_").replace("_", "-")
        has_json = command not in (starting.schema, remote.nodes)
        group.command(name)(with_shared_options(command) if has_json else command)


def _group(name: str, text: str) -> typer.Typer:
    group = typer.Typer(help=text, no_args_is_help=True)
    app.add_typer(group, name=name)
    return group


# In the order of `hil --help`, which puts groups of commands last.
_add(app, runs.run, runs.sim, starting.init, starting.list_, starting.check, starting.schema)
_add(app, safety.stop, safety.safe, doctor.doctor, polarity.polarity)
_add(app, console.console, replay.replay, report.report)
_add(app, campaign.campaign, twins.twins, environment.environment, remote.keys, remote.nodes)
_calibrate = _group("calibrate", "Calibrate the cage, a magnetometer, a lamp, the air bearing or a dipole.")
_add(_calibrate, calibrate.cage, calibrate.magnetometer, calibrate.lamp, calibrate.air_bearing)
_add(_calibrate, calibrate_dipole.dipole)
_cage = _group("cage", "Work the cage without a satellite.")
_add(_cage, cage.hold, cage.null, cage.rotate, cage.play, cage.uniformity)
_trace = _group("trace", "Look into traces; cut, compare, export and import them.")
_add(_trace, trace.info, trace.cut, trace.compare, trace.export, trace.import_)
cmg.register(app)
arm.register(app)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"adcs-hil {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    gc.set_threshold(20_000)  # at the usual 700, collections take a fifth of the time of every import
    sys.exit(run_command(app, sys.argv[1:]))
