"""Make a campaign's runs, and give the record of each as it ends."""

from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec

from hil import __version__
from hil.bench.requirement_signals import make_tallies
from hil.campaign.design import Design, Draw, RunInputs
from hil.campaign.pool import Pool, PoolError
from hil.campaign.worker import Answer, Order
from hil.config.own_law import law_file
from hil.errors import InputError
from hil.report.record import RunRecord
from hil.report.result import RunResult
from hil.run.interruption import Interruption
from hil.run.user_code import sha256_of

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
                    yield refused_record(design, draw, error)
                    continue
                running[draw.number] = draw, inputs
                pool.submit(draw.number, _order(inputs))
            elif finished := pool.collect(_POLL_S):
                stop_if_files_changed(design)
                number, answer = finished[0], msgspec.json.decode(finished[1], type=Answer)
                if answer.lacks_law:
                    pool.submit(number, _order(running[number][1], with_law=True))
                else:
                    yield _judged(design, *running.pop(number), answer)
    except PoolError as error:
        raise Stopped(str(error)) from None


def _order(inputs: RunInputs, with_law: bool = False) -> bytes:
    scenario = inputs.scenario.model_dump(mode="json")
    place = law_file(scenario.get("control", {}).get("law", ""))[0]
    content = Path(place).read_bytes() if place and with_law else None
    sha256 = sha256_of(Path(place)) if place else None
    return msgspec.json.encode(Order(__version__, scenario, sha256, content))


def check_campaign(design: Design) -> None:
    """Raises InputError for what would refuse every run."""
    design.check()
    first = design.inputs(design.draw(1))
    try:
        make_tallies(first.scenario, first.bench, design.campaign.mode, outlined=False)
    except InputError as error:
        raise first.located(error) from None


def stop_if_files_changed(design: Design) -> None:
    """A TLE or a law is read anew for each run."""
    if changed := design.definition.changed_files():
        raise Stopped(f"{' and '.join(changed)} changed during the campaign; undo the change to resume")


def _judged(design: Design, draw: Draw, inputs: RunInputs, answer: Answer) -> RunRecord:
    if answer.breakdown:
        raise Stopped(answer.breakdown)
    if answer.refusal:
        return refused_record(design, draw, inputs.located(InputError(answer.refusal, answer.key)))
    assert answer.result
    return run_record(design, draw, answer.result, answer.elapsed_s)


def run_record(
    design: Design, draw: Draw, result: RunResult, elapsed_s: float, report: str = ""
) -> RunRecord:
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
        judged=result.judged,
        notices=result.notices,
        flown=result.flown,
        guard_checks=result.guard_checks,
    )


def refused_record(design: Design, draw: Draw, error: InputError) -> RunRecord:
    return RunRecord(
        number=draw.number,
        seed=draw.seed,
        case=design.case_name(draw.case),
        values=draw.values,
        verdict="refused",
        error=str(error),
    )
