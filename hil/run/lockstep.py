"""`hil run --fast`: the whole bench and its twins in one process, on the virtual lab's clock."""

import contextlib
import functools
from collections import deque
from collections.abc import Callable
from pathlib import Path

import msgspec

from hil.bench.guard import Guard
from hil.bench.host import Host
from hil.bench.journalled import JournalledComponent
from hil.bench.node import DeviceNode
from hil.bench.operator import MakeOperator, Operator
from hil.bench.plan import node_plan
from hil.config.bench import Bench
from hil.config.scenario import Scenario
from hil.job_table import job_for
from hil.notices import notices_to
from hil.report.result import RunResult
from hil.report.samples import Samples
from hil.run import patience
from hil.run.conclusion import brief_operator, judge_bench_run, raise_if_refused, reference_to_read, save
from hil.run.device_lines import TwinLine
from hil.run.folder import TRACE_FILE, make_run_folder, trace_header
from hil.run.interruption import deferred_signals
from hil.run.recording import Recording
from hil.run.stop_check import look
from hil.run.witness import add_findings, show
from hil.trace.messages import OPERATOR, Fault, HostStatus
from hil.trace.topics import Topic, encode, topic_name
from hil.trace.writer import Entry
from hil.twins.timeline import Timeline
from hil.twins.twin import plug_in_memory
from hil_drivers.clock import MILLISECOND, NEVER, nanoseconds
from hil_drivers.signals import Signal

_STRIDE_NS = 250 * MILLISECOND  # between looks at whether the run is over


class _Scheduled(JournalledComponent):
    alarm_ns = NEVER  # its earliest wake-up on the timeline


class _Route:
    __slots__ = ("members", "name", "sequence")

    def __init__(self, name: str, members: list[_Scheduled]) -> None:
        self.name = name
        self.members = members
        self.sequence = 0


class Lockstep:
    """Messages arrive at once and in order; bytes take the time that their cable needs."""

    def __init__(self, scenario: Scenario, bench: Bench, make_operator: MakeOperator = Operator) -> None:
        job = job_for(scenario)
        bench, plan = job.fit(bench)
        self.bench = bench
        self.scenario = scenario
        self.timeline = Timeline()
        self.timeline.code_patience_s = patience.step_timeout_s
        self.timeline.on_code_failure = lambda cause: self.stop(Fault(cause, flight_code=True))
        self.samples = Samples()
        self.host = Host(scenario, job.loop(bench))
        self.lab = job.lab(self.timeline, bench)
        notices = list(plan.notices)
        with notices_to(notices.append):
            self.twins = {node.name: self.lab.twin(node.name) for node in plan.nodes}
        self.nodes = {node.name: DeviceNode(node) for node in plan.nodes}
        self.guard = Guard(msgspec.structs.replace(plan.guard, bystanders=[OPERATOR]))
        self.operator = make_operator(list(self.nodes), job.plotted, self._see)
        brief_operator(self.operator, scenario, bench, "fast", notices)
        self.sink: Callable[[Entry], None] | None = None
        self._members = {
            c.name: _Scheduled(c) for c in (self.guard, self.operator, self.host, *self.nodes.values())
        }
        self._routes: dict[Topic, _Route] = {}
        self._inbox: deque[tuple[_Scheduled, str, int, str, Signal]] = deque()
        for name, node in self.nodes.items():
            node.write = plug_in_memory(self.twins[name], functools.partial(self._feed, self._members[name]))
        for member in self._members.values():
            member.component.publish, member.component.clock = self.publish, lambda: self.timeline.now_ns
        self.timeline.call_at(0, self._start)

    @property
    def finished(self) -> bool:
        return self.host.finished and all(node.finished for node in self.nodes.values())

    def run_for(self, duration_s: float) -> None:
        self.timeline.run_until(self.timeline.now_ns + nanoseconds(duration_s))

    def run_to_end(self, between: Callable[[], None] = lambda: None) -> RunResult:
        with contextlib.closing(self.lab):
            while not self.finished:
                self.timeline.run_until(self.timeline.now_ns + _STRIDE_NS)
                between()
            if reference := reference_to_read(self.operator):
                assert self.operator.stop_watch
                driver = node_plan(self.bench, reference).make_driver()
                look(self.operator.stop_watch, driver, TwinLine(self.twins[reference]))
        add_findings(self.lab, self.operator)
        return judge_bench_run(self.scenario, "fast", "twins", self.operator)

    def stop(self, fault: Fault) -> None:
        self._members[OPERATOR].abort(fault, self.timeline.now_ns)
        self._settle(self._members[OPERATOR])

    def publish(self, owner: str, message: Signal) -> None:
        route = self._routes.get((owner, type(message))) or self._add_route((owner, type(message)))
        if self.sink:
            self.sink((route.name, route.sequence, self.timeline.now_ns, encode(message)))
        for member in route.members:
            self._inbox.append((member, route.name, route.sequence, owner, message))
        route.sequence += 1

    def _add_route(self, topic: Topic) -> _Route:
        members = [member for member in self._members.values() if topic in member.component.subscriptions]
        return self._routes.setdefault(topic, _Route(topic_name(*topic), members))

    def _see(self, message: Signal) -> None:
        self.samples.add(message)
        show(self.lab, message)

    def _start(self) -> None:
        for member in self._members.values():
            member.start(0)
        for member in self._members.values():
            self._settle(member)

    def _feed(self, member: _Scheduled, data: bytes) -> None:
        member.feed(data, self.timeline.now_ns)
        self._settle(member)

    def _settle(self, member: _Scheduled) -> None:
        """After a call to `member`, deliver every message that follows from it."""
        inbox, now_ns = self._inbox, self.timeline.now_ns
        while True:
            if (wake_ns := member.component.wake_ns) < member.alarm_ns:
                member.alarm_ns = wake_ns
                self.timeline.call_at(wake_ns, self._ring, member, wake_ns)
            if not inbox:
                return
            member, topic, sequence, owner, message = inbox.popleft()
            member.deliver(topic, sequence, owner, message, now_ns)

    def _ring(self, member: _Scheduled, alarm_ns: int) -> None:
        if alarm_ns != member.alarm_ns:
            return  # an earlier one took its place
        if not member.component.finished:
            member.alarm_ns = NEVER
            if member.component.wake_ns <= self.timeline.now_ns:
                member.wake(self.timeline.now_ns)
            self._settle(member)


def run_lockstep(
    scenario: Scenario, bench: Bench, out: Path, progress: Callable[[HostStatus], None] = lambda status: None
) -> RunResult:
    lockstep = Lockstep(scenario, bench)
    folder = make_run_folder(out, scenario)
    header = trace_header("fast", scenario, lockstep.bench, "twins")
    recording = Recording(folder / TRACE_FILE, header)
    lockstep.sink = recording.add
    with deferred_signals() as interruption:

        def between() -> None:
            recording.write_added()
            if lockstep.operator.host:
                progress(lockstep.operator.host)
            if fault := Fault(interruption.cause) if interruption.cause else recording.fault:
                lockstep.stop(fault)

        try:
            result = lockstep.run_to_end(between)
            lockstep.publish(OPERATOR, result.outcome())
        finally:
            recording.close()
    raise_if_refused(lockstep.operator)
    if recording.fault and not result.error:
        result.verdict, result.error = "aborted", recording.fault.cause
    return save(result, folder, header, lockstep.samples, lockstep.operator.history)
