"""`hil replay`."""

from typing import Annotated

from hil.cli.options import DEFAULT_OUT, Out, Overrides, flag, option
from hil.cli.outcome import STOPPED, finish
from hil.cli.trace import ToleranceRules, TracePath, show
from hil.errors import FlightCodeError, InputError


def replay(
    path: TracePath,
    overrides: Overrides = None,
    tolerances: ToleranceRules = None,
    into: Annotated[
        str | None, option("BENCH|flight", "Play the sensor data into this bench's board, or hil.flight.")
    ] = None,
    no_uplink: Annotated[
        bool, flag("--no-uplink", "With --into: let the board fly its own settings.")
    ] = False,
    accept: Annotated[
        bool, flag("--accept", "Keep today's outputs as a new baseline, beside the recording.")
    ] = False,
    original: Annotated[bool, flag("--original", "Pass over accepted baselines.")] = False,
    out: Out = DEFAULT_OUT,
) -> None:
    """Run today's drivers, host and laws on a recording, and compare what they send with what was sent.

    Replay is open loop: it shows where behaviour first changes, not what would have followed.
    """
    from hil.trace.reader import Trace
    from hil.trace.tolerances import Tolerances

    changes, rules = overrides or (), tolerances or ()
    if into and accept:
        raise InputError("--accept is for the bench's own outputs, not a board's; leave out --into")
    if no_uplink and not into:
        raise InputError("--no-uplink is for a board that is played into; add --into BENCH")
    Tolerances(rules), Trace(path)  # refuse bad input before the models are loaded

    from hil.jobs.magnetic.replay.into import play_into
    from hil.replay import bench
    from hil.replay.plot import save_plot
    from hil.replay.result import OPEN_LOOP
    from hil.report.result import NOT_JUDGED, shown_verdict
    from hil_drivers.errors import DeviceError

    try:
        if into:
            finding = play_into(path, into, changes, rules, uplink=not no_uplink)
        else:
            finding = bench.replay(path, changes, rules, original)
    except InputError as error:
        raise (InputError(f"{path}: {error.key}: {error}") if error.key else error) from None
    except (DeviceError, FlightCodeError) as error:
        finish(
            {"verdict": "aborted", "error": str(error), "first_difference": None}, str(error), status=STOPPED
        )
    result, difference = finding.result, finding.result.first_difference
    show(*(notice for notice in result.notices if notice.startswith(NOT_JUDGED)))
    if accept and (difference or original):
        result.verdict, result.baseline = "pass", str(bench.accept(path, changes, original))
        changed = [f"First difference {difference}"] if difference else []
        show(*changed, f"ACCEPTED  {result.baseline}; the recording is unchanged")
    elif difference:
        save_plot(finding, out)
        show(*([f"Plot: {result.plot}"] if result.plot else []), OPEN_LOOP, f"FAIL  {difference}")
    else:
        against = f"the baseline {result.baseline}" if result.baseline else f"the recording ({result.origin})"
        verdict = shown_verdict(result.verdict, result.judged or 0)
        show(f"{verdict}  {result.compared} messages agree with {against}, up to {result.until_s:.1f} s")
        result.notes += ["nothing differs, so no baseline was written"] if accept else []
    finish(result, *result.notes, status=1 if result.verdict == "fail" else 0)
