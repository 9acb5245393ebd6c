"""What a real magnetometer's hard and soft iron can be. A fit and a bench hold a calibration to the same."""

import numpy as np

from hil.maths.types import Array
from hil_drivers.units import table_ratio

_GREATEST_OFFSET_UT = 1000.0
_NATURAL_FIELDS_UT = (5.0, 150.0)  # the Earth's is 18 to 67 µT up to a low orbit
_GREATEST_STRETCH = 3.0  # of one axis over another, or of the whole scale


def impossibility(offset: Array, matrix: Array, radius: float, unit: str | None, scaled: bool) -> str | None:
    """Why no sensor is like this, if so. With `scaled`, the matrix gives µT."""
    gains = np.linalg.svd(matrix, compute_uv=False)
    if np.linalg.det(matrix) <= 0 or gains[0] > _GREATEST_STRETCH * gains[2]:
        return f"its matrix mirrors the field, or stretches one axis over {_GREATEST_STRETCH:g} times another"
    if not unit or (ut_per_unit := table_ratio(unit, "uT")) is None:
        return None
    if (offset_ut := np.linalg.norm(offset) * ut_per_unit) > _GREATEST_OFFSET_UT:
        return f"its offset is {offset_ut:,.0f} µT, and no sensor works beyond {_GREATEST_OFFSET_UT:,.0f}"
    if scaled and not 1 / _GREATEST_STRETCH < (gain := gains[1] / ut_per_unit) < _GREATEST_STRETCH:
        return f"it would multiply the sensor's readings by {gain:.3g}"
    if not scaled and not _NATURAL_FIELDS_UT[0] < radius * ut_per_unit < _NATURAL_FIELDS_UT[1]:
        return f"it takes the field to be {radius * ut_per_unit:,.4g} µT, which the Earth's is not"
    return None
