"""`hil polarity`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from hil.cli.cage_runs import CageRun
from hil.cli.calibrate_steps import refuse_with
from hil.cli.options import flag, option
from hil.cli.outcome import finish
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.commissioning.polarity.diagnosis import PolarityResult

_LABEL_WIDTH = 29


def polarity(
    run: CageRun,
    log: Annotated[
        Path | None, option("TRACE", "Judge this earlier run, and use no bench.", "--from")
    ] = None,
    field_ut: Annotated[float | None, option("B", "How far each axis swings; 12 µT by default.")] = None,
    dipole_a_m2: Annotated[
        float | None, option("M", "What each torquer is commanded; 0.2 by default.")
    ] = None,
    law_only: Annotated[
        bool, flag("--law-only", "Command no torquer; let the board's law drive them.")
    ] = False,
    position_error_m: Annotated[float, option("D", "How well the reference's place is known.")] = 0.002,
) -> None:
    """Name the wiring mistakes of a still board: its magnetometer, its torquers and the sign of its law."""
    from hil.commissioning.polarity.diagnosis import Diagnosis, PolarityResult
    from hil.commissioning.polarity.record import read_record
    from hil.commissioning.polarity.report import write_polarity_page
    from hil.report.files import write_new
    from hil.report.result import EXIT_STATUS, is_from_judging
    from hil.run.folder import make_folder
    from hil.trace.reader import Trace

    refuse_with(log, field_ut=field_ut, dipole_a_m2=dipole_a_m2, law_only=law_only)
    refuse_with(log, duration=run.duration, set=run.overrides)
    if not 0 <= position_error_m < math.inf:
        raise InputError(f"--position-error-m {position_error_m:g}: must be 0 or more")
    path, notices = log, []
    if path is None:
        settings = {"field_ut": field_ut, "dipole_a_m2": dipole_a_m2, "command_torquers": not law_only}
        ran = run.program("polarity", {"polarity": settings})
        if ran.error or ran.trace is None:
            stopped = PolarityResult(verdict="aborted", origin=ran.origin, error=ran.error, trace=ran.trace)
            finish(stopped, ran.error, status=EXIT_STATUS["aborted"])
        path = Path(ran.trace)
        notices = [notice for notice in ran.notices if not is_from_judging(notice)]
        if still_on := [name for name, device in ran.devices.items() if not device.safe]:
            notices.append(f"The bench cannot stop {', '.join(still_on)}: switch it off by hand.")
    trace = Trace(path)
    diagnosis = Diagnosis(read_record(trace, path), position_error_m)
    result, folder = diagnosis.result, make_folder(run.out, "polarity") if log else path.parent
    result.origin, result.trace = trace.header.origin or "imported", str(path)
    result.notices += notices
    try:
        write_polarity_page(folder / "polarity.html", diagnosis)
        result.plot = str(folder / "polarity.html")
        write_new(folder / "polarity.json", result.as_json())
    except OSError as error:
        result.notices.append(
            f"The result could not be saved in {folder} ({error.strerror}); free some space."
        )
    _show(result)
    finish(result, status=EXIT_STATUS[result.verdict])


def _show(result: "PolarityResult") -> None:
    from hil.commissioning.polarity.report import result_rows
    from hil.report.terminal import notice_lines, plain, print_lines, verdict_line

    for name, text in [*result_rows(result), ("Trace", result.trace), ("Plots", result.plot)]:
        print_lines(name.ljust(_LABEL_WIDTH) + str(text).replace("\n", "\n" + " " * _LABEL_WIDTH))
    print_lines(*notice_lines(result.notices))
    for finding in result.findings:
        print_lines(
            plain(f"{finding.part} {finding.problem}: ", "red") + plain(f"{finding.text} {finding.remedy}")
        )
    print_lines(verdict_line(result.verdict, f"polarity ({result.origin})"))
