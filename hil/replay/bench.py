"""Replay a run of the bench: the host and each node, alone, on the inputs that its journal names."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

from hil.bench.host import Host
from hil.bench.node import DeviceNode
from hil.errors import InputError
from hil.job_table import job_for
from hil.replay import baseline as baselines
from hil.replay.batches import Batch, Batches, SentMessage
from hil.replay.coverage import BEFORE_ZERO, name_users_code, replayed_law
from hil.replay.judge import Judge
from hil.replay.rerun import Rerun
from hil.replay.result import Finding, ReplayResult
from hil.replay.setting import recorded_bench, recorded_scenario
from hil.replay.simulation import replay_simulation
from hil.run.folder import trace_header
from hil.trace.fields import time_zero_ns
from hil.trace.reader import Trace
from hil.trace.topics import topic_name

_AFTER_DIFFERENCE_S = 3.0  # for the plot, and for an earlier one that another process's journal may hold


class _Today:
    """Today's code, set up as `settings` says: the recording itself, or a baseline of it."""

    def __init__(self, trace: Trace, settings: Trace, overrides: Sequence[str]) -> None:
        self._trace = trace
        self.notes: list[str] = []
        self.scenario = recorded_scenario(settings, overrides, self.notes)
        job = job_for(self.scenario)
        self.bench, plan = job.fit(recorded_bench(settings, overrides))
        self.nodes = plan.nodes
        self.state_topics = {topic_name(*topic) for topic in job.plotted}
        self.flown, self.notices = replayed_law(self.scenario, simulated=False)
        self.notices += name_users_code(trace, self.flown, plan.nodes)
        components = Host(self.scenario, job.loop(self.bench)), *map(DeviceNode, plan.nodes)
        self._reruns = {component.name: Rerun(component) for component in components}

    def run(self) -> Iterator[tuple[Batch, list[SentMessage]]]:
        trace, ran = self._trace, False
        batches = Batches(trace, {name: rerun.subscriptions for name, rerun in self._reruns.items()})
        for batch in batches:
            ran = True
            yield batch, self._reruns[batch.name].run(batch)
        if trace.damaged_chunks:
            raise InputError(f"{trace.flaw}, so it cannot be replayed to its end; use another copy")
        if not ran:
            raise InputError(
                f"{trace.path}: does not hold the start of a run, which replay needs; "
                "use the whole recording, or cut it with --to alone"
            )
        if trace.flaw:
            self.notes.append(trace.flaw)
        if batches.incomplete:
            self.notes.append(
                f"the record of {', '.join(batches.incomplete)} breaks off; it was replayed that far"
            )
        if batches.strangers:
            self.notes.append(
                f"not replayed, since the scenario no longer uses it: {', '.join(batches.strangers)}"
            )


def replay(
    path: Path, overrides: Sequence[str] = (), rules: Sequence[str] = (), original: bool = False
) -> Finding:
    """`rules` are tolerances. With `original`, accepted baselines are passed over."""
    trace = _open_recording(path)
    if trace.header.mode == "sim":
        return replay_simulation(trace, overrides, rules)
    baseline = None if original else baselines.newest_baseline(trace)
    today = _Today(trace, baseline.trace if baseline else trace, overrides)
    judge, until_s = Judge(rules, today.nodes, time_zero_ns(trace)), -float("inf")
    began, judged = False, 0
    for batch, actual in today.run():
        began = began or any(output.topic in today.state_topics for output in batch.outputs)
        judged += sum(judge.seconds(output.time_ns) >= 0 for output in batch.outputs)
        judge.compare(batch.name, baseline.next_outputs(batch.name) if baseline else batch.outputs, actual)
        until_s = max(until_s, judge.seconds(batch.end_ns))
        if judge.first and until_s > judge.first.time_s + _AFTER_DIFFERENCE_S:
            break
    if judge.first and ".bytes_sent.setting." in judge.first.signal:
        today.notes.append(
            "the law runs on the board, so what differs here is the setting that it is sent; "
            "--into flight shows what that does to its commands"
        )
    result = ReplayResult(
        verdict="fail" if judge.first else "pass",
        first_difference=judge.first,
        trace=str(path),
        origin=trace.header.origin,
        baseline=str(baseline.trace.path) if baseline else None,
        compared=judge.compared,
        until_s=until_s,
        notes=today.notes,
        judged=judged if began else 0,
        notices=[*today.notices, *([] if began or judge.first else [BEFORE_ZERO])],
        flown=today.flown if began else None,
    )
    return Finding(result, judge.curves())


def accept(path: Path, overrides: Sequence[str] = (), original: bool = False) -> Path:
    """Make today's outputs the expected ones, with the settings of the newest baseline and these changes."""
    trace = _open_recording(path)
    if trace.header.mode == "sim":
        raise InputError(f"{path}: was made by `hil sim`, so it needs no baseline; simulate it again")
    earlier = None if original else baselines.newest_baseline(trace)
    today = _Today(trace, earlier.trace if earlier else trace, overrides)
    header = trace_header("fast", today.scenario, today.bench, trace.header.origin)
    changes = {key: header[key] for key in ("scenario", "bench", "versions")} | {
        "zero_ns": time_zero_ns(trace),
        "history": [*trace.header.history, f"baseline of {path.name}, accepted {datetime.now(UTC):%Y-%m-%d}"],
    }
    with baselines.new_baseline(trace, changes) as (written, add):
        for batch, actual in today.run():
            add(batch.name, batch.end_ns, actual)
    return written


def _open_recording(path: Path) -> Trace:
    trace = Trace(path)
    if trace.header.mode == baselines.MODE:
        raise InputError(f"{path}: is a baseline, which holds no inputs; name the recording beside it")
    return trace
