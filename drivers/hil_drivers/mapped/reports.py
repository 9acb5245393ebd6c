"""Gather a device's records into believable values of our quantities."""

import math
import statistics
from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import Annotated

from pydantic import Field

from hil_drivers.clock import MILLISECOND, SECOND, nanoseconds
from hil_drivers.errors import DeviceError
from hil_drivers.mapped.attitude import AttitudeQuantity, Convention, angle_between_rad
from hil_drivers.mapped.channel import Channel, LinkSettings, Record, Slot
from hil_drivers.mapped.quantities import Conversion, Form, Key, Measured, Quantity
from hil_drivers.settings import NonNegative, Number, error_at

Values = tuple[float, ...]

_ATTITUDE_JUMP_DEG = 30.0
# Refusals that last this long end the run with their reason, before the guard can only call the data stale.
_PATIENCE_NS, _PATIENCE_COUNT = 500 * MILLISECOND, 3
_LATE = 1.5  # times the usual gap between readings


class ReportingSettings(LinkSettings):
    latency_s: Annotated[NonNegative, Field(le=1)] = Field(
        default=0.02, description="The longest from an event to its report reaching us, besides line time"
    )
    spread_s: Annotated[NonNegative, Field(le=1)] = Field(
        default=0.02, description="The longest pause between messages that share one quantity"
    )
    boot_time_s: Annotated[NonNegative, Field(le=30)] = Field(
        default=3.0, description="How long to wait for a device that restarts when its port opens"
    )
    timeout_s: Annotated[Number, Field(ge=0.1, le=10)] = Field(
        default=2.0, description="The longest silence of any mapped signal"
    )


class Report:
    """One quantity that a device reports. `value` is empty while the device says that it has none."""

    def __init__(self, quantity: Quantity, form: Form, channel: Channel, key: Key) -> None:
        self.conversion = Conversion(quantity, form, channel, key)
        self.convention = Convention(quantity) if isinstance(quantity, AttitudeQuantity) else None
        self.value: Values = ()
        self.heard_ns: int | None = None
        self.refusal = ""  # of the newest value
        self.parts: dict[str, tuple[int, int]] = {}  # when each message that awaits the rest began and ended
        self._held: Values = ()
        self._limit = self._max_jump = math.inf
        self._distance: Callable[[Values, Values], float] = _largest_difference
        if isinstance(quantity, Measured):
            self._set_bounds(quantity, form, channel.checked, key)
        elif isinstance(quantity, AttitudeQuantity):
            self._distance = angle_between_rad
            default_deg = math.inf if channel.checked else _ATTITUDE_JUMP_DEG
            self._max_jump = math.radians(quantity.max_jump_deg or default_deg)

    def judge(self, signals: dict[Slot, float]) -> tuple[Values, str]:
        """The value, and the counter's name if it is not to be believed."""
        value = self.conversion.to_si(signals)
        if not all(map(math.isfinite, value)):
            return value, "values not finite"
        if max(map(abs, value)) > self._limit or not all(_fits(s, signals[s]) for s in self.conversion.slots):
            return value, "values out of range"
        if self.convention:
            value = self.convention.attitude(value) or ()
        if value and self.value and self._distance(value, self.value) > self._max_jump:
            # A real step is believed once the next value bears it out.
            held, self._held = self._held, value
            if not held or self._distance(value, held) > self._max_jump:
                return value, "jumps"
        self._held = ()
        return value, ""

    def _set_bounds(self, quantity: Measured, form: Form, checked: bool, key: Key) -> None:
        if not checked:
            if form.limit is None and quantity.limit is None:
                raise error_at(
                    (*key, "limit"),
                    "is missing; this link has no strong checksum, so give the largest value to believe",
                )
            self._limit, self._max_jump = form.limit or math.inf, form.max_jump
        # A little over, so that a value printed as exactly the limit passes.
        if quantity.limit:
            self._limit = quantity.limit * self.conversion.unit_si * (1 + 1e-6)
        if quantity.max_jump:
            self._max_jump = quantity.max_jump * self.conversion.unit_si


