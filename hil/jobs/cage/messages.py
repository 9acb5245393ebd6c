"""What a trace keeps of the cage job's ticks. `time_ns` is on the clock that stamps the devices' readings."""

from hil.trace.messages import JobState
from hil_drivers.signals import Vector


class CoilCurrents(JobState, frozen=True):
    """The set-points of one tick, signed as the cage's matrix counts them."""

    time_ns: int
    currents_a: Vector
    reversing: bool  # a coil carries nothing while its relay is thrown


class LampStep(JobState, frozen=True):
    time_ns: int
    current_a: float
    settled: bool
