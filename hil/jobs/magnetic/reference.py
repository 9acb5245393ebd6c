"""Compare the reference magnetometer with the wanted field, with the torquers' own field taken out."""

import math
from collections import deque
from typing import NamedTuple

from hil.jobs.magnetic.actuators import ActuatorLog
from hil.jobs.magnetic.mounts import Mount
from hil.jobs.magnetic.torquer_check import TorquerCheck
from hil.maths.quaternions import rotate
from hil.maths.types import Quaternion, Vector
from hil.plant.dipole import dipole_field_t
from hil.trace.messages import FieldComparison, FieldErrorBounds
from hil_drivers.clock import SECOND
from hil_drivers.signals import FieldSample

# A sample is in doubt if the torquers' field may have changed by more than this while it was taken.
_AMBIGUOUS_T = 0.1e-6
_WIDEST_DOUBT_T = 200e-6  # beyond this, a sample could hide any error that a cage can make
_MOST_WAITING = 256


class _Waiting(NamedTuple):
    sample: FieldSample
    time_s: float
    wanted_t: Vector
    body_to_lab: Quaternion


class ReferenceCheck:
    def __init__(
        self, position_m: Vector, mount: Mount, actuators: ActuatorLog, torquers: TorquerCheck | None = None
    ) -> None:
        self._torquers = torquers
        self._position_m = position_m
        self._mount = mount
        self._actuators = actuators
        self._arrived: deque[FieldSample] = deque(maxlen=_MOST_WAITING)
        self._waiting: deque[_Waiting] = deque(maxlen=_MOST_WAITING)  # for the board's report of that moment
        self._sum_of_squares_ut2 = 0.0
        self._count = self._samples = 0
        self._bounds: list[FieldErrorBounds] = []
        self.latest_error_ut: float | None = None

    @property
    def rms_ut(self) -> float | None:
        return math.sqrt(self._sum_of_squares_ut2 / self._count) if self._count else None

    @property
    def compared_percent(self) -> float | None:
        """The share of the samples that `rms_ut` rests on. The others were in doubt."""
        return 100 * self._count / self._samples if self._samples else None

    def take_bounds(self) -> list[FieldErrorBounds]:
        """What the samples in doubt still show, since the last call. The guard needs them."""
        bounds, self._bounds = self._bounds, []
        return bounds

    def add(self, sample: FieldSample) -> None:
        self._arrived.append(sample)

    def compare(self, time_s: float, now_ns: int) -> list[FieldComparison]:
        """Call once a tick, after the mount has moved to `time_s`."""
        while self._arrived:
            sample = self._arrived.popleft()
            ahead_s = (sample.time_ns - now_ns) / SECOND
            if time_s + ahead_s >= 0:
                wanted_t, turn = self._mount.field_lab_t(ahead_s), self._mount.body_to_lab(ahead_s)
                self._waiting.append(_Waiting(sample, time_s + ahead_s, wanted_t, turn))
        comparisons = []
        while self._waiting:
            sample = self._waiting[0].sample
            if sample.time_ns + sample.uncertainty_ns >= self._actuators.known_until_ns:
                break
            if comparison := self._compare(self._waiting.popleft()):
                comparisons.append(comparison)
        return comparisons

    def _compare(self, waiting: _Waiting) -> FieldComparison | None:
        time_ns, uncertainty_ns = waiting.sample.time_ns, waiting.sample.uncertainty_ns
        dipoles = self._actuators.dipoles_during(time_ns - uncertainty_ns, time_ns + uncertainty_ns)
        if self._torquers:
            dipoles = self._torquers.possible_dipoles(
                waiting.time_s, dipoles, waiting.body_to_lab, waiting.wanted_t, waiting.sample.field_t
            )
        fields = [dipole_field_t(rotate(waiting.body_to_lab, dipole), self._position_m) for dipole in dipoles]
        self._samples += 1
        if not fields:
            return None
        if any(math.dist(field, fields[0]) > _AMBIGUOUS_T for field in fields[1:]):
            self._bound(waiting, fields)
            return None
        raw, own = waiting.sample.field_t, fields[0]
        measured_t = raw[0] - own[0], raw[1] - own[1], raw[2] - own[2]
        self.latest_error_ut = error_ut = math.dist(measured_t, waiting.wanted_t) * 1e6
        self._sum_of_squares_ut2 += error_ut**2
        self._count += 1
        return FieldComparison(waiting.time_s, waiting.wanted_t, measured_t, error_ut)

    def _bound(self, waiting: _Waiting, torquer_fields_t: list[Vector]) -> None:
        """On each axis, the torquers added something between the least and the most of these fields."""
        least_t, most_t, doubt_t = [], [], []
        for raw, wanted, added in zip(
            waiting.sample.field_t, waiting.wanted_t, zip(*torquer_fields_t, strict=True), strict=True
        ):
            low, high = raw - wanted - max(added), raw - wanted - min(added)
            least_t.append(max(low, -high, 0.0))
            most_t.append(max(high, -low))
            doubt_t.append(high - low)
        if math.hypot(*doubt_t) <= _WIDEST_DOUBT_T:
            self._bounds.append(
                FieldErrorBounds(waiting.time_s, math.hypot(*least_t) * 1e6, math.hypot(*most_t) * 1e6)
            )
