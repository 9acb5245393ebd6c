"""A scenario's orbit and the time at which it starts."""

import datetime
import math
import os
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, FiniteFloat, ValidationInfo, model_validator

from hil.errors import InputError
from hil.readers.ephemeris_files import StateList, read_orbit_file
from hil.readers.orbit_files import parse_tle
from hil.world.ephemeris import EphemerisOrbit
from hil.world.orbit import KeplerOrbit, Orbit, TleOrbit
from hil.world.time import Instant
from hil_drivers.settings import Integer, Number, Positive, Settings, error_at

_SOURCES = ("tle", "tle_file", "elements", "ephemeris_file", "ephemeris")


def _iso_time(value: object) -> str:
    text = value.isoformat() if isinstance(value, datetime.date) else value
    if not isinstance(text, str):
        raise ValueError("is not a time; write it like 2015-03-27T01:00:00Z")
    try:
        return Instant.parse(text).iso()
    except InputError as error:
        raise ValueError(f"cannot be read: {error}") from None


Angle = Annotated[Number, Field(ge=-360, le=360)]
_State = tuple[FiniteFloat, FiniteFloat, FiniteFloat, FiniteFloat, FiniteFloat, FiniteFloat, FiniteFloat]


class Elements(Settings):
    """Classical elements in TEME, at the start."""

    semi_major_axis_km: Annotated[Positive, Field(le=1e6, description="From the Earth's centre")]
    eccentricity: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    inclination_deg: Annotated[Number, Field(ge=0, le=180)]
    raan_deg: Annotated[Angle, Field(description="Right ascension of the ascending node")] = 0.0
    argument_of_perigee_deg: Angle = 0.0
    true_anomaly_deg: Angle = 0.0
    j2: Annotated[bool, Field(strict=True, description="Let the Earth's flattening turn the orbit")] = False


class Ephemeris(Settings):
    """States in TEME, as they were read from an ephemeris file."""

    epoch: Annotated[str, BeforeValidator(_iso_time)]
    segments: tuple[Annotated[tuple[_State, ...], Field(min_length=2)], ...] = Field(
        min_length=1, description="Each state is seconds since the epoch, position (m) and velocity (m/s)"
    )

    @classmethod
    def of(cls, states: StateList) -> Self:
        # Rounded to ns, mm and µm/s, which halves the size of a trace's copy.
        rounded = (
            np.hstack([s[:, :1].round(9), s[:, 1:4].round(3), s[:, 4:].round(6)]) for s in states.segments
        )
        return cls.model_validate(
            {"epoch": states.epoch.iso(), "segments": [rows.tolist() for rows in rounded]}
        )

    def build(self) -> EphemerisOrbit:
        segments = [np.array(rows) for rows in self.segments]
        if any((np.diff(rows[:, 0]) <= 0).any() or not rows[:, 1:4].any(axis=1).all() for rows in segments):
            raise InputError(
                "its states must be in the order of their times, and away from the Earth's centre"
            )
        return EphemerisOrbit(Instant.parse(self.epoch), segments)


class OrbitSettings(Settings):
    """One source of the orbit. Once validated, a file has become the `tle` or `ephemeris` in it."""

    start: Annotated[str, BeforeValidator(_iso_time)] | None = Field(
        None, description="ISO 8601, UTC; by default the TLE's epoch, or the ephemeris' first state"
    )
    tle: str | None = Field(None, description="The lines of a two-line element set")
    tle_file: str | None = Field(
        None, description="A file of TLEs or OMMs, relative to the scenario's folder"
    )
    satellite: str | Integer | None = Field(None, description="The name or number to take from a catalogue")
    elements: Elements | None = None
    ephemeris_file: str | None = Field(
        None, description="A CCSDS OEM or an STK .e file, relative to the scenario's folder"
    )
    ephemeris: Ephemeris | None = None

    @model_validator(mode="before")
    @classmethod
    def _resolve_file(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict) or not data.keys() <= cls.model_fields.keys():
            return data  # a misspelt key gets its own message
        given = [key for key in _SOURCES if data.get(key) is not None]
        if len(given) != 1:
            found = f"has {' and '.join(given)}" if given else "names no orbit"
            raise ValueError(f"{found}; give exactly one of tle, tle_file, ephemeris_file and elements")
        key, satellite = given[0], data.get("satellite")
        if key in ("elements", "ephemeris"):
            if satellite is not None:
                raise error_at(("satellite",), f"chooses among TLEs; remove it when giving {key}")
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
                orbit: StateList | tuple[str, str] = parse_tle(str(value), "its text", satellite)
            else:
                folder = Path((info.context or {}).get("folder", ""))
                orbit = read_orbit_file(folder / os.path.expanduser(value), satellite)  # noqa: PTH111 (never raises)
        except InputError as error:
            raise error_at((key,), f"cannot be used: {error}") from None
        held = (
            {"ephemeris": Ephemeris.of(orbit)} if isinstance(orbit, StateList) else {"tle": "\n".join(orbit)}
        )
        return data | {key: None, "satellite": None} | held

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if self.elements is not None and self.start is None:
            raise ValueError("has elements but no start; give the time at which they hold")
        try:
            orbit = self.build()
            if self.ephemeris:
                orbit.teme(self.start_instant(), np.zeros(1))
        except InputError as error:
            key = (
                "tle" if self.tle else "elements" if self.elements else "start" if self.start else "ephemeris"
            )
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
        if self.ephemeris:
            return self.ephemeris.build()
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
