"""The mapping between our signals and a board's, whatever its link."""

import math
from typing import NamedTuple, Self

from pydantic import Field, model_validator

from hil_drivers.mapped.attitude import AttitudeQuantity
from hil_drivers.mapped.channel import Channel, RequestingSettings, Slot
from hil_drivers.mapped.exchange import check_requests
from hil_drivers.mapped.injection import Injection
from hil_drivers.mapped.quantities import Conversion, Form, Key, Quantity, find
from hil_drivers.mapped.reports import Report, ReportingSettings
from hil_drivers.mapped.sections import Actuates, BoardReports, Commands, Injects, ModeSignal, UserCommand
from hil_drivers.mapped.telemetry import telemetry_points
from hil_drivers.settings import error_at, suggest
from hil_drivers.signals import INJECTABLE, MOST_WHEELS

FORMS = {
    "dipole": Form("A*m^2", limit=None),
    "field": Form("T", limit=2e-3, max_jump=50e-6),
    "rate": Form("rad/s", limit=math.radians(2000), max_jump=math.radians(60)),
    "sun_sensors": Form("1", None, limit=3.0),
    "wheel_torque": Form("N*m", None, limit=None),
    "wheel_momentum": Form("N*m*s", None),
    "wheel_speed": Form("rad/s", None, limit=None),
    "attitude": Form("1", 4),
    "position": Form("m"),
    "velocity": Form("m/s"),
    "utc": Form("s", 1),
    "on_time": Form("s", 1, limit=100.0),
    "sun_direction": Form("1", limit=1.02),
    "uptime": Form("s", 1),
}
# The fields of `BoardReading`, `Inject` and `Actuate`.
FIELD_NAMES = INJECTABLE | {
    "dipole": "dipole_a_m2",
    "wheel_torque": "wheel_torque_n_m",
    "on_time": "on_time_s",
    "sun_direction": "sun_body",
    "mode": "mode",
}
SCALARS = ("on_time", "utc")
UPLINK_FORMS = {
    "law": Form("1", 1),
    "bdot_gain": Form("A*m^2*s/T", 1),
    "rate_hz": Form("Hz", 1),
    "max_dipole": Form("A*m^2"),
    "torquer_duty": Form("1", 1),
    "target": Form("1", 1),
    "target_attitude": Form("1", 4),
    "sun_axis": Form("1"),
    "frequency": Form("rad/s", 1),
    "damping": Form("1", 1),
}


class MappedCommand(NamedTuple):
    message: str
    signals: dict[Slot, float]
    parameters: tuple[Slot, ...] = ()  # whose values come with each command of the user's own


class BoardMapping(ReportingSettings, RequestingSettings):
    reports: BoardReports
    injects: Injects = Injects()
    actuates: Actuates = Actuates()
    uplinks: dict[str, Quantity] = {}
    commands: Commands = Commands()
    user_commands: dict[str, UserCommand] = Field(
        default={}, description="Your own, by name; signals that one does not set are its values"
    )
    switch_off_by_hand: bool = Field(
        default=False, description="Accept that the bench cannot stop the board, or cannot see that it has"
    )

    @model_validator(mode="after")
    def _fits_the_link(self) -> Self:
        reports = self.reports
        if not (reports.dipole or reports.field or reports.rate or reports.sun_sensors):
            raise error_at(("reports",), "holds neither a dipole nor a sensor; map at least one")
        wiring = BoundMapping(self)
        for name in wiring.reports:
            if 2 * wiring.poll_period_s(name) > self.timeout_s:
                raise error_at(
                    ("timeout_s",), f"is less than two polls of {name}; raise it, or that `rate_hz`"
                )
        if not (self.switch_off_by_hand or self.stop_can_be_seen):
            lack = (
                "shows that the board has stopped (a reported dipole, or an idle mode)"
                if self.can_be_stopped
                else "can stop the board (`commands.stop`, or `actuates.dipole`)"
            )
            raise error_at(
                ("switch_off_by_hand",),
                f"must be true, since nothing in the mapping {lack}: its torquers may stay on after a run",
            )
        return self

    @property
    def can_be_stopped(self) -> bool:
        return bool(self.commands.stop or self.actuates.dipole)

    @property
    def reports_idle(self) -> bool:
        return bool(self.commands.stop and self.reports.mode and "idle" in self.reports.mode.values)

    @property
    def stop_can_be_seen(self) -> bool:
        return self.reports_idle or (self.can_be_stopped and self.reports.dipole is not None)


