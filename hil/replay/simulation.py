"""A trace of `hil sim` has no inputs: simulate its scenario again, and compare the states."""

import contextlib
import itertools
from collections.abc import Iterator, Sequence

from hil.errors import InputError
from hil.replay.batches import SentMessage
from hil.replay.coverage import name_users_code, replayed_law
from hil.replay.judge import Judge
from hil.replay.result import Finding, ReplayResult
from hil.replay.setting import recorded_scenario, refuse_bench_overrides
from hil.run.watched import simulate_watched
from hil.trace.fields import TELEMETRY_TOPIC
from hil.trace.messages import HOST, BoardTelemetry, PhasePoint
from hil.trace.reader import Trace
from hil.trace.topics import encode, topic_name
from hil_drivers.clock import SECOND, nanoseconds
from hil_drivers.signals import Signal

_AFTER_DIFFERENCE = 24  # states, for the plot


class _Enough(Exception):
    pass


def replay_simulation(trace: Trace, overrides: Sequence[str], rules: Sequence[str]) -> Finding:
    refuse_bench_overrides(overrides)
    notes = ["made by `hil sim`, with no devices: its scenario was simulated again, in closed loop"]
    scenario = recorded_scenario(trace, overrides, notes)
    flown, _ = replayed_law(scenario, simulated=True)
    notices = name_users_code(trace, flown)
    recorded = _states(trace)
    telemetry = (
        SentMessage(topic, ns, payload) for topic, _, ns, payload in trace.records({TELEMETRY_TOPIC})
    )
    first = list(itertools.islice(recorded, 2))
    if len(first) < 2 or first[0].time_ns != 0:
        raise InputError(f"{trace.path}: does not hold the start of a run; use the whole recording")
    states, judge, until_ns, since = itertools.chain(first, recorded), Judge(rules, [], 0), 0, 0

    def compare(state: Signal) -> None:
        nonlocal until_ns, since
        if isinstance(state, PhasePoint):
            return
        if isinstance(state, BoardTelemetry):
            if expected := next(telemetry, None):  # a trace of 0.1.0 has none
                sent = SentMessage(TELEMETRY_TOPIC, nanoseconds(state.time_s), encode(state))
                judge.compare(HOST, [expected], [sent])
            return
        expected = next(states, None)
        if expected is None or since > _AFTER_DIFFERENCE:
            raise _Enough
        until_ns = nanoseconds(state.time_s)  # type: ignore[attr-defined]
        judge.compare(HOST, [expected], [SentMessage(topic_name(HOST, type(state)), until_ns, encode(state))])
        since += judge.first is not None

    with contextlib.suppress(_Enough):
        simulate_watched(scenario, compare, first[1].time_ns / SECOND)
        judge.compare(HOST, list(itertools.islice(states, 1)), [])  # today's may end sooner
        judge.compare(HOST, list(itertools.islice(telemetry, 1)), [])
    if trace.damaged_chunks:
        raise InputError(f"{trace.flaw}, so it cannot be replayed to its end; use another copy")
    result = ReplayResult(
        verdict="fail" if judge.first else "pass",
        first_difference=judge.first,
        trace=str(trace.path),
        origin=trace.header.origin,
        compared=judge.compared,
        until_s=until_ns / SECOND,
        notes=[*notes, *filter(None, [trace.flaw])],
        notices=notices,
        flown=flown,
    )
    return Finding(result, judge.curves())


def _states(trace: Trace) -> Iterator[SentMessage]:
    for topic, _, time_ns, payload in trace.records():
        if topic.startswith(f"/{HOST}/") and topic != topic_name(HOST, PhasePoint):  # made from the state
            yield SentMessage(topic, time_ns, payload)
