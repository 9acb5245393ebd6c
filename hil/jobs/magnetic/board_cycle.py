"""When a board samples, and when its commands act. The simulation, the twin and the host all ask here.

A command takes effect `delay_s` after its sample. Its dipole lasts for its on-time, or until the next one.
What falls on one instant happens in this order: the torquers go off, the board samples, a command acts.
Times are whole nanoseconds since the first sample.
"""

from typing import NamedTuple

from hil.maths.compiled import compiled
from hil_drivers.clock import NEVER

# An edge this near to a sample falls on it, so that no rounding, here or on a link, decides their order.
_SAME_INSTANT_NS = 5000


class Pulse(NamedTuple):
    start_ns: int
    end_ns: int  # NEVER if the dipole holds until the next command

    @compiled
    def is_on_after(self, time_ns: int) -> bool:
        return self.start_ns <= time_ns < self.end_ns

    @compiled
    def is_seen_by_sample(self, sample_ns: int) -> bool:
        return self.start_ns < sample_ns < self.end_ns


class BoardCycle(NamedTuple):
    period_ns: float
    delay_ns: int

    @classmethod
    def of(cls, rate_hz: float, delay_s: float) -> "BoardCycle":
        return cls(1e9 / rate_hz, round(delay_s * 1e9))

    @compiled
    def sample_ns(self, number: int) -> int:
        return int(number * self.period_ns + 0.5)

    @compiled
    def pulse(self, number: int, on_time_s: float) -> Pulse:
        """Of the command that follows from this sample."""
        start_ns = self.sample_ns(number) + self.delay_ns
        if not self.switches_off(on_time_s):
            return Pulse(self.snap(start_ns), NEVER)
        return Pulse(self.snap(start_ns), self.snap(start_ns + round(max(on_time_s, 0.0) * 1e9)))

    @compiled
    def switches_off(self, on_time_s: float) -> bool:
        """False for NaN, which stands for no on-time."""
        return on_time_s * 1e9 < self.period_ns - 1.0

    @compiled
    def snap(self, time_ns: int) -> int:
        nearest_ns = self.sample_ns(round(time_ns / self.period_ns))
        return nearest_ns if abs(time_ns - nearest_ns) <= _SAME_INSTANT_NS else time_ns

    def samples_see_torquers(self, duty: float) -> bool:
        """Whether they are on at each sample, if every command has this duty."""
        pulse = self.pulse(0, duty * self.period_ns / 1e9)
        return pulse.is_seen_by_sample(self.sample_ns(int((pulse.start_ns + 1) / self.period_ns) + 1))
