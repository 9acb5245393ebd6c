"""What a real-time run takes over from earlier ones, and leaves for later ones: outputs left on, and heat."""

import logging

from hil.bench.operator import Operator
from hil.bench.plan import Plan
from hil.config.bench import Bench
from hil.run.armed import left_armed, notes_for, tell_of
from hil.run.coil_heat import store_heat

log = logging.getLogger(__name__)


class CarryOver:
    def __init__(self, bench: Bench, plan: Plan, operator: Operator) -> None:
        """Tells at once of a run that crashed."""
        self._bench = bench
        self._operator = operator
        self._notes = notes_for(bench, plan.nodes)
        self._supplies = [coil.supply for coil in bench.cage.coils] if bench.cage else []
        self._drives_coils = any(node.name in self._supplies for node in plan.nodes)
        earlier = left_armed()
        self._left_on = {note.key for note in earlier}
        if earlier:
            operator.notices.append(tell_of(earlier))
            log.warning(tell_of(earlier))

    def begin(self) -> None:
        """Before any output can come on. From here on, a crash leaves its mark."""
        for note in self._notes:
            note.write()
        if self._drives_coils:
            store_heat(self._bench, [None] * len(self._supplies))

    def end(self, made_safe: frozenset[str], slept: bool) -> None:
        operator = self._operator
        stopped = operator.stopped(made_safe)
        if self._drives_coils and self._bench.cage and (heating := self._bench.cage.heating):
            heat_a = operator.coil_heat_a or heating.start_a
            known = [not operator.was_armed or (name in stopped and not slept) for name in self._supplies]
            store_heat(
                self._bench, [heat if sure else None for heat, sure in zip(heat_a, known, strict=True)]
            )
        for note in self._notes:
            if note.node.name in stopped or not (operator.was_armed or note.key in self._left_on):
                note.remove()
