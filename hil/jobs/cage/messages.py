"""What a trace keeps of the cage job's ticks. `time_ns` is on the clock that stamps the devices' readings."""

from hil_drivers.signals import Signal, Vector


class CoilCurrents(Signal, frozen=True):
    """The set-points of one tick, signed as the cage's matrix counts them."""

    time_s: float
    time_ns: int
    currents_a: Vector
    reversing: bool  # a coil carries nothing while its relay is thrown


class LampStep(Signal, frozen=True):
    time_s: float
    time_ns: int
    current_a: float
    settled: bool
