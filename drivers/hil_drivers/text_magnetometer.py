"""Any magnetometer that prints its field as lines of text."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hil_drivers.clock import NEVER, SECOND, nanoseconds
from hil_drivers.driver import Driver, Script
from hil_drivers.errors import DeviceError
from hil_drivers.mapped.channel import Channel
from hil_drivers.mapped.mapping import FORMS
from hil_drivers.mapped.quantities import Measured
from hil_drivers.mapped.reports import Report, ReportingSettings, Reports
from hil_drivers.mapped.text import BOOT_MESSAGE, TextLine, TextLink
from hil_drivers.settings import Number, error_at
from hil_drivers.signals import FieldSample

_START_PERIOD_NS = SECOND // 2


class TextMagnetometerSettings(TextLink, ReportingSettings):
    field: Measured
    rate_hz: Annotated[Number, Field(ge=1, le=200, description="How often it prints, or is asked to")] = 10.0
    start: TextLine | None = Field(default=None, description="Makes it print; sent until it does")
    request: TextLine | None = Field(default=None, description="Asks for one sample")

    @model_validator(mode="after")
    def _fits_the_link(self) -> Self:
        if self.send:
            raise error_at(("send",), "has no use here; give `start` or `request`")
        if self.timeout_s * self.rate_hz < 2:
            raise error_at(("timeout_s",), "is less than two samples long; raise it, or `rate_hz`")
        self.report(self.from_device())
        return self

    def literal_lines(self) -> list[str]:
        return [line for line in (self.start, self.request) if line]

    def report(self, channel: Channel) -> Report:
        return Report(self.field, FORMS["field"], channel, ("field",))


class TextMagnetometer(Driver[TextMagnetometerSettings]):
    settings_type = TextMagnetometerSettings
    gives = (FieldSample,)

    def __init__(self, settings: TextMagnetometerSettings) -> None:
        super().__init__(settings)
        self._incoming, self._outgoing = settings.from_device(), settings.to_device()
        self._reports = Reports({"field": settings.report(self._incoming)}, settings, self.counters)
        self._printing = False
        self._start_due_ns = self._request_due_ns = 0

    @property
    def reading_age_s(self) -> float:
        return 1 / self.settings.rate_hz + self.settings.latency_s

    def _connect(self) -> Script[str]:
        # Opening the port restarts many boards, and they hear nothing until they have booted.
        deadline_ns = self.now_ns + nanoseconds(self.settings.boot_time_s + self.settings.timeout_s)
        while not self._printing:
            if self.now_ns >= deadline_ns:
                raise DeviceError(self._reports.explain_silence(self._incoming))
            yield min(deadline_ns, self._prompt())
        return "magnetometer mapped from text"

    def _serve(self) -> Script[None]:
        while True:
            yield min(self._reports.check(self.now_ns), self._prompt())

    def _shut_down(self) -> Script[None]:
        yield from ()  # it powers nothing

    def _prompt(self) -> int:
        """Send what is due; returns when more will be."""
        start, request = None if self._printing else self.settings.start, self.settings.request
        if start and self.now_ns >= self._start_due_ns:
            self._start_due_ns = self.now_ns + _START_PERIOD_NS
            self.outgoing.append(self._outgoing.encode(start, {}))
        if request and self.now_ns >= self._request_due_ns:
            self._request_due_ns = self.now_ns + nanoseconds(1 / self.settings.rate_hz)
            self.outgoing.append(self._outgoing.encode(request, {}))
        return min(self._start_due_ns if start else NEVER, self._request_due_ns if request else NEVER)

    def _decode(self, data: bytes) -> None:
        for record in self._incoming.feed(data):
            if record.message == BOOT_MESSAGE and self._printing:
                self.counters["restarts"] += 1
                self._printing = False
            elif self._reports.take(record, self.now_ns):
                x, y, z = self._reports.value("field")
                self.readings.append(FieldSample(*self._reports.stamp(), (x, y, z)))
                self._printing = True
        for kind, count in self._incoming.counters.items():
            self.counters[kind] = count
