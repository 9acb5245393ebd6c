"""The recorder: it copies every message on the bus into the trace, undecoded."""

import contextlib
import select
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hil.bench.bus import Bus
from hil.bench.component import HEARTBEAT_NS
from hil.bench.runner import run_clock
from hil.run.child import Start
from hil.run.recording import Recording
from hil.trace.messages import OPERATOR, RECORDER, Fault, Heartbeat, Outcome
from hil.trace.topics import encode, topic_name
from hil_drivers.clock import MILLISECOND, NEVER, SECOND

_BATCH_PERIOD_S = 0.02  # waking for each message would take the time that other processes need
_FLUSH_PERIOD_NS = 400 * MILLISECOND
_MOST_AT_ONCE = 2000
_STRAGGLERS_NS = 50 * MILLISECOND
_ORPHAN_QUIET_NS = SECOND


def record(path: Path, header: dict[str, Any], start: Start, parent_gone: Callable[[], bool]) -> bool:
    """Until the run's outcome, or a quiet bus with no parent left. False if anything was lost."""
    with contextlib.closing(Bus(RECORDER, start.addresses, None)) as bus:
        if not bus.await_subscribers(parent_gone):
            return True
        with contextlib.closing(Recording(path, header)) as recording:
            recorder = _Recorder(bus, recording, run_clock(start.origin_ns))
            while not recorder.over(parent_gone()):
                recorder.step()
    return not (recorder.fault or recording.fault)


class _Recorder:
    def __init__(self, bus: Bus, recording: Recording, clock: Callable[[], int]) -> None:
        self._bus = bus
        self._recording = recording
        self._clock = clock
        self._expected: dict[str, int] = {}
        self._heartbeats = 0
        self._heartbeat_due_ns = self._flush_due_ns = 0
        self._heard_ns = clock()
        self._end_ns = NEVER
        self.fault: Fault | None = None

    def over(self, orphaned: bool) -> bool:
        end_ns = min(self._end_ns, self._heard_ns + _ORPHAN_QUIET_NS) if orphaned else self._end_ns
        return self._clock() >= end_ns and not self._bus.has_input()

    def step(self) -> None:
        if not self._bus.has_input():
            select.select([], [], [], _BATCH_PERIOD_S)
        now_ns = self._clock()
        for envelope in self._bus.receive(_MOST_AT_ONCE):
            topic, sequence, _, _ = envelope
            if sequence != self._expected.get(topic, 0):
                self.fault = self.fault or Fault(f"the recorder fell behind and lost messages of {topic}")
            self._expected[topic], self._heard_ns = sequence + 1, now_ns
            self._recording.add(envelope)
            if topic == topic_name(OPERATOR, Outcome):
                self._end_ns = now_ns + _STRAGGLERS_NS
        self._recording.write_added()
        if now_ns >= self._heartbeat_due_ns:
            payload = encode(Heartbeat(self.fault or self._recording.fault))
            heartbeat = topic_name(RECORDER, Heartbeat), self._heartbeats, now_ns, payload
            self._bus.send(*heartbeat)
            self._recording.add(heartbeat)
            self._heartbeats += 1
            self._heartbeat_due_ns = now_ns + HEARTBEAT_NS
        if now_ns >= self._flush_due_ns:
            self._recording.flush()
            self._flush_due_ns = now_ns + _FLUSH_PERIOD_NS
