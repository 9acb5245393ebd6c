"""Where the console's frames come from: a trace, or the bus of whichever run is going."""

import contextlib
import threading
import time
from pathlib import Path

from hil.bench.bus import Listener
from hil.console.view import FRAME_PERIOD_NS, RunView, Snapshot
from hil.errors import InputError
from hil.report.samples import Samples
from hil.run.registry import LiveRun, find_live_run
from hil.trace.reader import Trace
from hil_drivers.clock import SECOND


class RunSource:
    """Hold `lock` to use it."""

    live = False

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.view: RunView | None = None
        self.frames: list[Snapshot] = []
        self.run_number = 0  # changes when another run takes this one's place
        self.note = ""

    @property
    def stoppable(self) -> bool:
        return False

    def stop(self) -> bool:
        """Ask the run to stop; False if there is none."""
        return False


class RecordedSource(RunSource):
    def __init__(self, path: Path) -> None:
        super().__init__()
        trace = Trace(path)
        if trace.header.scenario is None:
            raise InputError(f"{path}: holds an imported log, not a run; `hil trace info` describes it")
        self.view = view = RunView(trace.entries)
        kept, due_ns, now_ns = Samples(), 0, 0
        for topic, _, time_ns, payload in trace.records(view.topics):
            now_ns = max(now_ns, time_ns)
            view.add(topic, time_ns, payload)
            if now_ns >= due_ns:
                kept.add(view.frame(now_ns))
                due_ns = (now_ns // FRAME_PERIOD_NS + 1) * FRAME_PERIOD_NS
        kept.add(view.frame(now_ns))
        self.frames, self.note = kept.of(Snapshot), trace.flaw or ""


class LiveSource(RunSource):
    """It only listens, and a publisher drops what a listener is too slow for, so it cannot slow the loop."""

    live = True

    def __init__(self, only_of_process: int | None = None) -> None:
        super().__init__()
        self._only_of_process = only_of_process
        self._run: LiveRun | None = None
        self.note = "Waiting for a run to start"

    @property
    def stoppable(self) -> bool:
        return self._run is not None

    def stop(self) -> bool:
        return self._run is not None and self._run.request_stop()

    def follow(self, done: threading.Event) -> None:
        """One run after another, until `done`."""
        while not done.wait(0.05):
            if run := find_live_run(self._only_of_process):
                self._follow_run(run, done)

    def _follow_run(self, run: LiveRun, done: threading.Event) -> None:
        view = RunView(run.header)
        with contextlib.closing(Listener(run.addresses.values(), view.topics)) as listener:
            with self.lock:
                self.view, self.frames, self._run, self.note = view, [], run, ""
                self.run_number += 1
            going = True
            while going:
                going = not done.wait(FRAME_PERIOD_NS / SECOND) and run.going
                with self.lock:
                    for topic, _, time_ns, payload in listener.receive(20_000):
                        view.add(topic, time_ns, payload)
                    self.frames = [view.frame(time.monotonic_ns() - run.origin_ns)]
        with self.lock:
            self._run, self.note = None, "" if view.outcome else "The run has gone without a verdict"
