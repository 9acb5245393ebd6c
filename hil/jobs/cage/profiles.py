"""What a cage scenario asks for, as functions that take many times and give a row for each."""

from collections.abc import Callable

import numpy as np

from hil.jobs.cage.schema import CageScenario, Rotate
from hil.maths.types import Array

Profile = Callable[[Array], Array]

PULSE_LEVELS = (0.0, 1.0, 0.0, -1.0)  # of each coil in turn

_TOUR_TURN_S = 20.0  # slow, so that the coils' time constant takes next to nothing off the field's strength
# Cycles in one sweep. Each axis has a slow wave for its gain, and a fast one to tell delay from smoothing.
_SLOW_CYCLES, _FAST_CYCLES, _FAST_SHARE = np.array([2, 4, 6]), np.array([10, 12, 14]), 0.2


def field_profile_ut(scenario: CageScenario) -> Profile | None:
    """None where the scenario sets currents, not a field."""
    if hold := scenario.hold:
        return lambda times_s: np.tile(hold.field_ut, (len(times_s), 1))
    if rotate := scenario.rotate:
        return _rotation(rotate)
    if table := scenario.table:
        knots_s, *columns = np.array(table.rows).T.copy()
        return lambda times_s: np.column_stack(
            [np.interp(times_s * table.speed, knots_s, c) for c in columns]
        )
    if tour := scenario.tour:
        return lambda times_s: tour.strength_ut * _spiral(times_s, scenario.duration_s)
    return None


def current_shape(scenario: CageScenario, ranges_a: list[tuple[float, float]]) -> Profile:
    """From -1 to 1, but only to the side that a coil can be driven to."""
    lows, highs = np.sign(ranges_a).T

    def sweep(times_s: Array) -> Array:
        # One sign for each half, so that a polarity relay is thrown only once.
        phases = 2 * np.pi * np.clip(times_s / scenario.duration_s, 0, 1)[:, None]
        waves = (1 - _FAST_SHARE) * np.cos(_SLOW_CYCLES * phases) + _FAST_SHARE * np.cos(
            _FAST_CYCLES * phases
        )
        return np.asarray((1 - waves) / 2 * np.where(phases < np.pi, 1, -1))

    def pulses(times_s: Array) -> Array:
        slots = np.clip(times_s / scenario.duration_s, 0, 1 - 1e-9) * 3 * len(PULSE_LEVELS)
        coil, step = np.divmod(slots.astype(int), len(PULSE_LEVELS))
        return np.asarray(np.eye(3)[coil] * np.take(PULSE_LEVELS, step)[:, None])

    def within_range(times_s: Array) -> Array:
        levels = (sweep if scenario.sweep else pulses)(times_s)
        return np.where((lows <= levels) & (levels <= highs), levels, -levels)

    return within_range


def telling_times_s(scenario: CageScenario) -> Array:
    """Times that show the whole of a profile: its peaks, and its steepest parts."""
    end_s = scenario.duration_s
    if table := scenario.table:
        knots_s = np.array([row[0] for row in table.rows]) / table.speed
        return np.append(knots_s[knots_s < end_s * (1 - 1e-9)], end_s)
    if scenario.rotate and scenario.rotate.rate_deg_s:
        end_s = min(end_s, 360 / abs(scenario.rotate.rate_deg_s))
    return np.linspace(0, end_s, 2001)


def _rotation(rotate: Rotate) -> Profile:
    along = np.multiply(rotate.axis, np.dot(rotate.axis, rotate.field_ut))
    across, ahead = rotate.field_ut - along, np.cross(rotate.axis, rotate.field_ut)

    def field_ut(times_s: Array) -> Array:
        angles = np.radians(rotate.rate_deg_s) * times_s[:, None]
        return np.asarray(along + across * np.cos(angles) + ahead * np.sin(angles))

    return field_ut


def _spiral(times_s: Array, duration_s: float) -> Array:
    """From the top to the bottom."""
    down, around = np.pi * np.clip(times_s / duration_s, 0, 1), 2 * np.pi * times_s / _TOUR_TURN_S
    return np.column_stack([np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), np.cos(down)])
