"""What is plotted of a spacecraft."""

import numpy as np

from hil.jobs.magnetic.messages import SpacecraftState
from hil.report.panels import Panel, boundary_panels, field_error_panels, xyz_lines
from hil.report.samples import Samples


def panels(samples: Samples) -> list[Panel]:
    if not (states := samples.of(SpacecraftState)):
        return []
    times_s = [state.time_s for state in states]
    found = [
        Panel(
            "Body rate", "°/s", times_s, xyz_lines(np.degrees([s.rate_rad_s for s in states]), with_size=True)
        )
    ]
    errors = {
        "pointing": np.array([state.pointing_error_deg for state in states], dtype=float),
        "estimation": np.array([state.estimation_error_deg for state in states], dtype=float),
    }
    if known := {name: values for name, values in errors.items() if np.isfinite(values).any()}:
        found.append(Panel("Attitude error", "°", times_s, dict(known), logarithmic=True))
    found.append(
        Panel(
            "Field in body axes", "µT", times_s, xyz_lines(np.multiply([s.field_body_t for s in states], 1e6))
        )
    )
    found.append(Panel("Torquer dipole", "A·m²", times_s, xyz_lines([state.dipole_a_m2 for state in states])))
    if np.any(momentum := [state.wheel_momentum_n_m_s for state in states]):
        found.append(Panel("Wheel momentum", "N·m·s", times_s, xyz_lines(momentum)))
    if np.ptp(sunlit := [state.sunlit for state in states]):
        found.append(Panel("Sunlight", "share of the disc", times_s, {"sunlit": sunlit}))
    return found + field_error_panels(samples) + boundary_panels(samples)
