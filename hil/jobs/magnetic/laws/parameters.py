"""The board's parameters: named lists of SI numbers. Importing this does not load numba.

Each value survives single precision, and each name fits in 16 characters.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

Parameters = Mapping[str, tuple[float, ...]]

MOST_SUN_SENSORS = 12

# A choice is uplinked as its place in one of these.
LAWS = ("bdot", "cross-product")
ESTIMATORS = ("mekf", "foam", "triad")
TRUSTED_VECTORS = ("field", "sun")
TARGETS = ("inertial", "nadir", "sun")


class _Form(NamedTuple):
    least: float
    most: float
    lengths: tuple[int, ...] = (1,)
    whole: bool = False


def _choice(options: tuple[str, ...]) -> _Form:
    return _Form(0, len(options) - 1, whole=True)


# These limits are wider than the scenario's, so that rounding on the way up crosses none.
_DETUMBLING = {
    "law": _choice(LAWS),
    "bdot_gain": _Form(-1e16, 1e16),
    "rate_hz": _Form(0.01, 1e4),
    "max_dipole": _Form(0, 1e5, (3,)),
}
_POINTING = {
    "start_time": _Form(-1e5, 1e5, (2,)),  # whole days and seconds of TT since J2000
    "estimator": _choice(ESTIMATORS),
    "triad_trusts": _choice(TRUSTED_VECTORS),
    "field_degree": _Form(1, 13, whole=True),
    "field_noise": _Form(1e-11, 1),
    "sun_noise": _Form(1e-7, 100),
    "gyro_noise": _Form(1e-10, 10),
    "gyro_bias": _Form(0, 10),
    "gyro_bias_walk": _Form(0, 1),
    "sun_normals": _Form(-1, 1, tuple(range(3, 3 * MOST_SUN_SENSORS + 1, 3))),
    "sun_half_angle": _Form(0, 1.571),
    "sun_threshold": _Form(0, 1),
    "inertia": _Form(-1e12, 1e12, (9,)),
    "target": _choice(TARGETS),
    "target_attitude": _Form(-1, 1, (4,)),
    "sun_axis": _Form(-1, 1, (3,)),
    "frequency": _Form(0, 1e3),
    "damping": _Form(0, 1e3),
    "point_below": _Form(0, 100),
    "point_hold": _Form(0, 1e7),
    "detumble_above": _Form(0, 100),
}
_WHEELS = {"max_wheel_torque": _Form(0, 1e12), "unloading_gain": _Form(0, 1e3)}
_FORMS = _DETUMBLING | {"torquer_duty": _Form(1e-3, 1)} | _POINTING | _WHEELS

# How many numbers each parameter may hold.
PARAMETER_LENGTHS: dict[str, tuple[int, ...]] = {name: form.lengths for name, form in _FORMS.items()}


def check_parameter(name: str, values: tuple[float, ...]) -> None:
    """Raise ValueError unless the board can take this one parameter."""
    form = _FORMS.get(name)
    if form is None:
        raise ValueError(f"the board has no parameter {name!r}")
    if len(values) not in form.lengths:
        allowed = " or ".join(map(str, form.lengths))
        raise ValueError(f"parameter {name} holds {len(values)} numbers, and must hold {allowed}")
    for value in values:
        if not form.least <= value <= form.most or (form.whole and value != int(value)):
            kind = "whole numbers" if form.whole else "numbers"
            raise ValueError(
                f"parameter {name} holds {value}; it takes {kind} from {form.least} to {form.most}"
            )
    size = {"sun_normals": 3, "sun_axis": 3, "target_attitude": 4}.get(name)
    if size and any(abs(math.hypot(*values[i : i + size]) - 1) > 1e-4 for i in range(0, len(values), size)):
        raise ValueError(f"parameter {name} is not of unit length")


def check_parameters(parameters: Parameters) -> None:
    """Raise ValueError unless the set is sound, and complete for its law."""
    for name, values in parameters.items():
        check_parameter(name, values)
    needed = list(_DETUMBLING)
    if "law" in parameters and LAWS[int(parameters["law"][0])] == "cross-product":
        needed += _POINTING
        if any(name in parameters for name in _WHEELS):
            needed += _WHEELS
    missing = [name for name in needed if name not in parameters]
    if missing:
        raise ValueError(f"parameters are missing: {', '.join(missing)}")
