"""Supplies that cannot show their current, and what the reference magnetometer can say of their stop."""

import math
from collections.abc import Iterable
from typing import Any

from hil.config.bench import Bench
from hil_drivers.driver import Driver
from hil_drivers.mapped.device_sections import DeviceSections
from hil_drivers.signals import Vector
from hil_drivers.supply import Supply

ROOM_TOLERANCE_UT = 2.0  # for the drift of a room and of a magnetometer
NOTHING_CONFIRMED = "nothing confirmed its stop"


def is_unmeasured_supply(driver: Driver[Any]) -> bool:
    if isinstance(settings := driver.settings, DeviceSections):
        return bool(settings.actuates.current and not settings.reports.current)
    return isinstance(driver, Supply) and not driver.reads_back


class StopWatch:
    """Show it the reference's samples from before arming until the stop, and then a settled one."""

    def __init__(self, bench: Bench, used: Iterable[str]) -> None:
        names, cage = list(used), bench.cage
        self.supplies = [name for name in names if is_unmeasured_supply(bench.devices[name].make_driver())]
        self._rooms_ut = [cage.ambient_ut] if cage and cage.calibrated else []
        self.coil_supplies = [coil.supply for coil in cage.coils] if cage else []
        only_coils = set(self.coil_supplies) - {lamp.supply for lamp in bench.lamps}
        self._seen = [name for name in self.supplies if name in only_coils]
        self.reference = cage.reference if cage and self._seen and cage.reference in names else None
        self._before_ut: Vector | None = None
        self._saw_coils = False
        self._left_ut: float | None = None
        self._why_not = "it has no read-back, and no reference magnetometer watches what it feeds"

    def see(self, field_t: Vector, armed: bool) -> None:
        field_ut = _in_ut(field_t)
        if not armed:
            self._before_ut = field_ut
        elif self._before_ut and math.dist(field_ut, self._before_ut) > 2 * ROOM_TOLERANCE_UT:
            self._saw_coils = True

    @property
    def knows_the_room(self) -> bool:
        return bool(self._rooms_ut or self._before_ut)

    def is_room(self, field_t: Vector) -> bool:
        return self._from_room_ut(field_t) <= ROOM_TOLERANCE_UT

    def settle(self, field_t: Vector | None, problem: str = "") -> None:
        """`field_t` is what the reference read after the stop, or None with the `problem`."""
        if field_t is None:
            self._why_not = f"it has no read-back, and {self.reference} was not read ({problem})"
        elif self._before_ut and not self._saw_coils and self.is_room(field_t):
            self._why_not = f"it has no read-back, and {self.reference} showed no change in the whole run"
        else:
            self._left_ut = self._from_room_ut(field_t)

    @property
    def still_on(self) -> dict[str, str]:
        """The supplies whose stop the reference contradicts, each with the reason."""
        if self._left_ut is None or self._left_ut <= ROOM_TOLERANCE_UT:
            return {}
        reason = f"after the stop, {self.reference} reads {self._left_ut:.3g} µT away from the room's field"
        return dict.fromkeys(self._seen, reason)

    @property
    def unconfirmed(self) -> dict[str, str]:
        """The supplies of whose stop nothing is known, each with the reason."""
        unseen = "it has no read-back, and feeds something other than the coils"
        return {
            name: f"{NOTHING_CONFIRMED}: {unseen if self._left_ut is not None else self._why_not}"
            for name in self.supplies
            if self._left_ut is None or name not in self._seen
        }

    def notices(self) -> list[str]:
        texts = [f"{name}: {reason}; see by hand that it is off" for name, reason in self.unconfirmed.items()]
        if self._left_ut is not None and not self.still_on:
            texts.append(
                f"{', '.join(self._seen)}: no read-back, so the reference magnetometer confirmed the stop "
                f"({self._left_ut:.2f} µT from the room's field)"
            )
        return texts

    def _from_room_ut(self, field_t: Vector) -> float:
        rooms_ut = [*self._rooms_ut, *([self._before_ut] if self._before_ut else [])]
        return min(math.dist(_in_ut(field_t), room_ut) for room_ut in rooms_ut)


def _in_ut(field_t: Vector) -> Vector:
    return field_t[0] * 1e6, field_t[1] * 1e6, field_t[2] * 1e6
