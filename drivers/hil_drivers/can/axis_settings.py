"""The settings of one axis, in either protocol."""

import itertools
import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from hil_drivers.can.cia402 import codec as cia402
from hil_drivers.can.cia402 import objects
from hil_drivers.can.cia402.eds import DataSheet, read_data_sheet
from hil_drivers.settings import Integer, Number, Positive, Settings, error_at

_PRESENT_POSITION_METHODS = (35, 37)


class Homing(Settings):
    position_deg: Annotated[Number, Field(ge=-36_000, le=36_000)] = Field(
        default=0.0, description="The output shaft's angle where the drive counts zero"
    )
    timeout_s: Annotated[Positive, Field(le=3600)] = 60.0


class Cia402Homing(Homing):
    method: Annotated[Integer, Field(ge=-128, le=127)] | Literal["none"] = Field(
        default="none", description="A CiA 402 homing method; none for an absolute encoder or a wheel"
    )
    search_speed_deg_s: Positive = Field(default=10.0, description="Of the output shaft, towards the switch")
    approach_speed_deg_s: Positive = Field(
        default=2.0, description="Of the output shaft, onto the switch's edge"
    )

    @property
    def moves(self) -> bool:
        return self.method != "none" and self.method not in _PRESENT_POSITION_METHODS


class OdriveHoming(Homing):
    method: Literal["endstop", "none"] = Field(default="none", description="The speed is set on the ODrive")


class _Axis(Settings):
    mode: Literal["velocity", "position"] = "velocity"
    rate_hz: Annotated[Number, Field(ge=1)] | None = Field(
        default=None, description="The bus's rate divided by a whole number; the bus's rate if left out"
    )
    gear_ratio: Annotated[Number, Field(ge=1e-3, le=1e6)] = Field(
        default=1.0, description="Motor turns per output turn"
    )
    sign: Literal[1, -1] = Field(
        default=1, description="-1 if the shaft's angle falls as the drive counts up"
    )
    speed_limit_rad_s: Annotated[Positive, Field(le=1e5)] = Field(description="Of the output shaft")
    stop: Literal["quick-stop", "coast"] = Field(
        description="quick-stop brakes, for gimbals; coast only cuts power, for wheels"
    )
    response_s: Annotated[Positive, Field(le=60)] = Field(
        default=0.5, description="The longest that its speed lags behind a set-point"
    )
    speed_noise_rad_s: Annotated[Number, Field(ge=0)] = Field(
        default=0.0, description="The noise of its reported speed, if that is over 2 % of the speed limit"
    )
    reports_position: bool = Field(default=True, description="False for a wheel that has no encoder")
    crawl: Literal["auto", "always"] = Field(
        default="auto", description="auto crawls first unless the drive gives speed and position in one unit"
    )

    @property
    def revs_per_rad(self) -> float:
        """Motor turns for one radian of the output shaft, with their sign."""
        return self.sign * self.gear_ratio / math.tau

    @property
    def position_step_rad(self) -> float:
        """Of the output shaft. Where the drive does not say, that of Hall sensors on a four-pole motor."""
        return 1 / abs(12 * self.revs_per_rad)

    @property
    def speed_step_rad_s(self) -> float:
        return 0.0

    @model_validator(mode="after")
    def _has_the_position_that_it_needs(self) -> Self:
        if not self.reports_position and (self.mode == "position" or self.stop != "coast"):
            raise error_at(("reports_position",), "can be false only for a wheel; remove it")
        return self


def _load_eds(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str | Path):
        return read_data_sheet(Path((info.context or {}).get("folder") or ".") / value)
    return value