class Reports:
    """The first of `reports` sets the pace: each new value of it makes a reading."""

    def __init__(
        self, reports: dict[str, Report], settings: ReportingSettings, counters: Counter[str]
    ) -> None:
        self.by_name = reports
        self.pace = next(iter(reports))
        self.poll_period_ns = 0  # by which a polled value may be older than its report
        self.condemned = False  # the last record
        self._settings = settings
        self._counters = counters
        self._signals: dict[Slot, float] = {}
        self._refused: dict[str, tuple[int, int]] = {}  # since when, and how often
        self._began_ns = 0
        self._stamped_ns: int | None = None
        self._gaps_ns: deque[int] = deque(maxlen=9)

    @property
    def unheard(self) -> list[str]:
        return [name for name, report in self.by_name.items() if report.heard_ns is None]

    def value(self, name: str) -> Values:
        return self.by_name[name].value if name in self.by_name else ()

    def take(self, record: Record, now_ns: int) -> list[str]:
        """The quantities that it renews. One bad value condemns the whole record."""
        began = {
            name: began_ns
            for name, report in self.by_name.items()
            if record.message in report.conversion.messages
            and (began_ns := self._complete(report, record, now_ns)) is not None
        }
        judged = {name: self.by_name[name].judge(self._signals) for name in began}
        faults = {name: fault for name, (_, fault) in judged.items() if fault}
        self.condemned = bool(faults)
        if faults:
            self._counters[next(iter(faults.values()))] += 1
            for name, fault in faults.items():
                self._refuse(name, fault, now_ns)
            return []
        for name, (value, _) in judged.items():
            report = self.by_name[name]
            report.value, report.heard_ns, report.refusal = value, now_ns, ""
            self._refused.pop(name, None)
        self._began_ns = began.get(self.pace, self._began_ns)
        return list(judged)

    def stamp(self) -> tuple[int, int]:
        """When the newest value of the pace came about, and how far off that may be. Call once a reading."""
        uncertainty_ns = (nanoseconds(self._settings.latency_s) + self.poll_period_ns) // 2
        time_ns = self._began_ns - uncertainty_ns
        if self._stamped_ns is not None:
            time_ns = max(time_ns, self._stamped_ns)
            gap_ns = time_ns - self._stamped_ns
            if self._gaps_ns and gap_ns > _LATE * statistics.median(self._gaps_ns):
                uncertainty_ns += gap_ns  # a report was lost or held up: nothing is known since the last
            self._gaps_ns.append(gap_ns)
        self._stamped_ns = time_ns
        return time_ns, uncertainty_ns

    def check(self, now_ns: int) -> int:
        """Raise DeviceError for a quantity that has gone; otherwise, return when to look again."""
        for name, (since_ns, count) in self._refused.items():
            if count >= _PATIENCE_COUNT and now_ns - since_ns >= _PATIENCE_NS:
                raise DeviceError(self.by_name[name].refusal)
        name, report = min(self.by_name.items(), key=lambda item: item[1].heard_ns or 0)
        deadline_ns = (report.heard_ns or 0) + nanoseconds(self._settings.timeout_s)
        if now_ns >= deadline_ns:
            raise DeviceError(f"sent no {name} for {self._settings.timeout_s:g} s; check its power and cable")
        return deadline_ns

    def explain_silence(self, channel: Channel) -> str:
        if refusals := [report.refusal for report in self.by_name.values() if report.refusal]:
            return refusals[0]
        waited_s = (nanoseconds(self._settings.boot_time_s) + nanoseconds(self._settings.timeout_s)) / SECOND
        cause = f"sent no {', '.join(self.unheard) or self.pace} within {waited_s:g} s"
        if channel.last_unread:
            return (
                f"{cause}, but did send {channel.last_unread[:80]!a}; check the link's speed and the mapping"
            )
        return f"{cause}; check its power, its cable and the link's speed"

    def _complete(self, report: Report, record: Record, now_ns: int) -> int | None:
        """When the quantity began to be sent, if this record is the last of its messages."""
        conversion, began_ns = report.conversion, now_ns - record.age_ns
        self._signals |= {s: record.values[s.name] for s in conversion.slots if s.message == record.message}
        if report.parts and (
            record.message in report.parts
            or began_ns - max(ended for _, ended in report.parts.values())
            > nanoseconds(self._settings.spread_s)
        ):
            self._counters["incomplete values"] += 1  # axes of two cycles are never mixed
            report.parts.clear()
        report.parts[record.message] = began_ns, now_ns
        if len(report.parts) < len(conversion.messages):
            return None
        began_ns = min(report.parts.values())[0]
        report.parts.clear()
        return began_ns

    def _refuse(self, name: str, fault: str, now_ns: int) -> None:
        report = self.by_name[name]
        shown = ", ".join(f"{slot.name} = {self._signals[slot]:g}" for slot in report.conversion.slots)
        bound = "max_jump" if fault == "jumps" else "limit"
        report.refusal = (
            f"its {name} has {fault} ({shown}); check the device, and the mapping's unit and {bound}"
        )
        since_ns, count = self._refused.get(name, (now_ns, 0))
        self._refused[name] = since_ns, count + 1


def _fits(slot: Slot, value: float) -> bool:
    slack = slot.step / 2 + 1e-6 * abs(value)
    return slot.low - slack <= value <= slot.high + slack


def _largest_difference(a: Sequence[float], b: Sequence[float]) -> float:
    return max(abs(p - q) for p, q in zip(a, b, strict=True))
