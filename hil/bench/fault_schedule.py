"""When a scenario's faults start and end."""

import math
from collections.abc import Callable, Iterator, Sequence

from hil.config.faults import Condition, PlannedFault
from hil.trace.messages import InjectedFault
from hil_drivers.units import si_factor

_SI_UNITS = {"uT": "T", "deg/s": "rad/s", "deg": "rad"}


def injected(fault: PlannedFault, number: int, active: bool, seed: int) -> InjectedFault:
    to_si = si_factor(fault.unit, _SI_UNITS[fault.unit]) if fault.unit in _SI_UNITS else 1.0
    x, y, z = (value * to_si for value in fault.size or (0.0, 0.0, 0.0))
    amounts = fault.share or 0.0, fault.delay_s or 0.0, fault.current_a or 0.0
    return InjectedFault(number, active, fault.kind, fault.target, (x, y, z), fault.period_s, *amounts, seed)


class FaultSchedule:
    def __init__(self, faults: Sequence[PlannedFault], seed: int) -> None:
        self._seed = seed
        self._waiting = dict(enumerate(faults))
        self._ending: dict[int, tuple[float, PlannedFault]] = {}

    def changes(self, time_s: float, figures: Callable[[], dict[str, float]]) -> Iterator[InjectedFault]:
        """Call once a tick."""
        time_s += 1e-9  # ticks are sums of fractions
        for number, (end_s, fault) in list(self._ending.items()):
            if time_s >= end_s:
                del self._ending[number]
                yield injected(fault, number, False, self._seed)
        for number, fault in list(self._waiting.items()):
            if time_s >= fault.at_s and (fault.when is None or fault.when.holds(figures())):
                del self._waiting[number]
                if fault.duration_s is not None:
                    self._ending[number] = time_s - 1e-9 + fault.duration_s, fault
                yield injected(fault, number, True, self._seed)

    def next_due_s(self, time_s: float) -> float:
        """When time alone can next change something."""
        starts = [fault.at_s for fault in self._waiting.values() if fault.at_s > time_s + 1e-9]
        return min([*starts, *(end_s for end_s, _ in self._ending.values())], default=math.inf)

    def conditions(self, time_s: float) -> list[Condition]:
        """Those that could start a fault now."""
        return [fault.when for fault in self._waiting.values() if fault.when and fault.at_s <= time_s + 1e-9]
