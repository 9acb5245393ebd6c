"""A device's mapping with every name looked up in its link, and the rules that keep it safe."""

from collections import Counter

from hil_drivers.mapped.axes import Axes, DrivesSections
from hil_drivers.mapped.channel import Channel, Record
from hil_drivers.mapped.currents import MappedCurrents
from hil_drivers.mapped.device_sections import DeviceSections
from hil_drivers.mapped.exchange import check_requests
from hil_drivers.mapped.mapping import FORMS, bind_command
from hil_drivers.mapped.part import Part
from hil_drivers.mapped.reports import Report, Reports
from hil_drivers.mapped.requests import AskedMessage
from hil_drivers.mapped.setpoints import check_distinct
from hil_drivers.mapped.switches import Switches
from hil_drivers.settings import error_at
from hil_drivers.signals import FieldSample


class MappedMagnetometer(Part):
    def __init__(self, settings: DeviceSections, incoming: Channel, counters: Counter[str]) -> None:
        super().__init__()
        assert settings.reports.field
        report = Report(settings.reports.field, FORMS["field"], incoming, ("reports", "field"))
        self.reports = [Reports({"field": report}, settings, counters)]

    def hear(self, record: Record, now_ns: int) -> None:
        (reports,) = self.reports
        if reports.take(record, now_ns):
            x, y, z = reports.value("field")
            self.readings.append(FieldSample(*reports.stamp(), (x, y, z)))


class DeviceWiring:
    """Raises ValidationError where the mapping does not fit its link, or is not safe."""

    def __init__(self, settings: DeviceSections, counters: Counter[str]) -> None:
        self._settings = settings
        self.incoming = incoming = settings.carried(settings.from_device())
        self.outgoing = outgoing = settings.carried(settings.to_device())
        actuates, reports = settings.actuates, settings.reports
        for name, reported in reports:
            if reported and name != "field" and not getattr(actuates, name):
                raise error_at(("reports", name), f"needs `actuates.{name}`; add that, or remove this")
        self.currents = MappedCurrents(settings, incoming, outgoing, counters) if actuates.current else None
        self.switches = Switches(settings, incoming, outgoing, counters) if actuates.relays else None
        self.magnetometer = MappedMagnetometer(settings, incoming, counters) if reports.field else None
        self.axes = (
            Axes(settings, incoming, outgoing, counters) if isinstance(settings, DrivesSections) else None
        )
        self.roles: dict[str, Part | None] = {
            "supply": self.currents,
            "relays": self.switches,
            "magnetometer": self.magnetometer,
            "drives": self.axes,
        }
        self.parts = [part for part in self.roles.values() if part]
        if not self.parts:
            raise error_at(("actuates",), "is empty, and so is `reports`; map a current, relays or a field")
        self.reports = [reports for part in self.parts for reports in part.reports]
        self.reported = list(
            dict.fromkeys(m for r in self.reports for m in r.by_name[r.pace].conversion.messages)
        )
        self.commands = {
            name: [bind_command(outgoing, word, ("commands", name)) for word in words]
            for name, words in settings.commands
        }
        self.rest = {slot: value for part in self.parts for slot, value in part.switch_off(0).items()}
        self.rest_messages = list(dict.fromkeys(slot.message for slot in self.rest))
        polarity = (
            {self.switches.slots[n].message for n in settings.polarity_channels} if self.switches else set()
        )
        check_requests(given := settings.with_protocol(settings.requests), incoming, outgoing)
        self.requests = {name: self._polled_if_needed(name, given[name], polarity) for name in given}
        check_requests(self.requests, incoming, outgoing)
        for part in (self.currents, self.switches):
            if part:
                part.answered = set(self.requests)
        self.stop_messages = [command.message for command in self.commands["stop"]] + self.rest_messages
        if self.axes:
            cutting_power = [command.message for command in self.commands["stop"]] or self.rest_messages
            self.axes.stop_is_answered = self.requests.keys() >= set(cutting_power)
        self._check_outputs(polarity)
        self._check_reports_come()

    @property
    def round_s(self) -> float:
        """The time that one of each message takes, with the replies."""
        return sum(map(self.turn_s, self.rest_messages + [n for n, r in self.requests.items() if r.rate_hz]))

    @property
    def slowest_report_s(self) -> float:
        rates_hz = [request.rate_hz for request in self.requests.values() if request.rate_hz]
        return 1 / min([self._settings.rate_hz, *rates_hz])

    def turn_s(self, message: str) -> float:
        line_ns = self.outgoing.duration_ns(self.outgoing.encode(message, {}))
        request = self.requests.get(message)
        return line_ns * 1e-9 + self._settings.least_gap_s + (request.timeout_s if request else 0.0)

    def _polled_if_needed(self, name: str, request: AskedMessage, polarity: set[str]) -> AskedMessage:
        """A message whose reply holds a report is sent at the device's rate, if that changes nothing."""
        acts = name in polarity or any(name == c.message for words in self.commands.values() for c in words)
        if acts and request.rate_hz:
            raise error_at(("requests", name, "rate_hz"), "would repeat a command or move a relay; remove it")
        if acts or request.rate_hz or not {request.reply, *request.preceded_by} & set(self.reported):
            return request
        return request.model_copy(update={"rate_hz": self._settings.rate_hz})

    def _check_outputs(self, polarity: set[str]) -> None:
        settings, sets = self._settings, [user for part in self.parts for user in part.sets]
        check_distinct(sets)
        set_by_parts = {slot for slot, _ in sets}
        for name, words in self.commands.items():
            for command in words:
                if any(slot.message == command.message for slot in set_by_parts):
                    raise error_at(("commands", name), "is a message that carries an output; give it its own")
        in_use = {slot.message for slot in set_by_parts} | {n for n, r in self.requests.items() if r.rate_hz}
        for slot in self.outgoing.slots:
            if slot.message in in_use and not slot.fill and slot not in set_by_parts:
                raise error_at(
                    ("send",), f"holds {slot.name}, which nothing sets; map it, or write its value"
                )
        if settings.polarity_channels and not self.switches:
            raise error_at(("polarity_channels",), "needs `actuates.relays`; add that, or remove this")
        if polarity & set(self.rest_messages):
            raise error_at(
                ("polarity_channels",),
                "share a message with an output that a stop must set, so a stop could throw them under load; "
                "give them their own message or, for an H-bridge, map its direction as `sign`",
            )
        if settings.opening_moves_polarity and self.rest:
            raise error_at(
                ("polarity_channels",),
                "must be all of its relays: to open the others after a crash, its port must be opened, which "
                "restarts it under load. If it does not restart, set `boot_time_s: 0`",
            )
        if settings.commands.stop and not self.rest:
            raise error_at(
                ("commands", "stop"),
                "has nothing to switch off, and must not move a polarity relay; remove it",
            )

    def _check_reports_come(self) -> None:
        for message in self.reported:
            asking = [r for r in self.requests.values() if message in (r.reply, *r.preceded_by)]
            if asking and not any(request.rate_hz for request in asking):
                raise error_at(
                    ("reports",),
                    f"needs {message}, which answers only a command; add a request that polls it",
                )
        if self.reports and 2 * self.slowest_report_s > self._settings.timeout_s:
            raise error_at(("timeout_s",), "is less than two reports long; raise it, or `rate_hz`")
