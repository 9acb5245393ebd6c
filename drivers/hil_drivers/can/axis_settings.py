"""The settings of one axis, in either protocol."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from hil_drivers.can.cia402 import codec as cia402
from hil_drivers.can.cia402 import objects
from hil_drivers.can.cia402.conflicts import check_against_file
from hil_drivers.can.cia402.eds import DataSheet
from hil_drivers.can.cia402.eds_file import read_data_sheet
from hil_drivers.drives import DriveAxis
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


class _GearedAxis(DriveAxis):
    gear_ratio: Annotated[Number, Field(ge=1e-3, le=1e6)] = Field(
        default=1.0, description="Motor turns per output turn"
    )
    sign: Literal[1, -1] = Field(
        default=1, description="-1 if the shaft's angle falls as the drive counts up"
    )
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


def _load_eds(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, str | Path):
        return read_data_sheet(Path((info.context or {}).get("folder") or ".") / value)
    return value


class Cia402AxisSettings(_GearedAxis):
    protocol: Literal["cia402"]
    node_id: Annotated[Integer, Field(ge=1, le=127)]
    counts_per_rev: Annotated[Number, Field(ge=1, le=2**32)] = Field(
        description="Position units per motor turn"
    )
    speed_unit_rpm: Annotated[Number, Field(ge=1e-9)] | None = Field(
        default=None,
        description="One speed unit in motor rpm; if left out, as `eds` says, or counts a second",
    )
    profile_ramp: Annotated[Integer, Field(ge=1, lt=2**32)] | None = Field(
        default=None, description="For 6083 and 6084 in profile velocity mode, in the drive's own unit"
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
        """Where nothing states it: counts a second, or rpm if the file's limits rule that out."""
        counted_rpm, eds = 60 / self.counts_per_rev, self.eds
        if self.speed_unit_rpm or eds is None:
            return self.speed_unit_rpm or counted_rpm
        counts_s = abs(self.speed_limit_rad_s * self.counts_per_rad)
        searching = (
            abs(math.radians(self.homing.search_speed_deg_s) * self.counts_per_rad) * self.homing.moves
        )
        most, _ = eds.most_speed(objects.TARGETS[self.mode])
        fits = counts_s <= most and searching <= eds.bounds(objects.SEARCH_SPEED)[1]
        return eds.speed_unit_rpm(self.counts_per_rev) or (counted_rpm if fits else 1.0)

    @property
    def speed_units_per_rad_s(self) -> float:
        return self.revs_per_rad * 60 / self.speed_step_rpm

    def modes_at(self, period_s: float) -> list[int]:
        """The drive's modes that could serve, as far as its file tells; the best first."""
        eds = self.eds
        return [
            mode
            for mode in cia402.MODES[self.mode]
            if eds is None
            or (
                eds.has_mode(mode) and (mode == cia402.PROFILE_VELOCITY or eds.interpolation_period(period_s))
            )
        ]

    def homing_values(self) -> dict[cia402.Entry, int]:
        """What to write to the drive so that it homes as asked."""
        homing, scale = self.homing, abs(math.radians(self.speed_units_per_rad_s))
        values = {} if homing.method == "none" else {objects.HOMING_METHOD: homing.method}
        if homing.moves:
            values[objects.SEARCH_SPEED] = max(1, round(homing.search_speed_deg_s * scale))
            values[objects.APPROACH_SPEED] = max(1, round(homing.approach_speed_deg_s * scale))
        return values

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if self.eds:
            check_against_file(self, self.eds)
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


class OdriveAxisSettings(_GearedAxis):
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
