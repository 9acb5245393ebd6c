"""Ephemerides from a file, checked and turned into TEME."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hil.errors import InputError
from hil.maths.types import Array
from hil.readers.ephemeris_formats import MOST_STATES, StatedSegment, parse_segments, too_many_states
from hil.readers.orbit_files import LIMIT_BYTES, parse_tle
from hil.readers.text import read_text
from hil.world.ephemeris import EphemerisOrbit, to_teme
from hil.world.orbit import Orbit, TleOrbit
from hil.world.time import Instant

MOST_SEGMENTS = 1000

_FRAMES = {
    "teme": "TEME|TEMEOFDATE",
    "gcrs": "GCRF|GCRS|ICRF|ICRS|INERTIAL",
    "eme2000": "EME2000|J2000|MJ2000EQ",
    "earth-fixed": r"ITRF\d*|ITRS|FIXED|ECEF|ECF|GRC|TDR|GTOD|EFG|WGS84",
    "true-of-date": "TOD|TODEARTH|TRUEOFDATE",
    "mean-of-date": "MOD|MODEARTH|MEANOFDATE",
}
_RADII_M = (6.35e6, 2e9)
_SPLINE_DEGREE = 7
_SPEED_TOLERANCE = 0.02  # the Earth's turning is 6 % of a low orbit's speed


class StateList(NamedTuple):
    epoch: Instant  # of the first state that may be used
    segments: list[Array]  # rows of seconds, position (m) and velocity (m/s) in TEME


def read_orbit_file(path: str | Path, satellite: str | int | None = None) -> StateList | tuple[str, str]:
    """An ephemeris, or the lines of an element set, whichever the file holds."""
    text = read_text(path, LIMIT_BYTES)
    stated = parse_segments(text, str(path))
    return parse_tle(text, str(path), satellite) if stated is None else _checked(stated, str(path), satellite)


def read_orbit(path: str | Path, satellite: str | int | None = None) -> Orbit:
    found = read_orbit_file(path, satellite)
    return EphemerisOrbit(*found) if isinstance(found, StateList) else TleOrbit(*found)


def _checked(stated: list[StatedSegment], source: str, satellite: str | int | None) -> StateList:
    names = list(dict.fromkeys(segment.satellite for segment in stated))
    if satellite is not None:
        stated = [segment for segment in stated if segment.satellite.upper() == str(satellite).upper()]
    if (satellite is None and len(names) > 1) or (names and not stated):
        listed = ", ".join(repr(name[:40]) for name in names[:5])
        raise InputError(f"{source}: holds the states of {listed}; choose one of these as the satellite")
    stated = [segment for segment in stated if len(segment.times) > 1]
    if not stated:
        raise InputError(f"{source}: holds fewer than two states; export it again")
    if sum(len(segment.times) for segment in stated) > MOST_STATES:
        raise too_many_states(source)
    if len(stated) > MOST_SEGMENTS:
        raise InputError(f"{source}: has more than the limit of {MOST_SEGMENTS:,} segments; export fewer")
    epoch = min(max(min(segment.times), segment.useable[0] or min(segment.times)) for segment in stated)
    segments = [_useable(_in_teme(segment, epoch), segment, epoch) for segment in stated]
    return StateList(epoch, sorted(segments, key=lambda states: states[0, 0]))


def _in_teme(segment: StatedSegment, epoch: Instant) -> Array:
    if segment.centre.upper() != "EARTH":
        raise InputError(f"{segment.place}: is centred on {segment.centre[:40]}; export it about the Earth")
    name = re.sub(r"[\W_]", "", segment.frame.upper())
    if not (frame := next((frame for frame, names in _FRAMES.items() if re.fullmatch(names, name)), None)):
        raise InputError(
            f"{segment.place}: the frame {segment.frame[:40]} is not read; "
            "export it in EME2000, ICRF, TEME or ITRF"
        )
    times_s, vectors = (
        np.array([time.seconds_since(epoch) for time in segment.times]),
        np.array(segment.vectors),
    )
    rows = np.arange(len(times_s))[
        :: 1 if times_s[-1] > times_s[0] else -1
    ]  # a propagation may run backwards
    rows = rows[np.append(True, (np.diff(times_s[rows]) != 0) | np.diff(vectors[rows], axis=0).any(axis=1))]
    times_s, vectors = times_s[rows], vectors[rows]

    def refuse(faulty: Array, problem: str) -> None:
        if faulty.any():
            raise InputError(f"{segment.places[rows[np.argmax(faulty)]]}: {problem}")

    refuse(np.append(len(rows) < 2, np.diff(times_s) <= 0), "is not later than the state before; sort them")
    refuse(np.abs(times_s) > 1e9, "is decades from the first state; mend its time")
    radii_m = np.linalg.norm(vectors[:, :3], axis=1)
    refuse(radii_m < _RADII_M[0], "is inside the Earth; check the unit of distance")
    refuse(radii_m > _RADII_M[1], "is far beyond the Moon; check the unit of distance")
    if vectors.shape[1] == 3:
        refuse(
            np.array([len(rows) <= _SPLINE_DEGREE]), "starts too few positions to give velocities; add more"
        )
        vectors = np.hstack([vectors, _velocities_m_s(times_s, vectors)])
    states = to_teme(frame, epoch, np.column_stack([times_s, vectors]))
    refuse(
        _disagreeing(states), "has a velocity that does not lead to the next position; check frame and units"
    )
    return states


def _velocities_m_s(times_s: Array, positions_m: Array) -> Array:
    from scipy.interpolate import make_interp_spline  # slow to load, and seldom needed

    return np.asarray(make_interp_spline(times_s, positions_m, _SPLINE_DEGREE)(times_s, 1))


def _disagreeing(states: Array) -> Array:
    """Each chord against the mean of its ends' velocities, allowing for the arc and for rounding."""
    steps_s, velocities_m_s = np.diff(states[:, :1], axis=0), (states[1:, 4:] + states[:-1, 4:]) / 2
    misses_m = np.linalg.norm(np.diff(states[:, 1:4], axis=0) - velocities_m_s * steps_s, axis=1)
    speeds_m_s, radii_m = np.linalg.norm(states[:, 4:], axis=1), np.linalg.norm(states[:, 1:4], axis=1)
    paths_m = np.maximum(speeds_m_s[1:], speeds_m_s[:-1]) * steps_s[:, 0]
    arcs_rad = paths_m / np.minimum(radii_m[1:], radii_m[:-1])
    return np.asarray(misses_m > paths_m * (_SPEED_TOLERANCE + arcs_rad**2 / 4) + 20.0)


def _useable(states: Array, segment: StatedSegment, epoch: Instant) -> Array:
    """States outside the useable span are only there to interpolate its ends."""
    first_s, last_s = (
        float(np.clip(limit.seconds_since(epoch), states[0, 0], states[-1, 0])) if limit else own_s
        for limit, own_s in zip(segment.useable, states[[0, -1], 0], strict=True)
    )
    if (first_s, last_s) == (states[0, 0], states[-1, 0]):
        return states
    if first_s >= last_s:
        raise InputError(f"{segment.place}: its useable span holds none of its states; correct either")
    ends_s = np.array([first_s, last_s])
    ends = np.column_stack([ends_s, *EphemerisOrbit(epoch, [states]).teme(epoch, ends_s)])
    margin_s = 0.1 * float(np.median(np.diff(states[:, 0])))  # nodes that nearly coincide would ring
    return np.vstack(
        [ends[0], states[(states[:, 0] > first_s + margin_s) & (states[:, 0] < last_s - margin_s)], ends[1]]
    )
