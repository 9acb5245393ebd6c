"""`hil report`."""

from pathlib import Path
from typing import Annotated

from hil.cli.options import DEFAULT_OUT, Out, argument
from hil.cli.outcome import finish
from hil.errors import InputError


def report(
    trace: Annotated[Path, argument("TRACE", "A trace, or the folder of its run.")], out: Out = DEFAULT_OUT
) -> None:
    """Write a recorded run's report, JUnit XML and CSV summary. The exit status is that of the run."""
    from hil.report.terminal import print_result
    from hil.run.folder import TRACE_FILE
    from hil.run.from_trace import report_trace

    result = report_trace(trace / TRACE_FILE if trace.is_dir() else trace, out)
    if result.plot is None:
        raise InputError(f"--out {out}: the report could not be written there; choose another folder")
    print_result(result)
    finish(result, status=result.exit_status)
