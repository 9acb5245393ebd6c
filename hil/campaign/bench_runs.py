"""A campaign's runs on a bench, one after another."""

import dataclasses
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from hil.campaign.cooling import Cooling
from hil.campaign.design import Design, Draw, RunInputs
from hil.campaign.runs import Stopped, refused_record, run_record, stop_if_files_changed
from hil.config.campaign import covers
from hil.config.loading import BENCH_PREFIX
from hil.config.scenario import Mode
from hil.errors import InputError
from hil.report.record import RunRecord
from hil.report.result import RunResult
from hil.run.interruption import Interruption
from hil.trace.messages import HostStatus


def bench_runs(
    design: Design, numbers: Sequence[int], folder: Path, interruption: Interruption
) -> Iterator[RunRecord]:
    """A run counts as ended only when every device has confirmed its safe state; any other end stops all."""
    cooling = Cooling(design.campaign.mode == "real-time", interruption)
    for number in numbers:
        if interruption.cause:
            raise Stopped(interruption.cause)
        stop_if_files_changed(design)
        draw = design.draw(number)
        try:
            inputs = design.inputs(draw)
        except InputError as error:
            yield refused_record(design, draw, error)
            continue
        assert inputs.bench
        bench = cooling.cooled(inputs.bench)
        if interruption.cause:
            raise Stopped(interruption.cause)
        inputs, started_s = dataclasses.replace(inputs, bench=bench), time.monotonic()
        try:
            result = run_alone(design.campaign.mode, inputs, folder / "runs" / f"{number:04}")
        except InputError as error:
            if _would_recur(error, draw):
                raise InputError(f"run {number}: {error}") from None
            yield refused_record(design, draw, error)
            continue
        cooling.note_run(bench, result.trace)
        # A trip is a result. A run that was interrupted, or never armed, tested nothing and is made again.
        interrupted = interruption.cause and interruption.cause in (result.error or "")
        if not result.error or (result.armed and not interrupted):
            report = Path(result.plot).relative_to(folder).as_posix() if result.plot else ""
            yield run_record(design, draw, result, time.monotonic() - started_s, report)
        # A program that has died confirms nothing, but its torquers are the virtual lab's, and are off.
        devices = inputs.bench.devices if inputs.bench else {}
        safe = all(each.safe or devices[name].program for name, each in result.devices.items())
        if result.error and not (result.flight_code_failed and safe):
            raise Stopped(f"run {number}: {result.error}")


def run_alone(
    mode: Mode, inputs: RunInputs, out: Path, progress: Callable[[HostStatus], None] = lambda status: None
) -> RunResult:
    """As `hil sim` or `hil run` would, with a trace and a report."""
    from hil.run.lockstep import run_lockstep
    from hil.run.real_time import run_real_time
    from hil.run.simulated import run_simulated

    try:
        if inputs.bench is None:
            return run_simulated(inputs.scenario, out)
        return (run_lockstep if mode == "fast" else run_real_time)(
            inputs.scenario, inputs.bench, out, progress
        )
    except InputError as error:
        raise inputs.located(error) from None


def _would_recur(error: InputError, draw: Draw) -> bool:
    """Whether the bench is at fault, as when a port is missing, and not this run's own values."""
    if error.key is None:
        return True
    return error.key.startswith(BENCH_PREFIX) and not any(covers(error.key, key) for key in draw.values)
