"""When a scenario's commands are sent."""

import math
from collections.abc import Callable, Sequence

from hil.config.faults import Condition
from hil.jobs.magnetic.control_schema import PlannedCommand
from hil_drivers.signals import BoardCommand, BoardMode


class CommandSchedule:
    def __init__(self, commands: Sequence[PlannedCommand]) -> None:
        self._waiting = list(commands)

    def due(self, time_s: float, figures: Callable[[], dict[str, float]]) -> list[BoardMode | BoardCommand]:
        ready = [
            each.at_s <= time_s + 1e-9 and (each.when is None or each.when.holds(figures()))
            for each in self._waiting
        ]
        due = [each.message for each, is_ready in zip(self._waiting, ready, strict=True) if is_ready]
        if due:
            self._waiting = [
                each for each, is_ready in zip(self._waiting, ready, strict=True) if not is_ready
            ]
        return due

    def next_due_s(self, time_s: float) -> float:
        return min((each.at_s for each in self._waiting if each.at_s > time_s + 1e-9), default=math.inf)

    def conditions(self, time_s: float) -> list[Condition]:
        return [each.when for each in self._waiting if each.when and each.at_s <= time_s + 1e-9]
