"""Limits that the guard holds on commands and readings."""

import math
from typing import Any, Literal

from hil.bench.checks import CheckPlan, GuardCheck, Persistence
from hil.trace.messages import FieldErrorBounds
from hil_drivers.clock import MILLISECOND, SECOND, nanoseconds
from hil_drivers.signals import AttitudeSample, Signal

_RATE_BASELINE_NS = 250 * MILLISECOND  # long enough that a camera's noise and jitter add little


class Limit(CheckPlan, frozen=True):
    topic: str
    path: tuple[str, ...]  # fields and map keys, down to the value
    low: float  # in `unit`
    high: float
    quantity: str  # in words, for the operator
    unit: str
    scale: float = 1.0  # from the message's unit to `unit`
    measure: Literal["value", "length", "tilt"] = "value"
    hold_ns: int = 0  # for how long it may be exceeded
    remedy: str = ""
    only_if: tuple[str, ...] = ()  # the path of a flag without which the value means nothing
    channel: int | None = None  # if set, messages of a supply's other channels are passed over
    bounds_topic: str = ""  # of `FieldErrorBounds`, for the moments at which the value is not known

    def start(self) -> GuardCheck:
        return _LimitCheck(self)

    def read(self, message: Signal) -> float | None:
        """None where the message does not hold the value."""
        if self.channel is not None and message.channel != self.channel:  # type: ignore[attr-defined]
            return None
        value = _follow(message, self.path)
        if value is None or (self.only_if and not _follow(message, self.only_if)):
            return None
        if self.measure == "length":
            value = math.hypot(*value)
        elif self.measure == "tilt":  # of the body's z axis from the room's
            value = 2 * math.atan2(math.hypot(value[0], value[1]), math.hypot(value[2], value[3]))
        return float(value) * self.scale

    def explain(self, value: float) -> str:
        bound = self.low if value < self.low else self.high
        remedy = f"; {self.remedy}" if self.remedy else ""
        unit = self.unit
        return f"{self.quantity} reached {value:.4g} {unit}, past its limit of {bound:.4g} {unit}{remedy}"


class _LimitCheck(GuardCheck):
    def __init__(self, limit: Limit) -> None:
        super().__init__(limit, limit.quantity, [limit.topic, *filter(None, [limit.bounds_topic])])
        self._limit = limit
        self._persistence = Persistence(limit.hold_ns)
        self._earlier: AttitudeSample | None = None

    def judge(self, message: Signal, now_ns: int) -> str | None:
        limit = self._limit
        over: bool | None
        if isinstance(message, FieldErrorBounds):
            value = message.least_ut
            over = True if value > limit.high else False if message.most_ut <= limit.high else None
        else:
            found = (
                self._read_attitude(message) if isinstance(message, AttitudeSample) else limit.read(message)
            )
            if found is None:
                return None
            value, over = found, not limit.low <= found <= limit.high  # true for NaN
        self.seen_ns = now_ns
        if limit.hold_ns:
            own_s = getattr(message, "time_s", None)  # the host's samples come in batches
            over = self._persistence.held(over, now_ns if own_s is None else nanoseconds(own_s))
        return limit.explain(value) if over else None

    def _read_attitude(self, sample: AttitudeSample) -> float | None:
        limit, earlier = self._limit, self._earlier
        if sample.rate_rad_s is None and limit.path == ("rate_rad_s",):
            if earlier and sample.time_ns - earlier.time_ns < _RATE_BASELINE_NS:
                return None
            self._earlier = sample
            return _mean_rate_rad_s(earlier, sample) * limit.scale if earlier else None
        self._earlier = sample
        return None if earlier and _is_frozen(earlier, sample) else limit.read(sample)


def _mean_rate_rad_s(earlier: AttitudeSample, later: AttitudeSample) -> float:
    """Not by `hil.maths`, whose compiled code the guard does not load."""
    cosine = abs(sum(a * b for a, b in zip(earlier.attitude, later.attitude, strict=True)))
    cosine /= math.hypot(*earlier.attitude) * math.hypot(*later.attitude)
    return 2 * math.acos(min(cosine, 1.0)) * SECOND / (later.time_ns - earlier.time_ns)


def _is_frozen(earlier: AttitudeSample, later: AttitudeSample) -> bool:
    """It tells of a turn, and yet no digit has changed."""
    rate_rad_s = later.rate_rad_s
    return any(rate_rad_s or ()) and (earlier.attitude, earlier.rate_rad_s) == (later.attitude, rate_rad_s)


def _follow(value: Any, path: tuple[str, ...]) -> Any:
    for step in path:
        value = value.get(step) if type(value) is dict else getattr(value, step)
        if value is None:
            break
    return value
