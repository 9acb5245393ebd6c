"""The board's own position: the last GNSS fix, carried forward until the next."""

import math
from typing import NamedTuple

from hil.flight.references import Reference
from hil.maths.compiled import compiled
from hil.maths.types import ZERO, Vector
from hil.maths.vectors import add_scaled, dot, norm, scale, subtract
from hil.world.constants import EARTH_J2, EARTH_MU_M3_S2, EARTH_RADIUS_M

_FARTHEST_M = 1e9
_LONGEST_COAST_S = 6000.0  # after that the board's orbit model is as good
_FIELD_HOLDS_WITHIN_M = 100e3  # about a degree of the field's direction


class Navigation(NamedTuple):
    """In TEME."""

    position_m: Vector = ZERO
    velocity_m_s: Vector = ZERO
    age_s: float = math.inf


@compiled
def is_fix(position_m: Vector, velocity_m_s: Vector) -> bool:
    return EARTH_RADIUS_M < norm(position_m) < _FARTHEST_M and 100.0 < norm(velocity_m_s) < 2e4


@compiled
def coast(last: Navigation, step_s: float) -> Navigation:
    """One step of velocity Verlet, under gravity with the Earth's flattening."""
    if not last.age_s + step_s < _LONGEST_COAST_S:
        return Navigation(ZERO, ZERO, math.inf)
    halfway = add_scaled(last.velocity_m_s, _gravity(last.position_m), 0.5 * step_s)
    position = add_scaled(last.position_m, halfway, step_s)
    return Navigation(position, add_scaled(halfway, _gravity(position), 0.5 * step_s), last.age_s + step_s)


@compiled
def navigated(modelled: Reference, navigation: Navigation) -> Reference:
    """The modelled field is dropped if it is that of another place."""
    if not navigation.age_s < math.inf:
        return modelled
    is_near = norm(subtract(navigation.position_m, modelled.position_m)) < _FIELD_HOLDS_WITHIN_M
    field_t = scale(modelled.field_t, 1.0 if is_near else math.nan)
    return Reference(navigation.position_m, navigation.velocity_m_s, field_t, modelled.sun)


@compiled
def _gravity(position_m: Vector) -> Vector:
    squared = dot(position_m, position_m)
    flattening, central = 1.5 * EARTH_J2 * EARTH_RADIUS_M**2 / squared, -EARTH_MU_M3_S2 / squared**1.5
    outwards = scale(position_m, central * (1.0 + flattening * (1.0 - 5.0 * position_m[2] ** 2 / squared)))
    return add_scaled(outwards, (0.0, 0.0, position_m[2]), 2.0 * central * flattening)
