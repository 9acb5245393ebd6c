"""What the fits need, taken from a run's trace."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from hil.analysis.bearing_fit import MotionLog, rates_from_attitudes
from hil.analysis.cage_fit import CageLog
from hil.commissioning.source import SampleSource
from hil.config.stimuli import Wiring
from hil.errors import InputError
from hil.jobs.cage.messages import CoilCurrents, LampStep
from hil.jobs.cmg.messages import RigState
from hil.maths.types import Array
from hil.report.samples import SignalT
from hil.trace.reader import Trace, signal_type_of
from hil.world.constants import SOLAR_CONSTANT_W_M2
from hil_drivers.clock import SECOND
from hil_drivers.signals import AttitudeSample, BoardReading, FieldSample, Signal

_AFTER_REVERSAL_S = 1.0  # for the coil to catch up
_WANTED = (CoilCurrents, LampStep, FieldSample, BoardReading, AttitudeSample, RigState)


class _WantedTopics:
    def __contains__(self, topic: Any) -> bool:
        return signal_type_of(topic) in _WANTED


class Recorded:
    def __init__(self, path: Path) -> None:
        trace = Trace(path)
        self._path = path
        self._messages: dict[type[Signal], list[Any]] = defaultdict(list)
        for message in trace.messages(_WantedTopics()):
            self._messages[type(message.signal)].append(message.signal)
        self._scenario, self._bench = trace.header.scenario or {}, trace.header.bench or {}
        self.source = SampleSource(path, trace.header.origin or "imported")
        if trace.flaw:
            self.source.warnings.append(trace.flaw)

    @property
    def coils(self) -> Wiring:
        wiring: Wiring = TypeAdapter(Wiring).validate_python(self._bench["cage"]["coils"])
        return wiring

    @property
    def tour_ut(self) -> float:
        if not self._scenario.get("tour"):
            raise self._lacks("a field that turns round the board")
        return float(self._scenario["tour"]["strength_ut"])

    def cage_log(self) -> CageLog:
        """Set-points against the reference's samples, so that the lag is what the look-ahead needs."""
        ticks, samples = self._all(CoilCurrents, "a sweep"), self._all(FieldSample, "the reference's samples")
        ticks_s, times_s = _times_s(ticks, ticks[0].time_ns), _times_s(samples, ticks[0].time_ns)
        during = (times_s >= 0) & (times_s <= ticks_s[-1])
        reversals_s = np.r_[-np.inf, ticks_s[[tick.reversing for tick in ticks]]]
        since_s = times_s - reversals_s[reversals_s.searchsorted(times_s, "right") - 1]
        kept = self.source.keep(since_s > _AFTER_REVERSAL_S, "during a reversal", among=during)
        fields_ut = np.array([sample.field_t for sample in samples]) * 1e6
        return CageLog(ticks_s, np.array([t.currents_a for t in ticks]), True, times_s[kept], fields_ut[kept])

    def board_fields_ut(self) -> Array:
        ticks = self._all(CoilCurrents, "a field that turns round the board")
        readings = [r for r in self._all(BoardReading, "the board's readings") if r.field_t]
        during = np.array([ticks[0].time_ns <= r.time_ns <= ticks[-1].time_ns for r in readings], dtype=bool)
        idle = np.array([not any(r.dipole_a_m2 or ()) for r in readings], dtype=bool)
        kept = self.source.keep(idle, "with a torquer on", among=during)
        return np.asarray(np.array([r.field_t for r in readings]).reshape(-1, 3)[kept] * 1e6)

    def lamp_samples(self) -> tuple[Array, Array]:
        """Currents and irradiances. Sensors at right angles read the lamp's direction times its strength."""
        steps = self._all(LampStep, "a lamp's steps")
        readings = [r for r in self._all(BoardReading, "the board's readings") if r.sun_sensors]
        if not readings:
            raise InputError(f"{self._path}: the board reported no sun sensors; fit a table with --from")
        steps_s, times_s = _times_s(steps, 0), _times_s(readings, 0)
        at = np.clip(steps_s.searchsorted(times_s, "right") - 1, 0, len(steps) - 2)
        settled = np.array([step.settled for step in steps])
        kept = settled[at] & settled[at + 1] & (times_s <= steps_s[-1])
        currents_a = np.array([step.current_a for step in steps])[at[kept]]
        suns = np.array([reading.sun_sensors for reading in readings])[kept]
        if not kept.any() or currents_a.min() > 0:
            raise self._lacks("a lamp's steps down to darkness")
        suns -= np.median(suns[currents_a == 0], axis=0)
        direction = np.mean(suns[currents_a == currents_a.max()], axis=0)
        return currents_a, suns @ direction / (np.linalg.norm(direction) or 1.0) * SOLAR_CONSTANT_W_M2

    def motion(self) -> MotionLog:
        if states := self._messages[RigState]:
            columns = [[s.time_s, *s.attitude, *s.rate_rad_s, *s.momentum_n_m_s] for s in states]
            rows = np.array(columns)
            return MotionLog(rows[:, 0], rows[:, 1:5], rows[:, 5:8], rows[:, 8:])
        samples = self._all(AttitudeSample, "a floating platform's attitude")
        if any(any(reading.dipole_a_m2 or ()) for reading in self._messages[BoardReading]):
            self.source.warnings.append("the torquers were on, and the fit does not know their torque")
        times_s, first = np.unique(_times_s(samples, samples[0].time_ns), return_index=True)
        attitudes = np.array([sample.attitude for sample in samples])[first]
        if any(sample.rate_rad_s is None for sample in samples):
            return MotionLog(times_s, attitudes, rates_from_attitudes(times_s, attitudes), None)
        return MotionLog(times_s, attitudes, np.array([sample.rate_rad_s for sample in samples])[first], None)

    def _all(self, kind: type[SignalT], what: str) -> list[SignalT]:
        if len(self._messages[kind]) < 2:
            raise self._lacks(what)
        return self._messages[kind]

    def _lacks(self, what: str) -> InputError:
        return InputError(f"{self._path}: does not hold {what}; name the trace of a run that has")


def _times_s(messages: list[Any], zero_ns: int) -> Array:
    return np.array([(message.time_ns - zero_ns) / SECOND for message in messages])
