"""The true pointing error, which only a simulation or a virtual lab knows, beside the measured one."""

import math

from hil.maths.types import Vector
from hil.twins.witness import LabFindings

_AGREEMENT_RAD = math.radians(0.25)  # well above a sound sensor's noise and drift
_SAMPLE_AGE_S = 0.1


def pointing_findings(
    measured_rad: Vector, rate_rad_s: Vector, true_rad: float, angle_scale: float = 1.0
) -> LabFindings:
    """At the last tick. The platform's angles are `angle_scale` times those given."""
    shown_rad = math.hypot(*measured_rad)
    allowed_rad = _AGREEMENT_RAD / angle_scale + _SAMPLE_AGE_S * math.hypot(*rate_rad_s)
    metrics: dict[str, float | None] = {"true_pointing_error_deg": math.degrees(true_rad)}
    if abs(true_rad - shown_rad) <= allowed_rad:
        return LabFindings(metrics)
    text = (
        f"the true pointing error at the end is {math.degrees(true_rad):.3g}°, but the attitude sensor shows "
        f"{math.degrees(shown_rad):.2g}°; the other metrics rest on that sensor"
    )
    return LabFindings(metrics, [text])
