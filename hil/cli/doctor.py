"""`hil doctor`."""

import os
from pathlib import Path
from typing import Annotated

from hil.cli.cage_runs import CageRun
from hil.cli.options import DEFAULT_OUT, Duration, Fast, Out, Overrides, argument, flag, option
from hil.cli.outcome import finish
from hil.errors import InputError


def doctor(
    bench: Annotated[str | None, argument("[BENCH]", "Without one, only this computer is examined.")] = None,
    pulse: Annotated[
        bool, flag("--pulse", "Send a small current through each coil, and write the wiring.")
    ] = False,
    current_a: Annotated[float | None, option("A", "Of the pulses; by default 10 % of the limit.")] = None,
    write: Annotated[
        Path | None, option("FILE", "The new bench file; by default in the run's folder.")
    ] = None,
    fast: Fast = False,
    overrides: Overrides = None,
    duration: Duration = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """Identify and time each device, and say how to fix what is wrong. Only --pulse switches anything on."""
    from hil.commissioning.doctor.checkup import check_bench, check_computer
    from hil.commissioning.doctor.terminal import print_findings
    from hil.commissioning.doctor.wiring import map_coils
    from hil.config.inputs import Inputs
    from hil.config.loading import refuse_unused

    if not pulse and (write, current_a, duration) != (None, None, None):
        raise InputError("--write, --current-a and --duration belong to the test pulses; add --pulse")
    if write and os.path.lexists(write):
        raise InputError(f"--write {write}: exists, and is never replaced; name a new file")
    if bench is None:
        if pulse or overrides:
            raise InputError("--pulse and --set need a bench; name its file")
        findings = check_computer()
    else:
        if not pulse:
            refuse_unused(overrides, "bench")
        wired = Inputs(overrides).bench(bench)
        findings = check_bench(wired, fast)
        if pulse and not findings.error:
            pulses = {"pulses": {"current_a": current_a}}
            run = CageRun(bench, fast, overrides, duration, out=out).program("cage-pulses", pulses)
            if run.error or run.trace is None:
                findings.verdict, findings.error, findings.trace = "aborted", run.error, run.trace
            else:
                map_coils(findings, wired, Path(run.trace), write or Path(run.folder, "bench.yaml"))
    print_findings(findings)
    finish(findings, findings.error, status=findings.exit_status)
