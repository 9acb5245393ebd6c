"""`hil report`."""

from pathlib import Path
from typing import Annotated

from hil.cli.options import DEFAULT_OUT, Out, argument, option
from hil.cli.outcome import finish
from hil.errors import InputError


def report(
    trace: Annotated[Path, argument("TRACE", "A trace, or the folder of its run.")],
    out: Out = DEFAULT_OUT,
    requirements: Annotated[
        Path | None, option("FILE", "Judge the run anew, by the `requirements:` of this YAML file.")
    ] = None,
    against: Annotated[
        Path | None, option("TRACE", "Lay this run over the first, with its metrics side by side.")
    ] = None,
) -> None:
    """Write a recorded run's report, JUnit XML and CSV summary. The exit status is that of the verdict."""
    from hil.report.terminal import print_result
    from hil.run.folder import TRACE_FILE
    from hil.run.from_trace import report_trace

    def file_of(run: Path) -> Path:
        return run / TRACE_FILE if run.is_dir() else run

    result = report_trace(file_of(trace), out, requirements, file_of(against) if against else None)
    if result.plot is None:
        raise InputError(f"--out {out}: the report could not be written there; choose another folder")
    print_result(result)
    finish(result, status=result.exit_status)
