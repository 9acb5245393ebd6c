"""Between a campaign's runs on a bench: carry the coils' heat over, and wait until there is room for more."""

import logging
import math
import time
from collections.abc import Sequence
from pathlib import Path

from hil.config.bench import Bench
from hil.config.stimuli import Heating
from hil.run.armed import left_armed
from hil.run.coil_heat import cooled_a, starting_at, stored_heat_a
from hil.run.interruption import Interruption
from hil.trace.messages import GUARD, GuardStatus
from hil.trace.reader import Trace
from hil.trace.topics import decode, topic_name
from hil_drivers.clock import SECOND

log = logging.getLogger(__name__)

# Heat adds up as the current squared. These are shares of the limit.
_AS_GOOD_AS_COLD = 0.02
_FIRST_RISE = 0.5  # assumed, until a run has been seen
_RISE_MARGIN = 1.25  # the next run may be hotter than any so far


class Cooling:
    def __init__(self, real_time: bool, interruption: Interruption) -> None:
        """In lockstep the wait takes no time."""
        self._real_time = real_time
        self._interruption = interruption
        self._heat_a = [0.0, 0.0, 0.0]
        self._since_s = time.monotonic()
        self._rises_a2: list[float] | None = None  # the most that one run has added, for each coil

    def cooled(self, bench: Bench) -> Bench:
        """Wait, and give the bench with the heat that is left. An interruption ends the wait."""
        if not (bench.cage and (heating := bench.cage.heating)):
            return bench
        if self._real_time and left_armed():
            return bench  # a coil may still be on, and only the run can switch it off
        heat_a = self._heat_a
        if self._real_time:
            carried_a = _after(heat_a, time.monotonic() - self._since_s, heating)
            heat_a = list(map(max, carried_a, stored_heat_a(bench)))
        wait_s = self._wait_s(heat_a, heating)
        if wait_s:
            log.info("the coils cool for %.0f s%s", wait_s, "" if self._real_time else " of the lab's time")
        end_s = time.monotonic() + wait_s
        while self._real_time and time.monotonic() < end_s and not self._interruption.cause:
            time.sleep(0.05)
        return starting_at(bench, _after(heat_a, wait_s, heating))

    def note_run(self, bench: Bench, trace: str | None) -> None:
        """`bench` is what `cooled` gave."""
        if not (trace and bench.cage and (heating := bench.cage.heating)):
            return
        rises_a2 = self._rises_a2 or [0.0, 0.0, 0.0]
        for _, _, time_ns, payload in Trace(Path(trace)).records({topic_name(GUARD, GuardStatus)}):
            status = decode(GuardStatus, payload)
            assert isinstance(status, GuardStatus)
            if status.coil_heat_a:
                self._heat_a = list(status.coil_heat_a)
                for coil, old_a in enumerate(_after(heating.start_a, time_ns / SECOND, heating)):
                    rises_a2[coil] = max(rises_a2[coil], self._heat_a[coil] ** 2 - old_a**2)
        self._rises_a2, self._since_s = rises_a2, time.monotonic()

    def _wait_s(self, heat_a: list[float], heating: Heating) -> float:
        limit_a2, wait_s = heating.continuous_current_a**2, 0.0
        for heat, rise_a2 in zip(heat_a, self._rises_a2 or [_FIRST_RISE * limit_a2] * 3, strict=True):
            room_a2 = max(limit_a2 - _RISE_MARGIN * rise_a2, _AS_GOOD_AS_COLD * limit_a2)
            if heat**2 > room_a2:
                wait_s = max(wait_s, heating.time_constant_s * math.log(heat**2 / room_a2))
        return wait_s


def _after(heat_a: Sequence[float], elapsed_s: float, heating: Heating) -> list[float]:
    return [cooled_a(heat, elapsed_s, heating.time_constant_s) for heat in heat_a]
