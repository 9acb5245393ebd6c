"""Hold the speed that a drive reports against the change of its position."""

from hil_drivers.clock import SECOND
from hil_drivers.signals import AxisState

_SHARE = 0.25  # wide enough for a drive's filter, and far less than any mistake of units
_STEPS = 4


class Odometer:
    """How far a shaft has gone since `first`, in two ways. Give it every state, in order."""

    def __init__(self, first: AxisState) -> None:
        self._first = self._last = first
        self.by_speed_rad = 0.0
        self._doubt_rad = 0.0  # a speed may have changed at any moment between two states

    @property
    def by_position_rad(self) -> float:
        return self._last.position_rad - self._first.position_rad

    @property
    def elapsed_s(self) -> float:
        return (self._last.time_ns - self._first.time_ns) / SECOND

    def add(self, state: AxisState) -> None:
        last, self._last = self._last, state
        half_step_s = (state.time_ns - last.time_ns) / SECOND / 2
        self.by_speed_rad += (state.speed_rad_s + last.speed_rad_s) * half_step_s
        self._doubt_rad += abs(state.speed_rad_s - last.speed_rad_s) * half_step_s

    def disagrees(self, position_step_rad: float, speed_margin_rad_s: float) -> bool:
        step_rad = max(position_step_rad, abs(self._last.position_rad) * 2**-23)  # a 32-bit float's
        allowed_rad = _SHARE * abs(self.by_speed_rad) + _STEPS * step_rad + self._doubt_rad
        allowed_rad += speed_margin_rad_s * self.elapsed_s
        return not abs(self.by_position_rad - self.by_speed_rad) <= allowed_rad

    def explain(self) -> str:
        elapsed_s = self.elapsed_s or 1.0
        return (
            f"it reports {self.by_speed_rad / elapsed_s:.3g} rad/s, but its position changes at "
            f"{self.by_position_rad / elapsed_s:.3g} rad/s; check its encoder and, on a CiA 402 drive, "
            "`speed_unit_rpm` (1 if it counts in rpm) and `counts_per_rev`"
        )
