"""A campaign from its start, or from where it stopped, to its reports."""

import contextlib
import logging
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from hil.campaign.bench_runs import bench_runs
from hil.campaign.conclusion import conclude
from hil.campaign.definition import Definition
from hil.campaign.design import Design, Draw, RunInputs
from hil.campaign.pool import LocalPool, Pool, usable_cores
from hil.campaign.runs import Stopped, check_campaign, simulated_runs
from hil.campaign.store import Store, find_unfinished, read_manifest, read_records
from hil.errors import InputError
from hil.report.record import CampaignResult, RunRecord
from hil.run.interruption import deferred_signals
from hil.run.registry import stoppable

log = logging.getLogger(__name__)

_MOST_REFUSED_AT_FIRST = 20

# Given the campaign's name, its planned runs and its records, it gives what to call with each new record.
Display = Callable[
    [str, int, list[RunRecord]], contextlib.AbstractContextManager[Callable[[RunRecord], None]]
]


def conduct(
    source: Definition | Path,
    out: Path,
    display: Display,
    *,
    new: bool = False,
    workers: int | None = None,
    cluster: str | None = None,
) -> CampaignResult:
    """`source` is a definition, or the folder of a campaign that was begun."""
    design = Design(read_manifest(source).definition if isinstance(source, Path) else source)
    if design.campaign.mode != "sim" and (workers or cluster is not None):
        raise InputError(
            "--workers and --cluster are for simulated campaigns; a bench makes one run at a time"
        )
    with contextlib.ExitStack() as stack:
        store = None if new else _reopen(source, out)
        if store:
            stack.callback(store.close)
        numbers = [n for n in range(1, design.total_runs + 1) if not store or n not in store.records]
        pool = None
        if design.campaign.mode == "sim" and cluster is None:
            pool = _pool(min(workers or usable_cores(), len(numbers)), None)  # they load while we check
            stack.callback(pool.close)
        if store:
            log.info(
                "resuming %s: %d of %d runs are done", store.folder, len(store.records), design.total_runs
            )
        else:
            check_campaign(design)
        if cluster is not None:
            pool = _pool(0, cluster)
            stack.callback(pool.close)
        if not store:
            store = Store.create(out, design.campaign.name, design.definition)
            stack.callback(store.close)
        interruption = stack.enter_context(deferred_signals())
        if design.campaign.mode == "real-time" and os.name == "posix":
            stack.enter_context(stoppable())  # between its runs too
        runs = (
            simulated_runs(design, numbers, pool, interruption)
            if pool
            else bench_runs(design, numbers, store.folder, interruption)
        )
        resumed = len(store.records)
        with display(design.campaign.name, design.total_runs, list(store.records.values())) as show:
            error = _record_all(runs, store, min(design.total_runs, _MOST_REFUSED_AT_FIRST), show)
        return conclude(design, store, resumed, error)


def recorded_inputs(source: Definition | Path, number: int) -> tuple[Design, RunInputs]:
    """One run's inputs: from its record if there is one, and otherwise as they would be drawn."""
    design = Design(read_manifest(source).definition if isinstance(source, Path) else source)
    if not 1 <= number <= design.total_runs:
        raise InputError(f"--repeat {number}: the campaign has runs 1 to {design.total_runs}; choose one")
    for name in design.definition.changed_files():
        log.warning("%s has changed since the campaign began, so this run may differ from its record", name)
    draw = design.draw(number)
    if isinstance(source, Path) and (record := read_records(source)[0].get(number)):
        draw = Draw(number, record.seed, draw.case, record.values)
    return design, design.inputs(draw)


def _reopen(source: Definition | Path, out: Path) -> Store | None:
    if not isinstance(source, Path):
        return find_unfinished(out, source)
    store = Store(source)
    if store.finished:
        problem = "this campaign is finished; add --new to run it all again, or --repeat N for one run"
    elif changed := store.changes(store.manifest.definition):
        problem = f"{' and '.join(changed)} changed since it began; undo the change to resume, or add --new"
    else:
        return store
    store.close()
    raise InputError(f"{source}: {problem}")


def _pool(workers: int, cluster: str | None) -> Pool:
    if cluster is None:
        return LocalPool(workers)
    from hil.campaign.cluster import ClusterPool

    return ClusterPool(cluster)


def _record_all(
    runs: Iterator[RunRecord], store: Store, hopeless: int, show: Callable[[RunRecord], None]
) -> str | None:
    """Why it stopped early, if it did. It gives up when the first `hopeless` runs were all refused."""
    try:
        for record in runs:
            try:
                store.add(record)
            except OSError as error:
                return f"cannot write to {store.folder} ({error.strerror}); free some space there"
            show(record)
            if len(store.records) == hopeless and all(r.verdict == "refused" for r in store.records.values()):
                raise InputError(f"{store.records[min(store.records)].error} (no run could be made)")
    except Stopped as stop:
        return str(stop)
    return None
