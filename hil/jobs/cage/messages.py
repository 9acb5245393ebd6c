"""What a trace keeps of the cage job's ticks. `time_ns` is on the clock that stamps the devices' readings."""

from typing import Literal

from hil.trace.messages import JobState
from hil_drivers.signals import Vector

PolarityStage = Literal["rest", "commanded", "law", "rate"]


class CoilCurrents(JobState, frozen=True):
    """The set-points of one tick, signed as the cage's matrix counts them."""

    time_ns: int
    currents_a: Vector
    reversing: bool  # a coil carries nothing while its relay is thrown


class LampStep(JobState, frozen=True):
    time_ns: int
    current_a: float
    settled: bool


class PolarityStep(JobState, frozen=True):
    time_ns: int
    stage: PolarityStage
    wanted_t: Vector
    commanded_a_m2: Vector
    injected_rad_s: Vector
