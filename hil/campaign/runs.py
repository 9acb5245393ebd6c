"""Make a campaign's runs, and give the record of each as it ends."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import msgspec

from hil import __version__
from hil.campaign.design import Design, Draw, RunInputs
from hil.campaign.pool import Pool, PoolError
from hil.campaign.worker import Answer, Order
from hil.config.campaign import covers
from hil.config.loading import BENCH_PREFIX
from hil.config.scenario import Mode
from hil.errors import InputError
from hil.report.record import RunRecord
from hil.report.result import RunResult, judge
from hil.run.interruption import Interruption
from hil.trace.messages import HostStatus

_POLL_S = 0.1


class Stopped(Exception):
    """The campaign cannot go on now. The message says why."""


def simulated_runs(
    design: Design, numbers: Sequence[int], pool: Pool, interruption: Interruption
) -> Iterator[RunRecord]:
    waiting, running = deque(numbers), dict[int, tuple[Draw, RunInputs]]()
    try:
        while waiting or running:
            if interruption.cause:
                raise Stopped(interruption.cause)
            if len(running) < pool.capacity() and waiting:
                draw = design.draw(waiting.popleft())
                try:
                    inputs = design.inputs(draw)
                except InputError as error:
                    yield _refused(design, draw, error)
                    continue
                running[draw.number] = draw, inputs
                order = Order(__version__, inputs.scenario.model_dump(mode="json"))
                pool.submit(draw.number, msgspec.json.encode(order))
            elif finished := pool.collect(_POLL_S):
                _stop_if_files_changed(design)
                number, answer = finished
                yield _judged(design, *running.pop(number), msgspec.json.decode(answer, type=Answer))
    except PoolError as error:
        raise Stopped(str(error)) from None


def bench_runs(
    design: Design, numbers: Sequence[int], folder: Path, interruption: Interruption
) -> Iterator[RunRecord]:
    """A run counts as ended only when every device has confirmed its safe state; any other end stops all."""
    for number in numbers:
        if interruption.cause:
            raise Stopped(interruption.cause)
        _stop_if_files_changed(design)
        draw, started_s = design.draw(number), time.monotonic()
        try:
            inputs = design.inputs(draw)
        except InputError as error:
            yield _refused(design, draw, error)
            continue
        try:
            result = run_alone(design.campaign.mode, inputs, folder / "runs" / f"{number:04}")
        except InputError as error:
            if _would_recur(error, draw):
                raise InputError(f"run {number}: {error}") from None
            yield _refused(design, draw, error)
            continue
        # A trip is a result. A run that was interrupted, or never armed, tested nothing and is made again.
        interrupted = interruption.cause and interruption.cause in (result.error or "")
        if not result.error or (result.armed and not interrupted):
            report = Path(result.plot).relative_to(folder).as_posix() if result.plot else ""
            yield _record(design, draw, result, time.monotonic() - started_s, report)
        if result.error:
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


def _stop_if_files_changed(design: Design) -> None:
    """A TLE or a law is read anew for each run."""
    if changed := design.definition.changed_files():
        raise Stopped(f"{' and '.join(changed)} changed during the campaign; undo the change to resume")


def _would_recur(error: InputError, draw: Draw) -> bool:
    """Whether the bench is at fault, as when a port is missing, and not this run's own values."""
    if error.key is None:
        return True
    return error.key.startswith(BENCH_PREFIX) and not any(covers(error.key, key) for key in draw.values)


def _judged(design: Design, draw: Draw, inputs: RunInputs, answer: Answer) -> RunRecord:
    if answer.breakdown:
        raise Stopped(answer.breakdown)
    if answer.refusal:
        return _refused(design, draw, inputs.located(InputError(answer.refusal, answer.key)))
    return _record(
        design, draw, judge(inputs.scenario, "sim", "simulation", answer.metrics), answer.elapsed_s
    )


def _record(design: Design, draw: Draw, result: RunResult, elapsed_s: float, report: str = "") -> RunRecord:
    return RunRecord(
        number=draw.number,
        seed=result.seed,
        case=design.case_name(draw.case),
        values=draw.values,
        verdict=result.verdict,
        error=result.error,
        origin=result.origin,
        metrics={name: value for name, value in result.metrics.items() if value is not None},
        requirements=result.requirements,
        elapsed_s=round(elapsed_s, 3),
        identities={name: device.identity for name, device in result.devices.items()},
        report=report,
    )


def _refused(design: Design, draw: Draw, error: InputError) -> RunRecord:
    return RunRecord(
        number=draw.number,
        seed=draw.seed,
        case=design.case_name(draw.case),
        values=draw.values,
        verdict="refused",
        error=str(error),
    )
