"""A scenario's orbit and the time at which it starts."""

import datetime
import math
import os
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from hil.errors import InputError
from hil.readers.orbit_files import parse_tle, read_tle
from hil.world.orbit import KeplerOrbit, Orbit, TleOrbit
from hil.world.time import Instant
from hil_drivers.settings import Integer, Number, Positive, Settings, error_at

_SOURCES = ("tle", "tle_file", "elements")


def _iso_time(value: object) -> str:
    text = value.isoformat() if isinstance(value, datetime.date) else value
    if not isinstance(text, str):
        raise ValueError("is not a time; write it like 2015-03-27T01:00:00Z")
    try:
        return Instant.parse(text).iso()
    except InputError as error:
        raise ValueError(f"cannot be read: {error}") from None


Angle = Annotated[Number, Field(ge=-360, le=360)]


class Elements(Settings):
    """Classical elements in TEME, at the start."""

    semi_major_axis_km: Annotated[Positive, Field(le=1e6, description="From the Earth's centre")]
    eccentricity: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    inclination_deg: Annotated[Number, Field(ge=0, le=180)]
    raan_deg: Annotated[Angle, Field(description="Right ascension of the ascending node")] = 0.0
    argument_of_perigee_deg: Angle = 0.0
    true_anomaly_deg: Angle = 0.0
    j2: Annotated[bool, Field(strict=True, description="Let the Earth's flattening turn the orbit")] = False


class OrbitSettings(Settings):
    """One of `tle`, `tle_file` and `elements`. Once validated, a file has become the `tle` that it held."""

    start: Annotated[str, BeforeValidator(_iso_time)] | None = Field(
        None, description="ISO 8601, UTC; by default the TLE's epoch"
    )
    tle: str | None = Field(None, description="The lines of a two-line element set")
    tle_file: str | None = Field(
        None, description="A file of TLEs or OMMs, relative to the scenario's folder"
    )
    satellite: str | Integer | None = Field(None, description="The name or number to take from a catalogue")
    elements: Elements | None = None

    @model_validator(mode="before")
    @classmethod
    def _resolve_tle(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict) or not data.keys() <= cls.model_fields.keys():
            return data  # a misspelt key gets its own message
        given = [key for key in _SOURCES if data.get(key) is not None]
        if len(given) != 1:
            found = f"has {' and '.join(given)}" if given else "names no orbit"
            raise ValueError(f"{found}; give exactly one of tle, tle_file and elements")
        key, satellite = given[0], data.get("satellite")
        if key == "elements":
            if satellite is not None:
                raise error_at(("satellite",), "chooses among TLEs; remove it when giving elements")
            return data
        if isinstance(satellite, bool) or not isinstance(satellite, str | int | None):
            raise error_at(("satellite",), "must be a name or a catalogue number")
        value = data[key]
        if key == "tle" and isinstance(value, list | tuple) and all(isinstance(line, str) for line in value):
            value = "\n".join(value)
        if not isinstance(value, str if key == "tle" else str | Path):
            raise error_at((key,), "must be the TLE's lines" if key == "tle" else "must be a file's name")
        try:
            if key == "tle":
                lines = parse_tle(str(value), "its text", satellite)
            else:
                folder = Path((info.context or {}).get("folder", ""))
                lines = read_tle(folder / os.path.expanduser(value), satellite)  # noqa: PTH111 (never raises)
        except InputError as error:
            raise error_at((key,), f"cannot be used: {error}") from None
        return {**data, "tle": "\n".join(lines), "tle_file": None, "satellite": None}

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if self.elements is not None and self.start is None:
            raise ValueError("has elements but no start; give the time at which they hold")
        try:
            self.build()
        except InputError as error:
            key = "tle" if self.elements is None else "elements"
            raise error_at((key,), f"cannot be used: {error}") from None
        return self

    @property
    def lines(self) -> tuple[str, str] | None:
        """The TLE's two lines, if the orbit comes from one."""
        if self.tle is None:
            return None
        first, second = self.tle.split("\n")
        return first, second

    def build(self) -> Orbit:
        if lines := self.lines:
            return TleOrbit(*lines)
        elements = self.elements
        assert elements is not None and self.start is not None
        return KeplerOrbit(
            Instant.parse(self.start),
            elements.semi_major_axis_km * 1e3,
            elements.eccentricity,
            math.radians(elements.inclination_deg),
            math.radians(elements.raan_deg),
            math.radians(elements.argument_of_perigee_deg),
            math.radians(elements.true_anomaly_deg),
            elements.j2,
        )

    def start_instant(self) -> Instant:
        return self.build().epoch if self.start is None else Instant.parse(self.start)
