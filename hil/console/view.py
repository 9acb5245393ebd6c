"""Fold a run's messages into frames: everything that the page shows of one moment."""

import contextlib
from collections.abc import Mapping
from typing import Any, cast

import msgspec

from hil.bench.operator import Operator
from hil.bench.signal_watch import SignalWatch
from hil.config.loading import restore_scenario
from hil.config.scenario import Mode
from hil.job_table import job_for
from hil.report.result import Check, judge, shown_verdict
from hil.report.samples import Samples
from hil.report.wording import BOARD_MODES
from hil.trace.findings import FailedCheck
from hil.trace.messages import (
    BOARD,
    GUARD,
    HOST,
    OPERATOR,
    BoardTelemetry,
    GuardStatus,
    HostStatus,
    InterimMetrics,
    Outcome,
    PhasePoint,
)
from hil.trace.topics import decode, parse_topic, topic_name
from hil_drivers.clock import MILLISECOND, SECOND
from hil_drivers.signals import Reading, Signal
from hil_drivers.state import DriverState

FRAME_PERIOD_NS = 100 * MILLISECOND

_READING_TYPES = Reading.__subclasses__()


class DeviceHealth(msgspec.Struct, frozen=True):
    name: str
    state: str
    identity: str
    age_s: float | None  # of its newest reading
    counters: dict[str, int]
    fault: str | None


class Snapshot(Signal, frozen=True):
    clock_s: float  # the bench's, which starts before the scenario's
    guard: str
    host: HostStatus | None
    devices: list[DeviceHealth]
    requirements: list[Check]
    outcome: Outcome | None
    state: Signal | None  # the job's
    phase: PhasePoint | None
    mode: str  # the flight code's
    telemetry: dict[str, float]
    verdict: str  # as people are shown it, once there is one


class _Stamp(msgspec.Struct):
    time_ns: int


class RunView:
    """Fast topics are decoded only once a frame, unless a requirement needs every message."""

    def __init__(self, header: Mapping[str, Any]) -> None:
        self.header = header
        self.scenario = restore_scenario(header["scenario"])
        self.samples = Samples()
        job = job_for(self.scenario)
        devices = list(header["bench"]["devices"]) if header["bench"] else []
        self._operator = Operator(devices, [], self.samples.add)
        self._state_type = job.state_type
        self._plotted = {topic_name(owner, kind): kind for owner, kind in job.plotted}
        self._plotted[topic_name(BOARD, BoardTelemetry)] = BoardTelemetry
        slow = [
            *self._operator.subscriptions,
            (HOST, InterimMetrics),
            (HOST, FailedCheck),
            (OPERATOR, Outcome),
        ]
        self._slow = {topic_name(*topic) for topic in slow}
        self._readings = {topic_name(name, kind): name for name in devices for kind in _READING_TYPES}
        self.topics = {*self._plotted, *self._slow, *self._readings}
        self._unplotted: dict[str, bytes] = {}
        self._newest: dict[type[Signal], Signal] = {}
        self._newest_readings: dict[str, bytes] = {}
        self._metrics: dict[str, float | None] = {}
        self._guard = "waiting" if devices else "none"
        self.outcome: Outcome | None = None
        self._mode = cast(Mode, header["mode"])
        self._signals = SignalWatch(self.scenario, None, self._mode, outlined=False)
        self._judged = {topic_name(*topic) for topic in self._signals.topics}
        self.topics |= self._judged

    @property
    def events(self) -> list[Any]:
        """On the plots' clock, once that has started."""
        zero_s = (self._signals.zero_ns or 0) / SECOND
        events = sorted(self._operator.history.events, key=lambda event: event.time_s)
        return [msgspec.structs.replace(event, time_s=event.time_s - zero_s) for event in events]

    def add(self, topic: str, time_ns: int, payload: bytes) -> None:
        if topic in self._judged or (self._signals.zero_ns is None and topic in self._plotted):
            owner, signal_type = parse_topic(topic)
            with contextlib.suppress(msgspec.DecodeError):
                self._signals.see(owner, decode(signal_type, payload), time_ns)
        if topic in self._plotted:
            self._unplotted[topic] = payload
        elif topic in self._readings:
            self._newest_readings[self._readings[topic]] = payload
        elif topic in self._slow:
            owner, signal_type = parse_topic(topic)
            with contextlib.suppress(msgspec.DecodeError):
                self._take(owner, decode(signal_type, payload), time_ns)

    def frame(self, now_ns: int) -> Snapshot:
        for topic, payload in self._unplotted.items():
            with contextlib.suppress(msgspec.DecodeError):
                self._newest[self._plotted[topic]] = message = decode(self._plotted[topic], payload)
                self.samples.add(message)
        self._unplotted.clear()
        operator = self._operator
        devices = [
            DeviceHealth(
                name,
                status.state,
                status.identity,
                self._age_s(name, now_ns) if status.state in (DriverState.READY, DriverState.ARMED) else None,
                status.counters,
                status.fault.cause if status.fault else None,
            )
            for name, status in operator.nodes.items()
            if name in operator.heard_ns  # the job leaves the others alone
        ]
        result = judge(
            self.scenario,
            self._mode,
            "",
            self._metrics | self._timing(),
            signals=self._signals.measurements() if self.outcome else None,
            failed_checks=operator.history.failed_checks.values(),
        )
        telemetry = cast(BoardTelemetry | None, self._newest.get(BoardTelemetry))
        phase = cast(PhasePoint | None, self._newest.get(PhasePoint))
        state = self._newest.get(self._state_type)
        return Snapshot(
            clock_s=now_ns / SECOND,
            guard=self._guard,
            host=operator.host,
            devices=devices,
            requirements=result.requirements,
            outcome=self.outcome,
            state=state,
            phase=phase,
            mode=telemetry.mode if telemetry else BOARD_MODES.get(getattr(state, "mode", -1), ""),
            telemetry=telemetry.values if telemetry else {},
            verdict=shown_verdict(self.outcome.verdict, result.judged).lower() if self.outcome else "",
        )

    def _take(self, owner: str, message: Signal, time_ns: int) -> None:
        if isinstance(message, Outcome):
            self.outcome, self._metrics = message, message.metrics
        elif isinstance(message, InterimMetrics):
            self._metrics = message.metrics
        else:
            self._operator.on_message(owner, message, time_ns)
            if owner == GUARD and isinstance(message, GuardStatus):
                self._guard = message.permit

    def _timing(self) -> dict[str, float | None]:
        host = self._operator.host
        if self.outcome or not host or not host.time_s or self.header["mode"] != "real-time":
            return {}
        return {"missed_deadlines_percent": 100 * host.missed / (host.time_s * self.scenario.host.rate_hz)}

    def _age_s(self, device: str, now_ns: int) -> float | None:
        payload = self._newest_readings.get(device)
        return (
            None
            if payload is None
            else max(0, now_ns - msgspec.json.decode(payload, type=_Stamp).time_ns) / SECOND
        )
