"""What the board's actuators did, and when."""

import operator
from collections import deque
from typing import NamedTuple

from hil.maths.types import ZERO, Vector, clamp
from hil_drivers.clock import SECOND, nanoseconds

_MEMORY_NS = 5 * SECOND

Effort = tuple[float, ...]  # dipole, then wheel torque


class _Span(NamedTuple):
    start_ns: int
    uncertainty_ns: int
    dipole_a_m2: Vector  # as reported: what the lab feels
    effort: Effort  # within the spacecraft's limits: what the simulated body feels
    impulse: Effort  # the effort's integral up to `start_ns`

    def impulse_at(self, time_ns: int) -> Effort:
        elapsed_s = (time_ns - self.start_ns) / SECOND
        return tuple(
            [before + effort * elapsed_s for before, effort in zip(self.impulse, self.effort, strict=True)]
        )


class ActuatorLog:
    """Reports come late and between ticks; the body still gets every bit of impulse, once."""

    def __init__(self, max_dipole_a_m2: Vector, max_wheel_torque_n_m: float, wheels: int) -> None:
        self._limits = (*max_dipole_a_m2, *[max_wheel_torque_n_m] * wheels)
        nothing = (0.0,) * len(self._limits)
        self._spans = deque([_Span(0, 0, ZERO, nothing, nothing)])
        self._delivered: Effort = nothing
        self._delivered_ns = 0
        self.known_until_ns = 0
        self.wheel_speed_rad_s: Effort | None = None  # the newest command, for wheels that follow a speed
        self.torquer_gains: Vector = (1.0, 1.0, 1.0)  # an injected fault changes what the body feels

    def add(
        self, time_ns: int, uncertainty_ns: int, dipole: Vector, on_time_s: float | None, wheel: Effort
    ) -> None:
        time_ns = self.known_until_ns = max(time_ns, self.known_until_ns)
        while self._spans[-1].start_ns > time_ns:  # a switch-off that this command came before
            self._spans.pop()
        self._append(time_ns, uncertainty_ns, dipole, wheel)
        if on_time_s is not None:
            self._append(time_ns + nanoseconds(max(on_time_s, 0.0)), uncertainty_ns, ZERO, wheel)
        while self._spans[1].start_ns < time_ns - _MEMORY_NS:
            self._spans.popleft()

    def start_delivering(self, now_ns: int) -> None:
        self._delivered, self._delivered_ns = self._span_at(now_ns).impulse_at(now_ns), now_ns

    def deliver(self, now_ns: int) -> tuple[Vector, Effort]:
        """The mean dipole and wheel torque owed to the body since the last call."""
        elapsed_s = (now_ns - self._delivered_ns) / SECOND
        due = self._span_at(now_ns).impulse_at(now_ns)
        mean = self._clip(
            tuple([(total - had) / elapsed_s for total, had in zip(due, self._delivered, strict=True)])
        )
        self._delivered = tuple(
            [had + effort * elapsed_s for had, effort in zip(self._delivered, mean, strict=True)]
        )
        self._delivered_ns = now_ns
        return (mean[0], mean[1], mean[2]), mean[3:]

    def dipoles_during(self, start_ns: int, end_ns: int) -> list[Vector]:
        """Every dipole that may have been in force at some moment of this interval."""
        dipoles = []
        for span in reversed(self._spans):
            if span.start_ns - span.uncertainty_ns <= end_ns:
                dipoles.append(span.dipole_a_m2)
                if span.start_ns + span.uncertainty_ns <= start_ns:
                    break
        return dipoles

    def _append(self, start_ns: int, uncertainty_ns: int, dipole: Vector, wheel: Effort) -> None:
        impulse = self._spans[-1].impulse_at(start_ns)
        made = (*map(operator.mul, dipole, self.torquer_gains), *wheel, *[0.0] * len(self._limits))
        self._spans.append(
            _Span(start_ns, uncertainty_ns, dipole, self._clip(made[: len(self._limits)]), impulse)
        )

    def _span_at(self, time_ns: int) -> _Span:
        for span in reversed(self._spans):
            if span.start_ns <= time_ns:
                break
        return span

    def _clip(self, effort: Effort) -> Effort:
        return tuple(map(clamp, effort, self._limits))