class Cia402AxisSettings(_Axis):
    protocol: Literal["cia402"]
    node_id: Annotated[Integer, Field(ge=1, le=127)]
    counts_per_rev: Annotated[Number, Field(ge=1, le=2**32)] = Field(
        description="Position units per motor turn"
    )
    speed_unit_rpm: Annotated[Number, Field(ge=1e-9)] | None = Field(
        default=None, description="One speed unit in motor rpm; position units per second if left out"
    )
    homing: Cia402Homing = Field(default_factory=Cia402Homing)
    supervision: Literal["auto", "heartbeat", "node-guarding"] = Field(
        default="auto",
        description="auto takes heartbeats if the drive can watch the host's, else node guarding",
    )
    eds: Annotated[
        DataSheet | None, BeforeValidator(_load_eds, json_schema_input_type=str | DataSheet | None)
    ] = Field(default=None, description="The vendor's EDS or DCF file, relative to the bench file")

    @property
    def counts_per_rad(self) -> float:
        return self.revs_per_rad * self.counts_per_rev

    @property
    def position_step_rad(self) -> float:
        return 1 / abs(self.counts_per_rad)

    @property
    def speed_step_rad_s(self) -> float:
        return 1 / abs(self.speed_units_per_rad_s)

    @property
    def speed_step_rpm(self) -> float:
        return self.speed_unit_rpm or 60 / self.counts_per_rev

    @property
    def speed_units_per_rad_s(self) -> float:
        return self.revs_per_rad * 60 / self.speed_step_rpm

    @property
    def modes(self) -> list[int]:
        return [cia402.CYCLIC_MODES[self.mode]] + [cia402.HOMING_MODE] * (self.homing.method != "none")

    def homing_values(self) -> dict[cia402.Entry, int]:
        """What to write to the drive so that it homes as asked."""
        homing, scale = self.homing, abs(math.radians(self.speed_units_per_rad_s))
        values = {} if homing.method == "none" else {objects.HOMING_METHOD: homing.method}
        if homing.moves:
            values[objects.SEARCH_SPEED] = max(1, round(homing.search_speed_deg_s * scale))
            values[objects.APPROACH_SPEED] = max(1, round(homing.approach_speed_deg_s * scale))
        return values

    @model_validator(mode="after")
    def _check_speeds(self) -> Self:
        units = abs(self.speed_limit_rad_s * self.speed_units_per_rad_s)
        if not 10 <= units < 2**31 - 1:
            raise ValueError(
                f"has a speed limit of {units:.3g} drive units, outside 10 to 2^31; "
                "check `gear_ratio`, `counts_per_rev` and `speed_unit_rpm`"
            )
        fastest_deg_s = max(self.homing.search_speed_deg_s, self.homing.approach_speed_deg_s)
        if self.homing.moves and math.radians(fastest_deg_s) > self.speed_limit_rad_s:
            raise ValueError(
                f"would home at {fastest_deg_s:g} deg/s, over its speed limit; lower the homing speeds"
            )
        return self

    @model_validator(mode="after")
    def _check_eds(self) -> Self:
        if self.eds is None:
            return self
        contents = objects.pdo_contents(self.mode)
        written = [*self.homing_values(), *contents[objects.RPDOS[0]]]
        for pdo, entries in contents.items():
            written += [pdo.cob_id, pdo.transmission_type, *map(pdo.mapped, range(len(entries) + 1))]
        problems = self.eds.shortcomings(written, itertools.chain(*contents.values()))
        if self.eds.supported_modes:
            lacking = [
                mode for mode in self.modes if not cia402.supports_mode(self.eds.supported_modes, mode)
            ]
            problems += [f"{cia402.MODE_NAMES[mode]} mode is not supported" for mode in lacking]
        lacks = {way: self.eds.shortcomings(entries) for way, entries in objects.SUPERVISION.items()}
        chosen = list(lacks) if self.supervision == "auto" else [self.supervision]
        remedy = "use the file of this drive's firmware, or a mode and homing that the drive has"
        if all(lacks[way] for way in chosen):
            if not problems and not all(lacks.values()):
                remedy = f"set `supervision: {next(way for way in lacks if not lacks[way])}`"
            problems += [problem for way in chosen for problem in lacks[way]]
        if problems:
            raise ValueError(f"needs more than {self.eds.file} offers: {', '.join(problems)}; {remedy}")
        return self


class OdriveAxisSettings(_Axis):
    protocol: Literal["odrive"]
    node_id: Annotated[Integer, Field(ge=0, le=62)]
    homing: OdriveHoming = Field(default_factory=OdriveHoming)
    check_watchdog: bool = Field(
        default=True, description="Prove on connecting that the axis notices a silent host"
    )


AxisSettings = Cia402AxisSettings | OdriveAxisSettings


def _by_protocol(value: Any, info: ValidationInfo) -> Any:
    """A tagged union would put the protocol's name into the key of every error."""
    if not isinstance(value, dict):
        return value
    if value.get("protocol") not in ("cia402", "odrive"):
        raise error_at(("protocol",), "must be cia402 or odrive")
    kind = Cia402AxisSettings if value["protocol"] == "cia402" else OdriveAxisSettings
    return kind.model_validate(value, context=info.context)


AnyAxis = Annotated[AxisSettings, Field(discriminator="protocol"), BeforeValidator(_by_protocol)]
