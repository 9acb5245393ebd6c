"""A platform's attitude from motion capture, or any other source that streams it."""

from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, model_validator

from hil_drivers.clock import nanoseconds
from hil_drivers.driver import Driver, Script
from hil_drivers.errors import DeviceError, SetupError
from hil_drivers.lines import LineSplitter
from hil_drivers.mapped.attitude import AttitudeQuantity
from hil_drivers.mapped.binary import BinaryLink
from hil_drivers.mapped.channel import Channel
from hil_drivers.mapped.mapping import FORMS
from hil_drivers.mapped.network import TransportSettings
from hil_drivers.mapped.quantities import Form, Measured, Quantity
from hil_drivers.mapped.reports import Report, ReportingSettings, Reports
from hil_drivers.mapped.text import TextLink
from hil_drivers.mapped.udp import DATAGRAMS, LONGEST_DATAGRAM
from hil_drivers.ports import Port
from hil_drivers.settings import Integer, Positive, Settings, error_at
from hil_drivers.signals import AttitudeSample
from hil_drivers.vicon.codec import decode_objects

_LOST = "does not see the platform, or its quaternion is not of unit length; check both"


class AttitudeReports(Settings):
    attitude: AttitudeQuantity
    rate: Measured | None = Field(default=None, description="In the platform's axes")
    tracked: Quantity | None = Field(default=None, description="Zero while the body is lost")


class AttitudeMapping(TransportSettings, ReportingSettings):
    baud: Annotated[Integer, Field(ge=300, le=12_000_000)] = 115_200
    reports: AttitudeReports
    twin_rate_hz: Annotated[Positive, Field(le=1000)] = Field(
        default=100.0, description="How often a twin sends"
    )

    @model_validator(mode="after")
    def _fits_the_link(self) -> Self:
        if self.to_device().messages:
            raise error_at(("send",), "has no use, since an attitude source is only listened to; remove it")
        self.wire(self.from_device())
        return self

    def wire(self, channel: Channel) -> dict[str, Report]:
        forms = {"attitude": self.reports.attitude.form, "rate": FORMS["rate"], "tracked": Form("1", 1)}
        return {
            name: Report(given, forms[name], channel, ("reports", name))
            for name, given in self.reports
            if given
        }


MappingT = TypeVar("MappingT", bound=AttitudeMapping)


class MappedAttitude(Driver[MappingT]):
    gives = (AttitudeSample,)

    def __init__(self, settings: MappingT) -> None:
        super().__init__(settings)
        self._channel = settings.carried(settings.from_device())
        self._reports = Reports(settings.wire(self._channel), settings, self.counters)
        self._sampled_ns: int | None = None

    def open_port(self, port: str) -> Port:
        return self.settings.open_port(port)

    def _connect(self) -> Script[str]:
        patience_ns = nanoseconds(self.settings.boot_time_s + self.settings.timeout_s)
        if not (yield from self._wait_for(lambda: self._sampled_ns is not None, patience_ns)):
            raise DeviceError(
                self._reports.explain_silence(self._channel) if self._reports.unheard else _LOST
            )
        return f"attitude mapped from {self.settings.transport}"

    def _serve(self) -> Script[None]:
        while True:
            wake_ns = self._reports.check(self.now_ns)
            deadline_ns = (self._sampled_ns or 0) + nanoseconds(self.settings.timeout_s)
            if self.now_ns >= deadline_ns:
                raise DeviceError(_LOST)
            yield min(wake_ns, deadline_ns)

    def _shut_down(self) -> Script[None]:
        yield from ()  # it powers nothing

    def _decode(self, data: bytes) -> None:
        reports = self._reports
        for record in self._channel.feed(data):
            if "attitude" not in reports.take(record, self.now_ns) or reports.unheard:
                continue
            attitude: Any = reports.value("attitude")
            rate: Any = reports.value("rate")
            if not attitude or reports.value("tracked") == (0.0,):
                self.counters["untracked samples"] += 1
                continue
            self._sampled_ns = self.now_ns
            self.readings.append(AttitudeSample(reports.stamp()[0], attitude, rate or None))
        for kind, count in self._channel.counters.items():
            self.counters[kind] = count


class TextAttitudeSettings(AttitudeMapping, TextLink):
    pass


class BinaryAttitudeSettings(AttitudeMapping, BinaryLink):
    pass


class TextAttitude(MappedAttitude[TextAttitudeSettings]):
    settings_type = TextAttitudeSettings


class BinaryAttitude(MappedAttitude[BinaryAttitudeSettings]):
    settings_type = BinaryAttitudeSettings

    def __init__(self, settings: BinaryAttitudeSettings) -> None:
        super().__init__(settings)
        self._datagrams = LineSplitter(DATAGRAMS.delimiter, 2 * LONGEST_DATAGRAM)
        self._vicon_objects: set[str] = set()

    def _decode(self, data: bytes) -> None:
        """A mapping goes by place, so of Vicon's objects it would take whichever comes first."""
        if self.settings.in_datagrams and self.rules_version > 1:
            for datagram in filter(None, map(DATAGRAMS.unstuff, self._datagrams.feed(data))):
                self._vicon_objects.update(decode_objects(datagram) or ())
                if len(self._vicon_objects) > 1:
                    names, self._vicon_objects = ", ".join(sorted(self._vicon_objects)), set()
                    raise SetupError(
                        f"this is a Vicon stream with the objects {names}; "
                        "use the driver vicon-udp, and choose one with `object`"
                    )
        super()._decode(data)
