"""The mapping between our signals and a board's, whatever its link."""

import math
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from hil_drivers.mapped.attitude import AttitudeQuantity
from hil_drivers.mapped.channel import Channel, Slot
from hil_drivers.mapped.quantities import Conversion, Form, Key, Measured, Quantity, find
from hil_drivers.mapped.reports import Report, ReportingSettings
from hil_drivers.settings import Number, Settings, error_at, suggest

FORMS = {
    "dipole": Form("A*m^2", limit=None),
    "field": Form("T", limit=2e-3, max_jump=50e-6),
    "rate": Form("rad/s", limit=math.radians(2000), max_jump=math.radians(60)),
    "sun_sensors": Form("1", None, limit=3.0),
    "wheel_torque": Form("N*m", limit=None),
    "wheel_momentum": Form("N*m*s"),
    "on_time": Form("s", 1, limit=100.0),
    "sun_direction": Form("1", limit=1.02),
    "uptime": Form("s", 1),
}
# The fields of `BoardReading`, `Inject` and `Actuate`.
FIELD_NAMES = {
    "dipole": "dipole_a_m2",
    "field": "field_t",
    "rate": "rate_rad_s",
    "sun_sensors": "sun_sensors",
    "wheel_torque": "wheel_torque_n_m",
    "wheel_momentum": "wheel_momentum_n_m_s",
    "on_time": "on_time_s",
    "sun_direction": "sun_body",
    "attitude": "attitude",
    "mode": "mode",
}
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

ModeName = Literal["idle", "detumble", "pointing", "auto", "direct"]


class ModeSignal(Settings):
    signal: str
    values: Annotated[dict[ModeName, Number], Field(description="What the signal reads in each of our modes")]


class BoardReports(Settings):
    """The first of these that is mapped sets the pace of readings."""

    dipole: Measured | None = None
    field: Measured | None = None
    rate: Measured | None = None
    sun_sensors: Measured | None = None
    wheel_torque: Measured | None = None
    on_time: Measured | None = None
    sun_direction: Measured | None = None
    uptime: Quantity | None = Field(default=None, description="A clock that restarts with the board")
    attitude: AttitudeQuantity | None = None
    mode: ModeSignal | None = None


class Injects(Settings):
    field: Quantity | None = None
    rate: Quantity | None = None
    sun_sensors: Quantity | None = None
    wheel_momentum: Quantity | None = None


class Actuates(Settings):
    dipole: Quantity | None = None
    on_time: Quantity | None = None
    wheel_torque: Quantity | None = None


class Commands(Settings):
    """Each is a line of text, the name of a message, or values for the signals of one message."""

    wake: str | dict[str, Number] | None = Field(
        default=None, description="Makes it report; actuators stay off"
    )
    stop: str | dict[str, Number] | None = None
    start: str | dict[str, Number] | None = Field(
        default=None, description="Sent at the scenario's time zero"
    )
    detumble: str | dict[str, Number] | None = None
    pointing: str | dict[str, Number] | None = None
    direct: str | dict[str, Number] | None = Field(
        default=None, description="`start`, when the host runs the law"
    )

    @field_validator("*", mode="before")
    @classmethod
    def _text_or_values(cls, command: object) -> object:
        numbers = isinstance(command, dict) and all(type(value) in (int, float) for value in command.values())
        if command is not None and not (command and (numbers or isinstance(command, str))):
            raise ValueError("must be text in quotes, or signals and their numbers, as in {mode: 1}")
        return command

    @model_validator(mode="after")
    def _starts_and_stops(self) -> Self:
        if self.stop is None and (self.start or self.detumble or self.pointing or self.direct):
            raise error_at(("stop",), "is missing; a board that the bench starts, it must also stop")
        if self.stop is not None and not (self.start or self.direct):
            raise error_at(("start",), "is missing; the board is stopped on connecting, and would stay so")
        return self


class Command(NamedTuple):
    message: str
    signals: dict[Slot, float]


class BoardMapping(ReportingSettings):
    reports: BoardReports
    injects: Injects = Injects()
    actuates: Actuates = Actuates()
    uplinks: dict[str, Quantity] = {}
    commands: Commands = Commands()
    switch_off_by_hand: bool = Field(
        default=False, description="Accept that the bench cannot stop the board, or cannot see that it has"
    )

    @model_validator(mode="after")
    def _fits_the_link(self) -> Self:
        reports = self.reports
        if not (reports.dipole or reports.field or reports.rate or reports.sun_sensors):
            raise error_at(("reports",), "holds neither a dipole nor a sensor; map at least one")
        BoundMapping(self)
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
        self.incoming, self.outgoing = mapping.from_device(), mapping.to_device()
        self.reports = {
            name: _report(name, given, self.incoming) for name, given in mapping.reports if given is not None
        }
        self.injects = self._conversions("injects", dict(mapping.injects), FORMS)
        self.actuates = self._conversions("actuates", dict(mapping.actuates), FORMS)
        self.uplinks = self._conversions("uplinks", dict(mapping.uplinks), UPLINK_FORMS)
        self.commands = {
            name: self._command(given, ("commands", name)) for name, given in mapping.commands if given
        }
        self._check_no_signal_is_shared()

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

    def _command(self, given: str | dict[str, float], key: Key) -> Command:
        if isinstance(given, str):
            if given not in self.outgoing.messages:
                raise error_at(
                    key, f"names no such message in {self.outgoing.source}; give its signals' values"
                )
            return Command(given, {})
        signals = {find(self.outgoing, name, key): value for name, value in given.items()}
        for slot, value in signals.items():
            if slot.clip(value) != value:
                raise error_at(key, f"sets {slot.name} to {value:g}; it holds {slot.low:g} to {slot.high:g}")
        if len({slot.message for slot in signals}) > 1:
            raise error_at(key, "sets signals of several messages; a command is one message")
        return Command(next(iter(signals)).message, signals)

    def _check_no_signal_is_shared(self) -> None:
        users = {
            slot: f"commands.{name}" for name, command in self.commands.items() for slot in command.signals
        }
        sections = {"injects": self.injects, "actuates": self.actuates, "uplinks": self.uplinks}
        for section, conversions in sections.items():
            for name, conversion in conversions.items():
                for slot in conversion.slots:
                    if (user := users.setdefault(slot, f"{section}.{name}")) != f"{section}.{name}":
                        raise error_at(
                            (section, name, "signals"), f"names {slot.name}, which {user} also sets"
                        )
        for name, command in self.commands.items():
            if name not in ("stop", "wake") and command == self.commands.get("stop"):
                raise error_at(("commands", name), "is the same as `stop`; a toggle cannot be used safely")


def _report(name: str, given: Quantity | ModeSignal, channel: Channel) -> Report:
    key = ("reports", name)
    if isinstance(given, ModeSignal):
        find(channel, given.signal, (*key, "signal"))
        return Report(Quantity(signals=(given.signal,)), Form("1", 1), channel, key)
    return Report(given, given.form if isinstance(given, AttitudeQuantity) else FORMS[name], channel, key)