class BoundMapping:
    """A mapping with every name looked up in its link. Raises ValidationError where one does not fit."""

    def __init__(self, mapping: BoardMapping) -> None:
        self.incoming = mapping.carried(mapping.from_device())
        self.outgoing = mapping.carried(mapping.to_device())
        self.requests = mapping.with_protocol(mapping.requests)
        check_requests(self.requests, self.incoming, self.outgoing)
        self.reports = {
            name: _report(name, given, self.incoming)
            for name, given in mapping.reports
            if given and name != "telemetry"
        }
        used = {slot for report in self.reports.values() for slot in report.conversion.slots}
        self.telemetry = telemetry_points(mapping.reports.telemetry, self.incoming, used)
        self.injects = {
            name: Injection(given, FORMS[name], self.outgoing, ("injects", name))
            for name, given in mapping.injects
            if given
        }
        self.actuates = self._conversions("actuates", dict(mapping.actuates), FORMS)
        self.uplinks = self._conversions("uplinks", dict(mapping.uplinks), UPLINK_FORMS)
        self.commands = {
            name: bind_command(self.outgoing, given, ("commands", name))
            for name, given in mapping.commands
            if given
        }
        taken = self._check_no_signal_is_shared()
        self.user_commands = {
            name: self._user_command(name, given, taken) for name, given in mapping.user_commands.items()
        }
        self._check_shapes()

    def poll_period_s(self, name: str) -> float:
        """How often a reported quantity is asked for; zero if it comes unasked."""
        rates = {request.reply: request.rate_hz for request in self.requests.values() if request.rate_hz}
        messages = self.reports[name].conversion.messages
        return max((1 / rates[message] for message in messages if message in rates), default=0.0)

    def _sent(self) -> dict[str, dict[str, Conversion]]:
        injects = {name: injection.conversion for name, injection in self.injects.items()}
        return {"injects": injects, "actuates": self.actuates, "uplinks": self.uplinks}

    def _check_shapes(self) -> None:
        reports = {name: report.conversion for name, report in self.reports.items()}
        for section, conversions in (self._sent() | {"reports": reports}).items():
            for name, conversion in conversions.items():
                key, slots = (section, name, "signals"), conversion.slots
                if name.startswith("wheel_") and section != "uplinks" and len(slots) > MOST_WHEELS:
                    raise error_at(key, f"names {len(slots)}; name one for each of 1 to {MOST_WHEELS} wheels")
                if name == "utc" and slots[0].single and not any(conversion.offsets):
                    raise error_at(
                        key, "holds 7 digits, so the time would be a minute off; use f64, or {t:.3f} in text"
                    )

    def _user_command(self, name: str, given: str | dict[str, float], taken: set[Slot]) -> MappedCommand:
        key, messages = ("user_commands", name), self.outgoing.message_names
        if isinstance(given, dict):
            command = bind_command(self.outgoing, given, key)
        elif given in messages:
            command = MappedCommand(given, {})
        else:
            raise error_at(
                key, f"names no such message in {self.outgoing.source}; {suggest(given, messages)}"
            )
        slots = (slot for slot in self.outgoing.slots if slot.message == command.message and not slot.fill)
        return command._replace(parameters=tuple(s for s in slots if s not in {*taken, *command.signals}))

    def _conversions(
        self, section: str, quantities: dict[str, Quantity | None], forms: dict[str, Form]
    ) -> dict[str, Conversion]:
        for name in quantities:
            if name not in forms:
                raise error_at(
                    (section, name), f"is no setting that a mapping carries; {suggest(name, forms)}"
                )
        return {
            name: Conversion(quantity, forms[name], self.outgoing, (section, name))
            for name, quantity in quantities.items()
            if quantity
        }

    def _check_no_signal_is_shared(self) -> set[Slot]:
        """Returns those that are in use."""
        users = {
            slot: f"commands.{name}" for name, command in self.commands.items() for slot in command.signals
        }
        users |= {each.valid: f"injects.{name}.valid" for name, each in self.injects.items() if each.valid}
        users |= {slot: "its frame" for slot in self.outgoing.slots if slot.fill}
        for section, conversions in self._sent().items():
            for name, conversion in conversions.items():
                for slot in conversion.slots:
                    if (user := users.setdefault(slot, f"{section}.{name}")) != f"{section}.{name}":
                        raise error_at(
                            (section, name, "signals"), f"names {slot.name}, which {user} also sets"
                        )
        for name, command in self.commands.items():
            if name not in ("stop", "wake") and command == self.commands.get("stop"):
                raise error_at(("commands", name), "is the same as `stop`; a toggle cannot be used safely")
        return set(users)


def bind_command(outgoing: Channel, given: str | dict[str, float], key: Key) -> MappedCommand:
    if isinstance(given, str):
        if given not in outgoing.messages:
            raise error_at(key, f"names no such message in {outgoing.source}; give its signals' values")
        return MappedCommand(given, {})
    signals = {find(outgoing, name, key): value for name, value in given.items()}
    for slot, value in signals.items():
        if slot.clip(value) != value:
            raise error_at(key, f"sets {slot.name} to {value:g}; it holds {slot.low:g} to {slot.high:g}")
    if len({slot.message for slot in signals}) > 1:
        raise error_at(key, "sets signals of several messages; a command is one message")
    return MappedCommand(next(iter(signals)).message, signals)


def _report(name: str, given: Quantity | ModeSignal, channel: Channel) -> Report:
    key = ("reports", name)
    if isinstance(given, ModeSignal):
        find(channel, given.signal, (*key, "signal"))
        return Report(Quantity(signals=(given.signal,)), Form("1", 1), channel, key)
    return Report(given, given.form if isinstance(given, AttitudeQuantity) else FORMS[name], channel, key)
