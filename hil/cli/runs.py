"""`hil run` and `hil sim`."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

from hil.cli.options import DEFAULT_OUT, Duration, Fast, Out, Overrides, ScenarioName, Seed, flag, option
from hil.cli.outcome import finish, say
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.config.bench import Bench
    from hil.config.scenario import Scenario
    from hil.report.result import RunResult


def run(
    scenario: ScenarioName,
    bench: Annotated[
        str | None, option("B", "A bench file or bundled name; by default a virtual bench.")
    ] = None,
    fast: Fast = False,
    console: Annotated[bool, flag("--console", "Show the run on a web page, with a stop button.")] = False,
    overrides: Overrides = None,
    duration: Duration = None,
    seed: Seed = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Run a scenario on a bench, in real time."""
    from hil.config.inputs import Inputs
    from hil.job_table import job_for

    if fast and console:
        raise InputError("--console shows real-time runs; give this run's trace to `hil console` instead")
    inputs = Inputs(overrides)
    flown = inputs.scenario(scenario, duration, seed)
    wired = inputs.bench(job_for(flown).usual_bench if bench is None else bench)
    with contextlib.ExitStack() as stack:
        if console:
            from hil.console.beside import console_beside_run

            say(f"Console: {stack.enter_context(console_beside_run())}")
        with inputs.located_errors():
            result = run_shown(flown, wired, out, fast)
    conclude(result)


def sim(
    scenario: ScenarioName,
    no_trace: Annotated[bool, flag("--no-trace", "Write no trace and no plot.")] = False,
    overrides: Overrides = None,
    duration: Duration = None,
    seed: Seed = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Simulate a scenario without devices, as fast as possible."""
    from hil.config.inputs import Inputs
    from hil.config.loading import refuse_unused
    from hil.run.simulated import run_simulated

    refuse_unused(overrides, "scenario", "use `hil run --fast`")
    inputs = Inputs(overrides)
    flown = inputs.scenario(scenario, duration, seed)
    with inputs.located_errors():
        result = run_simulated(flown, out, trace=not no_trace)
    conclude(result)


def run_shown(scenario: "Scenario", bench: "Bench", out: Path, fast: bool) -> "RunResult":
    """On a bench, with its progress on the terminal."""
    from hil.report.run_progress import show_run

    if fast:
        from hil.run.lockstep import run_lockstep as run_on_bench
    else:
        from hil.run.real_time import run_real_time as run_on_bench

    with show_run(scenario, timed=not fast) as update:
        return run_on_bench(scenario, bench, out, update)


def conclude(result: "RunResult") -> NoReturn:
    from hil.report.terminal import print_result

    print_result(result)
    finish(result, result.error, status=result.exit_status)
