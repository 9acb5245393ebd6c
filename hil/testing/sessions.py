"""A run that a test steps through, in lockstep or in real time."""

import contextvars
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from pathlib import Path

from hil.bench.operator import Operator
from hil.config.bench import Bench
from hil.config.scenario import Scenario
from hil.report.result import RunResult
from hil.run.conclusion import raise_if_refused
from hil.run.folder import TRACE_FILE, make_run_folder, trace_header
from hil.run.lockstep import Lockstep
from hil.run.real_time import run_real_time
from hil.run.recording import Recording
from hil.trace.messages import OPERATOR, BoardTelemetry, Fault
from hil.trace.topics import Topic
from hil_drivers.clock import SECOND
from hil_drivers.signals import Signal

STEP_S = 0.01


class Tester(Operator):
    """An operator that keeps each topic's newest message, and passes on a test's requests."""

    def __init__(
        self, nodes: list[str], plotted: list[Topic], plot: Callable[[Signal], None], bench: Bench
    ) -> None:
        super().__init__(nodes, plotted, plot)
        for name in nodes:
            driver = bench.devices[name].driver_type
            self.subscriptions += [(name, kind) for kind in (*driver.gives, *driver.accepts)]
        self.newest: dict[Topic, Signal] = {}
        self.telemetry: dict[str, float] = {}  # each name's newest value: a cycle need not report all
        self.requests: deque[Signal] = deque()  # filled from the test's thread

    def on_message(self, owner: str, message: Signal, now_ns: int) -> None:
        self.newest[owner, type(message)] = message
        if isinstance(message, BoardTelemetry):
            self.telemetry = self.telemetry | message.values  # a new one, for the test's thread
        super().on_message(owner, message, now_ns)
        while self.requests:
            request = self.requests.popleft()
            if isinstance(request, Fault):
                self.abort(request, now_ns)
            else:
                self.publish(OPERATOR, request)


class Session(ABC):
    tester: Tester
    result: RunResult | None = None  # once the run is over
    stop_seen = False  # whether the test has been told that the run ended

    def __init__(self, scenario: Scenario, bench: Bench) -> None:
        self.scenario = scenario
        self.bench = bench

    @abstractmethod
    def now_s(self) -> float: ...

    @abstractmethod
    def step(self) -> None:
        """Let STEP_S pass. Raises InputError if the bench refused to start."""

    def _make_tester(self, nodes: list[str], plotted: list[Topic], plot: Callable[[Signal], None]) -> Tester:
        self.tester = Tester(nodes, plotted, plot, self.bench)
        return self.tester


class LockstepSession(Session):
    """Time passes only in `step`."""

    def __init__(self, scenario: Scenario, bench: Bench, out: Path) -> None:
        super().__init__(scenario, bench)
        self._lockstep = lockstep = Lockstep(scenario, bench, self._make_tester)
        self._folder = make_run_folder(out, scenario)
        header = trace_header("fast", scenario, lockstep.bench, "twins")
        self._recording = Recording(self._folder / TRACE_FILE, header)
        lockstep.sink = self._recording.add

    def now_s(self) -> float:
        return self._lockstep.timeline.now_ns / SECOND

    def step(self) -> None:
        lockstep = self._lockstep
        lockstep.run_for(STEP_S)
        self._recording.write_added()
        if lockstep.finished and self.result is None:
            self.result = result = lockstep.run_to_end()
            result.folder, result.trace = str(self._folder), str(self._folder / TRACE_FILE)
            lockstep.publish(OPERATOR, result.outcome())
            self._recording.close()
            raise_if_refused(self.tester)


class RealTimeSession(Session):
    """The run has a thread of its own, so that a slow test cannot starve the guard of its heartbeat."""

    def __init__(self, scenario: Scenario, bench: Bench, out: Path) -> None:
        super().__init__(scenario, bench)
        self._error: Exception | None = None
        self._tester_made = threading.Event()
        # The context carries the main thread's handling of Ctrl-C and `hil stop`.
        self._thread = threading.Thread(target=contextvars.copy_context().run, args=(self._run, out))
        self._thread.start()
        while not self._tester_made.is_set():
            self.step()

    def now_s(self) -> float:
        return time.monotonic()

    def step(self) -> None:
        self._thread.join(STEP_S)
        if self._error:
            raise self._error

    def _make_tester(self, nodes: list[str], plotted: list[Topic], plot: Callable[[Signal], None]) -> Tester:
        tester = super()._make_tester(nodes, plotted, plot)
        self._tester_made.set()
        return tester

    def _run(self, out: Path) -> None:
        try:
            self.result = run_real_time(self.scenario, self.bench, out, make_operator=self._make_tester)
        except Exception as error:
            self._error = error
