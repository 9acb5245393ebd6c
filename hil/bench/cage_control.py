"""From a wanted field to coil currents, with a slow trim from the reference magnetometer."""

import math

import numpy as np

from hil.bench.coils import Coils
from hil.config.bench import Bench
from hil.config.cage_build import BenchCage
from hil.config.coil_response import LINEAR
from hil.maths.types import ZERO, Vector, as_matrix, as_vector, clamp
from hil.maths.vectors import add_scaled, transform

_LONGEST_TRIM_STEP_S = 0.5  # so that one sample after a gap counts for little


class CageControl:
    def __init__(self, cage: BenchCage, bench: Bench, host_rate_hz: float) -> None:
        self.coils = Coils(bench)
        self.ambient_t = as_vector(np.multiply(cage.ambient_ut, 1e-6))
        self._amperes_per_tesla = as_matrix(np.linalg.inv(np.multiply(cage.matrix_ut_per_a, 1e-6)))
        self._responses = None if cage.response == LINEAR else cage.response
        self._ranges_a = self.coils.ranges_a
        self.hold_s = math.ceil(host_rate_hz / cage.rate_hz - 1e-9) / host_rate_hz
        # A set-point acts, on average, half its holding time after it is sent.
        self.look_ahead_s = cage.lag_s + self.hold_s / 2
        self._trim_time_s = cage.trim_time_s
        self._max_trim_t = cage.max_trim_ut * 1e-6
        self._trimmed_at_s = 0.0
        self.trim_t = ZERO

    def currents_a(self, field_t: Vector) -> list[float]:
        trim, ambient = self.trim_t, self.ambient_t
        from_coils = (
            field_t[0] + trim[0] - ambient[0],
            field_t[1] + trim[1] - ambient[1],
            field_t[2] + trim[2] - ambient[2],
        )
        currents = transform(self._amperes_per_tesla, from_coils)
        if not math.isfinite(sum(currents)):
            raise ArithmeticError("the wanted field is not finite")
        if self._responses:
            currents = as_vector(r.set_point_a(a) for r, a in zip(self._responses, currents, strict=True))
        return [
            max(low, min(high, current))
            for current, (low, high) in zip(currents, self._ranges_a, strict=True)
        ]

    def trim(self, time_s: float, shortfall_t: Vector) -> None:
        """Integrate wanted minus measured. Bounded, so that a dead coil or sensor cannot wind it up."""
        gain = min(max(time_s - self._trimmed_at_s, 0.0), _LONGEST_TRIM_STEP_S) / self._trim_time_s
        self._trimmed_at_s = time_s
        x, y, z = add_scaled(self.trim_t, shortfall_t, gain)
        self.trim_t = clamp(x, self._max_trim_t), clamp(y, self._max_trim_t), clamp(z, self._max_trim_t)
