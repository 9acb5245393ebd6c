"""The sections of the mapping of a supply, a relay board or a magnetometer, or of several behind one port."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from hil_drivers.mapped.channel import RequestingSettings
from hil_drivers.mapped.quantities import Measured, Names, OnePerSignal
from hil_drivers.mapped.reports import ReportingSettings
from hil_drivers.mapped.sections import UserCommand
from hil_drivers.mapped.setpoints import SetPoint
from hil_drivers.settings import Integer, NonNegative, Number, Positive, Settings, error_at
from hil_drivers.units import convert, is_unit

LONGEST_DECAY_S = 2.0

_Words = Annotated[
    tuple[UserCommand, ...],
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
    Field(max_length=16),
]


def _worth(unit: str, si_unit: str) -> float | None:
    try:
        return convert(1.0, unit, si_unit) if is_unit(unit) else None
    except ValueError:
        return None


class CurrentSetPoint(SetPoint):
    full_scale_a: OnePerSignal = Field(default=(), description="The current at full duty, roughly")
    dither_hz: Annotated[Number, Field(ge=10, le=500)] | None = Field(
        default=None,
        description="Send this often, switching between two steps to give the current between them",
    )
    resistance_ohm: OnePerSignal = Field(default=(), description="Of the load, for a set-point in volts")

    @property
    def in_volts(self) -> bool:
        return _worth(self.unit, "V") is not None

    @property
    def amperes(self) -> tuple[float, ...]:
        """For each output, or for all: what one `unit` is worth, or full duty."""
        if volts := _worth(self.unit, "V"):
            return tuple(volts / ohms for ohms in self.resistance_ohm)
        return self.full_scale_a or (convert(1.0, self.unit, "A"),)

    @model_validator(mode="after")
    def _converts_to_amperes(self) -> Self:
        if not (self.full_duty or self.in_volts or _worth(self.unit, "A")):
            raise error_at(("unit",), f"is {self.unit!r}; give A, mA, V, mV, %, duty (0 to 1) or counts")
        for key, needed, what in (
            ("full_scale_a", bool(self.full_duty), "the current at full duty, roughly"),
            ("resistance_ohm", self.in_volts, "that of the coil with its leads"),
        ):
            values = getattr(self, key)
            if values and not needed:
                raise error_at((key,), f"has no use with `unit: {self.unit}`; remove it")
            if needed and (len(values) not in (1, self.count) or min(values) <= 0):
                raise error_at((key,), f"must be given above zero, once or for each output: {what}")
        return self


class MeasuredCurrent(Measured):
    unsigned: bool = Field(default=False, description="The device measures only the current's size")


class RelaySignals(Settings):
    signals: Annotated[Names, Field(min_length=1, max_length=32, description="One for each relay")]
    values: tuple[Number, Number] = Field(default=(0.0, 1.0), description="When open, and when closed")

    @model_validator(mode="after")
    def _can_open(self) -> Self:
        if self.values[0] == self.values[1]:
            raise error_at(("values",), "are the same, so the relays could not be opened")
        return self


class DeviceActuates(Settings):
    current: CurrentSetPoint | None = None
    relays: RelaySignals | None = None


class DeviceReports(Settings):
    current: MeasuredCurrent | None = None
    relays: RelaySignals | None = None
    field: Measured | None = None


class DeviceCommands(Settings):
    """Each is one command as a board takes it, or a list of them."""

    wake: _Words = Field(
        default=(), description="Sent first: sets it up, or makes it report. Outputs stay off"
    )
    start: _Words = Field(default=(), description="Switches its outputs on, once the bench is armed")
    stop: _Words = Field(default=(), description="Switches them off. Set-points of zero follow")

    @model_validator(mode="after")
    def _stop_undoes_start(self) -> Self:
        if self.start and not self.stop:
            raise error_at(
                ("stop",), "is missing; an output that the bench switches on, it must also switch off"
            )
        if self.stop and self.stop == self.start:
            raise error_at(("stop",), "is the same as `start`; a toggle cannot be used safely")
        return self


class DeviceSections(ReportingSettings, RequestingSettings):
    actuates: DeviceActuates = DeviceActuates()
    reports: DeviceReports = DeviceReports()
    commands: DeviceCommands = DeviceCommands()
    gap_s: Annotated[NonNegative, Field(le=1)] | None = Field(
        default=None, description="The least silence between two messages to it"
    )
    rate_hz: Annotated[Number, Field(ge=1, le=200, description="How often it reports, or is asked to")] = 10.0

    max_current_a: OnePerSignal = Field(
        default=(), description="The most that a load may carry; one, or one each"
    )
    max_voltage_v: Annotated[Positive, Field(le=10_000)] | None = Field(
        default=None, description="The most that it gives, if runs are to be checked against that"
    )
    resolution_a: Annotated[Positive, Field(le=10)] = Field(default=0.01, description="Of its read-back")
    zero_current_a: Annotated[Positive, Field(le=0.2)] = Field(
        default=0.02, description="The largest current that counts as none"
    )
    decay_s: Annotated[NonNegative, Field(le=LONGEST_DECAY_S)] = Field(
        default=0.1, description="The time constant by which a current falls; at least the cage's is used"
    )

    polarity_channels: tuple[Integer, ...] = Field(
        default=(), description="Relays that reverse a coil, which a stop leaves where they are"
    )
    settle_s: Annotated[Number, Field(ge=0, le=0.3, description="For contacts to move and come to rest")] = (
        0.03
    )

    @property
    def least_gap_s(self) -> float:
        return self.gap_s or 0.0

    @property
    def relay_count(self) -> int:
        return len(self.actuates.relays.signals) if self.actuates.relays else 0

    @property
    def opening_moves_polarity(self) -> bool:
        """A microcontroller that restarts when its port opens lets go of its relays."""
        return bool(self.polarity_channels and self.boot_time_s and not self.actuates.current)
