"""What a polarity run recorded, as arrays on one clock."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from hil.analysis.outliers import Mask
from hil.errors import InputError
from hil.jobs.cage.messages import CoilCurrents, PolarityStage, PolarityStep
from hil.maths.types import ZERO, Array
from hil.trace.messages import HOST
from hil.trace.reader import Trace
from hil.trace.topics import topic_name
from hil_drivers.clock import SECOND
from hil_drivers.signals import BoardReading, FieldSample, Signal

_FEWEST_READINGS = 30
_COMMAND_DELAY_S = 0.25  # give or take as much, for a board that echoes no dipole


class PolarityRecord:
    """Fields are in µT, and times in seconds since the run's time zero."""

    def __init__(self, signals: Iterable[Signal], position_m: Array) -> None:
        by_kind: dict[type[Signal], list[Any]] = defaultdict(list)
        for signal in signals:
            by_kind[type(signal)].append(signal)
        steps, self.position_m = by_kind[PolarityStep], position_m
        if len(steps) < _FEWEST_READINGS:
            raise InputError("holds no polarity test; name the trace of a run of `hil polarity`")
        self._zero_ns, self._end_ns = steps[0].time_ns, steps[-1].time_ns
        self.steps_s = self._times_s(steps)
        self.stages = np.array([step.stage for step in steps])
        self.wanted_ut = CubicSpline(self.steps_s, np.array([step.wanted_t for step in steps]) * 1e6)
        self.commanded_a_m2 = np.array([step.commanded_a_m2 for step in steps])
        self.injected_rad_s = np.array([step.injected_rad_s for step in steps])
        self.set_point_period_s = float(np.median(np.diff(self._times_s(by_kind[CoilCurrents]))))

        samples = self._during(by_kind[FieldSample], "reference")
        self.reference_s, self._reference_doubt_s = self._times_s(samples), _doubts_s(samples)
        self.reference_ut = np.array([sample.field_t for sample in samples]) * 1e6

        readings = self._during(by_kind[BoardReading], "board")
        self.board_s, self.board_doubt_s = self._times_s(readings), _doubts_s(readings)
        self.board_ut = np.array([reading.field_t or (np.nan,) * 3 for reading in readings]) * 1e6
        self.reports_dipole = any(reading.dipole_a_m2 for reading in readings)
        self.dipoles_a_m2 = np.nan_to_num(
            [reading.dipole_a_m2 or ZERO for reading in readings], posinf=0, neginf=0
        )
        self.on_times_s = np.array([np.inf if r.on_time_s is None else r.on_time_s for r in readings])

    def step_at(self, times_s: Array) -> Any:
        return _last_before(self.steps_s, times_s)

    def in_stage(self, stage: PolarityStage, times_s: Array) -> Mask:
        return np.asarray(self.stages[self.step_at(times_s)] == stage)

    def dipoles_at(self, times_s: Array) -> Array:
        """As the board reported them; or as commanded, if it reports none."""
        if not self.reports_dipole:
            return np.asarray(self.commanded_a_m2[self.step_at(times_s - _COMMAND_DELAY_S)])
        last = _last_before(self.board_s, times_s)
        return np.asarray(
            self.dipoles_a_m2[last] * (times_s - self.board_s[last] < self.on_times_s[last])[:, None]
        )

    def possible_dipoles_a_m2(self, rise_s: float) -> Array:
        """At several moments at which each of the reference's samples may have been taken."""
        doubt_s = self._reference_doubt_s + _COMMAND_DELAY_S
        if self.reports_dipole:
            last = _last_before(self.board_s, self.reference_s)
            following = np.minimum(last + 1, len(self.board_s) - 1)
            doubt_s = self._reference_doubt_s + np.maximum(
                self.board_doubt_s[last], self.board_doubt_s[following]
            )
        probes_s = np.linspace(self.reference_s - doubt_s - rise_s, self.reference_s + doubt_s, 7)
        return np.array([self.dipoles_at(times_s) for times_s in probes_s])

    def _times_s(self, signals: list[Any]) -> Array:
        return np.array([(signal.time_ns - self._zero_ns) / SECOND for signal in signals])

    def _during(self, readings: list[Any], device: str) -> list[Any]:
        kept = [reading for reading in readings if self._zero_ns <= reading.time_ns <= self._end_ns]
        if len(kept) < _FEWEST_READINGS:
            raise InputError(
                f"holds only {len(kept)} readings of the {device}; give the run a longer --duration"
            )
        return sorted(kept, key=lambda reading: reading.time_ns)


def read_record(trace: Trace, path: Path) -> PolarityRecord:
    bench, scenario = trace.header.bench or {}, trace.header.scenario or {}
    cage = bench.get("cage") or {}
    topics = {topic_name(HOST, PolarityStep), topic_name(HOST, CoilCurrents)}
    topics |= {topic_name(cage.get("reference"), FieldSample)}
    topics |= {topic_name(device, BoardReading) for device in bench.get("devices", ())}
    signals = (message.signal for message in trace.messages(topics))
    try:
        record = PolarityRecord(signals, np.array(cage.get("reference_position_m", ZERO)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if record.steps_s[-1] < scenario.get("duration_s", 0) - 1:
        raise InputError(f"{path}: ends after {record.steps_s[-1]:.0f} s, before the test did; run it again")
    return record


def _doubts_s(readings: list[Any]) -> Array:
    return np.array([reading.uncertainty_ns / SECOND for reading in readings])


def _last_before(edges_s: Array, times_s: Array) -> Any:
    return np.maximum(edges_s.searchsorted(times_s, "right") - 1, 0)
