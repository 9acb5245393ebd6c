"""A coil's heat: its current squared, through one time constant."""

import math

from hil.bench.checks import CheckPlan, GuardCheck
from hil_drivers.signals import SetCurrent, Signal, SupplyReading


class HeatLimit(CheckPlan, frozen=True):
    label: str
    topic: str  # of the supply's readings or, if it has no read-back, of its commands
    channel: int
    coil: int  # its place in the cage
    continuous_a: float
    time_constant_ns: int
    start_a: float

    def start(self) -> GuardCheck:
        return HeatCheck(self)


class HeatCheck(GuardCheck):
    def __init__(self, limit: HeatLimit) -> None:
        super().__init__(limit, f"{limit.label}: the coil's heating", [limit.topic])
        self.limit = limit
        self._mean_square_a2 = limit.start_a**2

    @property
    def heat_a(self) -> float:
        """The steady current that would keep the coil as warm as it is."""
        return math.sqrt(self._mean_square_a2)

    def judge(self, message: Signal, now_ns: int) -> str | None:
        assert isinstance(message, SupplyReading | SetCurrent)
        limit = self.limit
        if message.channel != limit.channel:
            return None
        elapsed_ns, self.seen_ns = 0 if self.seen_ns is None else now_ns - self.seen_ns, now_ns
        share = -math.expm1(-elapsed_ns / limit.time_constant_ns)
        self._mean_square_a2 += (message.current_a * message.current_a - self._mean_square_a2) * share
        if self._mean_square_a2 <= limit.continuous_a**2:
            return None
        return (
            f"{self.name}, as a steady current, reached {self.heat_a:.4g} A, past its limit of "
            f"{limit.continuous_a:.4g} A; let it cool before the next run"
        )
